"""settle and repeat that are learnt by asking, and the order of a pair's sides."""
import time

import dither as package
import numpy
import pytest
from program import bowl, dither, near_best, result, study
from streams import Plant, stage, worst_error


def asked(folder, plant, mover, keys, pairs):
    text = f'[source]\nkind = "rig"\n{keys}\n{mover}read.loss = "READ?"\n'
    return study(folder, text, pairs, "seed = 1\ntime_limit = 40")


def test_a_meter_that_is_asked_is_waited_for(tmp_path):
    plant = Plant(0.05, 0.01, 0.05)
    with stage(plant) as mover:
        path = asked(tmp_path, plant, mover, 'settle = "auto"\nrepeat = "auto"', 20)
        found = result("run", path)
    assert near_best(found, 0.03) and worst_error(path) < 0.2
    assert result("replay", path, path.with_suffix(".journal"))["estimate"] == found["estimate"]


def test_single_readings_show_that_settle_is_too_short(tmp_path):
    plant = Plant(lag=0.01, noise=0.01)
    with stage(plant) as mover:
        found = result("run", asked(tmp_path, plant, mover, 'settle = "4ms"', 100))
    assert any("so settle is too short" in one for one in found["warnings"])


def test_a_source_that_sets_and_reads_in_one_go_refuses_auto(tmp_path):
    path = study(tmp_path, '[source]\nkind = "file"\nsettle = "auto"\n')
    assert 'settle = "auto" is for a rig' in dither("check", path, status=2).stderr


def test_a_rig_in_python_averages_where_moves_are_slow():
    random, at, reads = numpy.random.default_rng(1), {"x": 0.0, "y": 0.0}, []

    def move(x, y):
        time.sleep(0.02)
        at.update(x=x, y=y)

    def read():
        reads.append(numpy.nan if len(reads) % 7 == 0 else bowl(at) + random.normal(0, 0.5))
        return reads[-1]

    rig = package.Rig({("x", "y"): move}, {"loss": read}, settle="auto", repeat="auto")
    parameters = [package.Parameter(name, 0, 1) for name in "xy"]
    optimiser = package.Optimiser(package.Study(parameters, pairs=20, seed=1, time_limit=40))
    found = package.optimise(optimiser, rig)
    assert list(found.x) == pytest.approx([1, -2], abs=0.15) and len(reads) > 10 * 40
