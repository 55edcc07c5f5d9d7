import asyncio
import contextlib
import logging
import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dither
import pymeasure.adapters
import pymeasure.instruments
import pytest
import pyvisa
from dialects import Multimeter, Supply
from plant import Faults, Plant
from program import PACKAGE_FOLDER, bowl, near_best, records
from pymeasure.adapters import SerialAdapter, VISAAdapter
from pymeasure.instruments import Instrument
from pymeasure.instruments.validators import strict_range, truncated_range
from python_rigs import HOT, rig_of, run, study_of
from rigs import wired
from wires import TIMEOUT_S, Serial, Socket

IS_OLD_PYMEASURE = not hasattr(pymeasure.instruments, "Channel")


@contextlib.contextmanager
def bench(plant, faults=None):
    with Socket(Supply(plant)) as supply, Socket(Multimeter(plant), faults) as meter:
        yield [f"TCPIP::127.0.0.1::{wire.port}::SOCKET" for wire in (supply, meter)]


def late_once(plant):
    return Faults(script=lambda line: "surely late" if len(plant.readings) == 5 else "")


def test_pyvisa_resources_start_from_the_read_back_and_outlast_a_late_reply(tmp_path):
    plant, manager = Plant(), pyvisa.ResourceManager("@py")
    plant.at["x"] = 3.0
    with bench(plant, late_once(plant)) as names:
        supply, meter = (manager.open_resource(one, read_termination="\n") for one in names)
        meter.timeout = 1000 * TIMEOUT_S
        with supply, meter:
            rig = dither.Rig(
                set={"x": (supply, "VOLT {x:.4f},(@1)"), "y": (supply, "VOLT {y},(@2)")},
                get={"x": (supply, "VOLT? (@1)"), "y": (supply, "VOLT? (@2)")},
                read={"loss": (meter, "READ?", {"unit": "V"})},
                setup=[(meter, "CONF:VOLT:DC 100"), (supply, "OUTP ON")],
                shutdown=(supply, "OUTP OFF"),
                check=(supply, "SYST:ERR?"),
            )
            found = run(tmp_path, plant, rig)
    assert near_best(vars(found)) and found.failed >= 1
    assert plant.at == found.estimate and not plant.is_live


def pymeasure_drivers(names, validator):
    class TwoOutputs(Instrument):
        x = Instrument.control(
            "VOLT? (@1)", "VOLT %.4f,(@1)", "", validator=validator, values=[-4, 1.2]
        )
        y = Instrument.setting("VOLT %.4f,(@2)", "")

    class Voltmeter(Instrument):
        volts = Instrument.measurement("READ?", "")

    adapters = [VISAAdapter(one, "@py", read_termination="\n") for one in names]
    adapters[1].connection.timeout = 1000 * TIMEOUT_S
    supply, meter = TwoOutputs(adapters[0], "supply"), Voltmeter(adapters[1], "meter")
    return dither.Rig(
        set={"y": (supply, "y"), "x": (supply, "x")},
        read={"loss": (meter, "volts")},
        setup=partial(meter.write, "CONF:VOLT:DC 100"),
        shutdown=[adapter.connection.close for adapter in adapters],
    )


def test_pymeasure_properties_with_a_validator_that_refuses(tmp_path):
    plant = Plant()
    with bench(plant, late_once(plant)) as names:
        found = run(tmp_path, plant, pymeasure_drivers(names, strict_range), study_of(pairs=30))
    assert near_best(vars(found)) and found.skipped > 0


def test_a_driver_that_clips_in_silence_is_pointed_out():
    with bench(Plant()) as names, pytest.warns(UserWarning, match=r"set\['x'\] reads back 1.2"):
        dither.optimise(dither.Optimiser(study_of()), pymeasure_drivers(names, truncated_range))


class QcodesParameter:
    """Has the calls of qcodes.Parameter, which Debian does not package."""

    def __init__(self, get_cmd, set_cmd=None):
        self.get, self.gettable = get_cmd, True
        if set_cmd:
            self.set = set_cmd

    def __call__(self, *value):
        return self.set(*value) if value else self.get()


def test_qcodes_parameters_are_read_back_by_themselves(tmp_path):
    plant = Plant()
    plant.at["y"] = 3.5
    gates = {k: QcodesParameter(partial(plant.at.get, k), partial(plant.move, k)) for k in "xy"}
    rig = rig_of(plant, set=gates, read={"loss": QcodesParameter(plant.read)})
    assert near_best(vars(run(tmp_path, plant, rig)))


def test_a_real_qcodes_parameter_with_no_get_cmd_is_no_read_back(tmp_path):
    qcodes = pytest.importorskip("qcodes")
    plant = Plant()
    source = qcodes.instrument.InstrumentBase("source")
    for axis in "xy":
        source.add_parameter(axis, set_cmd=partial(plant.move, axis))
    delegate = qcodes.parameters.DelegateParameter("gate", source=source.y)
    rig = rig_of(plant, set={"x": (source, "x"), "y": delegate})
    assert near_best(vars(run(tmp_path, plant, rig)))

    # As in a new process, whose driver knows nothing of where the last run left the rig.
    source.x.cache.set(-3.0)
    source.y.cache.set(3.0)
    assert run(tmp_path, plant, rig, study_of(pairs=20)).pairs == 20
    with pytest.warns(UserWarning, match="only what its driver remembers"):
        dither.optimise(dither.Optimiser(study_of()), rig)
    plant.assert_moves_were_safe()


def test_a_real_qcodes_parameter_of_whole_numbers():
    qcodes = pytest.importorskip("qcodes")
    taps = qcodes.Parameter("taps", set_cmd=None, vals=qcodes.validators.Ints(-20, 20))
    study = dither.Study([dither.Parameter("x", 0, 2, -20, 20, resolution=1)], pairs=20, seed=1)
    rig = dither.Rig({"x": taps}, {"loss": lambda: (taps() - 5) ** 2})
    assert dither.optimise(dither.Optimiser(study), rig).x == [5]


@pytest.mark.parametrize("is_logging", [True, False])
def test_a_refusal_that_pymeasure_only_logs_is_noticed(tmp_path, is_logging):
    class Refusing(Instrument):
        """Like a supply whose limit is set lower than the study's."""

        x = Instrument.setting("%.4f", "", check_set_errors=True)
        errors = ()

        def write(self, command):
            if float(command) > 1.2:
                self.errors = [[-222, "Data out of range"]]
            else:
                plant.move("x", float(command))

        def check_errors(self):
            errors, self.errors = list(self.errors), ()
            for error in errors:
                logging.getLogger("pymeasure.instruments.maker").error("%s", error)
            return None if is_logging and IS_OLD_PYMEASURE else errors

    plant = Plant()
    supply = Refusing(pymeasure.adapters.FakeAdapter(), "supply", includeSCPI=False)
    rig = rig_of(plant, set={"x": (supply, "x"), "y": partial(plant.move, "y")})
    logging.disable(logging.NOTSET if is_logging else logging.CRITICAL)
    try:
        found = run(tmp_path, plant, rig, study_of(pairs=30))
    finally:
        logging.disable(logging.NOTSET)
    assert near_best(vars(found)) and found.skipped > 0 and "check_errors" not in vars(supply)


def test_pymeasures_serial_adapter_is_brought_back_in_step(tmp_path):
    class Voltmeter(Instrument):
        volts = Instrument.measurement("READ?\n", "")

    plant = Plant()
    with Serial(Multimeter(plant), late_once(plant)) as wire:
        ends = {} if IS_OLD_PYMEASURE else {"read_termination": "\n"}
        adapter = SerialAdapter(wire.address.removeprefix("serial:"), timeout=TIMEOUT_S, **ends)
        meter = Voltmeter(adapter, "meter", includeSCPI=False)
        if not IS_OLD_PYMEASURE:
            meter = type("Input", (pymeasure.instruments.Channel,), {"volts": Voltmeter.volts})(
                meter, 1
            )
        setup = partial(meter.write, "CONF:VOLT:DC 100\n")
        found = run(
            tmp_path,
            plant,
            rig_of(plant, read={"loss": (meter, "volts")}, setup=setup),
            study_of(pairs=8),
        )
        adapter.connection.close()
    assert found.pairs == 8 and found.failed >= 1


def test_a_rig_needs_no_sighup(monkeypatch):
    monkeypatch.delattr(signal, "SIGHUP")
    assert dither.optimise(dither.Optimiser(study_of()), rig_of(Plant())).success


@pytest.mark.parametrize("raised", [KeyboardInterrupt, SystemExit, GeneratorExit, OSError])
def test_whatever_a_getter_raises_the_rig_is_made_safe_and_the_run_resumes(tmp_path, raised):
    def read():
        if len(plant.readings) >= 9:
            raise raised("gone")
        return plant.read()

    plant = Plant()
    with pytest.raises(dither.Error if raised is OSError else raised, match="gone"):
        run(tmp_path, plant, rig_of(plant, read={"loss": read}, safe={"x": -2}))
    assert plant.at == {"x": -2, "y": 0} and not plant.is_live
    assert run(tmp_path, plant, rig_of(plant)).pairs == 15


def test_ctrl_c_again_and_again_does_not_cut_the_ramp_short(tmp_path):
    def move(axis, to):
        if len(plant.readings) >= 9:
            os.kill(os.getpid(), signal.SIGINT)
        plant.move(axis, to)

    plant = Plant()
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, plant, rig_of(plant, set={axis: partial(move, axis) for axis in "xy"}))
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live and len(plant.readings) == 9
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


HANGS = """import dither, time
def read():
    print("reading", flush=True)
    time.sleep(60)
rig = dither.Rig({"x": print}, {"loss": read}, shutdown=lambda: print("off", flush=True))
dither.optimise(dither.Optimiser(dither.Study([dither.Parameter("x", 7.0)])), rig)"""


def test_sigterm_breaks_into_a_getter_that_hangs():
    where = os.environ | {"PYTHONPATH": f"{PACKAGE_FOLDER}:{os.environ.get('PYTHONPATH', '')}"}
    command = [sys.executable, "-c", HANGS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=where) as child:
        next(line for line in child.stdout if "reading" in line)
        child.terminate()
        assert child.stdout.read().split() == ["7.0", "off"]
    assert child.returncode == -signal.SIGTERM


def test_a_latched_trip_needs_resume(tmp_path):
    plant, study = Plant(overheats_at=5), study_of(dither.Constraint(**vars(HOT) | {"latch": True}))
    rig = rig_of(plant, read={"heat": plant.heat, "loss": plant.read})
    assert run(tmp_path, plant, rig, study).reason == "interlock"
    with pytest.warns(UserWarning, match="resume=True"):
        assert run(tmp_path, plant, rig, study).reason == "interlock"
    assert len(plant.readings) == 5 and plant.at == {"x": 0, "y": 0} and not plant.is_live
    with pytest.warns(UserWarning, match="the trip is lifted"):
        cooled = rig_of(plant, read={"loss": plant.read, "heat": float})
        run(tmp_path, plant, cooled, study, resume=True)
    assert len(plant.readings) > 20


def test_a_study_files_rig_runs_from_python(tmp_path):
    plant = Plant()
    with wired("scpi", tmp_path, plant, pairs=15) as (path, _):
        assert near_best(vars(dither.minimize(dither.Study.load(path))))
    assert plant.moves and not plant.is_live


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ({"set": {"x": print}}, r"it needs each of \['x', 'y'\]"),
        ({"read": {"power": print}}, r"it needs each of \['loss'\]"),
        ({"set": {"x": print, "y": (math, "volts")}}, r"set\['y'\].* is none of"),
        ({"safe": {"z": 9}}, "'z' is not a parameter"),
        ({"done": {"z": print}}, "rig.done has"),
        ({"end": "of"}, "answer"),
        ({"settle": -1}, "settle"),
    ],
)
def test_a_mistake_in_a_rig_is_found_before_it_is_touched(keys, complaint):
    touched = []
    rig = rig_of(Plant(), setup=partial(touched.append, 1), **keys)
    with pytest.raises(dither.InputError, match=complaint):
        dither.optimise(dither.Optimiser(study_of()), rig)
    assert not touched


@pytest.mark.parametrize("hot", [[1, 150], [math.nan, 150], [1, 9.9e37], {"heat": math.inf}])
@pytest.mark.parametrize("when", [7, 8])
@pytest.mark.parametrize("way", ["loop", "thread", "asyncio"])
def test_a_plain_function_is_not_called_after_a_trip(tmp_path, hot, when, way):
    calls = []

    def measure(x):
        calls.append(x.tolist())
        return hot if len(calls) == when else [bowl(dict(zip("xy", x))), 20]

    async def measure_async(x):
        return measure(x)

    study = study_of(HOT, in_flight=1 if way == "loop" else 3)
    with dither.Optimiser(study, tmp_path / "run.journal") as optimiser:
        if way == "asyncio":
            found = asyncio.run(dither.optimise_async(optimiser, measure_async))
        else:
            with ThreadPoolExecutor(1) if way == "thread" else contextlib.nullcontext() as pool:
                found = dither.optimise(optimiser, measure, executor=pool)
    assert found.reason == "interlock" and len(calls) == when
    assert [one["setting"] for one in records(tmp_path / "run.toml", "trip")] == calls[-1:]
