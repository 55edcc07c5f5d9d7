"""A week at the bench, from the command line and over the protocol."""
import csv
import io
import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from program import (
    FORMULA, PROGRAM, ROOT, Client, announced, bowl, dither, near_best, result, study,
)  # fmt: skip

HEAT = '[[constraint]]\nmeasured = "heat"\nmax = 40\ntrip_max = 50\n'


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def rows(path, *flags):
    return list(
        csv.DictReader(dither("export", path.with_suffix(".journal"), *flags).stdout.split("\n"))
    )


def tell_next(path, slip=0):
    pair = result("ask", path)
    readings = bowl(pair["plus"]), bowl(pair["minus"])
    return readings, dither("tell", path, pair["id"], slip + readings[0], readings[1])


@pytest.fixture
def serve(start):
    def connect(path, *flags, clients=1):
        server = start("serve", path, "--listen", "127.0.0.1:0", *flags)
        address = announced(server, "listening on")
        return server, *(Client(address) for _ in range(clients))

    return connect


def test_a_slip_is_shown_pointed_out_amended_and_verified(tmp_path):
    path = study(tmp_path, "", pairs=14)
    assert not any(tell_next(path)[1].stderr for _ in range(6))
    (plus, minus), told = tell_next(path, slip=-1000)
    assert f"loss = {plus - 1000}" in told.stdout
    assert "is far from the latest readings" in told.stderr and "dither amend" in told.stderr
    for _ in range(3):
        tell_next(path)
    assert "use amend" in dither("tell", path, 7, plus, minus, status=2).stderr
    assert "was loss = -" in dither("amend", path, 7, plus, "-").stdout
    for _ in range(4):
        tell_next(path)
    final = result("status", path)
    assert near_best(final, 0.01) and result("replay", path, path.with_suffix(".journal")) == final
    assert float(rows(path)[12]["loss"]) == plus


def test_a_withdrawn_pair_is_left_out_until_it_is_amended(tmp_path):
    path = study(tmp_path)
    dither("run", path)
    first = rows(path)
    assert result("withdraw", path, 3)["withdrawn"] == 1
    assert [row["id"] for row in rows(path)].count("3") == 0
    assert "withdrawn; it read" in rows(path, "--failures")[4]["failure"]
    dither("replay", path, path.with_suffix(".journal"))
    assert result("amend", path, 3, first[4]["loss"], first[5]["loss"])["withdrawn"] == 0
    assert rows(path) == first
    assert "has not been asked" in dither("withdraw", path, 41, status=2).stderr
    piped = path.with_suffix(".journal").read_text()
    assert dither("export", "-", input=piped).stdout.count("\n") == 81
    assert "as a file" in dither("replay", path, "-", input=piped, status=2).stderr


def test_an_amendment_past_a_trip_limit_trips(tmp_path):
    path = study(tmp_path, HEAT)
    dither("tell", path, result("ask", path)["id"], "1,5.2", "2,5")
    assert result("amend", path, 1, "1,52", "-", status=1)["reason"] == "interlock"
    assert result("ask", path, status=1) == {"done": True}


@pytest.mark.parametrize(
    "old, new, best",
    [
        ("max = 0.5", "max = 3", {"x": 1, "y": -2}),
        ("max = 0.5", "max = 0.25", {"x": 0.25, "y": -2}),
        ("step = 1", "step = 0.5", {"x": 0.5, "y": -2}),
        ("[source]", '[[constraint]]\nexpression = "y >= -1"\nhard = true\n[source]', {"y": -1}),
        ("[source]", '[[parameter]]\nname = "z"\nstart = 7\n[source]', {"x": 0.5, "y": -2}),
    ],
)
def test_an_edited_study_goes_on_in_its_journal(tmp_path, old, new, best):
    path = study(tmp_path, pairs=100, each="max = 0.5")
    dither("run", path)
    before = path.with_suffix(".journal").read_text()
    edit(path, old, new)
    edit(path, "pairs = 100", "pairs = 112")
    assert "--accept-changes" in dither("run", path, status=2).stderr
    done = dither("run", path, "--accept-changes", "--json")
    found = json.loads(done.stdout)
    assert "100 pairs are kept" in done.stderr and found["pairs"] == 112
    assert {name: found["estimate"][name] for name in best} == pytest.approx(best, abs=0.06)
    assert path.with_suffix(".journal").read_text().startswith(before)
    assert result("replay", path, path.with_suffix(".journal")) == found == result("status", path)
    assert len(rows(path)) == 224


def test_a_pair_that_is_out_is_not_asked_again_beyond_a_new_bound(tmp_path):
    path = study(tmp_path, "", each="max = 5")
    tell_next(path)  # The first pair reads the start.
    pair = result("ask", path)
    assert max(*pair["plus"].values(), *pair["minus"].values()) > 0.1
    edit(path, "max = 5", "max = 0.1")
    asked = dither("ask", path, "--accept-changes")
    pair = json.loads(asked.stdout)
    assert "pair 2 is withdrawn" in asked.stderr
    assert max(*pair["plus"].values(), *pair["minus"].values()) <= 0.1


def test_readings_that_no_longer_apply_are_still_exported_as_taken(tmp_path):
    path = study(tmp_path, pairs=10)
    journal = path.with_suffix(".journal")
    dither("run", path)
    taken = dither("export", journal).stdout
    assert dither("export", journal, "--as-taken").stdout == taken
    original = path.read_text()
    path.write_text(original.replace('"y"', '"z"').replace("(y", "(z").replace("= 10", "= 12"))
    dither("run", path, "--accept-changes")
    assert "20 readings are left out" in dither("export", journal).stderr
    assert "\n1,plus,,,skipped," in dither("export", journal, "--failures").stdout
    every = list(csv.DictReader(io.StringIO(dither("export", journal, "--as-taken").stdout)))
    earlier = csv.DictReader(io.StringIO(taken))
    assert [(row["y"], row["z"]) for row in every[:20]] == [(row["y"], "") for row in earlier]
    assert [(row["y"], row["z"] != "") for row in every[20:]] == 4 * [("", True)]
    path.write_text(original.replace("= 10", "= 12"))
    assert "10 pairs are kept" in dither("run", path, "--accept-changes").stderr


@pytest.mark.parametrize("count", [1, 2, 3])
def test_measure_takes_as_many_readings_as_were_asked_for(tmp_path, count):
    assert len(result("measure", study(tmp_path), "start", "--count", count)["readings"]) == count


def test_a_tracker_forgets_an_early_correction(tmp_path):
    shifts = []
    for seed in range(1, 6):
        path = study(tmp_path, pairs=300, head=f"seed = {seed}\ntrack = true", name=f"{seed}.toml")
        before = result("run", path)["estimate"]
        after = result("amend", path, 3, float(rows(path)[4]["loss"]) + 0.02, "-")["estimate"]
        shifts.append(max(abs(after[name] - before[name]) for name in "xy"))
    assert sorted(shifts)[2] < 0.05


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_bound_that_held_the_answer_is_widened_and_passed(tmp_path, seed):
    rest = '[source]\nkind = "expression"\nnoise_sd = 0.02\n'
    rest += 'loss = "-exp(-((x - 2.8)^2 + (y + 1.6)^2) / 16)"\n'
    path = study(tmp_path, rest, pairs=60, head=f"seed = {seed}", each="min = -6\nmax = 2")
    assert result("run", path)["estimate"]["x"] == pytest.approx(2, abs=0.01)
    path.write_text(path.read_text().replace("max = 2", "max = 6"))
    edit(path, "pairs = 60", "pairs = 300")
    after = result("run", path, "--accept-changes")
    assert after["estimate"] == pytest.approx({"x": 2.8, "y": -1.6}, abs=0.08)


def test_a_budget_is_lowered_only_on_purpose(tmp_path):
    path = study(tmp_path, "")
    for _ in range(3):
        tell_next(path)
    edit(path, "pairs = 40", "pairs = 3")
    assert "--accept-changes" in dither("ask", path, status=2).stderr
    assert result("ask", path, "--accept-changes") == result("ask", path) == {"done": True}


def test_a_released_journal_is_amended_changed_and_continued(tmp_path):
    path = tmp_path / "study.toml"
    for suffix in ".toml", ".journal":
        stored = ROOT / "tests/fixtures" / f"half-auto{suffix}"
        path.with_suffix(suffix).write_bytes(stored.read_bytes())
    told = len(rows(path))
    dither("withdraw", path, 1)
    edit(path, "[study]", '[study]\noutliers = "keep"')
    assert len(rows(path)) == told - 2
    found = result("run", path, "--accept-changes")
    assert found["state"] == "finished" and found == result(
        "replay", path, path.with_suffix(".journal")
    )


def test_ones_own_settings_are_added_measured_and_withdrawn(tmp_path):
    path = study(tmp_path, each="min = -3")
    assert "measurement 1" in dither("add", path, "x=1,y=-2", "loss=90,sd=0.1").stdout
    assert "did you mean 'x'" in dither("add", path, "xx=1,y=2", 3, status=2).stderr
    assert "needs a number for 'y'" in dither("add", path, "x=1", 3, status=2).stderr
    assert "outside the bounds" in dither("measure", path, "x=-4,y=0", status=2).stderr
    dither("withdraw", path, 1, "--added")
    assert result("measure", path, "start")["mean"] == pytest.approx(5, abs=0.2)
    assert near_best(result("run", path))
    check = result("measure", path, "estimate", "--count", 20)
    assert (
        len(set(check["readings"])) == 20 and abs(check["mean"]) < 4 * check["standard_error"] < 0.2
    )
    assert [row["side"] for row in rows(path)].count("added") == 24
    assert result("replay", path, path.with_suffix(".journal"))["pairs"] == 40


def test_many_tells_at_once_all_count(tmp_path):
    path = study(tmp_path, "", head="in_flight = 16")
    ids = [result("ask", path)["id"] for _ in range(16)]
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(lambda one: dither("tell", path, one, 1 + one / 10, 2), ids))
    assert result("status", path)["pairs"] == 16


def test_a_time_limit_is_a_budget_over_restarts(tmp_path):
    command = json.dumps(["sh", "-c", "sleep 0.01; echo {x}{y} | wc -c"])
    path = study(tmp_path, f'[source]\nkind = "command"\ncommand = {command}\n')
    edit(path, "pairs = 40", 'time_limit = "300ms"')
    first = result("run", path)
    assert first["state"] == "finished" and "time limit" in first["message"] and first["pairs"] > 0
    assert result("run", path)["pairs"] == first["pairs"]
    edit(path, "300ms", "1.5s")
    assert result("run", path)["pairs"] > first["pairs"]


def test_a_time_limit_that_ran_out_before_the_first_pair_stays_spent(tmp_path, serve):
    path = study(tmp_path)
    edit(path, "pairs = 40", 'time_limit = "50ms"')
    server, client = serve(path, "--linger", 0)
    time.sleep(0.1)
    assert "id" not in client.call(op="ask")
    client.close()
    server.wait()
    assert result("run", path)["pairs"] == 0


def test_an_sd_is_kept_from_any_source_and_an_export_replays_with_it(tmp_path):
    command = json.dumps(["awk", 'BEGIN { print "loss=" ({x} - 1)^2 + {y}^2, "sd=" 1 + ({x})^2 }'])
    path = study(tmp_path, f'[source]\nkind = "command"\ncommand = {command}\n', pairs=12)
    found = result("run", path)
    assert all(float(row["sd"]) >= 1 for row in rows(path))
    exported = dither("export", path.with_suffix(".journal")).stdout
    assert result("replay", path, "-", input=exported)["estimate"] == found["estimate"]


def test_corrections_over_the_protocol(tmp_path, serve):
    path = study(tmp_path, "", head="seed = 1\nin_flight = 2")
    _, client = serve(path)
    held = client.call(op="ask")
    for _ in range(20):
        client.measure(pair := client.call(op="ask"))
    right = client.call(op="status")["estimate"]
    assert client.call(op="amend", id=pair["id"], plus=1e4) == {"ok": True}
    assert client.call(op="amend", id=pair["id"], plus={"loss": bowl(pair["plus"])})["ok"]
    assert client.call(op="status")["estimate"] == right
    assert client.call(op="amend", id=1, plus=1)["error"]["code"] == "bad-request"
    assert (
        client.call(op="tell", id=1, plus={"loss": 1, "sd": "x"})["error"]["code"] == "bad-reading"
    )
    assert client.call(op="add", setting={"x": 1, "y": -2}, reading=0) == {
        "ok": True,
        "added": 1,
        "used": True,
    }
    assert client.call(op="withdraw", added=1)["ok"] and client.call(op="withdraw", id=2)["ok"]
    assert client.measure(held) == {"ok": True}
    status = client.call(op="status")
    assert (status["pairs"], status["withdrawn"]) == (21, 1) and near_best(status)


def test_a_stale_fail_leaves_anothers_reading_alone(tmp_path, serve):
    _, first, second = serve(study(tmp_path, ""), "--lease", "50ms", clients=2)
    first.call(op="ask")
    assert second.call(op="ask", wait=True)["id"] == 1
    second.call(op="tell", id=1, plus=1)
    assert first.call(op="fail", id=1) == {"ok": True}
    assert second.call(op="query", id=1) == {"id": 1, "plus": True, "minus": False}
    assert second.call(op="fail", id=1)["ok"] and not second.call(op="query", id=1)["plus"]


def test_a_deep_request_and_a_half_closed_wait_get_replies(tmp_path, serve):
    _, first, second = serve(study(tmp_path, ""), clients=2)
    assert "id" in first.call(op="ask", deep=json.loads("[" * 15 + "1" + "]" * 15))
    second.send(op="ask", wait=True)
    time.sleep(0.05)
    second.socket.shutdown(1)
    assert second.reply() == {"wait": True}


@pytest.mark.parametrize("harm", ["rm", "cp /dev/null", "sed -i 1s/n/m/"])
def test_a_journal_harmed_in_mid_run_is_noticed(tmp_path, serve, harm):
    path = study(tmp_path, "")
    server, client = serve(path)
    pair = client.call(op="ask")
    subprocess.run([*harm.split(), path.with_suffix(".journal")], check=True)
    assert "during the run" in client.measure(pair)["error"]["message"] and server.wait(30) == 1
    (rescued,) = tmp_path.glob("*.rescued-*")
    assert '"type":"tell"' in rescued.read_text()
    if "null" not in harm:
        assert result("status", path, "--journal", rescued)["pairs"] == 1


def test_an_output_replaces_only_its_own_kind(tmp_path):
    path = study(tmp_path, FORMULA, pairs=3)
    dither("run", path)
    (table := tmp_path / "table.csv").write_text("x,y,loss\n1,2,3\n")
    for command in "export", "report":
        for precious in path, table:
            before = precious.read_text()
            refused = dither(command, path.with_suffix(".journal"), "-o", precious, status=2)
            assert "left as it is" in refused.stderr and precious.read_text() == before
        for _ in range(2):
            subprocess.run(
                [PROGRAM, command, "study.journal", "-o", command], cwd=tmp_path, check=True
            )
