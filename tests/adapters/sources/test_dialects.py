import itertools
import time

import pytest
from plant import LIMITS, Faults, Plant
from program import dither, near_best, records, result, study
from rigs import RECIPES, wired
from wires import TIMEOUT_S, Serial

PATIENT = {f"timeout = {TIMEOUT_S}": "timeout = 2"}


def once(kind, line, nth):
    counter = itertools.count(1)
    return Faults(script=lambda heard: kind if heard == line and next(counter) == nth else "")


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_is_tried_rehearsed_and_run(tmp_path, name):
    plant = Plant()
    with wired(name, tmp_path, plant, changes=PATIENT, pairs=15) as (path, wires):
        assert not result("check", path)["findings"]
        assert dither("run", path, "--dry-run").stdout
        assert not any(wire.heard or getattr(wire, "connections", 0) for wire in wires.values())

        tried = result("try", path, "--setup", "--count", 4)
        loss = next(one for one in tried["queries"] if one["key"] == "read.loss")
        assert loss["value"] == pytest.approx(5, abs=0.01) and 1e-5 < loss["noise"] < 1e-2
        assert loss["delay_ms"] > 0 and ("4.99" in loss["reply"] or "5.00" in loss["reply"])
        assert tried["ok"] and not plant.moves and not plant.is_live

        outcome = result("run", path)
    assert near_best(outcome) and outcome["failed"] == 0
    assert plant.at == outcome["estimate"] and not plant.is_live
    plant.assert_readings_are_their_settings(path)


def test_try_sends_only_queries_and_says_what_is_wrong(tmp_path):
    wrong = PATIENT | {'unit = "V"': 'unit = "V", max = 10', '"VOLT? (@2)"': '"*IDN?"'}
    with wired("scpi", tmp_path, Plant(), changes=wrong) as (path, wires):
        printed = dither("try", path, status=1).stdout
    assert all("?" in line for wire in wires.values() for line in wire.heard)
    assert "problem with get.y: '*IDN?' gave 'Simulated,Supply,0,1.0'" in printed
    assert '"+7.70000000E+01"' in printed and "outside its range" in printed


def test_a_reply_that_never_ends_points_to_its_terminator(tmp_path):
    with wired("lock-in", tmp_path, Plant(), changes={'read_end = "\\r"': ""}) as (path, _):
        assert "so check read_end" in dither("try", path, status=1).stdout


@pytest.mark.parametrize("name, line", [("terse", "R1"), ("prologix", "++read eoi")])
def test_a_late_reply_behind_a_bridge_is_not_credited(tmp_path, name, line):
    plant = Plant()
    with wired(name, tmp_path, plant, once("surely late", line, 30), pairs=20) as (path, _):
        assert result("run", path)["failed"] >= 1
    plant.assert_readings_are_their_settings(path)


def test_a_sync_answer_within_a_late_reading_is_not_taken_for_it(tmp_path):
    plant, changes = Plant(), {'errors = true\nsync = "*IDN?"\nread': 'sync = "*OPC?"\nread'}
    with wired("scpi", tmp_path, plant, once("surely late", "READ?", 3), changes) as (path, _):
        assert result("run", path)["failed"] >= 1
    plant.assert_readings_are_their_settings(path)


def test_a_sync_answer_that_was_learnt_wrongly_is_given_up(tmp_path):
    script = iter(["garbled", "garbled"]), iter(["", "", "silent"])
    faults = Faults(script=lambda line: next(script[line != "ID"], "") if line[0] in "IR" else "")
    plant = Plant()
    with wired("arduino", tmp_path, plant, faults) as (path, _):
        assert result("run", path)["state"] == "finished"
    plant.assert_readings_are_their_settings(path)


def test_a_setup_query_with_arguments_has_its_reply_read(tmp_path):
    plant, changes = Plant(), PATIENT | {"CONF:VOLT:DC 100": "MEAS:VOLT:DC? 10,0.001"}
    with wired("motion", tmp_path, plant, changes=changes) as (path, _):
        assert result("run", path)["failed"] == 0
    plant.assert_readings_are_their_settings(path)


def test_a_reply_that_no_key_foresaw_is_noticed_however_slow(tmp_path):
    plant, changes = Plant(), PATIENT | {"ack = true": 'setup = ["R1"]'}
    with wired("terse", tmp_path, plant, changes=changes) as (path, wires):
        obey = wires["Terse"].device.obey
        wires["Terse"].device.obey = lambda line: (
            time.sleep(0.02) or obey(line) if line == "R1" else obey(line)[:0]
        )
        dither("run", path)
    assert "unasked" in records(path, "fail")[0]["reason"]
    plant.assert_readings_are_their_settings(path)


@pytest.mark.parametrize("name, line", [("scpi", "READ?"), ("arduino", "R")])
def test_a_device_that_restarts_is_set_up_and_located_again(tmp_path, name, line):
    plant = Plant()
    with wired(name, tmp_path, plant, once("restart", line, 9), pairs=15) as (path, _):
        outcome = result("run", path)
    assert near_best(outcome) and outcome["failed"] >= 1
    plant.assert_readings_are_their_settings(path)


def test_millivolts_in_capitals(tmp_path):
    plant = Plant()
    with wired("scpi", tmp_path, plant, changes=PATIENT) as (path, wires):
        wires["Multimeter"].device.unit = "MV"
        dither("run", path)
    plant.assert_readings_are_their_settings(path)


def test_a_refused_setup_moves_nothing_and_is_shut_down(tmp_path):
    plant, typo = Plant(), PATIENT | {'"OUTP ON,(@1,2)"]': '"OUTP ON,(@1,2)", "CURR:LIMT 1"]'}
    with wired("scpi", tmp_path, plant, changes=typo) as (path, _):
        message = result("run", path, status=1)["message"]
    assert "-113" in message and "'CURR:LIMT 1'" in message
    assert not plant.moves and not plant.is_live


def test_a_refused_shutdown_fails_the_run_and_the_rest_is_still_sent(tmp_path):
    plant, typo = Plant(), PATIENT | {'["OUTP OFF': '["DISP:STATUS OFF", "OUTP OFF'}
    with wired("scpi", tmp_path, plant, changes=typo) as (path, _):
        assert "'DISP:STATUS OFF'" in result("run", path, status=1)["message"]
    assert not plant.is_live


def test_an_error_in_a_meter_that_is_only_read_fails_its_reading(tmp_path):
    def spoil_one(line):
        if line == "READ?" and len(plant.readings) == 4:
            wires["Multimeter"].device.errors.append('-230,"Data corrupt or stale"')

    plant = Plant()
    with wired("scpi", tmp_path, plant, Faults(script=spoil_one), PATIENT) as (path, wires):
        assert result("run", path)["failed"] == 1
    assert "-230" in records(path, "fail")[0]["reason"]


def test_a_region_that_is_refused_is_skipped_and_ramped_out_of(tmp_path):
    plant = Plant()
    with wired("terse", tmp_path, plant, changes=PATIENT, pairs=12) as (path, wires):
        obey = wires["Terse"].device.obey
        wires["Terse"].device.obey = lambda line: (
            ["E01"] if line[0] == "I" and float(line[1:]) > 0.6 else obey(line)
        )
        assert result("run", path, status=None)["skipped"] > 0
    plant.assert_readings_are_their_settings(path)


@pytest.mark.parametrize("position, complaint", [(7, "start is 7"), (3, "outside its range")])
def test_a_start_that_cannot_be_used_is_never_switched_on(tmp_path, position, complaint):
    changes = PATIENT | {"retries = 30": "start_from_rig = true"}
    if position == 3:
        changes['x = "VOLT? (@1)"'] = 'x = { query = "VOLT? (@1)", max = 2 }'
    plant = Plant()
    plant.at["x"] = position
    with wired("scpi", tmp_path, plant, changes=changes) as (path, wires):
        assert complaint in dither("run", path, status=None).stderr
    assert "OUTP ON,(@1,2)" not in wires["Supply"].heard and not plant.moves


class Deafened:
    """Like a Korad supply, it loses a command that comes too soon after the last."""

    end = "\r\n"

    def __init__(self):
        self.times = []

    def obey(self, line):
        self.times.append(time.monotonic())
        return [f"\x13{len(self.times)}\x11"] if line == "R" else []


def test_a_gap_spaces_the_commands_and_xon_xoff_is_no_part_of_a_reply(tmp_path):
    with Serial(Deafened()) as wire:
        rig = f'[source]\nkind = "rig"\n[[source.instrument]]\naddress = "{wire.address}"\n'
        rig += 'set = ["X {x}", "Y {y}"]\nread.loss = "R"\n'
        assert "set gap" in dither("check", study(tmp_path, rig)).stderr
        path = study(tmp_path, rig + 'gap = "30ms"\nxonxoff = true', pairs=3)
        began = time.monotonic()
        assert result("run", path)["failed"] == 0
    assert all(at - began >= 0.03 * k for k, at in enumerate(wire.device.times))


def test_replies_with_no_terminator(tmp_path):
    plant, changes = Plant(), PATIENT | {'read_end = "\\r"': 'read_end = ""'}
    with wired("lock-in", tmp_path, plant, changes=changes, pairs=2) as (path, wires):
        wires["LockIn"].device.end = ""
        assert result("run", path)["failed"] == 0
    plant.assert_readings_are_their_settings(path)


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ('set = ["S {x:.1f} {y:>8}"]', "'>8' is not a format"),
        ('set = ["S {x} {y} {z:.2f}"]', "{z:.2f} is not a parameter"),
        ('set = ["S {x:d} {y}"]', "max_move is below the resolution"),
        ("get.x = { query = 'P', pattern = '[' }", "is not a regular expression"),
        ('done = { query = "MD?" }', "needs either the reply"),
        ('done = "MD?"', "one table"),
        ("ack_queries = true", "needs the acknowledgement to be stated"),
        ("gpib = 31", "from 0 to 30"),
        ("rtscts = true\nxonxoff = true", "either rtscts or xonxoff"),
    ],
)
def test_check_names_the_line_of_a_mistake_in_a_dialect(tmp_path, keys, complaint):
    rig = '[source]\nkind = "rig"\n[[source.instrument]]\naddress = "serial:p"\nread.loss = "R"\n'
    rig += "" if keys.startswith("set") else 'set = ["S {x} {y}"]\n'
    printed = dither("check", study(tmp_path, rig + keys, each=LIMITS), status=2).stderr
    assert any("study.toml:" in line and complaint in line for line in printed.splitlines())
