// The text about the present: the status, the running period, the periods just before and after it, and the scores.

import {
  HALF_HOUR, MINUTE, byId, chanceShort, countdown, dayAndMonth, element, figure, fullTime, hasNoPrice, isPartial, keyOf,
  outlookDoubt, outlookText, percent, periodTimes, pounds, priceText, setText, side, stage, stageAndQuality,
} from "./format.js";

const MOST_MISSING = 4;
const SOURCES = { files: "Saved days", simulated: "Running" };

// `status` is null until the server has sent one.
export function showStatus(status) {
  const stale = status?.stale;
  if (!status) setText("link", "Connecting", "pill");
  else if (stale) setText("link", "Stale", "pill bad");
  else setText("link", SOURCES[status.source] ?? "Live", status.source === "files" ? "pill warn" : "pill ok");
  setText("stale", stale ? `Prices may be out of date. ${stale}` : "");
  byId("stale").hidden = !stale;
  document.body.classList.toggle("stale", Boolean(stale));
  setText("problems", (status?.problems ?? []).join("\n"));
  byId("simulated").hidden = status?.source !== "simulated";
  setText("clock", status?.time ? fullTime(status.time) : "");
}

export function showNow(key, price, outlook, status) {
  const now = Date.parse(status.time);
  const start = price ? Date.parse(price.startTime) : now - (now % HALF_HOUR);
  const priced = price && !hasNoPrice(price) ? price : null;
  setText("now-name", status.source === "files" ? "Last saved" : "Now");
  setText("now-period", `period ${Number(key.slice(11))}, ${periodTimes(start)}`);
  setText("now-status", price ? stageAndQuality(price) : "", `pill ${price ? stage(price) : ""}`);
  byId("now").classList.toggle("partial", Boolean(price && isPartial(price)));
  showFigure(priced);
  showOutlook(price, outlook, status);
  showCountdowns(start, now, status);
  showMarketPrice(price);
  showMissing(price);
  document.title = tabTitle(priced, status);
}

function showFigure(price) {
  setText("now-price", price ? figure(price.systemBuyPrice) : "No price yet", price ? "" : "absent");
  const volume = price?.netImbalanceVolume;
  setText("now-length", price ? side(volume).toUpperCase() : "", side(volume));
  const isDual = price && price.systemSellPrice !== price.systemBuyPrice;
  const sellPrice = isDual ? `, sell price ${figure(price.systemSellPrice)}` : "";
  setText("now-niv", price ? `NIV ${figure(volume, 1)} MWh${sellPrice}` : "");
}

function showOutlook(price, outlook, status) {
  if (!outlook) setText("now-outlook", price?.status === "final" ? "" : "No outlook yet", "");
  else if (status.outlookStale) setText("now-outlook", "The outlook is out of date", "");
  else setText("now-outlook", outlookText(outlook), "known");
}

// A stale page has nothing that moves, because that would make it look live.
function showCountdowns(start, now, status) {
  const remaining = (until) => (until > now && !status.stale ? countdown(until - now) : "–");
  setText("now-ends", remaining(start + HALF_HOUR));
  setText("now-closes", remaining(start + HALF_HOUR + status.graceMinutes * MINUTE));
  byId("now-progress").value = status.stale ? 0 : Math.min(1, Math.max(0, (now - start) / HALF_HOUR));
}

function showMarketPrice(price) {
  const assumed = price?.assumedMarketPrice ?? null;
  setText("now-market-name", assumed === null ? "Market Price" : "Assumed Market Price");
  setText("now-market", figure(assumed ?? price?.marketPrice), assumed === null ? "" : "indicative");
}

function showMissing(price) {
  const missing = price?.missing ?? [];
  const lead = price?.status === "final" ? "Lacks" : "Waiting for";
  byId("now-missing").replaceChildren(
    missing.length ? lead : price ? "Nothing is missing" : "",
    ...missing.slice(0, MOST_MISSING).map((item) => element("span", item, "pill")),
    missing.length > MOST_MISSING ? `and ${missing.length - MOST_MISSING} more` : "",
  );
}

function tabTitle(price, status) {
  const figures = price && `${pounds(price.systemBuyPrice)} ${side(price.netImbalanceVolume)}`;
  return [status.stale && "STALE", price && isPartial(price) && "Partial", figures, "cashout"].filter(Boolean).join(" · ");
}

export function showAhead(outlooks, status) {
  byId("ahead").classList.toggle("out-of-date", status.outlookStale);
  byId("ahead").replaceChildren(...outlooks.map((outlook) => tile(outlook, status)));
  setText("basis", outlooks.length ? basis(outlooks[0], status) : "");
}

function tile(outlook, status) {
  const item = element("li");
  item.append(
    element("span", periodTimes(outlook.startTime)),
    element("b", pounds(outlook.deciles[4], 0)),
    element("span", `${figure(outlook.low, 0)} to ${figure(outlook.high, 0)}`),
    element("span", `${chanceShort(outlook)} short`),
  );
  const doubt = status.outlookStale ? "out of date" : outlookDoubt(outlook);
  if (doubt) item.append(element("span", doubt, "doubt"));
  return item;
}

function basis(outlook, status) {
  if (status.outlookStale) return "The outlook has not been renewed, and is out of date.";
  const parameters = outlook.periods ? `parameters refitted on ${figure(outlook.periods, 0)} finals` : "built-in parameters";
  return `${dayAndMonth(outlook.startTime)}: the median and 80% range, from ${parameters}.`;
}

export function showRecent(prices) {
  const list = byId("recent");
  // Buttons are kept and refilled: one replaced between press and release would lose the click.
  while (list.children.length > prices.length) list.lastChild.remove();
  while (list.children.length < prices.length) {
    const button = list.appendChild(element("li")).appendChild(element("button"));
    button.append(element("span"), element("span"), element("b"), element("span"));
  }
  prices.forEach((price, index) => fillRecent(list.children[index].firstChild, price));
}

function fillRecent(button, price) {
  const [times, status, level, volume] = button.children;
  button.value = keyOf(price);
  times.textContent = periodTimes(price.startTime);
  status.textContent = hasNoPrice(price) ? "" : stageAndQuality(price);
  status.className = isPartial(price) ? "doubt" : stage(price);
  level.textContent = priceText(price);
  volume.textContent = hasNoPrice(price) ? "" : `${figure(price.netImbalanceVolume, 0)} MWh`;
  volume.className = side(price.netImbalanceVolume);
}

export function showScorecard(card, isToday) {
  const next = isToday && card?.outlook.find((line) => line.lead === 1);
  setText("outlook-score", next ? outlookScore(next) : "");
  byId("scorecard").hidden = !card?.periods;
  if (card?.periods) setText("scorecard", agreement(card));
}

function outlookScore(line) {
  return `The next period's range held ${percent(line.coverage)} of the last ${line.periods} finals, ` +
    `with a loss of ${pounds(line.loss)} against ${pounds(line.persistenceLoss)} for persistence.`;
}

function agreement(card) {
  const lead = card.medianMinutesSooner;
  const near = card.medianMinutesWithinOnePound;
  return [
    `${card.agreeing} of the last ${card.periods} finals (${percent(card.agreeing / card.periods)}) agree with Elexon to the penny.`,
    `Latest difference ${pounds(card.scores.at(-1).difference)}.`,
    lead !== null && `Ours came ${figure(Math.abs(lead), 1)} minutes ${lead < 0 ? "later" : "sooner"}.`,
    near && `It was within £1 from ${figure(near, 1)} minutes before theirs.`,
  ].filter(Boolean).join(" ");
}
