// The alerts that the user sets. They are kept in the browser, shared between its tabs, and work while a tab is open.

import { byId, dayAndMonth, element, figure, hasNoPrice, isPartial, keyOf, listed, pounds, setText, side, timeOfDay } from "./format.js";
import { loadJson, save } from "./storage.js";

const MOST_LOGGED = 5;
const last = { price: null, side: null };

// Storage is read afresh each time, because another tab may have changed it.
const settings = () => ({ levels: [], flip: false, ...loadJson("alerts", {}) });
const log = () => loadJson("alert-log", []);

// Compare the running period's price with the last one seen, which at a period's start is the period before's.
export function checkAlerts(price, status) {
  if (!price || hasNoPrice(price)) return;
  const news = [crossing(price), flip(price)].filter(Boolean);
  if (!news.length) return;
  if (isPartial(price)) news.push(`The price is partial: it lacks ${listed(price.missing)}.`);
  if (status.stale) news.push("The data is stale.");
  raise(`${keyOf(price)} ${price.sequence}`, `Period ${price.settlementPeriod}: ${news.join(" ")}`, status);
}

function crossing(price) {
  const before = last.price;
  const now = price.systemBuyPrice;
  last.price = now;
  if (before === null || before === now) return null;
  const crossed = settings().levels.filter((level) => (before >= level) !== (now >= level));
  if (!crossed.length) return null;
  const levels = crossed.map((level) => pounds(level)).join(" and ");
  return `The price has ${now > before ? "risen" : "fallen"} through ${levels} to ${pounds(now)}.`;
}

function flip(price) {
  const before = last.side;
  const now = side(price.netImbalanceVolume);
  if (now === "balanced") return null;
  last.side = now;
  if (!before || before === now || !settings().flip) return null;
  return `The system has flipped to ${now}: NIV is ${figure(price.netImbalanceVolume, 1)} MWh.`;
}

function raise(id, text, status) {
  setText("alert-text", text);
  byId("alert").hidden = false;
  const others = log().filter((entry) => entry.id !== id); // every open tab raises the same alert
  save("alert-log", JSON.stringify([{ id, text, time: Date.now() }, ...others].slice(0, MOST_LOGGED)));
  show();
  if (globalThis.Notification?.permission !== "granted") return;
  try {
    const title = status.source === "simulated" ? "cashout (simulated data)" : "cashout";
    new Notification(title, { body: text, tag: "cashout", renotify: true });
  } catch {
    setText("alert-note", "This browser shows alerts on the page only."); // phones want a service worker
  }
}

function levelButton(level) {
  const button = element("button", `${pounds(level)} ×`, "pill");
  button.ariaLabel = `Remove the alert at ${pounds(level)}`;
  button.onclick = () => change({ levels: settings().levels.filter((each) => each !== level) });
  return button;
}

function logEntry({ text, time }) {
  const item = element("li");
  item.append(element("time", `${dayAndMonth(time)} ${timeOfDay(time)}`), " ", text);
  return item;
}

const NOTES = {
  granted: "Alerts show here and as notifications, while this page is open.",
  default: "Alerts show here while this page is open, and as notifications if you allow them.",
  denied: "The browser does not allow notifications, so alerts show on this page only.",
};

function show() {
  byId("alert-flip").checked = settings().flip;
  byId("alert-levels").replaceChildren(...settings().levels.map(levelButton));
  byId("alert-log").replaceChildren(...log().map(logEntry));
  setText("alert-note", NOTES[globalThis.Notification?.permission ?? "denied"]);
}

async function change(changes) {
  const changed = { ...settings(), ...changes };
  save("alerts", JSON.stringify(changed));
  show();
  if (changed.flip || changed.levels.length) await globalThis.Notification?.requestPermission().then(show);
}

byId("alert-form").onsubmit = (event) => {
  event.preventDefault();
  const levels = new Set([...settings().levels, byId("alert-level").valueAsNumber]);
  change({ levels: [...levels].sort((a, b) => a - b) });
  byId("alert-level").value = "";
};
byId("alert-flip").onchange = (event) => change({ flip: event.target.checked });
byId("alert-dismiss").onclick = () => { byId("alert").hidden = true; };
addEventListener("storage", show);
show();
