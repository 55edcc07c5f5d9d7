"""Controllers that call wherever they stand 0 when their port is opened, or when they restart."""
import itertools

import pytest
from plant import Faults, Plant
from program import near_best, result
from rigs import wired
from wires import TIMEOUT_S

PATIENT = {f"timeout = {TIMEOUT_S}": "timeout = 2"}
BOARDS = pytest.mark.parametrize("name", ["g-code", "grbl"])


def lengthen(path):
    path.write_text(path.read_text().replace("pairs = 15", "pairs = 20"))


@BOARDS
def test_a_resumed_run_moves_nothing_until_the_origin_is_vouched_for(tmp_path, name):
    plant = Plant()
    with wired(name, tmp_path, plant, changes=PATIENT, pairs=15) as (path, _):
        assert near_best(result("run", path))
        lengthen(path)
        moves = len(plant.moves)
        assert "lost its origin" in result("run", path, status=1)["message"]
        assert len(plant.moves) == moves
        plant.at.update(x=0.0, y=0.0)  # Someone winds it back.
        assert near_best(result("run", path, "--resume"))
    plant.assert_readings_are_their_settings(path)


def test_a_board_that_homes_in_its_setup_resumes_by_itself(tmp_path):
    plant, homes = Plant(), PATIENT | {'"G90", ': '"G90", "G28", '}
    with wired("g-code", tmp_path, plant, changes=homes, pairs=15) as (path, _):
        result("run", path)
        lengthen(path)
        outcome = result("run", path)
    assert near_best(outcome) and outcome["pairs"] == 20
    plant.assert_readings_are_their_settings(path)


@BOARDS
@pytest.mark.parametrize("nth", [30, 31])
def test_a_reset_in_mid_run_stops_the_stage_where_it_is(tmp_path, name, nth):
    def reset_once(line):
        if "G1" in line and next(moves) == nth:
            stood.append(dict(plant.at))
            return "restart"

    plant, moves, stood = Plant(), itertools.count(1), []
    with wired(name, tmp_path, plant, Faults(script=reset_once), pairs=30) as (path, _):
        assert "lost its origin" in result("run", path, status=1)["message"]
    assert [plant.at] == stood
    plant.assert_readings_are_their_settings(path)
