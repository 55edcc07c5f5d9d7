"use strict";
// Users' text goes in through textContent alone.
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

function showAnswer({ name, estimate, interval }) {
  if (!interval) return [name, figure(estimate, 7), "none"];
  const size = Math.max(1, Math.abs(estimate) / (interval[1] - interval[0]) || 1);
  const digits = Math.min(12, 3 + Math.floor(Math.log10(size)));
  return [name, figure(estimate, digits), interval.map((end) => figure(end, digits)).join(" to ")];
}

const ends = (gain) =>
  gain ? `${figure(gain.value, 4)} (95%: ${figure(gain.low, 4)} to ${figure(gain.high, 4)})` : "none";

function showHead(run) {
  document.title = `${run.title}: dither report`;
  byId("title").textContent = run.title;
  byId("state").textContent = byId("state").className = isPaused(run) ? "paused" : run.state;
  const count = (pairs) => pairs.toLocaleString("en");
  const budget = run.budget === null ? "" : ` of ${count(run.budget)}`;
  const cause = run.message || (run.reason && `${run.reason} reached`);
  byId("progress").textContent = `${count(run.pairs)}${budget} pairs${cause ? `: ${cause}` : ""}`;
  byId("advice").replaceChildren();
  for (const note of run.advice) element("li", byId("advice"), note);
  fillTable("answer", ["parameter", "estimate", "95% interval"], run.parameters.map(showAnswer));
  fillTable("facts", null, [
    ["gain on the start", ends(run.gain)],
    ["in Elo", ends(run.gain?.elo)],
    ["no interval, since", run.interval_note || "none"],
    [`loss by the model (${run.goal})`, figure(run.loss, 6)],
    ["measured near it", figure(run.measured_loss, 4)],
    ["measured at the start", figure(run.start_loss, 4)],
    ["for the context", Object.entries(run.context).map(([name, value]) => `${name} = ${figure(value)}`).join(", ") || "none"],
    ["noise sd", figure(run.noise_sd, 3)],
    ["constraints hold", run.feasible ? "yes" : "no"],
    ["failed, skipped", `${run.failed}, ${run.skipped}`],
    ["set aside, withdrawn", `${run.rejected}, ${run.withdrawn}`],
    ["method, seed", `${run.method}, ${run.seed}`],
  ].filter(([, value]) => value !== "none"));
}

// The bars share a scale, which a value that nothing is known of must not stretch.
function showChoice(name, levels, answer) {
  const known = levels.filter((one) => one.loss !== null);
  const [least, most] = [Math.min, Math.max].map((pick) => pick(...known.map((one) => one.loss)));
  const margin = (most - least || 1) / 4;
  const share = (loss) => Math.max(0, Math.min(100, (100 * (loss - least + margin)) / (most - least + 2 * margin)));
  const table = element("table", element("div", byId("choice-tables")));
  table.parentNode.className = "scroll";
  const head = element("tr", table);
  for (const label of [name, "chance", "readings", "loss", ""]) element("th", head, label);
  for (const { value, chance, readings, loss, interval } of levels) {
    const line = element("tr", table);
    line.className = value === answer ? "chosen" : "";
    for (const cell of [value, chance === null ? "" : `${Math.round(100 * chance)}%`, readings, loss === null ? "" : figure(loss)]) {
      element("td", line, String(cell));
    }
    const track = element("td", line);
    track.className = "track";
    if (loss === null) continue;
    track.title = interval.map((end) => figure(end)).join(" to ");
    Object.assign(element("span", track).style, { left: `${share(interval[0])}%`, right: `${100 - share(interval[1])}%` });
    element("i", track).style.left = `${share(loss)}%`;
  }
}

function showChoices({ choices, parameters }) {
  const listed = parameters.filter(({ name }) => Object.hasOwn(choices, name));
  byId("choices").hidden = listed.length === 0;
  byId("choice-tables").replaceChildren();
  for (const { name, estimate } of listed) showChoice(name, choices[name], estimate);
}

function rootMeanSquare(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? Math.sqrt(known.reduce((sum, value) => sum + value * value, 0) / known.length) : null;
}

function showOutputList(name, values, { start, target, doubt }) {
  const targetAt = (k) => (Array.isArray(target) ? target[k] : target);
  const known = (of) => values.map((_, k) => [k, of(k) ?? null]).filter(([, value]) => value !== null);
  const [starts, targets] = [known((k) => start?.[k]), known(targetAt)];
  const rows = known((k) => values[k]).map(([k, value]) => [k, value - doubt[k], value, value + doubt[k]]);
  const heights = [...rows.flatMap((row) => [row[1], row[3]]), ...[...starts, ...targets].map(([, value]) => value)];
  chart(`output ${name}`, "output-charts", rows, {
    caption: name, across: "place in the list", up: name, ranges: { valueRange: rangeOf(heights) },
    draw: (pen) => {
      pen.stroke(colours.reading, starts.map((point) => pen.at(...point)), { dashes: [5, 3], width: 1.5 });
      for (const point of targets) pen.dot(colours.mean, ...point, targets.length > 200 ? 1.2 : 2.5);
    },
  });
}

function showOutputs({ output_names: names, outputs, output_details: details, indistinct }) {
  const mostListed = 12;
  const read = names.filter((name) => Object.hasOwn(outputs, name));
  byId("outputs").hidden = read.length === 0 && indistinct.length === 0;
  const rows = read.flatMap((name) => {
    const [value, own] = [outputs[name], details[name]];
    const row = (label, at) => [label, figure(at(own.start)), `${figure(at(value))} \u00b1 ${figure(at(own.doubt), 2)}`,
      figure(at(own.target)), figure(at(own.miss), 2), figure(at(own.noise_sd), 2)];
    if (!Array.isArray(value)) return [row(name, (one) => one)];
    if (value.length <= mostListed) {
      return value.map((_, k) => row(`${name}[${k}]`, (one) => (Array.isArray(one) ? one[k] : one)));
    }
    showOutputList(name, value, own);
    const overall = (list) => (list ? `${figure(rootMeanSquare(list), 2)} (rms)` : "none");
    return [[`${name}, ${value.length} values`, "see the chart", "", "", overall(own.miss), overall(own.noise_sd)]];
  });
  fillTable("output-table", read.length && ["output", "at the start", "at the answer", "target", "miss", "noise sd"], rows);
  byId("indistinct").replaceChildren();
  for (const change of indistinct) {
    const parts = Object.entries(change).map(([name, amount]) => `${name} by ${figure(amount, 2)}`);
    element("li", byId("indistinct"), `The readings do not show a change of ${parts.join(" with ")}.`);
  }
}

function showReadings(run) {
  byId("thinned").textContent = run.stride > 1 ? `Dots are drawn for one pair in ${run.stride}.` : "";
  historyChart("loss", "loss", "", run.compare ? "plus less minus" : "loss", smoothed(run.losses), {}, (pen) => {
    for (const [pair, loss] of run.readings) pen.dot(colours.reading, pair, loss, 1.4);
    for (const [kind, pair, loss] of run.marks) {
      if (kind === "added") pen.dot(colours.added, pair, loss, 3.5);
      if (kind === "skipped") pen.triangle(pair);
      if (kind === "withdrawn") pen.cross(pair, loss);
    }
  });
}

function showOverlay({ runs, compare }) {
  byId("overlay").hidden = false;
  overlayChart(runs.map((one) => smoothed(one.losses)), compare ? "plus less minus" : "loss");
  const facts = [
    ["state", (one) => one.state],
    ["pairs", (one) => one.pairs],
    ["gain on the start", (one) => ends(one.gain)],
    ["loss by the model", (one) => figure(one.loss, 6)],
    ["constraints hold", (one) => (one.feasible ? "yes" : "no")],
    ...[...new Set(runs.flatMap((one) => Object.keys(one.estimate)))].map(
      (name) => [name, (one) => figure(Object.hasOwn(one.estimate, name) ? one.estimate[name] : null, 6)]),
  ];
  fillTable("runs", ["", ...runs.map((one) => one.title)], facts.map(([label, of]) => [label, ...runs.map(of)]));
  runs.forEach((one, k) => { byId("runs").rows[0].cells[k + 1].style.borderBottom = `3px solid ${runColours[k]}`; });
}

// With a hundred parameters the charts below the first screen take a while, so they can be left.
function show(run, topOnly = false) {
  showHead(run);
  if (run.live) showDesk(run);
  if (topOnly) return;
  showOutputs(run);
  showChoices(run);
  if (run.runs) showOverlay(run);
  byId("events").hidden = run.events.length === 0;
  fillTable("happenings", ["after pair", "time", "what"], run.events.map(
    (one) => [one.pair, new Date(one.time * 1000).toLocaleString(), one.what]));
  byId("constraints").hidden = run.constraints.length === 0;
  fillTable("limits", ["constraint", "value", "multiplier", "holds"], run.constraints.map(
    (one) => [one.name, figure(one.value), figure(one.multiplier), one.satisfied ? "yes" : "no"]));
  byId("failures").hidden = run.failures.length === 0;
  fillTable("reasons", ["pair", "time", "reason"], run.failures.map(
    (one) => [one.id, new Date(one.time * 1000).toLocaleString(), one.reason]));

  showReadings(run);
  const ordered = run.parameters.filter((one) => !one.names).length;
  const sliced = run.parameters.filter((one) => one.slice);
  byId("slices").hidden = sliced.length === 0;
  byId("unsliced").textContent = sliced.length < ordered ? `The first ${sliced.length} are drawn.` : "";
  sliced.forEach((one, k) => sliceChart(`slice ${k}`, one, run.compare ? "against the answer" : "loss"));
  const charted = run.parameters.filter((one) => one.path);
  byId("uncharted").textContent = charted.length < ordered ? `The first ${charted.length} are drawn.` : "";
  charted.forEach((one, k) => historyChart(`path ${k}`, "paths", one.name, one.name, one.path, one));
  run.constraints.filter((one) => one.values).forEach((one, k) => {
    limitChart(`value ${k}`, "limit-charts", one);
    historyChart(`multiplier ${k}`, "limit-charts", `multiplier of ${one.name}`, "multiplier", one.multipliers);
  });
  for (const graph of charts.values()) graph.resize();
}

async function follow(turn) {
  try {
    const run = await (await fetch("data.json")).json();
    if (!desk.ended) show(run, charts.size > 30 && turn % 10 !== 0);
    byId("link").textContent = run.controls ? "Live." : "Live, and read-only.";
    setTimeout(follow, 1000, turn + 1);
  } catch {
    desk.ended = true;
    showControls(desk.run);
    showSetting(desk.run);
    byId("link").textContent = "The run has ended, and this was its last update. dither report gives the final page.";
  }
}

const first = JSON.parse(byId("data").textContent);
if (first.live) {
  document.body.className = "live";
  wireControls(first);
}
show(first);
if (first.live) follow(1);
