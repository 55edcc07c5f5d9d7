"""No schedule of faults makes a move unsafe, miscredits a reading or loses a trip."""
import contextlib
import json
import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyvisa
from dialects import Multimeter, Supply
from plant import HEAT, LIMITS, Faults, Plant
from program import BUILD, records, result, study
from rigs import RECIPES, wired
from wires import LATE_S, TIMEOUT_S, Socket

# The sanitizers' builds have the program, but not the Python package.
HAS_PACKAGE = any((BUILD / "python").glob("dither/_core*.so"))
if HAS_PACKAGE:
    import dither as package

PAIRS = 6
RATE = 0.04
WITHOUT_THERMOMETER = "lock-in", "arduino", "terse"
PATIENT = f"timeout = {3 * TIMEOUT_S}\nretries = 30\nramp_delay = 0\n"


def run_recipe(name, folder, plant, faults):
    has_meter = name not in WITHOUT_THERMOMETER
    with wired(name, folder, plant, faults, pairs=PAIRS, interlock=has_meter) as (path, _):
        return result("run", path, "--no-sync", status=None)


def run_files(form, folder, plant, faults):
    numbered, over = form == "numbered", threading.Event()
    request = folder / ("request.txt" if numbered else "exp_input.txt")
    answer = folder / ("answer.txt" if numbered else "exp_output.txt")

    def serve_one():
        taken = request.rename(folder / "taken").read_text()
        fields = dict(line.split(" = ") for line in taken.splitlines()) if numbered else {}
        values = [fields["x"], fields["y"]] if numbered else taken[14:-3].split(",")
        fault = faults.draw("late", "ignored", "silent", "bad", "nan", "slow pen")
        if fault == "ignored":
            return
        for axis, value in zip("xy", values):
            plant.move(axis, float(value))
        lines = [f"request = {fields['request']}"] if numbered else []
        if fields.get("side") != "move":
            loss = {"bad": "0.0", "nan": "np.nan"}.get(fault) or f"np.float64({plant.read()})"
            heat = plant.heat() if fault != "silent" else 0
            lines.append(f"cost={loss}, heat={heat}")
        time.sleep(3 * LATE_S * (fault == "late"))
        with contextlib.nullcontext() if fault == "silent" else answer.open("w") as file:
            for line in [*lines, f"bad = np.{fault == 'bad'}_"] if file else []:
                print(line, file=file, flush=True)
                time.sleep(0.02 * (fault in ("bad", "slow pen")))

    def serve():
        while not over.wait(0.004):
            with contextlib.suppress(FileNotFoundError):
                serve_one()

    source = f'{HEAT}[source]\nkind = "file"\nformat = "{form}"\npoll = "3ms"\n{PATIENT}'
    with ThreadPoolExecutor(1) as pool:
        serving = pool.submit(serve)
        try:
            return result("run", study(folder, source, PAIRS, each=LIMITS), status=None)
        finally:
            over.set()
            serving.result()


class Shim:
    """Answers a program, which passes on its arguments and does as it is told."""

    end = "\n"

    def __init__(self, plant, faults):
        self._plant, self._faults = plant, faults

    def obey(self, line):
        side, *values = line.split()
        fault = self._faults.draw("crash first", "crash", "hang", "nonsense")
        if fault == "crash first":
            return ["exit 1"]
        for axis, value in zip("xy", values):
            self._plant.move(axis, float(value))
        if fault or side == "move":
            return [{"crash": "exit 1", "hang": "exec sleep 60"}.get(fault, "echo moved")]
        return [f"echo {self._plant.read()} {self._plant.heat()}"]


def run_command(folder, plant, faults):
    with Socket(Shim(plant, faults)) as wire:
        script = f'exec 3<>/dev/tcp/127.0.0.1/{wire.port}; echo "$@" >&3; read -r r <&3; eval $r'
        command = json.dumps(["bash", "-c", script, "shim", "{side}", "{x}", "{y}"])
        source = f'{HEAT}[source]\nkind = "command"\ncommand = {command}\n{PATIENT}'
        return result("run", study(folder, source, PAIRS, each=LIMITS), status=None)


def run_in_python(folder, rig):
    path = study(folder, HEAT, PAIRS, each=LIMITS + "\nresolution = 0.001")
    with package.Optimiser(package.Study.load(path), path.with_suffix(".journal")) as optimiser:
        try:
            return vars(package.optimise(optimiser, rig, retries=30))
        except package.Error as error:
            return {"state": "failed", "reason": "error", "message": str(error)}


def run_functions(folder, plant, faults):
    def put(axis, value):
        fault = faults.draw("refused", "lost", "unconfirmed")
        if fault in ("", "unconfirmed"):
            plant.move(axis, value)
        if fault:
            raise ValueError(fault) if fault == "refused" else OSError(fault)

    def read():
        fault = faults.draw("error", "nan", "none")
        return plant.read() if not fault else {"nan": float("nan"), "none": None}[fault]

    rig = package.Rig(
        set={axis: partial(put, axis) for axis in "xy"},
        read={"loss": read, "heat": plant.heat},
        setup=partial(setattr, plant, "is_live", True),
        shutdown=partial(setattr, plant, "is_live", False),
        output=False,
    )
    return run_in_python(folder, rig)


class KeptSocket(Socket):
    """PyVISA does not reconnect."""

    FAULTS = ("late", "late", "silent", "garbled")


def run_visa(folder, plant, faults):
    with contextlib.ExitStack() as stack:
        supply, meter = (
            stack.enter_context(
                VISA.open_resource(
                    f"TCPIP::127.0.0.1::{stack.enter_context(wire).port}::SOCKET",
                    read_termination="\n",
                    timeout=1000 * TIMEOUT_S,
                )
            )
            for wire in (KeptSocket(kind(plant), faults) for kind in (Supply, Multimeter))
        )
        rig = package.Rig(
            set={("x", "y"): (supply, "VOLT {x},(@1);VOLT {y},(@2);*OPC?")},
            read={"loss": (meter, "READ?"), "heat": (meter, "TEMP?")},
            setup=[(meter, "CONF:VOLT:DC 100"), (supply, "OUTP ON")],
            shutdown=(supply, "OUTP OFF"),
        )
        return run_in_python(folder, rig)


VISA = pyvisa.ResourceManager("@py")
KINDS = {name: partial(run_recipe, name) for name in RECIPES} | {
    "m-loop": partial(run_files, "m-loop"),
    "numbered": partial(run_files, "numbered"),
    "command": run_command,
}
if HAS_PACKAGE:
    KINDS |= {"functions": run_functions, "visa": run_visa}


def run_schedule(root, seed):
    """Return how many faults there were, and whether the run finished or tripped."""
    name, run = list(KINDS.items())[seed % len(KINDS)]
    folder = root / f"{seed}-{name}"
    folder.mkdir()
    draw = random.Random(seed)
    plant = Plant(seed, draw.randint(1, 2 * PAIRS) if draw.random() < 0.3 else None)
    faults = Faults(seed, RATE)
    try:
        outcome = run(folder, plant, faults)
        plant.assert_moves_were_safe()
        plant.assert_readings_are_their_settings(folder / "study.toml")
        has_tripped = outcome["reason"] == "interlock"
        assert has_tripped == bool(records(folder / "study.toml", "trip"))
        is_sure = "may " not in outcome["message"]
        # A reply that told of a trip may be lost, but the next cannot be. M-LOOP measures to move.
        mishaps = max(faults.count, outcome.get("failed", 0))  # A busy machine adds timeouts.
        assert has_tripped or plant.trips <= mishaps
        is_watched = name not in ("m-loop", *WITHOUT_THERMOMETER)
        assert plant.readings_while_hot() <= 1 + mishaps or not is_watched
        assert not (plant.is_live and is_sure)
        if outcome["state"] == "finished" and not outcome["extrapolated"]:
            assert plant.at == outcome["estimate"]
        elif is_sure:
            assert plant.at == {"x": 0, "y": 0}
    except AssertionError as error:
        raise AssertionError(f"schedule {seed}, {name}: {error}") from error
    return faults.count, outcome["state"] == "finished" or has_tripped


def test_no_schedule_is_unsafe_miscredits_a_reading_or_loses_a_trip(tmp_path):
    schedules = int(os.environ.get("DITHER_FAULT_SCHEDULES", 120))
    first = int(os.environ.get("DITHER_FIRST_SCHEDULE", 0))
    with ThreadPoolExecutor(12) as pool:
        outcomes = list(pool.map(partial(run_schedule, tmp_path), range(first, first + schedules)))
    faults, ended_well = map(sum, zip(*outcomes))
    print(f"{schedules} schedules, {faults} faults, {ended_well} runs finished or tripped")
    assert faults > 2 * schedules and ended_well > 0.9 * schedules
