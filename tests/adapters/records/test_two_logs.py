"""A log of settings and a log of samples, each with a clock of its own."""

import datetime
import json
import math
import re

import pytest
from program import bowl, dither, near_best, records, result, study
from streams import named
from two_logs import BEGAN, scattered, write_logs

UTC = datetime.timezone.utc


def errors_of_warm_start(folder, logs, *more):
    path = study(folder, pairs=30)
    done = dither("run", path, "--warm-start", *logs, *more, "--json")
    assert near_best(json.loads(done.stdout))
    earlier = records(path, "header")[0]["earlier"]
    return done.stderr, [one["loss"] - bowl(named(one["setting"])) for one in earlier]


@pytest.mark.parametrize("delay", [0.0, 0.4, 3.3, -2.2])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_the_delay_is_learnt_even_where_it_spans_several_moves(tmp_path, delay, jitter):
    said, errors = errors_of_warm_start(tmp_path, write_logs(tmp_path, scattered(), delay, jitter))
    assert float(re.search(r"the delay is (\S+);", said)[1]) == pytest.approx(delay, abs=0.1)
    assert len(errors) == 60 and max(map(abs, errors)) < 0.1


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{(t - BEGAN + 77) * 1003:.0f}",
        lambda t: datetime.datetime.fromtimestamp(
            t, datetime.timezone(datetime.timedelta(hours=2))
        ).isoformat(),
        lambda t: f"{datetime.datetime.fromtimestamp(t - BEGAN + 86300, UTC):%H:%M:%S.%f}",
    ],
    ids=["milliseconds that run fast", "dates", "times of day past midnight"],
)
def test_the_clock_may_have_any_origin_and_unit_and_may_drift(tmp_path, stamp):
    _, errors = errors_of_warm_start(tmp_path, write_logs(tmp_path, scattered(500), stamp=stamp))
    assert len(errors) == 500 and max(map(abs, errors)) < 0.1


@pytest.mark.parametrize(
    "meter",
    [{}, {"hold": 7}, {"hold": 19}, {"decimals": 1, "noise": 0.002}],
    ids=["plain", "held", "held for long", "rounded"],
)
def test_the_sd_of_a_reading_is_that_of_its_error(tmp_path, meter):
    logs = write_logs(tmp_path, scattered(200), lag=0.01, **meter)
    _, errors = errors_of_warm_start(tmp_path, logs)
    stated = [one["sd"] for one in records(tmp_path / "study.toml", "header")[0]["earlier"]]
    assert len(errors) == 200
    assert math.hypot(*errors) == pytest.approx(math.hypot(*stated), rel=0.25)


@pytest.mark.parametrize("method", ["auto", "spsa"])
def test_the_logs_of_a_run_replay_to_nearly_its_answer(tmp_path, method):
    formula = '[source]\nkind = "expression"\nloss = "(x - 1)^2 + (y + 2)^2"\nnoise_sd = 0.02\n'
    path = study(tmp_path, f'[method]\nname = "{method}"\n{formula}', pairs=60)
    live = result("run", path)
    settings = [named(one[side]) for one in records(path, "ask") for side in ("minus", "plus")]
    again = result("replay", path, *write_logs(tmp_path, settings, 1.7))
    assert again["pairs"] == 60 and again["estimate"] == pytest.approx(live["estimate"], abs=0.03)


def test_another_experiment_replays_as_a_warm_start(tmp_path):
    found = result("replay", study(tmp_path, pairs=100), *write_logs(tmp_path, scattered()))
    assert found["pairs"] == 0 and near_best(found, 0.05)


def test_logs_that_do_not_show_their_delay_are_refused_until_it_is_given(tmp_path):
    logs = write_logs(tmp_path, scattered(), 5.5)
    true_settings = logs[2].read_text()
    write_logs(tmp_path, scattered(seed=2), 5.5)
    logs[2].write_text(true_settings)
    assert "--delay" in dither("run", study(tmp_path), "--warm-start", *logs, status=2).stderr
    _, errors = errors_of_warm_start(
        tmp_path, write_logs(tmp_path, scattered(), 5.5), "--delay", "5.5"
    )
    assert max(map(abs, errors)) < 0.1


def test_a_sample_whose_time_is_garbled_is_left_out_by_name(tmp_path):
    logs = write_logs(tmp_path, scattered())
    logs[0].write_text(logs[0].read_text().replace("\n1798000003.0000,", "\n#N/A,"))
    said, errors = errors_of_warm_start(tmp_path, logs)
    assert "samples.csv:1802: its time cannot be read" in said and max(map(abs, errors)) < 0.1


def test_samples_that_never_settle_are_warned_of(tmp_path):
    logs = write_logs(tmp_path, scattered(), lag=0.5)
    assert "still changing" in dither("run", study(tmp_path), "--warm-start", *logs).stderr


def test_settings_that_were_logged_by_the_clock_and_saved_in_a_spreadsheet(tmp_path):
    samples, _, settings = write_logs(tmp_path, scattered())
    rows = [row.split(",") for row in settings.read_text().split()[1:]]
    lines = [
        f"{float(t) + k / 5:.1f};{x};{y}".replace(".", ",") for t, x, y in rows for k in range(5)
    ]
    settings.write_text("\r\n".join(["Timestamp;X;Y", *lines]), "utf-16")
    _, errors = errors_of_warm_start(tmp_path, (samples, "--settings", settings))
    assert len(errors) == 60 and max(map(abs, errors)) < 0.1
