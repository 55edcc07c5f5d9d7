"""A rig in Python has every guard that a study file's has."""
import contextlib
import itertools
import socket
import threading
import time
from functools import partial

import dither
import pytest
import pyvisa
from dialects import Multimeter, Supply
from plant import Faults, Plant
from program import near_best
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments import Instrument
from python_rigs import HOT, rig_of, run, study_of
from wires import TIMEOUT_S, Socket


@contextlib.contextmanager
def resource_of(device, faults=None):
    with Socket(device, faults) as wire:
        name = f"TCPIP::127.0.0.1::{wire.port}::SOCKET"
        with pyvisa.ResourceManager("@py").open_resource(name, read_termination="\n") as resource:
            yield resource


@pytest.mark.parametrize("busy", ["callback", "getter", "setter"])
def test_a_trip_acts_while_the_drivers_thread_is_busy(tmp_path, busy):
    def hang(where):
        if where == busy and len(plant.readings) >= 12 and not is_hot.is_set():
            is_hot.set()
            was_cut_meanwhile.append(is_cut.wait(20))

    plant, is_hot, is_cut, was_cut_meanwhile = Plant(), threading.Event(), threading.Event(), []
    rig = rig_of(
        plant,
        set={"x": lambda to: [plant.move("x", to), hang("setter")], "y": partial(plant.move, "y")},
        read={
            "loss": lambda: hang("getter") or plant.read(),
            "heat": lambda: 150 * is_hot.is_set(),
        },
        on_trip=is_cut.set,
    )
    found = dither.optimise(
        dither.Optimiser(study_of(HOT)), rig, callback=lambda _: hang("callback")
    )
    assert found.reason == "interlock" and was_cut_meanwhile == [True]
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live
    plant.assert_moves_were_safe()


def test_without_threads_every_call_is_made_on_the_callers():
    def noting(call):
        return lambda *values: threads.add(threading.current_thread()) or call(*values)

    plant, threads = Plant(), set()
    read = {"loss": noting(lambda: time.sleep(0.1) or plant.read()), "heat": noting(plant.heat)}
    rig = rig_of(plant, read=read, threads=False, watch=0.01)
    assert dither.optimise(dither.Optimiser(study_of(HOT, pairs=2)), rig).state == "finished"
    assert threads == {threading.current_thread()}


def test_a_meter_that_is_away_for_a_second_is_waited_for(tmp_path):
    def read():
        if len(plant.readings) == 9:
            tries.append(time.monotonic())
            if tries[-1] < tries[0] + 1:
                raise OSError("busy")
        return plant.read()

    plant, tries = Plant(), []
    found = run(tmp_path, plant, rig_of(plant, read={"loss": read}))
    assert near_best(vars(found)) and found.skipped == 0 and 1 <= found.failed <= 6


def test_done_a_gate_and_a_shutter(tmp_path):
    def arrive():
        if is_done := next(polls) % 2 == 0:
            for axis in list(targets):
                plant.move(axis, targets.pop(axis))
        return is_done

    def read():
        assert shutter[-1] == "open"
        return plant.read() if beam() else 0

    def beam():
        return len(plant.readings) != 7 or next(checks) > 4

    plant, targets, shutter = Plant(), {}, ["closed"]
    polls, checks = itertools.count(1), itertools.count()
    rig = rig_of(
        plant,
        set={axis: partial(targets.__setitem__, axis) for axis in "xy"},
        read={"loss": read},
        done=arrive,
        gate=beam,
        before_read=partial(shutter.append, "open"),
        after_read=partial(shutter.append, "closed"),
    )
    found = run(tmp_path, plant, rig, study_of(pairs=6))
    assert found.failed == 0 and shutter[-1] == "closed" and next(checks) > 4


@pytest.mark.parametrize("place", ["setup", "shutdown"])
def test_a_command_that_is_refused_fails_the_run(place):
    plant = Plant()
    with resource_of(Supply(plant)) as supply:
        commands = {"setup": [(supply, "OUTP ON")], "shutdown": [(supply, "OUTP OFF")]}
        commands[place].insert(0, (supply, "CURR:LIMT 1"))
        rig = rig_of(plant, check=(supply, "SYST:ERR?"), **commands)
        with pytest.raises(dither.Error, match="'CURR:LIMT 1' was refused.*-113"):
            dither.optimise(dither.Optimiser(study_of(pairs=3)), rig)
    assert not plant.is_live and bool(plant.moves) == (place == "shutdown")


@contextlib.contextmanager
def plain_socket(port):
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_S) as link:
        yield lambda: link.sendall(b"MEAS:VOLT:DC?\n") or float(link.recv(99).split()[0])


@contextlib.contextmanager
def pymeasure_behind_a_function(port):
    class Voltmeter(Instrument):
        volts = Instrument.measurement("MEAS:VOLT:DC?", "")

    adapter = VISAAdapter(f"TCPIP::127.0.0.1::{port}::SOCKET", "@py", read_termination="\n")
    with adapter.connection:
        adapter.connection.timeout = 1000 * TIMEOUT_S
        meters = {"power": Voltmeter(adapter, "meter", includeSCPI=False)}
        yield lambda: meters["power"].volts


@contextlib.contextmanager
def qcodes_delegate_of_a_channel(port):
    qcodes = pytest.importorskip("qcodes")
    meter = qcodes.instrument.VisaInstrument(
        "meter",
        f"TCPIP::127.0.0.1::{port}::SOCKET",
        timeout=TIMEOUT_S,
        terminator="\n",
        device_clear=False,
        visalib="@py",
    )
    with contextlib.closing(meter):
        channel = qcodes.instrument.InstrumentChannel(meter, "input")
        channel.add_parameter("volts", get_cmd="MEAS:VOLT:DC?", get_parser=float)
        yield qcodes.parameters.DelegateParameter("power", source=channel.volts)


@pytest.mark.parametrize(
    "getter", [plain_socket, pymeasure_behind_a_function, qcodes_delegate_of_a_channel]
)
def test_a_late_reply_is_not_credited_whatever_stands_before_the_link(tmp_path, getter):
    plant = Plant()
    faults = Faults(script=lambda line: "surely late" if len(plant.readings) == 5 else "")
    with Socket(Multimeter(plant), faults) as wire, getter(wire.port) as read:
        found = run(tmp_path, plant, rig_of(plant, read={"loss": read}))
    assert near_best(vars(found)) and found.failed >= 1


def test_a_plain_function_whose_meter_freezes_is_pointed_out():
    def read(x):
        plant.at.update(zip("xy", x))
        return plant.read() if len(plant.readings) < 40 else list(plant.readings)[-1]

    plant = Plant()
    found = dither.minimize(read, [0, 0], pairs=60, seed=1)
    assert "sensor may be dead" in str(found.warnings)
    assert found.x == pytest.approx([1, -2], abs=0.1)
