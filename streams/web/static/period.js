// The text about the chosen period: its summary, what set its price, what moved it, and its actions.

import {
  FATES, FLAGS, actionName, byId, element, figure, fuelName, hasNoPrice, isPartial, keyOf, listed, outlookText, partyName,
  percent, periodTimes, pounds, priceText, setText, stageAndQuality, timeOfDay,
} from "./format.js";

const MOST_SETTERS = 4;
const MOST_MOVES = 4;
const MOST_ROWS = 1500;
const NEGLIGIBLE = 1e-6;

export function showChooser(prices, key, following) {
  const select = byId("period");
  const options = prices.map((each) => new Option(`${each.settlementPeriod} · ${periodTimes(each.startTime)}`, keyOf(each)));
  const values = (some) => [...some].map((option) => option.value).join();
  if (values(options) !== values(select.options)) select.replaceChildren(...options);
  if (select.value !== key) select.value = key;
  byId("follow").setAttribute("aria-pressed", following);
}

export function showSummary(price, outlook, score) {
  const parts = price && [
    `${priceText(price)}, ${stageAndQuality(price)}${price.revision > 1 ? ` (revision ${price.revision})` : ""}`,
    !hasNoPrice(price) && `NIV ${figure(price.netImbalanceVolume, 1)} MWh`,
    outlook && outlookText(outlook),
    !hasNoPrice(price) && price.replacementPrice !== null && `Replacement Price ${pounds(price.replacementPrice)}`,
    score && `Elexon ${pounds(score.elexon)}`,
    price.missing.length && `lacks ${listed(price.missing)}`,
  ];
  setText("chosen", (parts ?? []).filter(Boolean).join(" · "));
}

// Name a panel's period and any doubt about its price, and say why the panel is blank if it is.
export function showPanelState(id, key, price, state, whyEmpty) {
  const panel = byId(id);
  const doubt = !price ? "" : hasNoPrice(price) ? priceText(price) : isPartial(price) ? "partial" : "";
  panel.dataset.state = state;
  panel.querySelector(".of-period").textContent = key;
  panel.querySelector("h2 .doubt").textContent = doubt;
  const messages = { loading: "Loading…", failed: "This could not be loaded. Trying again.", empty: whyEmpty, loaded: "" };
  panel.querySelector(".state").textContent = messages[state];
}

// Each action's share of the price. A stack from before release 0.4 has none, so its averaged rows stand in.
function shareOf(row) {
  return row.priceShare ?? (row.fate === "sets-price" && !row.repricedIndicator ? null : 0);
}

function actionSetters(rows, units) {
  const byAction = new Map();
  for (const row of rows.filter((each) => shareOf(each) !== 0)) {
    const name = `${actionName(row)} ${row.finalPrice}`;
    const total = byAction.get(name) ?? { row, share: 0 };
    total.share += shareOf(row) ?? 0;
    byAction.set(name, total);
  }
  return [...byAction.values()].map(({ row, share }) => {
    const party = partyName(row, units);
    const trade = `${row.volume > 0 ? "buy" : "sell"} at ${pounds(row.finalPrice)}`;
    const route = row.fate !== "sets-price" && "through the Replacement Price";
    const detail = [party && row.id, party && units[row.id].fuelType, trade, route].filter(Boolean).join(" · ");
    return { share, name: party || actionName(row), detail };
  });
}

function marketSetter(price, share) {
  const reason = price.netImbalanceVolume ? "No action that is left has a price of its own" : "NIV is zero";
  if (price.marketPrice !== null) return { share, name: "The Market Price", detail: reason };
  if ((price.assumedMarketPrice ?? null) !== null) return { share, name: "The assumed Market Price", detail: reason };
  return { share, name: "Nothing", detail: `${reason}, and there is no Market Price` };
}

function setters(rows, price, units) {
  if (hasNoPrice(price)) return [{ name: "There is no price", detail: `It lacks ${listed(price.missing)}` }];
  if (price.priceDerivationCode === "X") return [{ name: "A contingency price", detail: "" }];
  const found = actionSetters(rows, units);
  const rest = 1 - found.reduce((sum, each) => sum + each.share, 0);
  const sharesAreKnown = rows.every((row) => shareOf(row) !== null);
  if (sharesAreKnown && rest > NEGLIGIBLE) found.push(marketSetter(price, rest));
  found.sort((a, b) => b.share - a.share);
  if (found.length <= MOST_SETTERS) return found;
  const others = found.splice(MOST_SETTERS - 1);
  return [...found, { share: others.reduce((sum, each) => sum + each.share, 0), name: "", detail: `${others.length} more` }];
}

// `rows` is null unless the stack has been loaded.
export function showSetters(rows, price, units) {
  const found = rows && price ? setters(rows, price, units) : [];
  byId("setters").replaceChildren(...found.map(({ share, name, detail }) => {
    const item = element("li");
    item.append(element("b", [share && percent(share), name].filter(Boolean).join(" ")), " ", element("span", detail));
    return item;
  }));
}

export function showFuels(rows, units) {
  const fuels = new Map();
  for (const row of rows.filter((each) => each.kind === "acceptance")) {
    const fuel = fuelName(row, units);
    const total = fuels.get(fuel) ?? { fuel, bids: 0, offers: 0 };
    total[row.volume > 0 ? "offers" : "bids"] += row.volume;
    fuels.set(fuel, total);
  }
  const size = ({ bids, offers }) => Math.max(-bids, offers);
  const largestFirst = [...fuels.values()].sort((a, b) => size(b) - size(a));
  byId("fuels").replaceChildren(...largestFirst.map(({ fuel, bids, offers }) => {
    const line = element("tr");
    line.append(element("td", fuel), element("td", figure(bids, 1), "bids"), element("td", figure(offers, 1), "offers"));
    line.style.setProperty("--bids", `${(100 * -bids) / size(largestFirst[0])}%`);
    line.style.setProperty("--offers", `${(100 * offers) / size(largestFirst[0])}%`);
    return line;
  }));
}

// List the latest steps at which the price changed or became final, each with its cause.
export function showMoves(history) {
  const shown = (step) => step && `${priceText(step)} ${stageAndQuality(step)}`;
  const moves = history.filter((step, index) => !hasNoPrice(step) && shown(step) !== shown(history[index - 1]));
  byId("move-list").replaceChildren(...moves.slice(-MOST_MOVES).reverse().map((step) => {
    const item = element("li");
    const level = `${priceText(step)}${isPartial(step) ? " (partial)" : ""}`;
    item.append(element("time", timeOfDay(step.marketTime)), " ", element("b", level), " ", listed(step.changedBy));
    return item;
  }));
}

function explained(tag, { name, meaning }) {
  return Object.assign(element(tag, name), { title: meaning });
}

function actionRow(row, units) {
  const line = element("tr", "", shareOf(row) === 0 ? "" : "sets-price");
  line.style.setProperty("--fate", `var(--${row.fate})`);
  const flags = element("td");
  for (const flag of Object.keys(FLAGS).filter((each) => row[each])) flags.append(explained("abbr", FLAGS[flag]), " ");
  const cells = (...texts) => texts.map((text) => element("td", text));
  line.append(
    ...cells(actionName(row), row.priceShare ? percent(row.priceShare) : "", figure(row.originalPrice), figure(row.volume, 3)),
    explained("td", FATES[row.fate]),
    ...cells(partyName(row, units), fuelName(row, units), figure(row.nivAdjustedVolume, 3), figure(row.parAdjustedVolume, 3)),
    ...cells(figure(row.finalPrice), row.acceptanceId ?? "", row.bidOfferPairId ?? ""),
    flags,
  );
  return line;
}

export function showActions(key, rows, units) {
  const fateOrder = (row) => Object.keys(FATES).indexOf(row.fate);
  const sorted = rows.toSorted((a, b) =>
    (b.priceShare ?? 0) - (a.priceShare ?? 0) || fateOrder(a) - fateOrder(b) || b.sequenceNumber - a.sequenceNumber);
  byId("rows").replaceChildren(...sorted.slice(0, MOST_ROWS).map((row) => actionRow(row, units)));
  const count = rows.length > MOST_ROWS ? `the first ${MOST_ROWS} of ${rows.length} rows` : `${rows.length} rows`;
  setText("action-count", rows.length ? count : "");
  byId("download").href = `api/stacks/${key}?format=csv`;
  byId("download").hidden = !rows.length;
}

export function showKey() {
  const share = { name: "Share", meaning: "How much of the price comes from this action's own price, directly or through the Replacement Price." };
  const terms = [share, ...Object.values(FATES), ...Object.values(FLAGS)];
  byId("key").replaceChildren(...terms.map(({ name, meaning }) => {
    const term = element("li");
    term.append(element("b", name), " ", meaning);
    return term;
  }));
}
