"use strict";
// Users' text goes in through textContent alone. The chart library writes labels as HTML, so it
// is never given any.
const byId = (id) => document.getElementById(id);
const charts = new Map();

function element(tag, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function figure(value, digits = 4) {
  if (value === null || value === undefined) return "none";
  const short = Number(value.toPrecision(digits));
  const extreme = short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e7);
  return extreme ? short.toExponential() : String(short);
}

function fillTable(id, head, rows) {
  const table = byId(id);
  table.replaceChildren();
  if (head) {
    const line = element("tr", table);
    for (const name of head) element("th", line, name);
  }
  for (const row of rows) {
    const line = element("tr", table);
    for (const cell of row) element("td", line, cell);
  }
}

// A centred mean whose window opens from the start, where the loss changes fastest.
function smoothed(rows) {
  return rows.map(([pair, low, , high], k) => {
    const reach = Math.min(Math.floor(k / 4), Math.ceil(rows.length / 40));
    const near = rows.slice(k - reach, k + reach + 1);
    return [pair, low, near.reduce((sum, row) => sum + row[2], 0) / near.length, high];
  });
}

function drawLimits(limits) {
  return (canvas, area, graph) => {
    canvas.save();
    canvas.strokeStyle = "#b3261e";
    canvas.setLineDash([6, 4]);
    for (const limit of limits) {
      canvas.beginPath();
      canvas.moveTo(area.x, graph.toDomYCoord(limit));
      canvas.lineTo(area.x + area.w, graph.toDomYCoord(limit));
      canvas.stroke();
    }
    canvas.restore();
  };
}

// Takes in a limit that is near the data; a far one would flatten the line.
function rangeOf(rows, limits) {
  const low = Math.min(...rows.map((row) => Math.min(row[1], row[2])));
  const high = Math.max(...rows.map((row) => Math.max(row[3], row[2])));
  const span = high - low || Math.abs(high) || 1;
  const near = limits.filter((limit) => limit > low - span && limit < high + span);
  return [Math.min(low, ...near) - span / 20, Math.max(high, ...near) + span / 20];
}

function chart(key, parent, caption, rows, { min = null, max = null, log = false } = {}) {
  if (rows.length === 0) return;
  const limits = [min, max].filter((limit) => limit !== null);
  const changing = {
    file: rows.map(([pair, low, mean, high]) => [pair, [low, mean, high]]),
    valueRange: log ? null : rangeOf(rows, limits),
    drawPoints: rows.length < 30,
  };
  if (charts.has(key)) {
    if (!charts.get(key).isZoomed()) charts.get(key).updateOptions(changing);
    return;
  }
  const frame = element("figure", byId(parent));
  const readout = element("output", element("figcaption", frame, caption));
  const plot = element("div", frame);
  plot.className = "plot";
  charts.set(key, new Dygraph(plot, changing.file, {
    ...changing,
    labels: ["pair", "value"],
    legend: "never",
    customBars: true,
    logscale: log,
    colors: ["#1f62b4"],
    strokeWidth: 1.8,
    fillAlpha: 0.18,
    gridLineColor: "#e1e6ec",
    axisLineColor: "#9aa5b1",
    xRangePad: 4,
    rightGap: 20,
    axes: {
      x: { axisLabelFormatter: (pair) => (Number.isInteger(pair) ? String(pair) : "") },
      y: { axisLabelWidth: 58, pixelsPerLabel: 28, axisLabelFormatter: (value) => figure(value, 7) },
    },
    underlayCallback: drawLimits(limits),
    highlightCallback: (event, pair, [point]) => { readout.textContent = `pair ${pair}: ${figure(point.yval, 6)}`; },
    unhighlightCallback: () => { readout.textContent = ""; },
  }));
}

function showAnswer({ name, estimate, interval }) {
  if (!interval) return [name, figure(estimate, 7), "none"];
  const size = Math.max(1, Math.abs(estimate) / (interval[1] - interval[0]) || 1);
  const digits = Math.min(12, 3 + Math.floor(Math.log10(size)));
  return [name, figure(estimate, digits), interval.map((end) => figure(end, digits)).join(" to ")];
}

function showHead(run) {
  document.title = `${run.title}: dither report`;
  byId("title").textContent = run.title;
  byId("state").textContent = byId("state").className = run.state;
  const count = (pairs) => pairs.toLocaleString("en");
  const budget = run.budget === null ? "" : ` of ${count(run.budget)}`;
  const cause = run.message || (run.reason && `${run.reason} reached`);
  byId("progress").textContent = `${count(run.pairs)}${budget} pairs${cause ? `: ${cause}` : ""}`;
  byId("advice").replaceChildren();
  for (const note of run.advice) element("li", byId("advice"), note);
  fillTable("answer", ["parameter", "estimate", "95% interval"], run.parameters.map(showAnswer));
  fillTable("facts", null, [
    [`loss (${run.goal})`, figure(run.loss, 6)],
    ["measured near it", figure(run.measured_loss, 4)],
    ["measured at the start", figure(run.start_loss, 4)],
    ["noise sd", figure(run.noise_sd, 3)],
    ["constraints hold", run.feasible ? "yes" : "no"],
    ["failed, skipped, rejected", `${run.failed}, ${run.skipped}, ${run.rejected}`],
    ["method, seed", `${run.method}, ${run.seed}`],
  ]);
}

function show(run) {
  showHead(run);
  byId("constraints").hidden = run.constraints.length === 0;
  fillTable("limits", ["constraint", "value", "multiplier", "holds"], run.constraints.map(
    (one) => [one.name, figure(one.value), figure(one.multiplier), one.satisfied ? "yes" : "no"]));
  byId("failures").hidden = run.failures.length === 0;
  fillTable("reasons", ["pair", "time", "reason"], run.failures.map(
    (one) => [one.id, new Date(one.time * 1000).toLocaleString(), one.reason]));

  chart("loss", "loss", "", smoothed(run.losses));
  const charted = run.parameters.filter((one) => one.path);
  byId("uncharted").textContent = charted.length < run.parameters.length ? `The first ${charted.length} are drawn.` : "";
  charted.forEach((one, k) => chart(`path ${k}`, "paths", one.name, one.path, one));
  run.constraints.filter((one) => one.values).forEach((one, k) => {
    chart(`value ${k}`, "limit-charts", one.name, one.values, one);
    chart(`multiplier ${k}`, "limit-charts", `multiplier of ${one.name}`, one.multipliers);
  });
  for (const graph of charts.values()) graph.resize();
}

async function follow() {
  try {
    show(await (await fetch("data.json")).json());
    byId("link").textContent = "Live.";
    setTimeout(follow, 1000);
  } catch {
    byId("link").textContent = "The run has ended, and this was its last update. dither report gives the final page.";
  }
}

const first = JSON.parse(byId("data").textContent);
show(first);
if (first.live) follow();
