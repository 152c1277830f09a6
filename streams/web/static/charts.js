// The four charts, drawn with Plotly.

import {
  FATES, HALF_HOUR, MINUTE, actionName, figure, hasNoPrice, hourMinute, isPartial, keyOf, listed, outlookText, percent, pounds,
  priceText, stage, stageAndQuality, timeOfDay,
} from "./format.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// Plotly reads a subset of HTML in its labels.
const plain = (text) => String(text).replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

const axis = (title, more = {}) => ({
  title: title ? { text: title, standoff: 6 } : undefined, gridcolor: colour("line"), zerolinecolor: colour("muted"),
  automargin: true, fixedrange: true, ...more,
});

const wasEmpty = {};

function draw(id, traces, layout, emptyText) {
  const empty = !traces.some((trace) => trace.x.length);
  const blank = {
    xaxis: { visible: false }, yaxis: { visible: false },
    annotations: [{ text: emptyText, showarrow: false, xref: "paper", yref: "paper" }],
  };
  // Plotly would carry an axis over between the blank chart and the real one.
  if (wasEmpty[id] !== empty) Plotly.purge(id);
  wasEmpty[id] = empty;
  return Plotly.react(id, empty ? [] : traces.filter((trace) => trace.x.length), {
    margin: { l: 10, r: 8, t: 6, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: colour("muted"), size: 11, family: getComputedStyle(document.body).fontFamily },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("text") } },
    hovermode: "closest",
    dragmode: false,
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    ...(empty ? blank : layout),
  }, { displayModeBar: false, responsive: true });
}

const MARKS = { indicative: "circle-open", final: "circle", revised: "diamond" };
const mark = (kind, size) => ({ color: colour(kind), symbol: MARKS[kind], size, line: { width: kind === "indicative" ? 2 : 0 } });
const band = (x0, x1) => ({
  type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below", line: { width: 0 }, opacity: 0.1, fillcolor: colour("final"),
});
const partialMark = () => ({ color: colour("short"), symbol: "square-open", size: 14, line: { width: 1.5 } });
const staleNote = (isStale) => (isStale ? "<br>The data is stale" : "");
const title = (text) => text[0].toUpperCase() + text.slice(1);

// Four bands, from the outer deciles inwards, and the median. Each period is a step, as the price is.
function fanTraces(outlooks, numberOf, stale) {
  const tint = colour(stale ? "muted" : "final");
  const x = outlooks.flatMap((outlook) => [numberOf(outlook) - 0.5, numberOf(outlook) + 0.5]);
  const decile = (index) => outlooks.flatMap((outlook) => [outlook.deciles[index], outlook.deciles[index]]);
  return [
    ...[0, 1, 2, 3].map((index) => ({
      x: [...x, ...x.toReversed()], y: [...decile(index), ...decile(8 - index).toReversed()], mode: "none", fill: "toself",
      fillcolor: `${tint}26`, hoverinfo: "skip", name: stale ? "Out of date" : "Outlook", showlegend: index === 0,
    })),
    {
      x: outlooks.map(numberOf), y: outlooks.map((outlook) => outlook.deciles[4]), mode: "markers", showlegend: false, hoverinfo: "text",
      marker: { symbol: "line-ew-open", color: tint, size: 7, line: { width: 2 } },
      hovertext: outlooks.map((outlook) =>
        `Period ${outlook.settlementPeriod}, ${hourMinute(outlook.startTime)}, median ${pounds(outlook.deciles[4])}<br>${outlookText(outlook)}` +
        (stale ? "<br>Out of date" : "")),
    },
  ];
}

// The line through a day's prices. It breaks at any period that has no price.
function stepsOf(prices) {
  const line = { x: [], y: [] };
  for (const price of prices) {
    if (line.x.length && price.settlementPeriod !== line.x.at(-1) + 1) {
      line.x.push(price.settlementPeriod - 1);
      line.y.push(null);
    }
    line.x.push(price.settlementPeriod);
    line.y.push(price.systemBuyPrice);
  }
  return line;
}

export function drawDay(ofDay, chosen, scores, fan, status, emptyText) {
  // A period that has not begun has too few acceptances for its price to mean much.
  const begun = (price) => price.status === "final" || Date.parse(price.startTime) <= Date.parse(status.time);
  const prices = ofDay.filter((price) => begun(price) && !hasNoPrice(price));
  // The axis counts periods, so that the hour repeated when the clocks go back keeps its own place.
  const [known] = [...ofDay, ...fan.filter((outlook) => outlook.settlementDate === chosen.slice(0, 10))];
  const midnight = known ? Date.parse(known.startTime) - (known.settlementPeriod - 1) * HALF_HOUR : 0;
  const numberOf = (each) => (Date.parse(each.startTime) - midnight) / HALF_HOUR + 1;
  const numbers = [...prices, ...fan].map(numberOf).sort((a, b) => a - b);
  const label = (price) =>
    `Period ${price.settlementPeriod}, ${hourMinute(price.startTime)}, ${stageAndQuality(price)}<br>` +
    `${pounds(price.systemBuyPrice)}, NIV ${figure(price.netImbalanceVolume, 0)} MWh` +
    (isPartial(price) ? `<br>Lacks ${plain(listed(price.missing))}` : "") +
    staleNote(status.stale && price.status !== "final");
  const points = (some) => ({
    x: some.map((price) => price.settlementPeriod), y: some.map((price) => price.systemBuyPrice),
    customdata: some.map(keyOf), hovertext: some.map(label), hoverinfo: "text",
  });
  const scored = prices.filter((price) => scores.has(keyOf(price)));
  const traces = [
    ...fanTraces(fan, numberOf, status.outlookStale),
    { ...stepsOf(prices), mode: "lines", line: { color: colour("muted"), width: 1, shape: "hvh" }, showlegend: false, hoverinfo: "skip" },
    ...Object.keys(MARKS).map((kind) => ({
      ...points(prices.filter((price) => stage(price) === kind)), name: title(kind), mode: "markers", marker: mark(kind, 8),
    })),
    { ...points(prices.filter(isPartial)), name: "Partial", mode: "markers", marker: partialMark() },
    {
      x: scored.map((price) => price.settlementPeriod), y: scored.map((price) => scores.get(keyOf(price)).elexon),
      name: "Elexon", mode: "markers", hoverinfo: "skip", marker: { symbol: "x-thin-open", color: colour("text"), size: 7 },
    },
    {
      ...points(prices), y: prices.map((price) => price.netImbalanceVolume), type: "bar", yaxis: "y2", showlegend: false, width: 0.7,
      marker: {
        color: prices.map((price) => colour(price.netImbalanceVolume > 0 ? "short" : "long")),
        opacity: prices.map((price) => (price.status === "final" && !isPartial(price) ? 0.9 : 0.45)),
      },
    },
  ];
  const first = Math.min(numbers[0] ?? 1, Math.max(1, (numbers[0] ?? 1) - 1));
  const last = Math.max(first + 11, numbers.at(-1) ?? 0);
  const step = Math.ceil((last - first) / (document.getElementById("day-chart").clientWidth / 70));
  const ticks = Array.from({ length: 50 }, (_, index) => index * step + 1);
  const at = prices.find((price) => keyOf(price) === chosen)?.settlementPeriod;
  return draw("day-chart", traces, {
    showlegend: true,
    xaxis: axis("", {
      range: [first - 0.7, last + 0.7], anchor: "y2", showgrid: false, zeroline: false,
      tickvals: ticks, ticktext: ticks.map((number) => hourMinute(midnight + (number - 1) * HALF_HOUR)),
    }),
    yaxis: axis("£/MWh", { domain: [0.36, 1] }),
    yaxis2: axis("NIV MWh", { domain: [0, 0.28] }),
    shapes: at ? [band(at - 0.5, at + 0.5)] : [],
  }, emptyText);
}

export function drawHistory(history, price, isStale) {
  const opens = Date.parse(price?.startTime);
  const minuteOf = (step) => (Date.parse(step.marketTime) - opens) / MINUTE;
  // A revision can come days later, and is drawn at the edge. So is all of a period that was caught up on.
  const edge = 75;
  const label = (step) =>
    `${timeOfDay(step.marketTime)}, ${stageAndQuality(step)}<br>${priceText(step)}, NIV ${figure(step.netImbalanceVolume, 0)} MWh` +
    (step.changedBy.length ? `<br>Changed by ${plain(listed(step.changedBy))}` : "") +
    staleNote(isStale && price.status !== "final");
  const points = (some, height = (step) => (step.noPriceYet ? null : step.systemBuyPrice)) => ({
    x: some.map((step) => Math.min(edge, minuteOf(step))), y: some.map(height), hoverinfo: "text",
    hovertext: some.map(label),
  });
  const mode = history.length > 1 ? "lines" : "markers";
  const last = history.length ? Math.min(edge, minuteOf(history.at(-1))) : 0;
  const ticks = [-60, -45, -30, -15, 0, 15, 30, 45, 60, edge];
  return draw("history-chart", [
    { ...points(history), mode, line: { color: colour("indicative"), width: 1.5, shape: "hv" } },
    ...["final", "revised"].map((kind) => ({
      ...points(history.filter((step) => stage(step) === kind)), mode: "markers", marker: mark(kind, 10),
    })),
    { ...points(history.filter(isPartial)), mode: "markers", marker: { ...partialMark(), size: 6 } },
    {
      ...points(history, (step) => (step.noPriceYet ? null : step.netImbalanceVolume)), mode, yaxis: "y2", fill: "tozeroy",
      line: { color: colour("muted"), width: 1, shape: "hv" },
    },
  ], {
    xaxis: axis("", {
      anchor: "y2", showgrid: false, zeroline: false, tickangle: 0, range: [last < 0 ? -62 : -12, Math.max(45, last) + 3],
      tickvals: ticks, ticktext: ticks.map((tick) => (tick === edge ? "later" : price && hourMinute(opens + tick * MINUTE))),
    }),
    yaxis: axis("£/MWh", { domain: [0.4, 1] }),
    yaxis2: axis("NIV MWh", { domain: [0, 0.32] }),
    shapes: [band(0, 30)],
  }, "");
}

// The part of an action that each step removed, in the order in which they lie outwards from zero.
const SLICES = {
  arbitrage: (row) => row.dmatAdjustedVolume - row.arbitrageAdjustedVolume,
  par: (row) => row.nivAdjustedVolume - row.parAdjustedVolume,
  "sets-price": (row) => row.parAdjustedVolume,
  niv: (row) => row.arbitrageAdjustedVolume - row.nivAdjustedVolume,
  "de-minimis": (row) => row.volume - row.dmatAdjustedVolume,
};

export function drawStack(rows, price) {
  const bars = {};
  const reached = { true: 0, false: 0 };
  for (const [fate, slice] of Object.entries(SLICES)) {
    const bar = (bars[fate] = { x: [], y: [], width: [], hovertext: [] });
    const repricing = fate === "par" || fate === "sets-price";
    const priceOf = (row) => (row.repricedIndicator && !repricing ? row.originalPrice : row.finalPrice);
    const rank = (row) => (priceOf(row) === null ? 1e12 : priceOf(row) * Math.sign(row.volume));
    for (const row of rows.filter((each) => Math.abs(slice(each)) > 1e-9).sort((a, b) => rank(a) - rank(b))) {
      const volume = slice(row);
      bar.x.push(reached[volume > 0] + volume / 2);
      bar.y.push(priceOf(row) ?? price?.systemBuyPrice ?? 0);
      bar.width.push(Math.abs(volume));
      bar.hovertext.push(
        `${plain(actionName(row))}<br>${figure(volume, 3)} MWh, ${priceOf(row) === null ? "unpriced" : pounds(priceOf(row))}` +
        `<br>${FATES[fate].name}${row.repricedIndicator && repricing ? ", repriced" : ""}` +
        (row.priceShare && repricing ? `<br>${percent(row.priceShare)} of the price` : ""),
      );
      reached[volume > 0] += volume;
    }
  }
  const { "sets-price": setters, ...others } = bars;
  const traces = [
    ...Object.entries(others).map(([fate, bar]) => ({
      ...bar, type: "bar", name: FATES[fate].name, hoverinfo: "text", marker: { color: colour(fate), line: { width: 0 } },
    })),
    { ...setters, type: "bar", showlegend: false, hoverinfo: "skip", marker: { color: colour("sets-price"), line: { width: 1, color: colour("sets-price") } } },
    { ...setters, mode: "markers", name: FATES["sets-price"].name, hoverinfo: "text", marker: { color: colour("sets-price"), symbol: "diamond", size: 11 } },
  ];
  // An action at ±9,999 would flatten all the rest.
  const isPriced = Boolean(price) && !hasNoPrice(price);
  const level = isPriced ? price.systemBuyPrice : 0;
  const heights = [0, level, ...traces.flatMap((trace) => trace.y).filter((y) => Math.abs(y) <= Math.max(1000, 2 * Math.abs(level)))];
  const [low, high] = [heights.reduce((a, b) => Math.min(a, b)), heights.reduce((a, b) => Math.max(a, b))];
  const room = (high - low) * 0.08 + 1;
  return draw("stack-chart", traces, {
    showlegend: true,
    barmode: "overlay",
    xaxis: axis("Cumulative MWh", { showgrid: false, zeroline: true }),
    yaxis: axis("£/MWh", { range: [low - room, high + room] }),
    shapes: isPriced ? [priceLine(level)] : [],
  }, "There are no actions");
}

function priceLine(level) {
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: level, y1: level, line: { color: colour("sets-price"), width: 1, dash: "dot" } };
}

// The part of a line that lies between two values of NIV, with a point added at each cut.
function clipped(corners, low, high) {
  const inside = [];
  corners.forEach(([volume, level], index) => {
    const [earlierVolume, earlierLevel] = corners[index - 1] ?? [volume, level];
    for (const cut of [low, high].filter((each) => earlierVolume < each && each < volume)) {
      inside.push([cut, earlierLevel + ((level - earlierLevel) * (cut - earlierVolume)) / (volume - earlierVolume)]);
    }
    if (low <= volume && volume <= high) inside.push([volume, level]);
  });
  return inside;
}

export function drawAgainstNiv(curve, price, isStale) {
  const blank = !curve || !price || hasNoPrice(price);
  const pair = (point) => [point.netImbalanceVolume, point.systemBuyPrice];
  // A message from before there were corners has only its points, and no line is drawn between those.
  const corners = blank ? [] : curve.corners ?? curve.points.map(pair);
  const mode = curve?.corners ? "lines" : "markers";
  const [low, high] = curve?.exactNivRange ?? [-Infinity, Infinity];
  const label = ([volume, level]) => {
    const bound = volume > high ? "at least " : volume < low ? "at most " : "";
    const doubt = isPartial(price) ? "<br>The price is partial" : "";
    return `NIV ${figure(volume, 1)} MWh: ${bound}${pounds(level)}${doubt}${staleNote(isStale && price.status !== "final")}`;
  };
  const points = (some) => ({ x: some.map(([volume]) => volume), y: some.map(([, level]) => level), hoverinfo: "text", hovertext: some.map(label) });
  const hasBounds = corners.some(([volume]) => volume < low || volume > high);
  // The curve comes at most once a second, so the price may have moved on since.
  const here = !blank && curve.sequence === price.sequence ? [pair(price)] : [];
  return draw("niv-chart", [
    { ...points(corners), mode, name: "Only a bound", showlegend: hasBounds, line: { color: colour("muted"), width: 1.5, dash: "dot" } },
    { ...points(clipped(corners, low, high)), mode, name: "Set by accepted actions", line: { color: colour("final"), width: 2 } },
    { ...points(here), mode: "markers", showlegend: false, marker: { color: colour("sets-price"), symbol: "diamond", size: 12 } },
  ], {
    showlegend: hasBounds,
    xaxis: axis("NIV MWh, with more buying or selling", { showgrid: false }),
    yaxis: axis("£/MWh"),
  }, "There is no price");
}
