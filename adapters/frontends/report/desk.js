"use strict";
// The live page's first screen: what the run is doing now, and the operator's controls.
const desk = { run: null, pair: null, ended: false };

function timeText(seconds) {
  if (seconds === null) return "not known";
  if (seconds < 100) return `${Math.round(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${figure(seconds / 3600, 2)} h`;
}

const presentSetting = (run) => run.rig?.setting ?? run.setting;
const isPaused = (run) => run.state === "running" && (run.rig?.paused ?? run.paused);

function showSetting(run) {
  const mostShown = 200;
  const setting = presentSetting(run);
  const many = run.parameters.length > 24;
  const title = run.rig?.setting ? "Present setting" : "Setting of the last reading";
  byId("setting-title").textContent = desk.ended ? "Last setting seen, before the end" : title;
  byId("setting").className = many ? "many" : "";
  byId("setting").replaceChildren();
  for (const { name } of run.parameters.slice(0, mostShown)) {
    const cell = element("div", byId("setting"));
    element("span", cell, name).title = name;
    element("strong", cell, figure(setting?.[name], many ? 4 : 7));
  }
}

function showGauges(run) {
  const mostCharted = 3;
  const gauges = run.constraints.filter((one) => one.expected);
  const between = (low, high) => [low === null ? "" : `≥ ${figure(low)}`, high === null ? "" : `≤ ${figure(high)}`].join(" ").trim() || "none";
  const rows = gauges.map((one, k) => {
    const read = one.values.flatMap((row) => [row[1], row[3]]);
    const span = read.length > 0 ? `${figure(Math.min(...read))} to ${figure(Math.max(...read))}` : "none";
    const now = run.rig?.watched[one.name] ?? run.latest?.[k];
    return [one.name, figure(now), span, between(one.min, one.max), between(one.trip_min, one.trip_max)];
  });
  fillTable("gauges", gauges.length > 0 && ["limit", "now", "has read", "must be", "trips unless"], rows);
  gauges.slice(0, mostCharted).forEach((one, k) => limitChart(`gauge ${k}`, "gauge-charts", one, true));
}

function showDesk(run) {
  desk.run = run;
  byId("desk").hidden = false;
  byId("time-left").textContent = timeText(run.seconds_left) + (isPaused(run) ? ", once it goes on" : "");
  const gain = run.gain?.elo ?? run.gain;
  byId("gain").textContent = gain ? `${figure(gain.value, 3)}${run.gain.elo ? " Elo" : ""} (${figure(gain.low, 3)} to ${figure(gain.high, 3)})` : "not yet known";
  byId("warned").textContent = run.warnings.length > 0 ? `${run.warnings.length} warning${run.warnings.length > 1 ? "s" : ""}` : "";
  const rows = smoothed(run.timeline).map(([milliseconds, ...rest]) => [milliseconds / 1000, ...rest]);
  chart("timeline", "timeline", rows, {
    caption: run.compare ? "Results against time" : "Readings against time", across: "seconds", up: "",
    ranges: { valueRange: rangeOf(rows.flatMap((row) => row.slice(1))) }, draw: () => {},
  });
  showGauges(run);
  showSetting(run);
  showControls(run);
}

function showControls(run) {
  const isOpen = run.controls && run.state === "running" && !desk.ended;
  byId("orders").hidden = !run.controls;
  byId("by-hand").hidden = !isOpen;
  byId("pair-form").hidden = !run.by_hand;
  byId("add-form").hidden = run.compare;
  for (const button of byId("orders").querySelectorAll("button")) button.disabled = !isOpen;
  byId(isPaused(run) ? "pause" : "continue").disabled = true;
}

async function request(body) {
  const answer = await fetch("request", { method: "POST", body: JSON.stringify(body) });
  if (!answer.ok) throw new Error("This page may not give orders.");
  const reply = await answer.json();
  if (reply.error) throw new Error(reply.error.message);
  return reply;
}

// Shows in the element `id` what `action` gives, or what it throws.
function handler(id, action) {
  return async (event) => {
    event.preventDefault();
    Object.assign(byId(id), { className: "", textContent: "…" });
    try {
      byId(id).textContent = await action();
    } catch (error) {
      Object.assign(byId(id), { className: "bad", textContent: error.message });
    }
  };
}

// A comma could be a decimal mark or a separator, so it is refused and not guessed at.
function numberIn(text, name) {
  if (text.trim() === "" || !Number.isFinite(Number(text))) throw new Error(`${name} needs a number, such as 2.5`);
  return Number(text);
}

function settingIn(text) {
  return Object.fromEntries(text.split(/[,;](?=[^,;]*=)/).map((entry) => {
    const equals = entry.lastIndexOf("=");
    if (equals < 0) throw new Error(`"${entry}" is not NAME=VALUE`);
    const [name, value] = [entry.slice(0, equals).trim(), entry.slice(equals + 1).trim()];
    const isNamed = desk.run.parameters.some((one) => one.name === name && one.names);
    return [name, isNamed ? value : numberIn(value, name)];
  }));
}

// Where a reading has several values, one may be left empty. An output may be a list.
function valuesIn(text, name, mayBeMissing, mayBeList) {
  if (mayBeMissing && text.trim() === "") return null;
  // A comma between digits may be a decimal one, so it parts no values.
  const parts = text.trim().split(/,?\s+|\s*;\s*/);
  return mayBeList && parts.length > 1 ? parts.map((part) => numberIn(part, name)) : numberIn(text, name);
}

// Returns how to read them.
function addFields(parent, prefix, names, lists = []) {
  const fields = names.map((name) => [name, element("input", element("label", byId(parent), `${prefix}${name} `))]);
  for (const [name, field] of fields) field.inputMode = lists.includes(name) ? "text" : "decimal";
  return () => Object.fromEntries(fields.map(([name, field]) =>
    [name, valuesIn(field.value, prefix + name, names.length > 1, lists.includes(name))]));
}

async function askForPair() {
  const reply = await request({ op: "ask" });
  desk.pair = reply.id ? reply : null;
  byId("tell").disabled = byId("skip").disabled = !desk.pair;
  byId("pair-form").reset();
  const rows = desk.pair ? desk.run.parameters.map(({ name }) => [name, reply.plus[name], reply.minus[name]]) : [];
  fillTable("pair", desk.pair && [`pair ${reply.id}`, "plus", "minus"], rows);
  if (desk.pair) return "";
  return reply.done ? "The run is over." : reply.paused ? "The run is paused." : "All pairs are out.";
}

function wireControls(run) {
  const words = { pause: "Paused.", continue: "Going on.", finish: "Finished.", stop: "Stopped." };
  for (const op of Object.keys(words)) {
    byId(op).onclick = handler("reply", async () => {
      const { result } = await request({ op });
      if (!result) return words[op];
      // The page's server goes with the run, so this is the last that is heard of it.
      desk.ended = true;
      const { state, reason, message, pairs, gain, warnings } = result;
      show({ ...desk.run, state, reason, message, pairs, gain, warnings, seconds_left: 0 }, true);
      if (state === "failed") throw new Error(message);
      return words[op];
    });
  }
  byId("orders").onsubmit = handler("reply", async () => {
    const place = byId("place").value.trim();
    await request({ op: "goto", setting: place.includes("=") ? settingIn(place) : place });
    return "Sent there. The run is paused.";
  });

  const added = addFields("add-fields", "", run.channels, run.output_names);
  byId("add-form").onsubmit = handler("add-reply", async () => {
    const typed = byId("add-setting").value.trim();
    // While the rig moves on, nobody can have read it where it now is.
    if (!typed && !(isPaused(desk.run) && desk.run.rig?.setting)) throw new Error("Give the setting, or pause the run to use its own.");
    const setting = typed ? settingIn(typed) : (await request({ op: "rig" })).setting;
    const reply = await request({ op: "add", setting, reading: added() });
    byId("add-form").reset();
    return `Added as measurement ${reply.added}. ${reply.warning ?? ""}`;
  });

  const difference = run.compare && addFields("pair-fields", "plus less minus: ", ["difference"]);
  const sides = run.compare ? [] : ["plus", "minus"].map((side) => [side, addFields("pair-fields", `${side} `, run.channels, run.output_names)]);
  const settle = async (body) => {
    const { id } = desk.pair;
    await request({ id, ...body });
    return `Pair ${id} is recorded. ${await askForPair()}`;
  };
  byId("ask").onclick = handler("pair-reply", askForPair);
  byId("skip").onclick = handler("pair-reply", () => settle({ op: "skip", reason: "by hand" }));
  byId("pair-form").onsubmit = handler("pair-reply", () => settle({
    op: "tell", ...(difference ? difference() : Object.fromEntries(sides.map(([side, read]) => [side, read()]))),
  }));
}
