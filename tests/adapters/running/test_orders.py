"""An operator's orders to a run that another process has going."""
import contextlib
import json
import stat
import time

import pytest
from plant import Plant
from program import Client, announced, bowl, dither, near_best, records, result, study, wait_until
from rigs import wired
from wires import TIMEOUT_S

ENDLESS = 100_000
PATIENT = {f"timeout = {TIMEOUT_S}": "timeout = 2"}
PACED = PATIENT | {"retries = 30": "settle = 0.005\nramp_delay = 0"}


def events(path):
    return [one["event"] for one in records(path, "event")]


def await_pairs(path, count):
    wait_until(lambda: len(records(path, "tell")) >= count)


def is_still(plant):
    before = len(plant.moves), len(plant.readings)
    time.sleep(0.3)
    return before == (len(plant.moves), len(plant.readings))


@pytest.fixture
def live(tmp_path, start):
    """Starts a run on the SCPI recipe, and waits until it has found the optimum."""
    with contextlib.ExitStack() as stack:

        def launch(*flags, changes=(), **keys):
            plant = Plant()
            plant.at["x"] = 0.25
            rig = wired("scpi", tmp_path, plant, None, PACED | dict(changes), ENDLESS, **keys)
            path, _ = stack.enter_context(rig)
            run = start("run", path, "--json", "--no-sync", *flags)
            stack.callback(run.kill)
            await_pairs(path, 25)
            return path, plant, run

        yield launch


def test_a_pause_holds_the_rig_and_loses_no_reading(live):
    path, plant, run = live()
    for _ in range(5):
        assert result("pause", path) == {"ok": True}
        told = sum(len({"plus", "minus"} & one.keys()) for one in records(path, "tell"))
        assert told == len(plant.readings) and plant.is_live
        dither("continue", path)
        await_pairs(path, len(records(path, "tell")) + 2)
    dither("pause", path)
    assert is_still(plant)
    outcome = result("finish", path)
    assert outcome == json.load(run.stdout) and outcome["failed"] == 0
    assert events(path) == ["found", *["pause", "continue"] * 5, "pause", "finish"]
    plant.assert_readings_are_their_settings(path)
    assert result("replay", path, path.with_suffix(".journal")) == result("status", path)


def test_finish_leaves_the_rig_at_the_estimate_and_the_run_can_go_on(live, start):
    path, plant, run = live()
    outcome = result("finish", path)
    assert (outcome["state"], outcome["reason"]) == ("finished", "request") and near_best(outcome)
    assert plant.at == outcome["estimate"] and not plant.is_live and run.wait(30) == 0
    assert result("status", path)["state"] == "finished"
    assert "no run" in dither("finish", path, status=2).stderr
    start("run", path)
    await_pairs(path, outcome["pairs"] + 5)
    assert result("stop", path)["state"] == "stopped"
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live


def test_goto_pauses_a_run_and_ramps(live):
    path, plant, _ = live()
    places = {"start": (0, 0), "x=3,y=-3.5": (3, -3.5), "found": (0.25, 0), "safe": (0, 0)}
    for place, (x, y) in places.items():
        assert result("goto", path, place)["setting"] == plant.at == {"x": x, "y": y}
    assert result("goto", path, "estimate")["setting"] == plant.at and bowl(plant.at) < 0.01
    assert is_still(plant) and plant.is_live
    for place, complaint in {
        "x=5,y=0": "above its max",
        "x=1": "needs a number for 'y'",
        "x=1,z=2": "'z' is not a parameter",
        "home": "is not start, estimate",
    }.items():
        assert complaint in dither("goto", path, place, status=2).stderr
    assert events(path) == ["found", "pause", *["goto"] * 5]
    dither("continue", path)
    await_pairs(path, len(records(path, "tell")) + 3)
    assert near_best(result("finish", path))
    plant.assert_readings_are_their_settings(path)


def test_goto_with_no_run(tmp_path):
    plant = Plant()
    with wired("scpi", tmp_path, plant, changes=PATIENT, pairs=15) as (path, _):
        assert "does not say where" in dither("goto", path, "found", status=2).stderr
        plant.at["y"] = 1.5
        dither("goto", path, "x=2,y=2", "--hold")
        assert plant.at == {"x": 2, "y": 2} and plant.is_live
        dither("goto", path, "safe")
        assert plant.at == {"x": 0, "y": 0} and not plant.is_live and not plant.readings
        estimate = result("run", path)["estimate"]
        dither("goto", path, "found")
        assert plant.at == {"x": 0, "y": 1.5}
        assert result("goto", path, "estimate")["setting"] == plant.at == estimate
        assert not plant.is_live and result("status", path)["state"] == "finished"
    assert (
        "no rig to move" in dither("goto", study(tmp_path, name="a.toml"), "start", status=2).stderr
    )


def test_while_a_trip_stands_goto_only_goes_safe(tmp_path):
    plant = Plant(overheats_at=7)
    with wired("scpi", tmp_path, plant, changes=PATIENT, interlock=True) as (path, wires):
        dither("run", path, status=1)
        assert "a trip stands" in dither("goto", path, "start", status=2).stderr
        plant.at["x"], heard = 2, len(wires["Supply"].heard)
        dither("goto", path, "safe")
        assert plant.at == {"x": 0, "y": 0}
        assert "interlock" in dither("goto", path, "x=1,y=1", "--resume", status=1).stderr
        assert "OUTP ON,(@1,2)" not in wires["Supply"].heard[heard:]


def test_goto_keeps_to_a_hard_constraint(live):
    hard = '[[constraint]]\nexpression = "x - y <= 3.5"\nhard = true\n[source]'
    path, plant, _ = live(changes={"[source]": hard})
    assert "hard constraint" in dither("goto", path, "x=4,y=-4", status=2).stderr
    for place in "x=4,y=0.5", "x=-0.5,y=-4", "x=4,y=0.5":
        dither("goto", path, place)
    dither("stop", path)
    at = {"x": 0, "y": 0}
    for axis, _, to in plant.moves:
        at[axis] = to
        assert at["x"] - at["y"] <= 3.5 + 1e-9


def test_a_second_terminal_adds_and_corrects_while_a_run_goes_on(live):
    path, _, _ = live()
    assert "as measurement 1" in dither("add", path, "x=1,y=-2", 0).stdout
    dither("add", path, "estimate", 99)
    dither("withdraw", path, 2, "--added")
    dither("amend", path, 3, "-", records(path, "tell")[2]["minus"] + 0.001)
    dither("withdraw", path, 4)
    assert "99999" in dither("withdraw", path, 99999, status=2).stderr
    await_pairs(path, len(records(path, "tell")) + 3)
    outcome = result("finish", path)
    assert near_best(outcome) and outcome["withdrawn"] == 1
    assert [len(records(path, kind)) for kind in ("add", "amend", "withdraw")] == [2, 1, 2]
    assert result("replay", path, path.with_suffix(".journal"))["estimate"] == outcome["estimate"]


def test_an_added_reading_that_trips_makes_the_rig_safe(live):
    path, plant, run = live(interlock=True)
    dither("pause", path)
    dither("add", path, "x=3,y=3", "loss=1,heat=150", status=None)
    assert json.load(run.stdout)["reason"] == "interlock"
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live


def test_the_desk_is_for_the_journals_owner_and_goes_with_the_run(live):
    path, plant, run = live()
    sign = path.with_suffix(".journal.control")
    assert stat.S_IMODE(sign.stat().st_mode) == 0o600
    stranger = Client(json.loads(sign.read_text())["address"])
    assert stranger.call(op="stop")["error"]["code"] == "unauthorised"
    run.kill()
    run.wait()
    assert "no run" in dither("pause", path, status=2).stderr
    dither("goto", path, "safe")
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live and not sign.exists()


def test_a_run_takes_orders_over_the_protocol(live):
    _, plant, run = live("--listen", "127.0.0.1:0", interlock=True)
    client = Client(announced(run, "listening on"))
    assert "measures its own" in client.call(op="ask")["error"]["message"]
    there = {"x": 2, "y": 1}
    assert client.call(op="goto", setting=there) == {"ok": True, "setting": there}
    assert client.call(op="rig") == {"paused": True, "setting": there, "watched": {"heat": 20}}
    for wrong in {"x": 2}, {"x": "a", "y": 1}, 7, None:
        assert client.call(op="goto", setting=wrong)["error"]["code"].startswith("bad-")
    assert client.call(op="continue") == {"ok": True}
    assert client.call(op="finish")["result"]["estimate"] == plant.at


def test_a_pause_does_not_use_up_the_time_limit(tmp_path, start):
    source = (
        '[source]\nkind = "command"\ncommand = ["sh", "-c", "sleep 0.01; echo $0", "{x}", "{y}"]'
    )
    path = study(tmp_path, source, ENDLESS, head="time_limit = 3\nin_flight = 2", each="min = -1")
    run = start("run", path, "--json")
    await_pairs(path, 1)
    dither("pause", path)
    time.sleep(3.2)
    told = len(records(path, "tell"))
    dither("continue", path)
    assert json.load(run.stdout)["reason"] == "budget" and len(records(path, "tell")) > told + 4


def test_a_server_passes_orders_on_to_its_worker(tmp_path, serve, start):
    plant = Plant()
    with wired("scpi", tmp_path, plant, changes=PACED, pairs=ENDLESS) as (path, _):
        server, address = serve(path, "--linger", 0.2)
        worker = start("worker", path, "--connect", address)
        await_pairs(path, 25)
        dither("goto", path, "x=3,y=3")
        wait_until(lambda: plant.at == {"x": 3, "y": 3})
        assert is_still(plant)
        dither("goto", path, "safe")
        wait_until(lambda: plant.at == {"x": 0, "y": 0})
        dither("continue", path)
        await_pairs(path, len(records(path, "tell")) + 3)
        dither("finish", path)
        assert worker.wait(30) == 0
        outcome = json.load(server.stdout)
        assert outcome["state"] == "finished" and plant.at == outcome["estimate"]
    plant.assert_readings_are_their_settings(path)


def test_a_paused_server_gives_no_pair_but_takes_those_that_are_out(tmp_path, serve):
    client, operator = (Client(address) for address in [serve(study(tmp_path))[1]] * 2)
    pair = client.call(op="ask")
    operator.call(op="pause")
    assert client.measure(pair) == {"ok": True}
    assert client.call(op="ask") == {"wait": True, "paused": True}
    client.send(op="ask", wait=True)
    operator.call(op="continue")
    assert client.reply()["id"] == 2
    operator.call(op="stop")
    assert client.call(op="ask") == {"done": True}
    assert client.call(op="status")["state"] == "stopped"


def test_a_server_on_standard_streams_takes_orders_from_either_side(tmp_path, start):
    path = study(tmp_path)
    server = start("serve", path, "--stdio")

    def call(**request):
        print(json.dumps(request), file=server.stdin, flush=True)
        return json.loads(server.stdout.readline())

    assert call(op="tell", id=call(op="ask")["id"], plus=1, minus=2) == {"ok": True}
    dither("pause", path)
    assert call(op="ask") == {"wait": True, "paused": True}
    assert call(op="finish") == {"ok": True} and call(op="ask") == {"done": True}
    server.stdin.close()
    assert server.wait(30) == 0 and result("status", path)["state"] == "finished"
