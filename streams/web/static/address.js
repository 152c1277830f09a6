// The page's address says what is chosen: ?period=2026-02-03/36, ?date=2026-02-03, or nothing to follow the present.

const DAY = /^20\d\d-\d\d-\d\d$/;
const PERIOD = /^(20\d\d-\d\d-\d\d)\/(\d\d?)$/;

export const isDay = (text) => DAY.test(text ?? "");

export function chosen() {
  const query = new URLSearchParams(location.search);
  const period = PERIOD.exec(query.get("period") ?? "");
  if (period) return { key: `${period[1]}/${period[2].padStart(2, "0")}`, day: period[1] };
  return { key: null, day: isDay(query.get("date")) ? query.get("date") : null };
}

function go(search) {
  if (search !== location.search) history.pushState(null, "", location.pathname + search);
}

export const choosePeriod = (key) => go(`?period=${key}`);
export const chooseDay = (day) => go(`?date=${day}`);
export const followNow = () => go("");
