// The parts of the page that are text.

import {
  FATES, HALF_HOUR, actionName, countdown, element, figure, fullTime, hourMinute, keyOf, length, standing,
} from "./format.js";

export const byId = (id) => document.getElementById(id);

function set(id, text, className) {
  byId(id).textContent = text;
  if (className !== undefined) byId(id).className = className;
}

const times = (start) => `${hourMinute(start)}–${hourMinute(start + HALF_HOUR)}`;

export function showStatus(status, connected) {
  const stale = connected ? status?.stale : "The connection to the server is lost. Reconnecting.";
  const live = status?.source === "files" ? "Replay" : status?.source === "simulated" ? "Running" : "Live";
  set("link", stale ? "Stale" : live, `pill ${stale ? "bad" : "ok"}`);
  set("stale", stale ? `Prices may be out of date. ${stale}` : "");
  byId("stale").hidden = !stale;
  document.body.classList.toggle("stale", Boolean(stale));
  if (!status) return;
  byId("simulated").hidden = status.source !== "simulated";
  set("clock", fullTime(status.time));
}

export function showNow(key, price, status) {
  const now = Date.parse(status.time);
  const start = price ? Date.parse(price.startTime) : now - (now % HALF_HOUR);
  const volume = price?.netImbalanceVolume;
  const remaining = (until) => (until > now ? countdown(until - now) : "–");
  set("now-period", `period ${Number(key.slice(11))}, ${times(start)}`);
  set("now-status", price ? standing(price) : "", `pill ${price ? standing(price) : ""}`);
  set("now-price", figure(price?.systemBuyPrice));
  set("now-length", price ? length(volume).toUpperCase() : "", length(volume));
  const dual = price && price.systemSellPrice !== price.systemBuyPrice ? `, sell price ${figure(price.systemSellPrice)}` : "";
  set("now-niv", price ? `NIV ${figure(volume, 1)} MWh${dual}` : "No price for this period yet");
  set("now-ends", remaining(start + HALF_HOUR));
  set("now-closes", remaining(start + HALF_HOUR + status.graceMinutes * 60e3));
  set("now-market", figure(price?.marketPrice));
  byId("now-progress").value = Math.min(1, Math.max(0, (now - start) / HALF_HOUR));
  const missing = price?.missing ?? [];
  byId("now-missing").replaceChildren(
    missing.length ? (price.status === "final" ? "Lacks" : "Waiting for") : price ? "Nothing is missing" : "",
    ...missing.slice(0, 4).map((item) => element("span", item, "pill")),
    missing.length > 4 ? `and ${missing.length - 4} more` : "",
  );
  document.title = price ? `£${figure(price.systemBuyPrice)} ${length(volume)} · cashout` : "cashout";
}

export function showRecent(prices) {
  const list = byId("recent");
  // Buttons are kept and refilled: one replaced between press and release would lose the click.
  while (list.children.length > prices.length) list.lastChild.remove();
  while (list.children.length < prices.length) {
    const button = list.appendChild(element("li")).appendChild(element("button"));
    button.append(element("span"), element("span"), element("b"), element("span"));
  }
  prices.forEach((price, index) => {
    const button = list.children[index].firstChild;
    const volume = price.netImbalanceVolume;
    button.value = keyOf(price);
    [
      [times(Date.parse(price.startTime)), ""],
      [standing(price), standing(price)],
      [`£${figure(price.systemBuyPrice)}`, ""],
      [`${figure(volume, 0)} MWh`, length(volume)],
    ].forEach(([textContent, className], cell) => Object.assign(button.children[cell], { textContent, className }));
  });
}

export function showScorecard(card) {
  byId("scorecard").hidden = !card?.periods;
  if (!card?.periods) return;
  const lead = card.medianMinutesSooner;
  const speed = lead === null ? "" : ` Ours came ${figure(Math.abs(lead), 1)} minutes ${lead < 0 ? "later" : "sooner"}.`;
  const share = Math.round((100 * card.agreeing) / card.periods);
  set("scorecard", `${card.agreeing} of the last ${card.periods} finals (${share}%) agree with Elexon to the penny. ` +
    `Latest difference £${figure(card.scores.at(-1).difference)}.${speed}`);
}

export function showChooser(prices, key, price, score, following) {
  const select = byId("period");
  const keys = prices.map(keyOf);
  if (keys.join() !== [...select.options].map((option) => option.value).join()) {
    select.replaceChildren(...prices.map((each) => new Option(`${each.settlementPeriod} · ${times(Date.parse(each.startTime))}`, keyOf(each))));
  }
  if (select.value !== key) select.value = key;
  byId("follow").setAttribute("aria-pressed", following);
  set("chosen", !price ? "" : [
    `£${figure(price.systemBuyPrice)} ${standing(price)}${price.revision > 1 ? ` (revision ${price.revision})` : ""}`,
    `NIV ${figure(price.netImbalanceVolume, 1)} MWh`,
    price.replacementPrice !== null && `Replacement Price £${figure(price.replacementPrice)}`,
    score && `Elexon £${figure(score.elexon)}`,
    price.missing.length && `lacks ${price.missing.slice(0, 3).join(", ")}${price.missing.length > 3 ? "…" : ""}`,
  ].filter(Boolean).join(" · "));
}

const MOST_ROWS = 1500;
const FLAGS = { cadlFlag: "CADL", soFlag: "SO", emergencyFlag: "Emergency", storProviderFlag: "STOR", repricedIndicator: "Repriced" };

export function showActions(key, rows) {
  const order = Object.keys(FATES);
  const sorted = rows.toSorted((a, b) => order.indexOf(a.fate) - order.indexOf(b.fate) || b.sequenceNumber - a.sequenceNumber);
  byId("rows").replaceChildren(...sorted.slice(0, MOST_ROWS).map((row) => {
    const line = element("tr", "", row.fate);
    line.style.setProperty("--fate", `var(--${row.fate})`);
    line.append(...[
      actionName(row), FATES[row.fate], figure(row.originalPrice), figure(row.volume, 3), figure(row.nivAdjustedVolume, 3),
      figure(row.parAdjustedVolume, 3), figure(row.finalPrice), row.acceptanceId ?? "", row.bidOfferPairId ?? "",
      Object.keys(FLAGS).filter((flag) => row[flag]).map((flag) => FLAGS[flag]).join(" "),
    ].map((text) => element("td", text)));
    return line;
  }));
  set("action-count", rows.length > MOST_ROWS ? `the first ${MOST_ROWS} of ${rows.length}` : String(rows.length));
  byId("download").href = `api/stacks/${key}?format=csv`;
  byId("download").hidden = !rows.length;
}
