// The parts of the page that are text.

import {
  FATES, HALF_HOUR, actionName, byId, chanceShort, countdown, element, figure, fuelName, fullTime, hourMinute, isBlank, isMarketPrice, keyOf,
  inPounds, length, outlookText, partyName, pounds, standing,
} from "./format.js";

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
  set("problems", (status?.problems ?? []).join("\n"));
  if (!status) return;
  byId("simulated").hidden = status.source !== "simulated";
  set("clock", fullTime(status.time));
}

const shownPrice = (price) => (isBlank(price) ? "no price yet" : pounds(price.systemBuyPrice));
const verdict = (price) => `${standing(price)}${price.quality === "partial" ? ", partial" : ""}`;

export function showNow(key, price, outlook, status) {
  const priced = price && !isBlank(price);
  const assumed = price?.assumedMarketPrice ?? null;
  const now = Date.parse(status.time);
  const start = price ? Date.parse(price.startTime) : now - (now % HALF_HOUR);
  const volume = priced ? price.netImbalanceVolume : undefined;
  const remaining = (until) => (until > now ? countdown(until - now) : "–");
  set("now-period", `period ${Number(key.slice(11))}, ${times(start)}`);
  set("now-status", price ? verdict(price) : "", `pill ${price ? standing(price) : ""}`);
  set("now-price", priced ? figure(price.systemBuyPrice) : "No price yet", priced ? "" : "absent");
  set("now-length", priced ? length(volume).toUpperCase() : "", length(volume));
  const dual = priced && price.systemSellPrice !== price.systemBuyPrice ? `, sell price ${figure(price.systemSellPrice)}` : "";
  set("now-niv", priced ? `NIV ${figure(volume, 1)} MWh${dual}` : "");
  const fresh = outlook && !status.outlookStale;
  set("now-outlook", fresh ? outlookText(outlook) : outlook ? "The outlook is out of date" : price?.status === "final" ? "" : "No outlook yet", fresh ? "known" : "");
  set("now-ends", remaining(start + HALF_HOUR));
  set("now-closes", remaining(start + HALF_HOUR + status.graceMinutes * 60e3));
  set("now-market-name", assumed === null ? "Market Price" : "Assumed Market Price");
  set("now-market", figure(assumed ?? price?.marketPrice), assumed === null ? "" : "indicative");
  byId("now-progress").value = Math.min(1, Math.max(0, (now - start) / HALF_HOUR));
  const missing = price?.missing ?? [];
  byId("now-missing").replaceChildren(
    missing.length ? (price.status === "final" ? "Lacks" : "Waiting for") : price ? "Nothing is missing" : "",
    ...missing.slice(0, 4).map((item) => element("span", item, "pill")),
    missing.length > 4 ? `and ${missing.length - 4} more` : "",
  );
  document.title = priced ? `${pounds(price.systemBuyPrice)} ${length(volume)} · cashout` : "cashout";
}

export function showAhead(outlooks, status) {
  byId("ahead").classList.toggle("out-of-date", status.outlookStale);
  byId("ahead").replaceChildren(...outlooks.map((outlook) => {
    const item = element("li");
    item.append(
      element("span", times(Date.parse(outlook.startTime))), element("b", inPounds(figure(outlook.deciles[4], 0))),
      element("span", `${figure(outlook.low, 0)} to ${figure(outlook.high, 0)}`), element("span", `${chanceShort(outlook)} short`),
    );
    return item;
  }));
  const [next] = outlooks;
  const basis = next?.periods ? `parameters refitted on ${figure(next.periods, 0)} finals` : "built-in parameters";
  set("basis", !next ? "" : status.outlookStale ? "The outlook has not been renewed, and is out of date." : `The median and 80% range, from ${basis}.`);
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
      [verdict(price), standing(price)],
      [shownPrice(price), ""],
      isBlank(price) ? ["", ""] : [`${figure(volume, 0)} MWh`, length(volume)],
    ].forEach(([textContent, className], cell) => Object.assign(button.children[cell], { textContent, className }));
  });
}

export function showScorecard(card) {
  const next = card?.outlook.find((line) => line.lead === 1);
  set("outlook-score", !next ? "" : `The next period's range held ${figure(100 * next.coverage, 0)}% of the last ${next.periods} finals, ` +
    `with a loss of ${pounds(next.loss)} against ${pounds(next.persistenceLoss)} for persistence.`);
  byId("scorecard").hidden = !card?.periods;
  if (!card?.periods) return;
  const lead = card.medianMinutesSooner;
  const speed = lead === null ? "" : ` Ours came ${figure(Math.abs(lead), 1)} minutes ${lead < 0 ? "later" : "sooner"}.`;
  const near = card.medianMinutesWithinOnePound;
  const early = near ? ` It was within £1 from ${figure(near, 1)} minutes before theirs.` : "";
  const share = Math.round((100 * card.agreeing) / card.periods);
  set("scorecard", `${card.agreeing} of the last ${card.periods} finals (${share}%) agree with Elexon to the penny. ` +
    `Latest difference ${pounds(card.scores.at(-1).difference)}.${speed}${early}`);
}

export function showChooser(prices, key, price, outlook, score, following) {
  const select = byId("period");
  const keys = prices.map(keyOf);
  if (keys.join() !== [...select.options].map((option) => option.value).join()) {
    select.replaceChildren(...prices.map((each) => new Option(`${each.settlementPeriod} · ${times(Date.parse(each.startTime))}`, keyOf(each))));
  }
  if (select.value !== key) select.value = key;
  byId("follow").setAttribute("aria-pressed", following);
  set("chosen", !price ? "" : [
    `${shownPrice(price)}, ${verdict(price)}${price.revision > 1 ? ` (revision ${price.revision})` : ""}`,
    !isBlank(price) && `NIV ${figure(price.netImbalanceVolume, 1)} MWh`,
    outlook && outlookText(outlook),
    price.replacementPrice !== null && !isBlank(price) && `Replacement Price ${pounds(price.replacementPrice)}`,
    score && `Elexon ${pounds(score.elexon)}`,
    price.missing.length && `lacks ${price.missing.slice(0, 3).join(", ")}${price.missing.length > 3 ? "…" : ""}`,
  ].filter(Boolean).join(" · "));
}

const MOST_SETTERS = 3;

function setters(rows, price, units) {
  if (!price || isBlank(price)) return [["No price yet", ""]];
  if (price.priceDerivationCode === "X") return [["A contingency price", ""]];
  if (isMarketPrice(price)) {
    const which = price.priceDerivationCode === "L" ? "Nothing" : `The ${price.marketPrice === null && price.status !== "final" ? "assumed " : ""}Market Price`;
    return [[which, price.netImbalanceVolume ? "Every action that is left is flagged" : "NIV is zero"]];
  }
  // A repriced action only takes its price from one that is not.
  const setting = rows.filter((row) => row.fate === "sets-price");
  const own = setting.filter((row) => !row.repricedIndicator);
  const largestFirst = (own.length ? own : setting).toSorted((a, b) => Math.abs(b.parAdjustedVolume) - Math.abs(a.parAdjustedVolume));
  const named = [...new Map(largestFirst.map((row) => [actionName(row), row])).values()].map((row) => [
    partyName(row, units) || actionName(row),
    [partyName(row, units) && row.id, units.get(row.id)?.fuelType, `${row.volume > 0 ? "buy" : "sell"} at ${pounds(row.finalPrice)}`].filter(Boolean).join(" · "),
  ]);
  return named.length > MOST_SETTERS ? [...named.slice(0, MOST_SETTERS - 1), ["", `and ${named.length - MOST_SETTERS + 1} more`]] : named;
}

export function showSetters(rows, price, units) {
  byId("setters").replaceChildren(...setters(rows, price, units).map(([name, detail]) => {
    const item = element("li");
    item.append(element("b", name), " ", element("span", detail));
    return item;
  }));
  const fuels = new Map();
  for (const row of rows.filter((each) => each.kind === "acceptance")) {
    const fuel = fuelName(row, units);
    if (!fuels.has(fuel)) fuels.set(fuel, { bids: 0, offers: 0 });
    fuels.get(fuel)[row.volume > 0 ? "offers" : "bids"] += row.volume;
  }
  const size = ({ bids, offers }) => Math.max(-bids, offers);
  const largestFirst = [...fuels].sort(([, a], [, b]) => size(b) - size(a));
  byId("fuels").replaceChildren(...largestFirst.map(([fuel, { bids, offers }]) => {
    const line = element("tr");
    line.append(element("td", fuel), element("td", figure(bids, 1), "bids"), element("td", figure(offers, 1), "offers"));
    line.style.setProperty("--bids", `${(100 * -bids) / size(largestFirst[0][1])}%`);
    line.style.setProperty("--offers", `${(100 * offers) / size(largestFirst[0][1])}%`);
    return line;
  }));
}

const MOST_ROWS = 1500;
const FLAGS = { cadlFlag: "CADL", soFlag: "SO", emergencyFlag: "Emergency", storProviderFlag: "STOR", repricedIndicator: "Repriced" };

export function showActions(key, rows, units) {
  const order = Object.keys(FATES);
  const sorted = rows.toSorted((a, b) => order.indexOf(a.fate) - order.indexOf(b.fate) || b.sequenceNumber - a.sequenceNumber);
  byId("rows").replaceChildren(...sorted.slice(0, MOST_ROWS).map((row) => {
    const line = element("tr", "", row.fate);
    line.style.setProperty("--fate", `var(--${row.fate})`);
    line.append(...[
      actionName(row), FATES[row.fate], partyName(row, units), fuelName(row, units), figure(row.originalPrice),
      figure(row.volume, 3), figure(row.nivAdjustedVolume, 3), figure(row.parAdjustedVolume, 3), figure(row.finalPrice), row.acceptanceId ?? "", row.bidOfferPairId ?? "",
      Object.keys(FLAGS).filter((flag) => row[flag]).map((flag) => FLAGS[flag]).join(" "),
    ].map((text) => element("td", text)));
    return line;
  }));
  set("action-count", rows.length > MOST_ROWS ? `the first ${MOST_ROWS} of ${rows.length}` : String(rows.length));
  byId("download").href = `api/stacks/${key}?format=csv`;
  byId("download").hidden = !rows.length;
}
