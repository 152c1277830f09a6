// The alerts that the user sets. They are kept in the browser, and work while the page is open.

import { byId, element, figure, isBlank, length, pounds, timeOfDay } from "./format.js";

const MOST_LOGGED = 5;
const wanted = { levels: [], flip: false, ...JSON.parse(localStorage.getItem("alerts")) };
const last = { price: null, side: null };

// Each price is compared with the last one shown, which at a period's start is the period before's.
export function checkAlerts(price) {
  if (!price || isBlank(price)) return;
  const [level, side, news] = [price.systemBuyPrice, length(price.netImbalanceVolume), []];
  const crossed = wanted.levels.filter((each) => last.price !== null && last.price >= each !== level >= each);
  if (crossed.length) {
    news.push(`The price has ${level > last.price ? "risen" : "fallen"} through ${crossed.map(pounds).join(" and ")} to ${pounds(level)}.`);
  }
  last.price = level;
  if (side !== "balanced") {
    if (wanted.flip && last.side && side !== last.side) {
      news.push(`The system has flipped to ${side}: NIV is ${figure(price.netImbalanceVolume, 1)} MWh.`);
    }
    last.side = side;
  }
  if (news.length) raise(`Period ${price.settlementPeriod}: ${news.join(" ")}`);
}

function raise(text) {
  byId("alert-text").textContent = text;
  byId("alert").hidden = false;
  const entry = element("li");
  entry.append(element("time", timeOfDay(Date.now())), " ", text);
  byId("alert-log").prepend(entry);
  byId("alert-log").children[MOST_LOGGED]?.remove();
  if (globalThis.Notification?.permission !== "granted") return;
  try {
    new Notification(byId("simulated").hidden ? "cashout" : "cashout (simulated data)", { body: text, tag: "cashout", renotify: true });
  } catch {
    byId("alert-note").textContent = "This browser shows alerts on the page only."; // phones want a service worker
  }
}

function show() {
  byId("alert-flip").checked = wanted.flip;
  byId("alert-levels").replaceChildren(...wanted.levels.map((level) => Object.assign(element("button", `${pounds(level)} ×`, "pill"), {
    ariaLabel: `Remove the alert at ${pounds(level)}`,
    onclick: () => change({ levels: wanted.levels.filter((each) => each !== level) }),
  })));
  byId("alert-note").textContent = {
    granted: "Alerts show here and as notifications, while this page is open.",
    default: "Alerts show here while this page is open, and as notifications if you allow them.",
  }[globalThis.Notification?.permission] ?? "The browser does not allow notifications, so alerts show on this page only.";
}

async function change(changes) {
  localStorage.setItem("alerts", JSON.stringify(Object.assign(wanted, changes)));
  show();
  if (wanted.flip || wanted.levels.length) await globalThis.Notification?.requestPermission().then(show);
}

byId("alert-form").onsubmit = (event) => {
  event.preventDefault();
  change({ levels: [...new Set([...wanted.levels, byId("alert-level").valueAsNumber])].sort((a, b) => a - b) });
  byId("alert-level").value = "";
};
byId("alert-flip").onchange = (event) => change({ flip: event.target.checked });
byId("alert-dismiss").onclick = () => { byId("alert").hidden = true; };
show();
