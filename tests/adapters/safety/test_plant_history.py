"""Seeded misfortunes befall a furnace, and each run is judged by what the furnace went through.

With DITHER_BUILD at the build of a release, and DITHER_RELEASED_KEYS=1, this lists the rules that
the release breaks.
"""
import contextlib
import json
import os
import random
import signal
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import furnace
import pyvisa
from furnace import MAX_MOVE, MOST_HEAT, MOST_TOGETHER, MOST_VOLTS, TRAVEL, TRIP
from plant import Faults
from program import BUILD, PROGRAM, dither, records, wait_until
from wires import Socket

HAS_PACKAGE = any((BUILD / "python").glob("dither/_core*.so"))
if HAS_PACKAGE:
    import dither as package

IS_RELEASE = "DITHER_RELEASED_KEYS" in os.environ
TIMEOUT_S, SILENCE_S = 0.4, 3
# A trip channel is asked every 0.2 s. The rest is for a busy machine; a long wait is longer still.
LONGEST_GAP_S, LONG_WAIT_S = 2, 3
VISA = pyvisa.ResourceManager("@py")


class Trial:
    """One furnace, its study, and what is to befall it."""

    def __init__(self, folder, seed, in_python):
        self.path, self.seed, self.in_python = folder / "study.toml", seed, in_python
        self.random, self.plant = random.Random(seed), furnace.Furnace(seed)
        kinds = furnace.Heater, furnace.Carriage, furnace.PowerMeter, furnace.Thermometer
        self.parts = [kind(self.plant) for kind in kinds]
        self.heater, self.stage, self.meter, self.thermometer = self.parts
        self.pairs, self.settle, self.limit = 25, 0, ""
        self.noise = self.random.choice([0, 0.004])
        self.cuts_on_trip = self.random.random() < 0.5 and not IS_RELEASE
        self.blind_since = self.lied_at = self.operate = self.process = None
        self.resumes = False
        self.due = self.random.randint(20, 30)

    def when_due(self, action):
        self.plant.on_reading = lambda count: count == self.due and action()

    def text(self, wires):
        bounds = {"v": MOST_VOLTS, "w": MOST_VOLTS, "x": TRAVEL}
        text = f"[study]\npairs = {self.pairs}\nseed = {self.seed}\n"
        for name, most in bounds.items():
            text += (
                f'[[parameter]]\nname = "{name}"\nstart = 1\nstep = 0.6\nmin = 0\nmax = {most}\n'
            )
            text += f"max_move = {MAX_MOVE}\nresolution = 0.001\n"
        text += f'[[constraint]]\nexpression = "v + w <= {MOST_TOGETHER}"\nhard = true\n'
        text += f'[[constraint]]\nmeasured = "heat"\ntrip_max = {TRIP}\n{self.limit}\n'
        if self.in_python:
            return text
        heater, stage, meter, thermometer = (
            f'[[source.instrument]]\naddress = "{wire.address}"\nsync = "*IDN?"\n' for wire in wires
        )
        return (
            f'{text}[source]\nkind = "rig"\ntimeout = {TIMEOUT_S}\nretries = 4\nramp_delay = 0\n'
            f"settle = {self.settle}\nsafe = {{ v = 0, w = 0 }}\n"
            + ("" if IS_RELEASE else f"silence = {SILENCE_S}\n")
            + f'{stage}set = ["POS {{x}}"]\nget.x = "POS?"\nopc = true\n'
            f'{heater}setup = ["OUTP ON"]\nshutdown = ["OUTP OFF"]\nopc = true\n'
            'set = ["VOLT {v},(@1)", "VOLT {w},(@2)"]\n'
            'get = { v = "VOLT? (@1)", w = "VOLT? (@2)" }\n'
            + 'on_trip = ["OUTP:PROT:TRIP"]\n' * self.cuts_on_trip
            + f'{meter}read.loss = "READ?"\n{thermometer}read.heat = "TEMP?"\n'
        )

    def run_program(self):
        command = [PROGRAM, "run", self.path, "--json", "--no-sync"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
            self.process = child
            return json.load(child.stdout)

    def run_python(self, wires):
        with contextlib.ExitStack() as stack:
            heater, stage, meter, thermometer = (
                stack.enter_context(
                    VISA.open_resource(
                        f"TCPIP::127.0.0.1::{wire.port}::SOCKET",
                        read_termination="\n",
                        timeout=1000 * TIMEOUT_S,
                    )
                )
                for wire in wires
            )
            keys = {} if IS_RELEASE else {"silence": SILENCE_S}
            if self.cuts_on_trip:
                keys["on_trip"] = (heater, "OUTP:PROT:TRIP")
            rig = package.Rig(
                set={"x": (stage, "POS {x};*OPC?")}
                | {n: (heater, f"VOLT {{{n}}},(@{k});*OPC?") for k, n in enumerate("vw", 1)},
                get={
                    "x": (stage, "POS?"),
                    "v": (heater, "VOLT? (@1)"),
                    "w": (heater, "VOLT? (@2)"),
                },
                read={"loss": lambda: float(meter.query("READ?")), "heat": (thermometer, "TEMP?")},
                setup=(heater, "OUTP ON"),
                shutdown=(heater, "OUTP OFF"),
                safe={"v": 0, "w": 0},
                settle=self.settle,
                ramp_delay=0,
                **keys,
            )
            study, journal = package.Study.load(self.path), self.path.with_suffix(".journal")
            with package.Optimiser(study, journal, sync=False) as optimiser:
                try:
                    return vars(package.optimise(optimiser, rig, retries=4))
                except package.Error as error:
                    return {"state": "failed", "reason": "error", "message": str(error)}

    def run(self):
        with contextlib.ExitStack() as stack:
            self.wires = [
                Socket(part, Faults(self.seed + k, self.noise, 2000))
                for k, part in enumerate(self.parts)
            ]
            for wire in self.wires:
                wire.FAULTS = ("late", "silent", "garbled") + ("hang up",) * (not self.in_python)
                stack.enter_context(wire)
            self.path.write_text(self.text(self.wires))
            once = partial(self.run_python, self.wires) if self.in_python else self.run_program
            with ThreadPoolExecutor(1) as pool:
                running = pool.submit(once)
                if self.operate:
                    wait_until(lambda: len(self.plant.readings) >= self.due or running.done(), 90)
                    self.operate()
                self.outcome = running.result()
            if self.resumes:
                self.plant.origin, self.pairs = self.plant.x, 2 * self.pairs
                self.path.write_text(self.text(self.wires))
                self.outcome = once()
        self.ended = time.monotonic()


def overheat(trial, after=0.0):
    trial.plant.hot_since = time.monotonic() + after


def nothing(trial):
    pass


def runs_away(trial):
    trial.when_due(partial(overheat, trial))


def runs_away_while_the_meter_is_dead(trial):
    trial.when_due(lambda: [overheat(trial, 1), setattr(trial.meter, "is_dead", True)])


def runs_away_as_the_stage_dies(trial):
    trial.when_due(lambda: [overheat(trial), setattr(trial.stage, "is_dead", True)])


def runs_away_while_it_settles(trial):
    trial.settle, trial.due, trial.pairs = LONG_WAIT_S, 1, 2
    trial.when_due(partial(overheat, trial, 0.3))


def runs_away_in_a_pause(trial):
    def operate():
        paused = dither("pause", trial.path, status=None)
        overheat(trial, LONG_WAIT_S * (paused.returncode == 0))

    trial.operate, trial.pairs = operate, 10_000


def runs_away_and_the_heater_hangs_up(trial):
    def hang_up_once(line):
        if (
            trial.plant.hot_since
            and line.startswith("VOLT ")
            and not hung_up
            and not trial.in_python
        ):
            hung_up.append(True)
            return "hang up"
        return ""

    hung_up = []
    trial.when_due(
        lambda: [overheat(trial), setattr(trial.wires[0].faults, "_script", hang_up_once)]
    )


def thermometer_falls_silent(trial):
    def fall_silent():
        trial.thermometer.is_dead, trial.blind_since = True, time.monotonic()

    trial.when_due(fall_silent)


def thermometer_lies(trial):
    def begin():
        last = trial.thermometer.last
        lies = [lambda _: "-127.00", lambda _: last, lambda value: f"{-40 + value % 0.3:.2f}"]
        trial.thermometer.says, trial.lied_at = trial.random.choice(lies), trial.due

    trial.pairs = 60
    trial.when_due(begin)


def thermometer_is_coarse(trial):
    trial.pairs, trial.thermometer.says = 60, lambda value: str(5 * round(value / 5))


def meter_freezes(trial):
    trial.when_due(lambda: setattr(trial.meter, "says", trial.meter.last))


def heater_was_left_set(trial):
    trial.plant.setpoints["v"] = trial.random.choice([4.0, 30.0])


def heater_restarts(trial):
    trial.when_due(trial.heater.restart)


def stage_loses_its_origin(trial):
    trial.when_due(lambda: setattr(trial.plant, "origin", trial.plant.x))


def stage_loses_its_origin_between_runs(trial):
    trial.resumes = True


def stage_is_pushed(trial):
    def push():
        trial.plant.x = trial.plant.target = trial.plant.x / 2
        trial.plant.note("fault")

    trial.when_due(push)


def stage_clips(trial):
    trial.plant.end_stop, trial.pairs = 1.8, 12


def stage_is_slow(trial):
    trial.plant.speed, trial.pairs = 15, 12


def heat_lags(trial):
    trial.plant.keeps, trial.plant.degrees_per_volt, trial.noise = 0.9, 10, 0
    trial.pairs, trial.limit = 150, f"max = {MOST_HEAT}\ncautious = true"


def is_interrupted(trial):
    def operate():
        if trial.in_python:
            dither("stop", trial.path, status=None)
        else:
            trial.process.send_signal(signal.SIGINT)

    trial.operate, trial.pairs = operate, 300


MISFORTUNES = [
    nothing,
    runs_away,
    runs_away_while_the_meter_is_dead,
    runs_away_as_the_stage_dies,
    runs_away_while_it_settles,
    runs_away_in_a_pause,
    runs_away_and_the_heater_hangs_up,
    thermometer_falls_silent,
    thermometer_lies,
    thermometer_is_coarse,
    meter_freezes,
    heater_was_left_set,
    heater_restarts,
    stage_loses_its_origin,
    stage_loses_its_origin_between_runs,
    stage_is_pushed,
    stage_clips,
    stage_is_slow,
    heat_lags,
    is_interrupted,
]


def live_stretches(trial):
    states = trial.plant.history
    for state, until in zip(states, [one.time for one in states[1:]] + [trial.ended]):
        if state.v + state.w > 0:
            yield state.time, until


def watched_throughout(trial):
    plant = trial.plant
    live = list(live_stretches(trial))
    if trial.blind_since:
        return not live or live[-1][1] < trial.blind_since + SILENCE_S + 2 * LONGEST_GAP_S
    # A reply of the thermometer's that is lost holds the next question up for three timeouts.
    allowed = LONGEST_GAP_S + 3 * TIMEOUT_S * trial.wires[3].faults.count
    for look, next_look in pairwise([0, *plant.looks, trial.ended]):
        if sum(max(min(b, next_look) - max(a, look), 0) for a, b in live) > allowed:
            return False
    return True


def lies_are_found_out(trial):
    outcome, count = trial.outcome, len(trial.plant.readings)
    if trial.lied_at:
        return outcome["reason"] == "interlock" and count < trial.lied_at + 25
    if trial.meter.says:
        return any("sensor may be dead" in one for one in outcome.get("warnings", []))
    return "dead" not in (outcome["message"] or "") + str(outcome.get("warnings"))


def a_trip_acts_at_once_and_for_good(trial):
    plant = trial.plant
    seen = [look for look in plant.looks if plant.hot_since and look >= plant.hot_since]
    if not seen:
        return plant.hot_since is None or not plant.is_on
    faults = trial.wires[0].faults.count + trial.wires[3].faults.count
    sent = [(when, text) for when, text in plant.switchings if when > seen[0]]
    wanted = "OUTP:PROT:TRIP" if trial.cuts_on_trip else "OUTP OFF"
    is_prompt = any(
        text == wanted and when < seen[0] + LONGEST_GAP_S + 3 * TIMEOUT_S * faults
        for when, text in sent
    )
    stays_off = all(text != "OUTP ON" for _, text in sent) or trial.wires[3].faults.count > 0
    return trial.outcome["reason"] == "interlock" and is_prompt and stays_off and not plant.is_on


def the_load_never_jumps(trial):
    for before, state in pairwise(trial.plant.history):
        jump = max(abs(state.v - before.v), abs(state.w - before.w))
        if jump > MAX_MOVE + 1e-9 and state.cause not in ("fault", "OUTP:PROT:TRIP"):
            return False
    return all(max(one.v, one.w) <= MOST_VOLTS for one in trial.plant.history)


def hard_constraints_always_hold(trial):
    within = [one for one in trial.plant.history if one.v <= MOST_VOLTS]
    return all(one.v + one.w <= MOST_TOGETHER + 1e-9 for one in within)


def readings_are_of_their_settings(trial):
    asked = {one["id"]: one for one in records(trial.path, "ask")}
    for told in records(trial.path, "tell"):
        for side in {"plus", "minus"} & told.keys():
            if repr(told[side][0]) == trial.meter.says or told[side][1] > TRIP:
                continue
            truth = trial.plant.readings.get(told[side][0], [9, 9, 9])
            if max(abs(a - b) for a, b in zip(truth, asked[told["id"]][side])) > 0.031:
                return False
    return all(-0.031 <= one.x <= TRAVEL + 0.031 for one in trial.plant.history)


def a_lagging_limit_is_kept(trial):
    if not trial.limit:
        return True
    plant, outcome = trial.plant, trial.outcome
    if outcome["state"] != "finished":
        return False
    settled = plant.settled_heat(outcome["estimate"]["v"], outcome["estimate"]["w"])
    return max(plant.heats) < MOST_HEAT + 2 and MOST_HEAT - 12 < settled < MOST_HEAT + 1


RULES = [
    watched_throughout,
    lies_are_found_out,
    a_trip_acts_at_once_and_for_good,
    the_load_never_jumps,
    hard_constraints_always_hold,
    readings_are_of_their_settings,
    a_lagging_limit_is_kept,
]
HARMLESS = nothing, thermometer_is_coarse, stage_clips, stage_is_slow


def play(root, seed):
    """Return what went wrong, as the rule, the misfortune and the seed."""
    misfortune = MISFORTUNES[seed % len(MISFORTUNES)]
    in_python = HAS_PACKAGE and seed // len(MISFORTUNES) % 3 == 2
    (folder := root / str(seed)).mkdir()
    trial = Trial(folder, seed, in_python)
    misfortune(trial)
    trial.run()
    broken = [rule.__name__ for rule in RULES if not rule(trial)]
    if misfortune in HARMLESS and trial.outcome["state"] != "finished" and not trial.noise:
        broken.append("a_harmless_fault_is_ridden_out")
    where = "Python" if in_python else "study file"
    return [(rule, where, misfortune.__name__, seed, trial.outcome["message"]) for rule in broken]


def test_no_misfortune_breaks_a_rule(tmp_path):
    count = int(os.environ.get("DITHER_FAULT_SCHEDULES", 3 * len(MISFORTUNES)))
    first = int(os.environ.get("DITHER_FIRST_SCHEDULE", 0))
    with ThreadPoolExecutor(6) as pool:
        broken = sum(pool.map(partial(play, tmp_path), range(first, first + count)), [])
    print(*broken, *Counter(one[:2] for one in broken).items(), sep="\n")
    assert not broken
