"""Learning a rig's timing, and starting from two logs, in Python."""
import time

import dither
import numpy
import pytest
from program import bowl, study
from two_logs import scattered, write_logs


def test_a_rig_in_python_averages_where_moves_are_slow():
    random, at, reads = numpy.random.default_rng(1), {"x": 0.0, "y": 0.0}, []

    def move(x, y):
        time.sleep(0.02)
        at.update(x=x, y=y)

    def read():
        reads.append(numpy.nan if len(reads) % 7 == 0 else bowl(at) + random.normal(0, 0.5))
        return reads[-1]

    rig = dither.Rig({("x", "y"): move}, {"loss": read}, settle="auto", repeat="auto")
    parameters = [dither.Parameter(name, 0, 1) for name in "xy"]
    optimiser = dither.Optimiser(dither.Study(parameters, pairs=20, seed=1, time_limit=40))
    found = dither.optimise(optimiser, rig)
    assert list(found.x) == pytest.approx([1, -2], abs=0.15) and len(reads) > 10 * 40


def test_two_logs_are_a_warm_start(tmp_path):
    samples, _, settings = write_logs(tmp_path, scattered())
    loaded = dither.Study.load(study(tmp_path, "", pairs=3))
    for delay in None, 0.4:
        optimiser = dither.Optimiser(loaded, warm_start=samples, settings=settings, delay=delay)
        assert list(optimiser.result().x) == pytest.approx([1, -2], abs=0.05)
    with pytest.raises(dither.InputError, match="settings needs a warm_start"):
        dither.Optimiser(loaded, settings=settings)
