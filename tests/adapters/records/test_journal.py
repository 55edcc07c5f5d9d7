import csv
import io
import json
import random
import resource
import shutil
import subprocess
import zlib

import pytest
from program import ROOT, dither, near_best, records, result, study, wait_until


def rewrite(path, change):
    """Apply `change` to each record, and seal it anew."""
    lines = []
    for record in records(path):
        del record["crc"]
        change(record)
        body = json.dumps(record, separators=(",", ":"))[:-1]
        lines.append(f'{body},"crc":"{zlib.crc32(body.encode()):08x}"}}\n')
    path.with_suffix(".journal").write_text("".join(lines))


def test_killed_again_and_again_it_ends_on_the_same_bits(tmp_path, start):
    path = study(tmp_path, pairs=60_000)
    journal, draw = path.with_suffix(".journal"), random.Random(1)
    for kill in range(5):
        run = start("run", path)
        size = 1_000_000 * kill + draw.randrange(500_000)
        wait_until(lambda: journal.exists() and journal.stat().st_size > size)
        run.kill()
        run.wait()
    assert result("run", path) == result("run", path, "--no-journal")
    assert [one["id"] for one in records(path, "tell")] == list(range(1, 60_001))


def test_an_acknowledged_tell_outlives_a_kill_and_so_does_no_lock(tmp_path, start):
    path = study(tmp_path)
    server = start("serve", path, "--stdio")
    print('{"op":"ask"}\n{"op":"tell","id":1,"plus":1,"minus":2}', file=server.stdin, flush=True)
    assert [server.stdout.readline() for _ in range(2)][1] == '{"ok":true}\n'
    assert "locked" in dither("run", path, status=2).stderr
    assert result("status", path)["pairs"] == 1
    server.kill()
    server.wait()
    assert result("ask", path)["id"] == 2


def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path):
    path = study(tmp_path, pairs=2000)
    full = dither(
        "run",
        path,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert "cannot write to" in full.stderr
    assert result("run", path) == result("run", path, "--no-journal")


def test_jq_reads_it(tmp_path):
    dither("run", study(tmp_path, head=""))
    query = '[(map(select(.type == "tell")) | length), (.[0] | .format, (.seed | type))]'
    assert json.loads(subprocess.check_output(["jq", "-s", query, tmp_path / "study.journal"])) == [
        40,
        1,
        "number",
    ]


def test_replay_names_the_first_record_that_differs(tmp_path):
    path = study(tmp_path)
    live = result("run", path)
    assert result("replay", path, "-", input=path.with_suffix(".journal").read_text()) == live
    rewrite(path, lambda record: record["n"] == 20 and record.update(plus=[0.5, 0.5]))
    assert (
        "study.journal:20: pair 10 differs"
        in dither("replay", path, path.with_suffix(".journal"), status=1).stderr
    )


@pytest.mark.parametrize(
    "fixture", sorted((ROOT / "tests/fixtures").glob("format-*.journal")), ids=lambda p: p.stem
)
@pytest.mark.parametrize("older_method", [False, True])
def test_a_stored_journal_exports_reports_and_continues(tmp_path, fixture, older_method):
    path = shutil.copy(fixture.with_suffix(".toml"), tmp_path / "study.toml")
    journal = shutil.copy(fixture, tmp_path / "study.journal")
    if older_method:
        # Another seed stands for a method that would have asked for other pairs.
        rewrite(path, lambda one: one.update(method=0) if "method" in one else None)
        rewrite(path, lambda one: one["n"] == 1 and one["study"]["study"].update(seed=5))
    kept = journal.read_text()
    assert len(dither("export", journal).stdout.splitlines()) == 1 + 2 * 12
    assert result("replay", path, journal)["pairs"] == 12
    assert dither("report", journal, "-o", "-").stdout.startswith("<!DOCTYPE html>")
    path.write_text(path.read_text().replace("pairs = 12", "pairs = 60"))
    assert near_best(result("run", path)) and journal.read_text().startswith(kept)


@pytest.mark.parametrize("method", ["auto", "spsa"])
def test_a_run_that_release_1_left_half_done_is_finished(tmp_path, method):
    for suffix in ("toml", "journal"):
        shutil.copy(ROOT / f"tests/fixtures/half-{method}.{suffix}", tmp_path / f"study.{suffix}")
    assert near_best(result("status", tmp_path / "study.toml"))
    outcome = result("run", tmp_path / "study.toml")
    assert outcome["pairs"] == 80 and near_best(outcome, 0.05)
    if method == "spsa":  # Where that release itself ended.
        assert outcome["estimate"] == {"x": 0.9871132230134221, "y": -1.997597422351213}


def test_export_round_trips_and_keeps_text_as_text(tmp_path):
    path = study(tmp_path, "")
    path.write_text(path.read_text().replace('"y"', """'=SUM(A1,"b")'"""))
    dither("fail", path, result("ask", path)["id"], "@cmd")
    pair = result("ask", path)
    dither("tell", path, 1, repr(0.1 + 0.2), "5e-324")
    text = dither("export", tmp_path / "study.journal", "--failures").stdout
    head, failure, plus, minus = csv.reader(io.StringIO(text))
    assert head[:5] == ["id", "side", "x", """'=SUM(A1,"b")""", "loss"] and failure[-1] == "'@cmd"
    assert [float(plus[2]), float(plus[4]), float(minus[4])] == [
        pair["plus"]["x"],
        0.1 + 0.2,
        5e-324,
    ]
    assert result("replay", path, "-", input=text)["pairs"] == 1
    assert (
        "is a journal"
        in dither("export", "study.journal", "-o", "study.journal", cwd=tmp_path, status=2).stderr
    )
