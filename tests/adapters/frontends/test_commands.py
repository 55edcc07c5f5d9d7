import json
import os
import re
import resource
from functools import partial

import pytest
from program import BUILD, dither, near_best, records, result, study

COMMANDS = "init check run serve worker ask tell fail status replay inspect export report".split()


def test_a_new_study_runs_as_it_stands_and_is_never_overwritten(tmp_path):
    dither("init", tmp_path / "new")
    path = tmp_path / "new" / "study.toml"
    run = dither("run", path)
    assert "finished after 500 pairs" in run.stdout and run.stderr == ""
    assert result("status", path)["estimate"] == pytest.approx({"x1": 1.5, "x2": 0.5}, abs=0.05)
    assert "exists" in dither("init", path.parent, status=2).stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    assert f"Example:\n  dither {command} " in dither(command, "--help").stdout


@pytest.mark.parametrize(
    "words",
    [
        "",
        "frob",
        "run",
        "run missing.toml",
        "run .",
        "serve study.toml",
        "tell study.toml -1 2 3",
        "replay study.toml missing.csv",
        "serve study.toml --listen nowhere",
        "export study.toml",
    ],
)
def test_bad_usage_exits_with_two(tmp_path, words):
    study(tmp_path)
    refused = dither(*words.split(), status=2, cwd=tmp_path)
    assert refused.stderr and not refused.stdout


def test_check_shows_the_steps_or_every_mistake(tmp_path):
    path = study(tmp_path, '[method]\nname = "spsa"\nc = 0.5\n', pairs=1000)
    assert result("check", path)["steps"]["x"] == pytest.approx(
        {"first": 0.5, "last": 0.5 * 1000**-0.101}
    )
    path = study(tmp_path, "", each="mni = 3")
    assert re.findall(r"study.toml:(\d+):.*'min'", dither("check", path, status=2).stderr) == [
        "8",
        "13",
    ]
    assert not path.with_suffix(".journal").exists()


def test_a_person_can_ask_and_tell(tmp_path):
    path = study(tmp_path, '[[constraint]]\nmeasured = "heat"\nmax = 9\ntrip_max = 50\n', pairs=3)
    assert result("status", path)["pairs"] == 0
    first = result("ask", path)
    assert result("ask", path) == first
    assert "plus side" in dither("tell", path, 1, "nan,1", "2,1", status=2).stderr
    dither("tell", path, 1, "-.5,1", "-")
    dither("tell", path, 1, "-", "heat=2,loss=-3e-1")
    assert "already" in dither("tell", path, 1, "1,1", "1,1", status=2).stderr
    dither("fail", path, result("ask", path)["id"], "dropped it")
    dither("tell", path, result("ask", path)["id"], "1,51", "1,1", status=1)
    assert result("ask", path, status=1) == {"done": True}
    dither("tell", path, result("ask", path, "--resume")["id"], "1,1", "1,1")
    assert result("status", path)["state"] == "finished"
    assert [one.get("minus") for one in records(path, "tell")[:2]] == [None, [-0.3, 2]]


def test_a_terminal_shows_progress(tmp_path, start):
    ours, theirs = os.openpty()
    run = start("run", study(tmp_path), "--json", stderr=theirs)
    assert near_best(json.load(run.stdout))
    assert re.search(r"\[[#.]{12}\] 1/40 .* left .* x=", os.read(ours, 4096).decode())
    os.close(ours)
    os.close(theirs)


def test_an_empty_feasible_set_fails_the_run(tmp_path):
    path = study(
        tmp_path,
        '[[constraint]]\nexpression = "x >= 3"\n[source]\nkind = "expression"\nloss = "x"',
        each="max = 1",
    )
    assert result("run", path, status=1)["reason"] == "infeasible"


def test_a_trip_limit_within_its_limit_is_named(tmp_path):
    path = study(tmp_path, '[[constraint]]\nmeasured = "T"\nmin = 5\ntrip_min = 7\n')
    assert "trip_min is 7, above min, 5" in dither("check", path, status=2).stderr


def test_add_points_out_a_setting_beyond_the_bounds_and_a_name_given_twice(tmp_path):
    path = study(tmp_path, each="max = 5")
    assert "x = 50 is above its max of 5" in dither("add", path, "x=50,y=0", 1).stderr
    assert "'x' twice" in dither("add", path, "x=1,x=2,y=0", 1, status=2).stderr
    assert "twice" in dither("add", path, "x=1,y=0", "loss=1,loss=2", status=2).stderr
    added = '{"op":"add","setting":{"x":0,"y":6},"reading":1}'
    assert "y = 6 is above" in dither("serve", path, "--stdio", input=added).stdout


def test_advice_names_only_flags_that_the_command_takes(tmp_path):
    path = study(tmp_path)
    dither("ask", path)
    study(tmp_path, each="max = 5")
    for command in (
        ["replay", path, path.with_suffix(".journal")],
        ["status", path],
        ["params", path],
    ):
        said = dither(*command, status=2).stderr
        assert "has changed" in said and "--" not in said
    assert "--accept-changes" in dither("ask", path, status=2).stderr


@pytest.mark.skipif("san" in BUILD.name, reason="a sanitizer maps more than any cap allows")
def test_running_out_of_memory_says_what_to_lower(tmp_path):
    parameters = "".join(f'[[parameter]]\nname = "p{i}"\nstart = 0\n' for i in range(3000))
    path = study(tmp_path, parameters, pairs=100_000, head="in_flight = 10000")
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (300 << 20, 300 << 20))
    said = dither("ask", path, status=1, preexec_fn=cap).stderr
    assert "memory ran out" in said and "lower in_flight" in said
