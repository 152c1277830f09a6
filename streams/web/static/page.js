// Keeps the page's state in step with the server, and redraws what has changed.

import { checkAlerts } from "./alerts.js";
import { drawAgainstNiv, drawDay, drawHistory, drawStack } from "./charts.js";
import { HALF_HOUR, byId, keyOf } from "./format.js";
import { showActions, showAhead, showChooser, showNow, showRecent, showScorecard, showSetters, showStatus } from "./panels.js";

const prices = new Map();
const outlooks = new Map();
const state = { status: null, heard: Date.now(), card: null, picked: null, day: null };
const units = { byId: new Map(), fetched: 0 };
const drawn = { day: "", chosen: "", key: null };
const fetchedDays = new Set();
let detailVersion = 0;
let events;

async function get(path) {
  try {
    const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(10e3) });
    return response.ok ? await response.json() : null;
  } catch {
    return null; // the banner already says that the server cannot be reached
  }
}

function keep(price) {
  if (price.sequence > (prices.get(keyOf(price))?.sequence ?? -1)) prices.set(keyOf(price), price);
}

const inOrder = () => [...prices.keys()].sort().map((key) => prices.get(key));

// The clock's period. Once a replay of files has ended, it is their last final.
function currentKey() {
  const last = state.status.source === "files" && inOrder().findLast((price) => price.status === "final");
  return last ? keyOf(last) : state.status.period;
}

function connect() {
  events?.close();
  events = new EventSource("api/events");
  const on = (name, handle) => events.addEventListener(name, (event) => handle(JSON.parse(event.data)));
  const loadCard = async () => { state.card = await get("scorecard"); };
  events.onopen = () => {
    // The server may now be reading other topics, whose sequences start again.
    prices.clear();
    outlooks.clear();
    fetchedDays.clear();
    units.fetched = 0;
    detailVersion += 1;
    loadCard();
    get("outlook").then((found) => found?.forEach(keepOutlook));
  };
  // Alerts hang on the events, since a browser slows the timers of a tab that is out of sight.
  const alert = () => state.status && checkAlerts(prices.get(currentKey()));
  on("status", (status) => {
    Object.assign(state, { status, heard: Date.now() });
    alert();
  });
  on("price", (price) => {
    keep(price);
    alert();
    if (price.revision === 1 && outlooks.has(keyOf(price))) loadCard();
  });
  on("outlook", keepOutlook);
  on("stack", ({ period }) => { detailVersion += period === drawn.key; });
  on("scorecard", loadCard);
}

async function loadDay(day) {
  if (fetchedDays.has(day)) return;
  const found = await Promise.all([get(`prices?date=${day}`), fetchedDays.size ? [] : get("prices")]);
  if (found.every(Boolean)) fetchedDays.add(day);
  found.flat().filter(Boolean).forEach(keep);
}

function keepOutlook(outlook) {
  const known = outlooks.get(keyOf(outlook));
  if (!known || Date.parse(known.createdDateTime) <= Date.parse(outlook.createdDateTime)) outlooks.set(keyOf(outlook), outlook);
}

// Those of the periods that have yet to close, in order.
function openOutlooks() {
  const closedBefore = Date.parse(state.status.time) - HALF_HOUR - state.status.graceMinutes * 60e3;
  for (const [key, outlook] of outlooks) {
    if (prices.get(key)?.status === "final" || Date.parse(outlook.startTime) <= closedBefore) outlooks.delete(key);
  }
  return [...outlooks.keys()].sort().map((key) => outlooks.get(key));
}

// The list is large and seldom changes, so it is fetched again only for a unit that it lacks.
async function loadUnits(rows) {
  if (Date.now() - units.fetched < 60e3 || rows.every((row) => row.kind !== "acceptance" || units.byId.has(row.id))) return;
  const list = await get("units");
  if (list) Object.assign(units, { byId: new Map(Object.entries(list)), fetched: Date.now() });
}

function showText() {
  showStatus(state.status, Date.now() - state.heard < 4000);
  if (!state.status) return;
  const key = currentKey();
  const ahead = openOutlooks().filter((outlook) => keyOf(outlook) > key);
  showNow(key, prices.get(key), outlooks.get(key), state.status);
  showAhead(ahead, state.status);
  showRecent(inOrder().filter((price) => keyOf(price) < key).slice(-3).reverse());
  showScorecard(state.card);
}

async function showCharts() {
  if (!state.status) return;
  const day = state.day ?? (state.picked ?? currentKey()).slice(0, 10);
  await loadDay(day);
  const ofDay = inOrder().filter((price) => price.settlementDate === day);
  const key = state.picked ?? (state.day && ofDay.length ? keyOf(ofDay.at(-1)) : state.day ? `${day}/01` : currentKey());
  const price = prices.get(key);
  const scores = new Map(state.card?.scores.map((score) => [score.period, score]));
  const look = `${document.documentElement.dataset.theme} ${innerWidth} ${key}`;
  if (document.activeElement !== byId("date")) byId("date").value = day;
  const open = openOutlooks();
  // Late in the evening the fan runs on past midnight.
  const fan = open.some((outlook) => outlook.settlementDate === day) ? open : [];
  showChooser(ofDay, key, price, !state.status.outlookStale && outlooks.get(key), scores.get(key), !state.picked && !state.day);

  const dayVersion = `${look} ${ofDay.map((each) => each.sequence)} ${[...scores.values()].map((score) => score.elexon)} ${fan.map((each) => each.createdDateTime)} ${state.status.outlookStale}`;
  if (dayVersion !== drawn.day) {
    drawn.day = dayVersion;
    const chart = await drawDay(ofDay, key, scores, fan, state.status);
    chart.removeAllListeners("plotly_click");
    chart.on("plotly_click", ({ points }) => points[0].customdata && pick(points[0].customdata));
  }
  const chosenVersion = `${look} ${detailVersion} ${Boolean(price)} ${price?.revision}`;
  if (chosenVersion !== drawn.chosen) {
    Object.assign(drawn, { chosen: chosenVersion, key });
    const paths = [`prices/${key}/history`, `stacks/${key}`, `price-against-niv/${key}`];
    const [history, rows, curve] = price ? await Promise.all(paths.map(get)) : [];
    // The price that each was made with, which may be a moment older than the latest.
    const priceAt = (sequence) => price && { ...prices.get(key), ...history?.find((step) => step.sequence === sequence) };
    await loadUnits(rows ?? []);
    showActions(key, rows ?? [], units.byId);
    showSetters(rows ?? [], prices.get(key), units.byId);
    await Promise.all([
      drawHistory(history ?? [], price), drawStack(rows ?? [], priceAt(rows?.[0]?.sequence)), drawAgainstNiv(curve, priceAt(curve?.sequence)),
    ]);
  }
}

function pick(picked, day = null) {
  Object.assign(state, { picked, day });
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const followSystemTheme = () => setTheme(localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light"));
prefersDark.onchange = followSystemTheme;
followSystemTheme();
byId("theme").onclick = () => {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  followSystemTheme();
};
byId("period").onchange = (event) => pick(event.target.value);
byId("date").onchange = (event) => pick(null, event.target.value || null);
byId("follow").onclick = () => pick(null);
byId("recent").onclick = (event) => pick(event.target.closest("button")?.value ?? state.picked);
byId("year").textContent = new Date().getFullYear();

connect();
setInterval(showText, 200);
// EventSource gives up after an HTTP error, and cannot tell that a connection has silently died.
setInterval(() => Date.now() - state.heard > 8000 && connect(), 5000);
for (;;) {
  await showCharts().catch(console.error);
  await new Promise((resolve) => setTimeout(resolve, 300));
}
