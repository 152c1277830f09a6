// Keeps the page's state in step with the server, and redraws what has changed.

import { chooseDay, choosePeriod, chosen, followNow, isDay } from "./address.js";
import { checkAlerts } from "./alerts.js";
import { drawAgainstNiv, drawDay, drawHistory, drawStack } from "./charts.js";
import { HALF_HOUR, MINUTE, byId, keyOf, setText } from "./format.js";
import { showAhead, showNow, showRecent, showScorecard, showStatus } from "./now.js";
import { showActions, showChooser, showFuels, showKey, showMoves, showPanelState, showSetters, showSummary } from "./period.js";
import { Resource } from "./resource.js";
import { load, save } from "./storage.js";

const SILENT_MS = 4000;
const RECONNECT_MS = 8000;

const prices = new Map();
const outlooks = new Map();
const server = { status: null, heardAt: Date.now(), events: null };
// Each count rises when the server says that something has changed, which makes the page fetch it again.
const versions = { connection: 0, scorecard: 0, detail: 0, units: 0 };
const resources = {
  latest: new Resource((found) => found.forEach(keepPrice)),
  day: new Resource((found) => found.forEach(keepPrice)),
  outlook: new Resource((found) => found.forEach(keepOutlook)),
  scorecard: new Resource(),
  units: new Resource(),
  history: new Resource(),
  stack: new Resource(),
  curve: new Resource(),
};
const drawn = new Map();
let shownKey = null;
let unitsAskedAt = Date.now();

function keepPrice(price) {
  const known = prices.get(keyOf(price));
  if (!known || price.sequence > known.sequence) prices.set(keyOf(price), price);
}

function keepOutlook(outlook) {
  const known = outlooks.get(keyOf(outlook));
  if (!known || Date.parse(known.createdDateTime) <= Date.parse(outlook.createdDateTime)) outlooks.set(keyOf(outlook), outlook);
}

const inOrder = (byKey) => [...byKey.keys()].sort().map((key) => byKey.get(key));

// The period that the market time is in. For saved days it is their last final.
function currentKey() {
  const last = server.status.source === "files" && inOrder(prices).findLast((price) => price.status === "final");
  return last ? keyOf(last) : server.status.period;
}

// The server's status, as it stands now. Saved days are labelled as such, and so are not called stale.
function currentStatus() {
  const { status } = server;
  if (Date.now() - server.heardAt > SILENT_MS) {
    return { ...status, stale: "The connection to the server is lost. Reconnecting.", outlookStale: true };
  }
  if (status?.source === "files") return { ...status, stale: null };
  return status && { ...status, outlookStale: status.outlookStale || Boolean(status.stale) };
}

function connect() {
  server.events?.close();
  server.events = new EventSource("api/events");
  const on = (name, handle) => server.events.addEventListener(name, (event) => handle(JSON.parse(event.data)));
  // Alerts hang on the events, since a browser slows the timers of a tab that is out of sight.
  const alert = () => server.status && checkAlerts(prices.get(server.status.period), server.status);
  server.events.onopen = () => {
    // The server may now be reading other topics, whose sequences cannot be compared with these.
    prices.clear();
    outlooks.clear();
    versions.connection += 1;
  };
  on("status", (status) => {
    server.status = status;
    server.heardAt = Date.now();
    alert();
  });
  on("price", (price) => {
    keepPrice(price);
    alert();
    if (price.revision === 1) versions.scorecard += 1;
  });
  on("outlook", keepOutlook);
  on("stack", ({ period }) => {
    if (period === shownKey) versions.detail += 1;
  });
  on("scorecard", () => { versions.scorecard += 1; });
}

function openOutlooks(status) {
  const closedBefore = Date.parse(status.time) - HALF_HOUR - status.graceMinutes * MINUTE;
  for (const [key, outlook] of outlooks) {
    if (prices.get(key)?.status === "final" || Date.parse(outlook.startTime) <= closedBefore) outlooks.delete(key);
  }
  return inOrder(outlooks);
}

// The period to show in detail. For a day, that is its latest period to have begun.
function keyToShow(day, ofDay) {
  const current = currentKey();
  if (chosen().key) return chosen().key;
  if (current.startsWith(day)) return current;
  const price = day < current ? ofDay.at(-1) : ofDay[0];
  return price ? keyOf(price) : `${day}/01`;
}

// Run `draw` only if one of the things that it depends on has changed.
function redraw(name, dependsOn, draw) {
  const version = JSON.stringify([document.documentElement.dataset.theme, innerWidth, dependsOn]);
  if (drawn.get(name) === version) return;
  drawn.set(name, version);
  draw();
}

function render() {
  const status = currentStatus();
  showStatus(status);
  if (!server.status) return;
  const current = currentKey();
  const day = chosen().day ?? current.slice(0, 10);
  resources.latest.want("prices", versions.connection);
  resources.outlook.want("outlook", versions.connection);
  resources.scorecard.want("scorecard", `${versions.connection} ${versions.scorecard}`);
  resources.day.want(`prices?date=${day}`, versions.connection);

  const all = inOrder(prices);
  const ofDay = all.filter((price) => price.settlementDate === day);
  const isToday = current.startsWith(day);
  const open = isToday ? openOutlooks(status) : [];
  const scores = new Map(resources.scorecard.value?.scores.map((score) => [score.period, score]));
  shownKey = keyToShow(day, ofDay);

  showNow(current, prices.get(current), outlooks.get(current), status);
  showRecent(all.filter((price) => keyOf(price) < current).slice(-3).reverse());
  showScorecard(resources.scorecard.value, isToday);
  showAhead(open.filter((outlook) => keyOf(outlook) > current), status);
  renderDay(day, ofDay, scores, open, status);
  showChooser(ofDay, shownKey, !chosen().day);
  showSummary(prices.get(shownKey), !status.outlookStale && outlooks.get(shownKey), scores.get(shownKey));
  renderPeriod(shownKey, prices.get(shownKey), status);
}

function renderDay(day, ofDay, scores, fan, status) {
  if (document.activeElement !== byId("date")) byId("date").value = day;
  const whyBlank = { loading: "Loading…", failed: "This could not be loaded. Trying again." }[resources.day.state];
  const emptyText = whyBlank ?? "There are no prices for this day";
  const sequences = ofDay.map((price) => price.sequence);
  const outlookTimes = fan.map((outlook) => outlook.createdDateTime);
  const dependsOn = [shownKey, sequences, outlookTimes, resources.scorecard.changes, emptyText, status.period];
  redraw("day", [dependsOn, status.outlookStale, Boolean(status.stale)], async () => {
    const chart = await drawDay(ofDay, shownKey, scores, fan, status, emptyText);
    chart.removeAllListeners("plotly_click");
    chart.on("plotly_click", ({ points }) => points[0].customdata && openPeriod(points[0].customdata));
  });
}

function renderPeriod(key, price, status) {
  const { history, stack, curve } = resources;
  const version = `${versions.connection} ${versions.detail} ${price?.revision}`;
  history.want(price && `prices/${key}/history`, version);
  stack.want(price && `stacks/${key}`, version);
  curve.want(price && `price-against-niv/${key}`, version);
  const units = unitsFor(stack.value ?? []);

  // Until the day's prices have come, it is not known whether the period has anything to show.
  const stateOf = (resource) => (price || resources.day.state === "loaded" ? resource.state : resources.day.state);
  const gone = price?.status === "final" ? "The topics no longer hold this." : "This has not been published yet.";
  const whyEmpty = price ? gone : "Nothing has been published for this period.";
  const panels = { stack, who: stack, actions: stack, moves: history, cliffs: curve };
  for (const [id, resource] of Object.entries(panels)) showPanelState(id, key, price, stateOf(resource), whyEmpty);

  // The price that a stack or a curve was made with, which may be a moment older than the latest.
  const stepAt = (sequence) => history.value?.find((step) => step.sequence === sequence);
  const priceAt = (sequence) => price && { ...price, ...stepAt(sequence) };
  const stackSequence = stack.value?.[0]?.sequence;
  const explained = stepAt(stackSequence);
  const explainsAnotherPrice = stackSequence < price?.sequence && explained?.systemBuyPrice !== price.systemBuyPrice;
  byId("setters-lag").hidden = !explainsAnotherPrice;
  const isStale = Boolean(status.stale);
  redraw("stack", [key, stack.changes, history.changes, resources.units.changes, price?.quality], () => {
    const rows = stack.value ?? [];
    showActions(key, rows, units);
    showSetters(stack.value, price, units);
    showFuels(rows, units);
    drawStack(rows, priceAt(stackSequence));
  });
  redraw("history", [key, history.changes, isStale], () => {
    showMoves(history.value ?? []);
    drawHistory(history.value ?? [], price, isStale);
  });
  redraw("curve", [key, curve.changes, history.changes, isStale], () => drawAgainstNiv(curve.value, priceAt(curve.value?.sequence), isStale));
}

// The list of units is large and seldom changes, so it is fetched again only for a unit that it lacks.
function unitsFor(rows) {
  const units = resources.units.value ?? {};
  const lacksOne = rows.some((row) => row.kind === "acceptance" && !Object.hasOwn(units, row.id));
  if (lacksOne && Date.now() - unitsAskedAt > MINUTE) {
    versions.units += 1;
    unitsAskedAt = Date.now();
  }
  if (rows.length) resources.units.want("units", `${versions.connection} ${versions.units}`);
  return units;
}

// On a narrow screen the period's panels are out of sight, so a tap would seem to do nothing.
function openPeriod(key) {
  choosePeriod(key);
  render();
  if (byId("stack").getBoundingClientRect().top > innerHeight - 150) byId("chooser").scrollIntoView({ behavior: "smooth" });
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");

function applyTheme() {
  document.documentElement.dataset.theme = load("theme") ?? (prefersDark.matches ? "dark" : "light");
}

prefersDark.onchange = applyTheme;
byId("theme").onclick = () => {
  save("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  applyTheme();
};
byId("period").onchange = (event) => openPeriod(event.target.value);
byId("date").onchange = ({ target }) => {
  if (isDay(target.value)) chooseDay(target.value);
};
byId("follow").onclick = followNow;
byId("recent").onclick = ({ target }) => {
  const button = target.closest("button");
  if (button) openPeriod(button.value);
};

applyTheme();
setText("year", String(new Date().getFullYear()));
showKey();
connect();
setInterval(render, 250);
// EventSource gives up after an HTTP error, and cannot tell that a connection has silently died.
setInterval(() => Date.now() - server.heardAt > RECONNECT_MS && connect(), 5000);
