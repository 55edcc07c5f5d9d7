"""The plan, in a real RunEngine, over simulated devices of ophyd and ophyd-async."""

import asyncio
import itertools
import threading
from functools import partial

import dither
import dither.bluesky
import pytest
from bluesky import RunEngine
from bluesky.suspenders import SuspendBoolLow
from bluesky.utils import RunEngineInterrupted
from ophyd import Component, Device, Signal, SoftPositioner
from ophyd.sim import SynAxis, SynSignal
from ophyd.status import Status
from ophyd_async.core import init_devices, soft_signal_rw
from ophyd_async.sim import SimMotor
from plant import Plant
from program import near_best, wait_until
from python_rigs import HOT, run, study_of


class Stage(SoftPositioner):
    """It moves on another thread, and a stop leaves it halfway."""

    def __init__(self, plant, name):
        super().__init__(name=name)
        self._set_position(0.0)
        self._plant, self.on_move, self._goal = plant, lambda: True, None

    def _setup_move(self, position, status):
        self._goal = position
        if self.on_move():
            threading.Timer(0.002, self._arrive, [position]).start()

    def _arrive(self, position, success=True):
        self._plant.move(self.name, position)
        self._goal = None
        self._set_position(position)
        self._done_moving(success=success)

    def stop(self, *, success=False):
        if self._goal is not None:
            self._arrive((self.position + self._goal) / 2, success)


class Camera(Device):
    """Its values change only when it is triggered, and only once it has been staged."""

    loss, heat = Component(Signal, value=0.0, kind="hinted"), Component(Signal, value=0.0)
    mode = Component(Signal, value="idle", kind="config")

    def __init__(self, plant):
        super().__init__(name="camera")
        self._plant, self.stage_sigs["mode"] = plant, "armed"

    def trigger(self):
        status = Status(self)

        def expose():
            self.loss.put(self._plant.read() if self.mode.get() == "armed" else -1.0)
            self.heat.put(self._plant.heat())
            status.set_finished()

        threading.Timer(0.002, expose).start()
        return status


class Beamline:
    def __init__(self, folder, plant=None):
        self.folder, self.plant = folder, plant or Plant()
        self.engine = RunEngine(context_managers=[], call_returns_result=True)
        self.stages = {name: Stage(self.plant, name) for name in "xy"}
        self.camera, self.documents = Camera(self.plant), []
        self.engine.subscribe(lambda *document: self.documents.append(document))

    def start(self, *constraints, callback=None, **keys):
        read = {"loss": self.camera} | {one.measured: self.camera.heat for one in constraints}
        self.optimiser = dither.Optimiser(study_of(*constraints), self.folder / "run.journal")
        rig = dither.Rig(self.stages, read, **keys)
        plan = dither.bluesky.optimise(self.optimiser, rig, callback=callback, md={"sample": "Si"})
        return self.engine(plan).plan_result

    def at_move(self, number, action):
        """That move does not end by itself."""
        moves = itertools.count(1)
        self.stages["x"].on_move = (
            lambda: next(moves) != number or threading.Thread(target=action).start()
        )

    def of_kind(self, kind):
        return [one for name, one in self.documents if name == kind]

    def assert_sound(self, exit_status="success"):
        self.plant.assert_moves_were_safe()
        self.plant.assert_readings_are_their_settings(self.folder / "run.toml")
        assert [one["exit_status"] for one in self.of_kind("stop")] == [exit_status]
        assert self.camera.mode.get() == "idle"


def test_each_reading_is_an_event_and_the_motors_end_at_the_answer(tmp_path):
    line = Beamline(tmp_path)
    found = line.start(dither.Constraint(measured="heat", max=50))
    line.assert_sound()
    assert near_best(vars(found)) and line.plant.at == found.estimate
    events = [one["data"] for one in line.of_kind("event")]
    history = found.history()
    assert sorted([one["x"], one["y"], one["camera_loss"]] for one in events) == sorted(
        [*x, loss] for x, loss in zip(history.x, history.loss)
    )
    (start,) = line.of_kind("start")
    assert (start["sample"], start["motors"], start["detectors"]) == ("Si", ["x", "y"], ["camera"])


def test_a_trip_ends_the_plan_at_the_safe_point(tmp_path):
    line = Beamline(tmp_path, Plant(overheats_at=9))
    assert line.start(HOT).reason == "interlock"
    line.assert_sound()
    assert line.plant.at == {"x": 0, "y": 0} and line.plant.readings_while_hot() == 0


def test_a_pause_in_the_middle_of_a_move_spoils_nothing(tmp_path):
    line = Beamline(tmp_path)
    line.at_move(12, line.engine.request_pause)
    with pytest.raises(RunEngineInterrupted):
        line.start()
    found = line.engine.resume().plan_result
    line.assert_sound()
    assert near_best(vars(found)) and not found.warnings


def test_after_a_trip_during_a_pause_the_only_moves_are_toward_the_safe_point(tmp_path):
    line, heat, tripped = Beamline(tmp_path), Signal(name="heat", value=20.0), threading.Event()
    rig = dither.Rig(line.stages, {"loss": line.camera, "heat": heat}, on_trip=tripped.set)
    pairs = itertools.count(1)
    plan = dither.bluesky.optimise(
        dither.Optimiser(study_of(HOT)),
        rig,
        callback=lambda _: next(pairs) == 5 and line.engine.request_pause(),
    )
    with pytest.raises(RunEngineInterrupted):
        line.engine(plan)
    before = len(line.plant.moves)
    heat.put(200.0)
    assert tripped.wait(30) and len(line.plant.moves) == before
    assert line.engine.resume().plan_result.reason == "interlock"
    assert all(abs(to) <= abs(at) for _, at, to in line.plant.moves[before:])
    assert line.plant.at == {"x": 0, "y": 0}


def test_a_reading_that_a_suspender_interrupts_is_taken_again(tmp_path):
    line, beam = Beamline(tmp_path), Signal(name="beam", value=1)
    line.engine.install_suspender(SuspendBoolLow(beam))
    sound, readings = line.plant.read, itertools.count(1)

    def read():
        if next(readings) != 7:
            return sound()
        beam.put(0)
        wait_until(lambda: any(one.command == "wait_for" for one in messages[-1:]))
        beam.put(1)
        return 99.0

    messages = []
    line.plant.read, line.engine.msg_hook = read, messages.append
    assert near_best(vars(line.start()))
    line.assert_sound()


@pytest.mark.parametrize("order, exit_status", [("abort", "abort"), ("stop", "success")])
def test_an_abort_or_a_stop_retreats_and_the_run_can_be_resumed(tmp_path, order, exit_status):
    line = Beamline(tmp_path)
    line.at_move(12, line.engine.request_pause)
    with pytest.raises(RunEngineInterrupted):
        line.start()
    getattr(line.engine, order)()
    line.assert_sound(exit_status)
    assert line.plant.at == {"x": 0, "y": 0} and 0 < line.optimiser.result().pairs < 15
    line.optimiser.close()
    assert near_best(vars(line.start()))


def test_a_halt_moves_nothing_more_and_lets_go_of_the_run(tmp_path):
    line = Beamline(tmp_path)
    line.at_move(12, line.engine.request_pause)
    with pytest.raises(RunEngineInterrupted):
        line.start()
    moves = len(line.plant.moves)
    line.engine.halt()
    assert line.optimiser.result().state != "running" and len(line.plant.moves) == moves


def test_a_move_that_fails_is_tried_again(tmp_path):
    line = Beamline(tmp_path)
    line.at_move(12, line.stages["x"].stop)
    found = line.start()
    line.assert_sound()
    assert near_best(vars(found)) and found.failed == 1


def test_ophyd_async_devices(tmp_path):
    engine, plant = RunEngine(context_managers=[], call_returns_result=True), Plant()
    with init_devices():
        x, y, meter = SimMotor(), SimMotor(), soft_signal_rw(float)

    async def expose():
        plant.at = {one.name: await one.user_readback.get_value() for one in (x, y)}
        await meter.set(plant.read())

    def before_read():
        asyncio.run_coroutine_threadsafe(expose(), engine.loop).result()

    rig = dither.Rig({"x": x, "y": y}, {"loss": meter}, before_read=before_read)
    found = engine(dither.bluesky.optimise(dither.Optimiser(study_of()), rig)).plan_result
    assert near_best(vars(found)) and not found.failed
    with pytest.raises(dither.InputError, match="ophyd-async needs dither.bluesky.optimise"):
        dither.optimise(dither.Optimiser(study_of()), rig)


def test_ophyd_devices_in_a_plain_rig_are_waited_for_and_triggered(tmp_path):
    plant = Plant()
    axes = {name: SynAxis(name=name, delay=0.01) for name in "xy"}
    for name, axis in axes.items():
        move = partial(lambda name, value, **_: plant.move(name, round(value, 9)), name)
        axis.readback.subscribe(move, run=False)
    found = run(tmp_path, plant, dither.Rig(axes, {"loss": SynSignal(plant.read, name="meter")}))
    assert near_best(vars(found)) and not found.failed


def test_a_detectors_signals_share_one_exposure_in_a_plain_rig(tmp_path):
    line = Beamline(tmp_path)
    camera = line.camera
    read = {"heat": camera.heat, "loss": camera}
    rig = dither.Rig(line.stages, read, setup=camera.stage, shutdown=camera.unstage)
    found = run(tmp_path, line.plant, rig, study_of(dither.Constraint(measured="heat", max=50)))
    assert near_best(vars(found)) and len(line.plant.readings) == len(found.history())


def test_a_simulator_is_told_that_the_plan_needs_readings(tmp_path):
    line = Beamline(tmp_path)
    rig = dither.Rig(line.stages, {"loss": line.camera})
    with pytest.raises(dither.InputError, match="depends on its readings"):
        list(dither.bluesky.optimise(dither.Optimiser(study_of()), rig))
