// Words and numbers as the page shows them. Data only ever becomes text, never markup.

export const MINUTE = 60e3;
export const HALF_HOUR = 30 * MINUTE;

const london = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "Europe/London", ...options });
const shortTime = london({ hour: "2-digit", minute: "2-digit" });
const longTime = london({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const calendar = london({ weekday: "short", day: "numeric", month: "numeric", timeZoneName: "short" });
const shortDate = london({ weekday: "short", day: "numeric", month: "short" });
const dateAndTime = london({
  weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", timeZoneName: "short",
});

// " BST" or " GMT" on the days when the clocks change, which are the last Sundays of March and October.
function zone(time) {
  const parts = Object.fromEntries(calendar.formatToParts(new Date(time)).map(({ type, value }) => [type, value]));
  const clocksChange = parts.weekday === "Sun" && Number(parts.day) >= 25 && [3, 10].includes(Number(parts.month));
  return clocksChange ? ` ${parts.timeZoneName}` : "";
}

export const hourMinute = (time) => shortTime.format(new Date(time)) + zone(time);
export const timeOfDay = (time) => longTime.format(new Date(time)) + zone(time);
export const fullTime = (time) => dateAndTime.format(new Date(time));
export const dayAndMonth = (time) => shortDate.format(new Date(time));

export function periodTimes(startTime) {
  const start = new Date(startTime).getTime();
  const end = start + HALF_HOUR;
  const from = zone(start) === zone(end) ? shortTime.format(start) : hourMinute(start);
  return `${from}–${hourMinute(end)}`;
}

export function figure(value, decimals = 2) {
  if (value === null || value === undefined) return "–";
  const text = Math.abs(value).toLocaleString("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

export const pounds = (value, decimals = 2) => figure(value, decimals).replace(/^−?/, "$&£");
export const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${figure(100 * share, 0)}%`);

export function countdown(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

export function listed(items, most = 3) {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}

export const keyOf = (price) => `${price.settlementDate}/${String(price.settlementPeriod).padStart(2, "0")}`;
export const hasNoPrice = (price) => price.quality === "none";
export const isPartial = (price) => price.quality === "partial";
export const stage = (price) => (price.revision > 1 ? "revised" : price.status);
export const stageAndQuality = (price) => `${stage(price)}${isPartial(price) ? ", partial" : ""}`;
export const side = (volume) => (volume > 0 ? "short" : volume < 0 ? "long" : "balanced");

export function priceText(price) {
  if (!hasNoPrice(price)) return pounds(price.systemBuyPrice);
  return price.status === "final" ? "no price" : "no price yet";
}

export const chanceShort = (outlook) => `${figure(Math.min(99, Math.max(1, 100 * outlook.probabilityShort)), 0)}%`;
export const outlookDoubt = (outlook) => (outlook.quality === "complete" ? "" : "from a partial price");

export function outlookText(outlook) {
  const range = `80% range ${pounds(outlook.low)} to ${pounds(outlook.high)}`;
  return [range, `${chanceShort(outlook)} to end short`, outlookDoubt(outlook)].filter(Boolean).join(" · ");
}

export const actionName = (row) => (row.kind === "acceptance" ? row.id : `${row.kind.replace("-", " ")} ${row.id}`);
export const fuelName = (row, units) => (row.kind === "acceptance" ? units[row.id]?.fuelType ?? "Not listed" : "");

export function partyName(row, units) {
  const unit = row.kind === "acceptance" ? units[row.id] : null;
  return unit?.leadPartyName ?? unit?.leadPartyId ?? "";
}

export const FATES = {
  "sets-price": { name: "In the average", meaning: "Among the volume that is left and is dearest for the system (PAR): the highest-priced buys, or the lowest-priced sells. Its average is the price." },
  par: { name: "PAR tagged", meaning: "Part of the net imbalance, but not among the dearest volume." },
  niv: { name: "NIV tagged", meaning: "Cancelled out by actions in the other direction." },
  arbitrage: { name: "Arbitrage", meaning: "Matched with an opposite action at a better price, and removed." },
  "de-minimis": { name: "De minimis", meaning: "Too small to count." },
};

export const FLAGS = {
  cadlFlag: { name: "CADL", meaning: "A very short acceptance. It loses its price if it is dearer than every unflagged action." },
  soFlag: { name: "SO", meaning: "Taken for system reasons, such as a constraint. It can lose its price in the same way." },
  emergencyFlag: { name: "Emergency", meaning: "An emergency instruction. It can lose its price in the same way." },
  storProviderFlag: { name: "STOR", meaning: "Short Term Operating Reserve, priced at no less than the Reserve Scarcity Price." },
  repricedIndicator: { name: "Repriced", meaning: "It has no price of its own, and takes the Replacement Price." },
};

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function setText(id, text, className) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
  if (className !== undefined) node.className = className;
}
