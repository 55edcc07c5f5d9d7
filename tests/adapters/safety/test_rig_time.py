"""settle and repeat that are learnt by asking."""

import re

from program import dither, near_best, result, study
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
    warning = r"about \d0% of each reading is of the setting before, so settle is too short"
    assert any(re.match(warning, one) for one in found["warnings"]), found["warnings"]


def test_a_source_that_sets_and_reads_in_one_go_refuses_auto(tmp_path):
    path = study(tmp_path, '[source]\nkind = "file"\nsettle = "auto"\n')
    assert 'settle = "auto" is for a rig' in dither("check", path, status=2).stderr
