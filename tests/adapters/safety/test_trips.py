import json
import signal

import pytest
from plant import Faults, Plant
from program import Client, announced, bowl, dither, records, result, study, wait_until
from rigs import wired

AMPS = '[[constraint]]\nmeasured = "amps"\ntrip_max = 1\n'
BREAKS_DOWN = """[source]\nkind = "command"\ncommand = ["awk", "-v", "x={x}", "-v", "y={y}",
'BEGIN { print x, y >> "visits"; if (x > 0.9) { print "%s"; exit %d }; print (x-1)^2 + y^2, 0 }']"""


def visits(folder):
    return [list(map(float, line.split())) for line in (folder / "visits").read_text().splitlines()]


@pytest.mark.parametrize(
    "last_words", [("1 2", 0), ("1 9.9E37", 0), ("nan 2", 0), ("loss=1 amps=OL", 0), ("1 2", 3)]
)
def test_a_restart_says_that_it_lifts_the_trip_and_never_goes_back(tmp_path, last_words):
    path = study(tmp_path, AMPS + BREAKS_DOWN % last_words, each="resolution = 0.5")
    tripped = []
    for restart in range(3):
        done = dither("run", path, "--json", status=1)
        assert json.loads(done.stdout)["reason"] == "interlock"
        assert ("the trip is lifted" in done.stderr) == (restart > 0)
        tripped.append(visits(tmp_path)[-1])
        assert [one for one in visits(tmp_path) if one[0] > 0.9] == tripped
    assert len(set(map(tuple, tripped))) == 3
    assert [one["setting"] for one in records(path, "trip")] == tripped
    journal = path.with_suffix(".journal")
    assert result("replay", path, journal, status=1) == result("status", path, status=1)
    dither("report", journal, "-o", tmp_path / "report.html")


def test_a_latched_trip_outlasts_restarts_of_every_kind_until_resume(tmp_path):
    path = study(tmp_path, AMPS + "latch = true\n" + BREAKS_DOWN % ("1 9.9E37", 0))
    assert result("run", path, status=1)["reason"] == "interlock"
    count = len(visits(tmp_path))
    assert "--resume" in dither("run", path, status=1).stderr
    served = dither("serve", path, "--stdio", input='{"op":"ask"}\n', status=1)
    assert json.loads(served.stdout) == result("ask", path, status=1) == {"done": True}
    assert len(visits(tmp_path)) == count
    assert "the trip is lifted" in dither("run", path, "--resume", status=None).stderr
    assert len(visits(tmp_path)) > count


def test_latch_needs_a_trip_limit_and_may_be_added_to_a_run_under_way(tmp_path):
    path = study(tmp_path, AMPS.replace("trip_max", "max") + "latch = true")
    assert "latch needs a trip_min or a trip_max" in dither("check", path, status=2).stderr
    dither("ask", study(tmp_path, AMPS))
    told = result("tell", study(tmp_path, AMPS + "latch = true"), 1, "1,9.9e37", "-", status=1)
    assert told["reason"] == "interlock"
    assert "latched" in dither("serve", path, "--stdio", input="", status=1).stderr


COOL, HOT = {"loss": 1, "amps": 0}, {"loss": 1, "amps": 2}


@pytest.mark.parametrize(
    "requests, reply",
    [
        ([{"plus": HOT}], {"ok": True, "done": True}),
        ([{"plus": COOL, "minus": {"loss": 1, "amps": 9.9e37}}], {"ok": True, "done": True}),
        ([{"plus": {"loss": None, "amps": 2}}], {"ok": True, "done": True}),
        ([{"plus": HOT, "minus": {"loss": "?"}}], "bad-reading"),
        ([{"plus": COOL, "minus": COOL}, {"plus": COOL, "minus": HOT}], "already-told"),
        ([{"op": "trip", "reason": "door open", "setting": {"x": 1, "y": 2}}], {"ok": True}),
    ],
)
def test_a_server_that_is_killed_has_lost_no_trip(tmp_path, start, requests, reply):
    path = study(tmp_path, AMPS)
    server = start("serve", path, "--listen", "127.0.0.1:0")
    client = Client(announced(server, "listening on"))
    client.call(op="ask")
    last = [client.call(**{"op": "tell", "id": 1, **one}) for one in requests][-1]
    assert last == reply or last["error"]["code"] == reply
    assert client.call(op="ask") == {"done": True}
    server.kill()
    assert result("status", path, status=1)["reason"] == "interlock"
    client.close()


def test_a_workers_overload_stops_the_server_too(tmp_path, start):
    plant = Plant(overheats_at=6)
    with wired("scpi", tmp_path, plant, interlock=True) as (path, _):
        server = start("serve", path, "--listen", "127.0.0.1:0", "--linger", "10ms", "--json")
        outcome = result("worker", path, "--connect", announced(server, "listening on"), status=1)
        assert outcome["reason"] == json.load(server.stdout)["reason"] == "interlock"
    assert (len(plant.readings), plant.is_live) == (6, False)
    assert records(path, "trip")[0]["setting"] == list(plant.readings.values())[-1]


def test_a_trip_that_the_server_missed_is_delivered_by_the_next_worker(tmp_path, start):
    plant, servers = Plant(overheats_at=3), []
    faults = Faults(script=lambda line: len(plant.readings) == 3 and servers[0].kill() or "")
    with wired("scpi", tmp_path, plant, faults, interlock=True) as (path, _):
        address = f"unix:{tmp_path}/socket"
        for _ in range(2):
            servers.append(start("serve", path, "--listen", address))
            announced(servers[-1], "listening on")
            assert result("worker", path, "--connect", address, status=1)["reason"] == "interlock"
            assert path.with_suffix(".trip").exists() == (len(servers) == 1)
    assert len(plant.readings) == 3 and len(records(path, "trip")) == 1


@pytest.mark.parametrize("is_waiting", [False, True])
def test_a_worker_whose_server_freezes_goes_safe(tmp_path, start, is_waiting):
    plant = Plant()
    with wired("scpi", tmp_path, plant, pairs=100_000) as (path, _):
        server = start("serve", path, "--listen", "127.0.0.1:0")
        address = announced(server, "listening on")
        worker = start("worker", path, "--connect", address, "--patience", "2s")
        wait_until(lambda: len(plant.readings) > 20)
        other = Client(address)
        if is_waiting:
            other.call(op="ask", wait=True)
        server.send_signal(signal.SIGSTOP)
        assert worker.wait(30) == 1 and "has not answered for 2 s" in worker.stderr.read()
        other.close()
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live


def test_a_meter_that_confirms_its_own_ramp_watches_it_and_is_not_read_after_a_trip(tmp_path):
    plant = Plant()
    hot = {"ack = true": "read.amps = { query = 'R1', pattern = '^R(.*)' }"}
    with wired("terse", tmp_path, plant, changes=hot) as (path, wires):
        device = wires["Terse"].device
        obey = device.obey
        device.obey = lambda line: [one for one in obey(line) if one.startswith("R")]
        path.write_text(path.read_text() + '[[constraint]]\nmeasured = "amps"\ntrip_min = 3\n')
        assert result("run", path, status=1)["reason"] == "interlock"
    below = [loss < 3 for loss in plant.readings]
    assert below.index(True) == len(below) - 1 and bowl(plant.at) == 5


@pytest.mark.parametrize("sync", ['sync = "*IDN?"\nread.loss', "read.loss"])
def test_a_trip_that_has_passed_by_the_time_its_late_reply_comes(tmp_path, sync):
    plant = Plant()
    spike = [150]
    plant.heat = lambda: spike.pop() if spike and len(plant.readings) == 3 else 20
    late = Faults(script=lambda line: "late" * (line == "TEMP?" and len(plant.readings) == 3))
    changes = {'sync = "*IDN?"\nread.loss': sync}
    with wired("g-code", tmp_path, plant, late, changes, interlock=True) as (path, _):
        assert result("run", path, status=1)["reason"] == "interlock"
    assert [one["setting"] for one in records(path, "trip")] == list(plant.readings.values())[2:]
