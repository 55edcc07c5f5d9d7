"""Settings that cannot be measured, through the program's every door."""
import json

from program import dither, near_best, records, result, study

FAILS_BEYOND = """BEGIN {
  print "call" >> "calls"
  if (x > 1.4) { print "no lock" > "/dev/stderr"; exit 1 }
  printf "%.17g\\n", (x - 1)^2 + (y + 2)^2
}"""


def command_study(folder, program):
    (folder / "meter.awk").write_text(program)
    command = ["awk", "-v", "x={x}", "-v", "y={y}", "-f", "meter.awk"]
    return study(folder, f'[source]\nkind = "command"\ncommand = {json.dumps(command)}', pairs=60)


def test_a_run_goes_round_a_region_that_fails_and_its_export_replays(tmp_path):
    path = command_study(tmp_path, FAILS_BEYOND)
    outcome = result("run", path, cwd=tmp_path)
    assert near_best(outcome) and outcome["state"] == "finished" and outcome["skipped"] > 0
    assert all("no lock" in one["reason"] for one in records(path, "skip"))
    assert result("status", path) == outcome

    assert "skipped" not in dither("export", path.with_suffix(".journal")).stdout
    table = dither("export", path.with_suffix(".journal"), "--failures").stdout
    assert table.count(",skipped") >= outcome["skipped"]
    (tmp_path / "log.csv").write_text(table)
    for log in ("log.csv", "study.journal"):
        replayed = result("replay", path, tmp_path / log)
        assert replayed["estimate"] == outcome["estimate"]
        assert replayed["skipped"] == outcome["skipped"]


def test_a_source_that_dies_stops_the_run_and_no_setting_is_blamed(tmp_path):
    dies = 'BEGIN { while ((getline line < "calls") > 0) n++; print "call" >> "calls"\n'
    path = command_study(tmp_path, dies + "if (n >= 20) exit 1; print x * x }")
    outcome = result("run", path, status=1, cwd=tmp_path)
    assert (outcome["state"], outcome["pairs"], outcome["skipped"]) == ("failed", 10, 0)
    assert len((tmp_path / "calls").read_text().split()) < 30


def test_the_command_skips_a_side_or_a_pair(tmp_path):
    path = study(tmp_path)
    dither("skip", path, result("ask", path)["id"], "no lock")
    dither("skip", path, result("ask", path)["id"], "--side", "minus")
    assert result("status", path)["pairs"] == 1
    assert "already" in dither("skip", path, 2, "--side", "minus", status=2).stderr
    dither("skip", path, 2)
    assert result("ask", path)["id"] == 3 and result("status", path)["skipped"] == 2


def test_the_protocol_skips_and_a_half_skipped_pair_outlives_its_server(tmp_path):
    path = study(tmp_path)

    def serve(*requests):
        lines = "".join(json.dumps(one) + "\n" for one in requests)
        replies = dither("serve", path, "--stdio", input=lines, status=None).stdout
        return [json.loads(line) for line in replies.splitlines()]

    _, wrong, skipped = serve(
        {"op": "ask"},
        {"op": "skip", "id": 1, "side": "left"},
        {"op": "skip", "id": 1, "side": "minus", "reason": "no lock"},
    )
    assert wrong["error"]["code"] == "bad-request" and skipped == {"ok": True}
    _, told, status = serve({"op": "ask"}, {"op": "tell", "id": 1, "plus": 5}, {"op": "status"})
    assert told == {"ok": True} and (status["pairs"], status["skipped"]) == (1, 1)
