"""pause, proceed, finish and goto, from a callback, another thread and another process."""
import asyncio
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import dither
import program
import pytest
from plant import Plant
from program import bowl, near_best, records, wait_until
from python_rigs import rig_of, study_of

ENDLESS = 100_000


def events(folder):
    return [one["event"] for one in records(folder / "run.toml", "event")]


@pytest.fixture
def optimiser(tmp_path):
    with dither.Optimiser(study_of(pairs=ENDLESS), tmp_path / "run.journal", sync=False) as opened:
        yield opened


def test_a_callback_finishes_a_run_with_the_rig_at_the_estimate(tmp_path, optimiser):
    plant, count = Plant(), itertools.count(1)
    found = dither.optimise(
        optimiser, rig_of(plant), callback=lambda _: next(count) == 20 and optimiser.finish()
    )
    assert (found.state, found.reason, found.pairs) == ("finished", "request", 20)
    assert near_best(vars(found)) and plant.at == found.estimate and not plant.is_live
    assert events(tmp_path) == ["found", "finish"]


def test_another_thread_has_all_the_controls(tmp_path, optimiser):
    def operate():
        try:
            wait_until(lambda: len(plant.readings) > 40)
            optimiser.pause()
            count = len(plant.readings)
            optimiser.goto({"x": 3, "y": -3})
            assert plant.at == {"x": 3, "y": -3}
            with pytest.raises(dither.InputError, match="above its max"):
                optimiser.goto([9, 0])
            optimiser.goto("safe")
            assert plant.at == {"x": -1, "y": 0} and len(plant.readings) == count
            optimiser.proceed()
            wait_until(lambda: len(plant.readings) > count + 4)
        finally:
            optimiser.finish()

    plant = Plant()
    with ThreadPoolExecutor(1) as pool:
        operator = pool.submit(operate)
        found = dither.optimise(optimiser, rig_of(plant, safe={"x": -1}))
        operator.result()
    assert plant.at == found.estimate
    assert events(tmp_path) == ["found", "pause", "goto", "goto", "continue", "finish"]
    plant.assert_moves_were_safe()
    plant.assert_readings_are_their_settings(tmp_path / "run.toml")


def test_the_program_reaches_a_rig_that_python_drives(tmp_path, optimiser):
    def operate():
        wait_until(lambda: len(plant.readings) > 40)
        journal = tmp_path / "run.journal"
        try:
            program.dither("add", journal, "x=1,y=-2", 0)
            program.dither("goto", journal, "x=2,y=2")
            assert plant.at == {"x": 2, "y": 2}
        finally:
            program.dither("finish", journal)

    plant = Plant()
    with ThreadPoolExecutor(1) as pool:
        operator = pool.submit(operate)
        found = dither.optimise(optimiser, rig_of(plant, settle=0.002, ramp_delay=0))
        operator.result()
    assert found.state == "finished" and plant.at == found.estimate


def test_goto_between_runs(tmp_path):
    plant = Plant()
    plant.at["x"] = 2.0
    rig = rig_of(plant, get={axis: lambda axis=axis: plant.at[axis] for axis in "xy"})
    with dither.Optimiser(study_of(), tmp_path / "run.journal") as optimiser:
        found = dither.optimise(optimiser, rig)
        optimiser.goto("found", rig)
        assert plant.at == {"x": 2, "y": 0}
        optimiser.goto("estimate", rig)
        assert plant.at == found.estimate and not plant.is_live
        with pytest.raises(dither.InputError, match="goto needs one"):
            optimiser.goto("start")
    plant.assert_moves_were_safe()


@pytest.mark.parametrize("way", ["loop", "thread", "asyncio"])
def test_a_plain_function_is_paused_and_finished(optimiser, way):
    def measure(x):
        calls.append(x)
        time.sleep(0.001)
        return bowl(dict(zip("xy", x)))

    async def measure_async(x):
        return measure(x)

    def operate():
        try:
            wait_until(lambda: len(calls) > 30)
            optimiser.pause()
            count = len(calls)
            time.sleep(0.2)
            assert len(calls) <= count + 2  # The pair that was out is measured.
            optimiser.proceed()
            wait_until(lambda: len(calls) > count + 10)
        finally:
            optimiser.finish()

    calls = []
    with ThreadPoolExecutor(2) as pool:
        operator = pool.submit(operate)
        if way == "asyncio":
            found = asyncio.run(dither.optimise_async(optimiser, measure_async))
        else:
            found = dither.optimise(optimiser, measure, executor=pool if way == "thread" else None)
        operator.result()
    assert (found.state, found.reason) == ("finished", "request") and near_best(vars(found))
    assert len(found.history()) == len(calls)
