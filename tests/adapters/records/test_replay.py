import csv
import io
import json
import random
import time

import pytest
from program import bowl, dither, near_best, result, study, wait_until


@pytest.fixture
def live(tmp_path):
    path = study(tmp_path)
    outcome = result("run", path)
    return (
        path,
        outcome,
        list(csv.DictReader(io.StringIO(dither("export", path.with_suffix(".journal")).stdout))),
    )


def table(rows, columns, separator=","):
    return "".join(
        separator.join(cells) + "\n"
        for cells in [columns, *([row[c] for c in columns] for row in rows)]
    )


def by_pair(rows):
    return [
        {"plus": plus["loss"], "minus": minus["loss"]} for plus, minus in zip(rows[::2], rows[1::2])
    ]


FORMS = {
    "export": lambda rows: table(rows, list(rows[0])),
    "a row a pair": lambda rows: table(by_pair(rows), ["minus", "plus"], "\t"),
    "readings alone": lambda rows: "".join(row["loss"] + "\n" for row in rows),
    "json lines": lambda rows: "".join(
        json.dumps({k: float(v) for k, v in row.items()}) + "\n" for row in by_pair(rows)
    ),
    "decimal commas": lambda rows: table(rows, ["x", "y", "loss"], ";").replace(".", ","),
    "rounded settings": lambda rows: table(
        [row | {"x": f"{float(row['x']):.3f}"} for row in rows], ["x", "loss"]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_gives_the_live_result(live, form):
    path, outcome, rows = live
    assert result("replay", path, "-", input=FORMS[form](rows)) == outcome


def test_a_failed_reading_is_counted_and_its_repeat_is_used(live):
    path, outcome, rows = live
    rows.insert(10, rows[10] | {"loss": "9.9E37"})
    assert result("replay", path, "-", input=FORMS["export"](rows)) == outcome | {"failed": 1}


def test_a_repeat_that_cannot_be_checked_is_pointed_out(live):
    path, outcome, rows = live
    replay = dither("replay", path, "-", "--json", input="7\nnan\n" + FORMS["readings alone"](rows))
    assert json.loads(replay.stdout) == outcome | {"failed": 1}
    assert "standard input:2: a failed reading" in replay.stderr


def test_a_reading_is_never_credited_to_the_wrong_point(live):
    path, _, rows = live
    rows[7]["y"] = "0.123456"
    assert (
        "standard input:9: y is 0.123456"
        in dither("replay", path, "-", input=FORMS["export"](rows), status=2).stderr
    )
    unseeded = study(path.parent, head="", name="unseeded.toml")
    assert (
        "--seed"
        in dither("replay", unseeded, "-", input=FORMS["readings alone"](rows), status=2).stderr
    )


def test_it_can_stop_early_and_keep_the_pace(live):
    path, _, rows = live
    assert result("replay", path, path.with_suffix(".journal"), "--until", 7)["pairs"] == 7
    slow = table([row | {"time": str(k / 10)} for k, row in enumerate(rows)], ["time", "loss"])
    began = time.monotonic()
    assert result("replay", path, "-", "--pace", "--until", 3, input=slow)["pairs"] == 3
    assert time.monotonic() - began >= 0.4


@pytest.mark.parametrize("kind", ["table", "journal"])
def test_it_follows_half_written_lines_and_rotation(live, start, kind):
    path, outcome, rows = live
    text = FORMS["export"](rows) if kind == "table" else path.with_suffix(".journal").read_text()
    lines = text.splitlines(keepends=True)
    log, copy = path.with_name("growing"), path.with_name("copy.journal")
    log.write_text("".join(lines[:30]) + lines[30][:25])
    replay = start("replay", path, log, "--follow", "--json", "--journal", copy)
    wait_until(lambda: copy.exists() and copy.stat().st_size)
    with log.open("a") as more:
        more.write(lines[30][25:] + "".join(lines[31:50]))
    log.rename(path.with_name("growing.1"))
    log.write_text("".join(lines[: kind == "table"] + lines[50:]))
    assert json.loads(replay.communicate(timeout=30)[0]) == outcome


def test_another_experiments_log_warm_starts_a_run(tmp_path):
    draw = random.Random(1)
    points = [{"x": draw.uniform(-4, 4), "y": draw.uniform(-4, 4)} for _ in range(200)]
    log = tmp_path / "scan.csv"
    log.write_text(
        "Stage A,Y,Power (mW)\n0,0,nan\n"
        + "".join(f"{p['x']},{p['y']},{bowl(p)}\n" for p in points)
    )
    path = study(tmp_path, pairs=2)
    assert "--column" in dither("run", path, "--warm-start", log, status=2).stderr
    warm = result(
        "run", path, "--warm-start", log, "--column", "x=Stage A", "--column", "loss=Power"
    )
    assert near_best(warm) and not near_best(result("run", path, "--no-journal"))
    assert result("replay", path, path.with_suffix(".journal")) == warm
    shown = result("inspect", log)
    assert (shown["columns"], shown["rows"]) == (["Stage A", "Y", "Power (mW)"], 201)
