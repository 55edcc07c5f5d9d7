"""What may surround a reading: a shutter, a gate, an approach from one side, and coded numbers."""
import time
from itertools import pairwise

import pytest
from dialects import Scpi
from plant import HEAT, LIMITS, Faults, Plant
from program import bowl, dither, near_best, records, result, study
from wires import Socket


class Bench(Scpi):
    """Two screws with `play`, a detector behind a shutter, and a beam that comes and goes."""

    play, is_open, beam_back_at = 0.0, True, 0.0

    def restart(self):
        super().restart()
        self.sent = dict(self.plant.at)

    def execute_own(self, header, arguments):
        if header in "XY":
            axis = header.lower()
            to = self.sent[axis] = float(arguments)
            self.plant.move(axis, min(max(self.plant.at[axis], to - self.play), to + self.play))
        elif header == "SHUT":
            self.is_open = arguments == "OPEN"
        elif header == "BEAM?":
            return "250.3" if self.has_beam() else "0.2"
        elif header == "READ?":
            return repr(self.plant.read()) if self.is_open and self.has_beam() else "0.0"
        elif header == "TEMP?":
            return str(self.plant.heat())
        else:
            return super().execute_own(header, arguments)

    def has_beam(self):
        return time.monotonic() >= self.beam_back_at


def bench_study(folder, wire, keys="", source="", pairs=15, head="", each=LIMITS):
    rig = f'{head}[source]\nkind = "rig"\nbackoff = "1ms"\n{source}\n[[source.instrument]]\n'
    rig += f'address = "{wire.address}"\nset = ["X {{x}}", "Y {{y}}"]\nopc = true\n'
    return study(folder, f'{rig}read.loss = "READ?"\n{keys}', pairs, each=each)


SHUTTER = 'before_read = ["SHUT OPEN"]\nafter_read = ["SHUT CLOSE"]\n'


@pytest.mark.parametrize("ending", ["budget", "interlock"])
def test_a_shutter_is_open_only_for_readings_even_when_they_fail(tmp_path, ending):
    plant = Plant(overheats_at=20 if ending == "interlock" else None)
    spoilt = iter(["", "", "garbled", "", "hang up"])
    faults = Faults(script=lambda line: next(spoilt, "") if line == "READ?" else "")
    with Socket(Bench(plant), faults) as wire:
        wire.device.is_open = False
        keys = SHUTTER + 'read.heat = "TEMP?"'
        path = bench_study(tmp_path, wire, keys, "repeat = 1", head=HEAT)
        assert result("run", path, status=None)["reason"] == ending
    is_open = False
    for line in wire.heard:
        is_open = line == "SHUT OPEN" or (is_open and line != "SHUT CLOSE")
        assert is_open == (line == "READ?") or line[0] not in "XYR", wire.heard
    assert not is_open
    plant.assert_readings_are_their_settings(path)


def test_a_reading_waits_for_its_gate_and_is_taken_again_if_that_closes(tmp_path):
    def lose_beam(line):
        if line == "READ?" and len(plant.readings) in losses:
            losses.remove(len(plant.readings))
            wire.device.beam_back_at = time.monotonic() + 0.4

    plant, losses = Plant(), [3, 10]
    with Socket(Bench(plant), Faults(script=lose_beam)) as wire:
        path = bench_study(tmp_path, wire, 'gate = { query = "BEAM?", min = 200 }')
        outcome = result("run", path)
    assert near_best(outcome) and outcome["failed"] == 0 and not losses
    plant.assert_readings_are_their_settings(path)


def test_a_gate_that_stays_closed_stops_the_run_safely(tmp_path):
    plant = Plant()
    with Socket(Bench(plant)) as wire:
        wire.device.beam_back_at = float("inf")
        path = bench_study(
            tmp_path, wire, 'gate = { query = "BEAM?", min = 200 }', "gate_timeout = 0.3"
        )
        assert "'BEAM?' gives '0.2'" in result("run", path, status=1)["message"]
    assert not records(path, "tell") and plant.at == {"x": 0, "y": 0}


def test_backlash_is_pointed_out_and_an_approach_cures_it(tmp_path):
    outcomes = []
    for name, source in ("plain", ""), ("cured", "approach = { x = -0.4, y = 0.4 }"):
        (folder := tmp_path / name).mkdir()
        with Socket(Bench(plant := Plant())) as wire:
            wire.device.play = 0.15
            outcomes.append(result("run", bench_study(folder, wire, source=source, pairs=60)))
        plant.assert_moves_were_safe()
    assert "approach = {" in str(outcomes[0]["warnings"]) and not outcomes[1]["warnings"]
    assert outcomes[1]["estimate"] == pytest.approx({"x": 1.15, "y": -2.15}, abs=0.01)
    assert bowl(plant.at) < 0.01**2


def test_a_screw_with_no_play_gets_no_such_warning(tmp_path):
    with Socket(Bench(Plant())) as wire:
        assert not result("run", bench_study(tmp_path, wire, pairs=60))["warnings"]


class Converter:
    """Like an Elliptec stage, it has its positions in counts, as hexadecimal two's complements."""

    end, COUNTS = "\r\n", 2048

    def __init__(self, plant):
        self.plant = plant

    def obey(self, line):
        if line == "adc":
            return [f"0x{round((self.plant.read() + 1) * 1e6):x}"]
        axis = "xy"[int(line[0])]
        if line[1:3] == "ma":
            assert len(line) == 11
            counts = int.from_bytes(bytes.fromhex(line[3:]), "big", signed=True)
            self.plant.move(axis, counts / self.COUNTS)
        return [f"{line[0]}PO{round(self.plant.at[axis] * self.COUNTS) & 0xFFFFFFFF:08X}"]


CODED = """set = ["0ma{x*2048:08X}", "1ma{y*2048:08X}"]
ack = true
get.x = { query = "0gp", pattern = 'PO(.*)', hex = true, bits = 32, scale = 0.00048828125 }
get.y = { query = "1gp", pattern = 'PO(.*)', hex = true, bits = 32, scale = 0.00048828125 }
read.loss = { query = "adc", hex = true, scale = 1e-6, offset = -1 }
"""


def coded_study(folder, address, keys=CODED):
    rig = f'[source]\nkind = "rig"\n[[source.instrument]]\naddress = "{address}"\n'
    return study(folder, rig + keys, 15, each=LIMITS)


def test_hexadecimal_and_scaled_values_go_out_and_come_back(tmp_path):
    plant = Plant()
    plant.at["x"] = -1.5
    with Socket(Converter(plant)) as wire:
        path = coded_study(tmp_path, wire.address)
        outcome = result("run", path)
    assert near_best(outcome) and plant.at == outcome["estimate"] and outcome["failed"] == 0
    plant.assert_moves_were_safe()
    asked = {one["id"]: one for one in records(path, "ask")}
    for told in records(path, "tell"):
        nearest = min(plant.readings, key=lambda loss: abs(loss - told["plus"]))
        assert abs(nearest - told["plus"]) < 1e-6
        assert plant.readings[nearest] == asked[told["id"]]["plus"]


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ("x*2048:08X", "x*2048:02X", "digits"),
        ("x*2048:08X", "x*0:08X", "scale"),
        ("hex = true, bits", "bits", "bits needs hex"),
        ("scale = 1e-6", "scale = 0", "scale not 0"),
        ("ack = true", 'gate = { query = "B?" }', "needs either the reply"),
    ],
)
def test_check_finds_a_mistake_in_them(tmp_path, old, new, complaint):
    path = coded_study(tmp_path, "tcp://127.0.0.1:9", CODED.replace(old, new))
    assert complaint in dither("check", path, status=2).stderr


@pytest.mark.parametrize("command", ["X 0", "*RST"])
def test_the_retreat_does_not_undo_what_on_trip_has_set(tmp_path, command):
    class Resettable(Bench):
        def execute_own(self, header, arguments):
            if header != "*RST":
                return super().execute_own(header, arguments)
            self.plant.at.update(x=0.0, y=0.0)

    plant = Plant(overheats_at=28)
    with Socket(Resettable(plant)) as wire:
        keys = f'on_trip = ["{command}"]\nread.heat = "TEMP?"'
        assert result("run", bench_study(tmp_path, wire, keys, head=HEAT), status=1)
    first_after = len(wire.heard) - wire.heard[::-1].index(command)
    after = wire.heard[first_after:]
    assert not any(line.startswith("X") for line in after) and plant.at == {"x": 0, "y": 0}
    steps = [to for axis, _, to in plant.moves if axis == "y"]
    assert all(abs(a - b) <= 0.5 + 1e-9 for a, b in pairwise(steps))
