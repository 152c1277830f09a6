// Words and numbers as the page shows them. Data only ever becomes text, never markup.

export const HALF_HOUR = 1800e3;

const london = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "Europe/London", ...options });
const shortTime = london({ hour: "2-digit", minute: "2-digit" });
const longTime = london({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const dateAndTime = london({
  weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", timeZoneName: "short",
});

export const hourMinute = (time) => shortTime.format(new Date(time));
export const timeOfDay = (time) => longTime.format(new Date(time));
export const fullTime = (time) => dateAndTime.format(new Date(time));

export function figure(value, decimals = 2) {
  if (value === null || value === undefined) return "–";
  const text = Math.abs(value).toLocaleString("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

export function countdown(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

export const keyOf = (price) => `${price.settlementDate}/${String(price.settlementPeriod).padStart(2, "0")}`;
export const isMarketPrice = ({ priceDerivationCode: code, replacementPriceReferenceVolume: averaged }) =>
  code === "K" || code === "L" || (code !== "X" && averaged === 0);
export const isBlank = (price) => price.quality === "none";
export const inPounds = (text) => text.replace(/^−?/, "$&£");
export const pounds = (value) => inPounds(figure(value));
export const chanceShort = (outlook) => `${figure(Math.min(99, Math.max(1, 100 * outlook.probabilityShort)), 0)}%`;
export const outlookText = (outlook) => `80% range ${pounds(outlook.low)} to ${pounds(outlook.high)} · ${chanceShort(outlook)} to end short`;
export const standing = (price) => (price.revision > 1 ? "revised" : price.status);
export const length = (volume) => (volume > 0 ? "short" : volume < 0 ? "long" : "balanced");
export const actionName = (row) => (row.kind === "acceptance" ? row.id : `${row.kind.replace("-", " ")} ${row.id}`);
export const fuelName = (row, units) => (row.kind === "acceptance" ? units.get(row.id)?.fuelType ?? "Not listed" : "");
export const partyName = (row, units) => {
  const unit = row.kind === "acceptance" ? units.get(row.id) : null;
  return unit?.leadPartyName ?? unit?.leadPartyId ?? "";
};

export const FATES = {
  "sets-price": "Sets the price",
  par: "PAR tagged",
  niv: "NIV tagged",
  arbitrage: "Arbitrage",
  "de-minimis": "De minimis",
};

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
