import json
import os
import signal
from pathlib import Path

import pytest
from program import dither, near_best, records, result, study, wait_until

BOWL = """awk -v x="$1" -v y="$2" 'BEGIN { print (x - 1)^2 + (y + 2)^2 }'"""


def scripted(folder, script, arguments=("{x}", "{y}"), source="", **options):
    (folder / "simulate").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "simulate").chmod(0o755)
    command = json.dumps(["./simulate", *arguments])
    return study(folder, f'[source]\nkind = "command"\ncommand = {command}\n{source}', **options)


def is_gone(pid_file):
    status = Path(f"/proc/{pid_file.read_text().strip()}/stat")
    return not status.exists() or ") Z" in status.read_text()


def test_chatter_is_ignored_and_a_pair_shares_its_seed(tmp_path):
    path = scripted(
        tmp_path,
        f'echo "$4 $3 $5" >> calls; seq 50000; seq 50000 >&2; {BOWL}; echo',
        ["{x}", "{y}", "{seed}", "{id}", "$(touch hacked);*"],
        pairs=15,
    )
    assert near_best(result("run", path))
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls[::2] == calls[1::2] and len({call.split()[1] for call in calls}) == 15
    assert calls[0].endswith("$(touch hacked);*")


def test_a_point_file_and_measured_constraints(tmp_path):
    path = scripted(
        tmp_path,
        """awk '{ print ($1 - 1)^2 + ($2 + 2)^2, $1 }' "$1" """,
        ["{file}"],
        '[[constraint]]\nmeasured = "load"\nmax = 0.5',
    )
    assert abs(result("run", path)["estimate"]["x"] - 0.5) < 0.01


def test_pairs_in_flight_run_at_once(tmp_path):
    script = f"touch at$3; until [ -e at1 -a -e at2 -a -e at3 ]; do sleep 0.01; done; {BOWL}"
    path = scripted(
        tmp_path, script, ["{x}", "{y}", "{id}"], 'timeout = "20s"', pairs=6, head="in_flight = 3"
    )
    assert result("run", path)["failed"] == 0


def test_a_failure_is_retried_then_reported_with_its_stderr(tmp_path):
    path = scripted(tmp_path, f"[ -e fixed ] || {{ echo no licence >&2; exit 3; }}; {BOWL}")
    failed = result("run", path, status=1)
    assert "status 3" in failed["message"] and "no licence" in failed["message"]
    assert len(records(path, "fail")) == 3
    (tmp_path / "fixed").touch()
    assert near_best(result("run", path))


def test_a_timeout_kills_the_whole_group(tmp_path):
    path = scripted(
        tmp_path, "sleep 100 & echo $! > pid; wait", source='timeout = "500ms"\nretries = 0'
    )
    assert "timed out" in result("run", path, status=1)["message"]
    wait_until(lambda: is_gone(tmp_path / "pid"))


def test_an_interrupt_kills_it_too(tmp_path, start):
    run = start("run", scripted(tmp_path, "sleep 100 & echo $! > new; mv new pid; wait"), "--json")
    wait_until((tmp_path / "pid").exists)
    run.send_signal(signal.SIGINT)
    assert run.wait(30) == 130 and json.load(run.stdout)["state"] == "stopped"
    wait_until(lambda: is_gone(tmp_path / "pid"))


def test_a_dry_run_runs_nothing(tmp_path):
    assert '["./simulate","' in dither("run", scripted(tmp_path, "touch ran"), "--dry-run").stdout
    assert {one.name for one in tmp_path.iterdir()} == {"simulate", "study.toml"}


STUBBORN = """exec 2> /dev/null
trap 'echo TERM >> signals' TERM
(trap '' TERM; while :; do sleep 0.05; done) &
echo $$ $! > pids.new && mv pids.new pids
while :; do sleep 0.05; done"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGKILL])
def test_a_program_gets_sigterm_first_and_never_outlives_dither(tmp_path, start, ending):
    (tmp_path / "stubborn.sh").write_text(STUBBORN)
    source = '[source]\nkind = "command"\ncommand = ["sh", "stubborn.sh", "{x}", "{y}"]\n'
    source += 'grace = "500ms"\nretries = 0\n' + ('timeout = "700ms"' if ending is None else "")
    run = start("run", study(tmp_path, source))
    wait_until((tmp_path / "pids").exists)
    pids = (tmp_path / "pids").read_text().split()
    if ending is not None:
        run.send_signal(ending)
    run.wait(30)
    wait_until(lambda: not any(map(is_running, pids)))
    assert (tmp_path / "signals").read_text().startswith("TERM")


def test_a_program_ends_even_if_dither_dies_the_moment_it_starts(tmp_path):
    """On one core the program runs before dither does again, so dither can tell nobody of it."""
    script = "echo $$ >> pids; kill -9 $PPID; exec sleep 100"
    source = f'[source]\nkind = "command"\ncommand = ["sh", "-c", "{script}", "{{x}}", "{{y}}"]\n'
    path = study(tmp_path, source + 'grace = "100ms"')
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        for _ in range(10):
            dither("run", path, status=-signal.SIGKILL)
    finally:
        os.sched_setaffinity(0, cores)
    wait_until(lambda: not any(map(is_running, (tmp_path / "pids").read_text().split())))
