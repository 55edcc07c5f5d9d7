"use strict";
// The chart library writes labels as HTML, so users' text reaches it only through asHtml().
const byId = (id) => document.getElementById(id);
const charts = new Map();
const colours = { model: "#1f62b4", reading: "#1d273366", mean: "#c2571a", bad: "#b3261e", added: "#1b7a43" };
const runColours = ["#1f62b4", "#c2571a", "#1b7a43", "#8a3ffc", "#b3261e", "#007d79", "#9a6200", "#1d2733"];

function element(tag, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function asHtml(text) {
  const longest = 40;
  return element("span", document.createDocumentFragment(), text.slice(0, longest)).innerHTML;
}

function figure(value, digits = 4) {
  if (value === null || value === undefined) return "none";
  if (typeof value === "string") return value;
  const short = Number(value.toPrecision(digits));
  const extreme = short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e7);
  return extreme ? short.toExponential() : String(short);
}

// Takes in a limit that is near the data; a far one would flatten the line.
function rangeOf(values, limits = []) {
  const low = Math.min(...values);
  const high = Math.max(...values);
  const span = high - low || Math.abs(high) || 1;
  const near = limits.filter((limit) => limit > low - span && limit < high + span);
  return [Math.min(low, ...near) - span / 20, Math.max(high, ...near) + span / 20];
}

// Draws in the chart's own coordinates. A mark with no height, or beyond the range, goes on the edge.
class Pen {
  constructor(canvas, area, graph) {
    Object.assign(this, { canvas, area, graph });
  }

  at(x, y) {
    const inset = 5;
    const bottom = this.area.y + this.area.h - inset;
    const height = y === null ? bottom : this.graph.toDomYCoord(y);
    return [this.graph.toDomXCoord(x), Math.min(Math.max(height, this.area.y + inset), bottom)];
  }

  stroke(colour, points, { dashes = [], width = 1 } = {}) {
    Object.assign(this.canvas, { strokeStyle: colour, lineWidth: width });
    this.canvas.setLineDash(dashes);
    this.canvas.beginPath();
    for (const point of points) this.canvas.lineTo(...point);
    this.canvas.stroke();
  }

  dot(colour, x, y, radius) {
    this.canvas.fillStyle = colour;
    this.canvas.beginPath();
    this.canvas.arc(...this.graph.toDomCoords(x, y), radius, 0, 2 * Math.PI);
    this.canvas.fill();
  }

  cross(x, y) {
    const [across, down] = this.at(x, y);
    for (const lean of [-4, 4]) {
      this.stroke(colours.bad, [[across - 4, down - lean], [across + 4, down + lean]], { width: 1.6 });
    }
  }

  triangle(x) {
    const [across, down] = this.at(x, null);
    const corners = [[-4, 3], [0, -4], [4, 3], [-4, 3]];
    this.stroke(colours.bad, corners.map(([dx, dy]) => [across + dx, down + dy]), { width: 1.4 });
  }

  level(y, dashes = [6, 4]) {
    const down = this.graph.toDomYCoord(y);
    this.stroke(colours.bad, [[this.area.x, down], [this.area.x + this.area.w, down]], { dashes });
  }

  upright(x, dashes) {
    const across = this.graph.toDomXCoord(x);
    this.stroke(colours.added, [[across, this.area.y], [across, this.area.y + this.area.h]], { dashes });
  }
}

// `rows` are [x, low, middle, high]. `draw` gets a Pen.
function chart(key, parent, rows, { caption, across, up, ranges, draw, log = false, line = true }) {
  if (rows.length === 0) return;
  const changing = {
    file: rows.map(([x, low, middle, high]) => [x, [low, middle, high]]),
    ...ranges,
    drawPoints: line && across === "pair" && rows.length < 30,
    strokeWidth: line ? 1.8 : 0,
    fillAlpha: line ? 0.18 : 0,
    underlayCallback: (canvas, area, graph) => {
      canvas.save();
      draw(new Pen(canvas, area, graph));
      canvas.restore();
    },
  };
  if (charts.has(key)) {
    if (across !== "pair" || !charts.get(key).isZoomed("x")) charts.get(key).updateOptions(changing);
    return;
  }
  const frame = element("figure", byId(parent));
  const readout = element("output", element("figcaption", frame, caption));
  const plot = element("div", frame);
  plot.className = "plot";
  const tick = (x) => (across !== "pair" || Number.isInteger(x) ? figure(x, 7) : "");
  charts.set(key, new Dygraph(plot, changing.file, {
    ...changing,
    labels: ["x", "value"],
    xlabel: asHtml(across),
    ylabel: up ? asHtml(up) : undefined,
    legend: "never",
    customBars: true,
    logscale: log,
    colors: [colours.model],
    gridLineColor: "#e1e6ec",
    axisLineColor: "#9aa5b1",
    xRangePad: 6,
    rightGap: 20,
    axes: {
      x: { axisLabelFormatter: tick },
      y: { axisLabelWidth: up ? 72 : 48, pixelsPerLabel: 28, axisLabelFormatter: (value) => figure(value, 7) },
    },
    highlightCallback: (event, x, [point]) => { readout.textContent = `at ${figure(x, 7)}: ${figure(point.yval, 6)}`; },
    unhighlightCallback: () => { readout.textContent = ""; },
  }));
}

function historyChart(key, parent, caption, up, rows, { min = null, max = null, log = false } = {}, draw = () => {}) {
  const limits = [min, max].filter((limit) => limit !== null);
  chart(key, parent, rows, {
    caption, across: "pair", up, log,
    ranges: { valueRange: log ? null : rangeOf(rows.flatMap((row) => row.slice(1)), limits) },
    draw: (pen) => {
      for (const limit of limits) pen.level(limit);
      draw(pen);
    },
  });
}

// A trip level is always in view, since the room that is left is what the chart is for.
function limitChart(key, parent, { name, values, expected, min, max, trip_min: low, trip_max: high }, small = false) {
  const given = (levels) => levels.filter((level) => level !== null);
  chart(key, parent, values, {
    caption: name, across: "pair", up: small ? "" : expected ? "reading" : "value",
    ranges: { valueRange: rangeOf([...values.flatMap((row) => row.slice(1)), ...given([low, high])], given([min, max])) },
    draw: (pen) => {
      for (const limit of given([min, max])) pen.level(limit);
      for (const trip of given([low, high])) pen.level(trip, []);
      if (expected && !small) pen.stroke(colours.mean, expected.map(([pair, , value]) => pen.at(pair, value)), { width: 1.5 });
    },
  });
}

function overlayChart(trends, up) {
  const drawn = trends.filter((rows) => rows.length > 0);
  if (drawn.length === 0) return;
  const longest = drawn.reduce((one, other) => (one.at(-1)[0] >= other.at(-1)[0] ? one : other));
  chart("overlay", "overlay-chart", longest, {
    caption: "", across: "pair", up, line: false,
    ranges: { valueRange: rangeOf(drawn.flatMap((rows) => rows.map((row) => row[2]))) },
    draw: (pen) => trends.forEach((rows, k) => {
      pen.stroke(runColours[k], rows.map(([pair, , value]) => pen.at(pair, value)), { width: 2 });
    }),
  });
}

function sliceChart(key, { name, estimate, interval, slice }, up) {
  const { curve, readings, means, skipped, withdrawn } = slice;
  const values = [estimate, ...skipped, ...withdrawn, ...[...curve, ...readings].map((row) => row[0])];
  const losses = [...curve, ...readings, ...means].flatMap((row) => row.slice(1));
  const rows = curve.length > 0 ? curve : readings.map(([x, y]) => [x, y, y, y]).sort((a, b) => a[0] - b[0]);
  chart(key, "slice-charts", rows, {
    caption: name, across: name, up, line: curve.length > 0,
    ranges: { valueRange: rangeOf(losses), dateWindow: rangeOf(values) },
    draw: (pen) => {
      for (const [x, y] of readings) pen.dot(colours.reading, x, y, 1.6);
      pen.upright(estimate, []);
      for (const end of interval || []) pen.upright(end, [3, 3]);
      for (const [x, low, mean, high] of means) {
        pen.stroke(colours.mean, [pen.at(x, low), pen.at(x, high)], { width: 2 });
        pen.dot(colours.mean, x, mean, 3.2);
      }
      for (const x of skipped) pen.triangle(x);
      for (const x of withdrawn) pen.cross(x, null);
    },
  });
}
