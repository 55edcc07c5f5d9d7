"""Sensors that talk unasked. With no noise, one sample of another setting shows in a reading."""

import contextlib
import datetime
import itertools
import time

import pytest
from program import dither, near_best, records, result, study
from rigs import recipe
from streams import (
    HOT,
    Plant,
    at_once,
    in_a_file,
    in_background,
    in_blocks,
    out_of_order,
    over_serial,
    over_tcp,
    over_udp,
    readings,
    sensor,
    stage,
    with_stalls,
    worst_error,
)

STATED = "settle = 0\nrepeat = 3\n"
# So that the first move shows, and none has to be waited out.
QUICK = "seed = 1\ntime_limit = 20"


@contextlib.contextmanager
def rig(folder, plant, read="read.loss = {}", keys=STATED, way=over_tcp, habit=at_once, **options):
    sensing = {key: options.pop(key) for key in ("line", "period") if key in options}
    before = options.pop("before", "")
    with (
        stage(plant) as mover,
        way(folder) as (address, send),
        sensor(plant, habit(send), **sensing),
    ):
        meter = f'[[source.instrument]]\naddress = "{address}"\nstream = true\n{read}\n'
        text = f'{before}[source]\nkind = "rig"\n{keys}{mover}{meter}'
        yield study(folder, text, **{"pairs": 8, "head": QUICK} | options)


@pytest.mark.parametrize(
    "way, habit",
    [
        (over_tcp, at_once),
        (over_serial, at_once),
        (over_udp, at_once),
        (in_a_file, at_once),
        (in_a_file, in_blocks),
        (over_udp, in_blocks),
        (over_tcp, with_stalls),
    ],
)
def test_no_sample_from_before_a_move_is_credited_to_it(tmp_path, way, habit):
    with rig(
        tmp_path, Plant(), way=way, habit=habit, line=lambda plant: f"{plant.loss():.12f}"
    ) as path:
        found = result("run", path)
    assert found["pairs"] == 8 and worst_error(path) < 1e-9
    assert result("replay", path, path.with_suffix(".journal"))["estimate"] == found["estimate"]


def test_timestamps_put_datagrams_back_in_order_on_a_clock_that_is_off_and_wraps(tmp_path):
    began = time.monotonic()

    def line(plant):
        return f"{(1004 * (time.monotonic() - began) + 7e5) % 701_500:.0f},{plant.loss()!r}"

    read = 'read.loss = { field = 2 }\ntime = { field = 1, unit = "ms" }'
    keys = 'settle = "10ms"\nrepeat = 20\n'
    with rig(tmp_path, Plant(), read, keys, over_udp, out_of_order, line=line, pairs=15) as path:
        assert result("run", path)["pairs"] == 15
    assert worst_error(path) < 1e-9


def test_unix_time_shows_a_delay_that_never_varies(tmp_path):
    def delayed(send):
        held = []
        return lambda line: held.append(line) or len(held) > 40 and send(held.pop(0))

    read = 'read.loss = { label = "power" }\ntime = { label = "at" }'
    line = lambda plant: f'{{"at": {time.time()}, "power": {plant.loss()!r}}}'  # noqa: E731
    with rig(tmp_path, Plant(), read, habit=delayed, line=line) as path:
        dither("run", path)
    assert worst_error(path) < 1e-9


@pytest.mark.parametrize(
    "read, form",
    [
        ("read.loss = { field = 2 }", "25.5,{}"),
        ("read.loss = { field = 2 }", "STAMP -> 25.5\t{}"),
        ("read.loss = { pattern = 'P=(\\S+)' }", "T=25 P={} ok"),
        ("read.loss = {}", "heat:25.5,loss:{}"),
        ('read.loss = { unit = "W" }', "{} W"),
        ("read.loss = { field = 2 }", "25,5;{}"),
    ],
)
def test_torn_lines_and_chatter_are_passed_over(tmp_path, read, form):
    count = itertools.count()

    def line(plant):
        value = f"{plant.loss():.12f}".replace(".", "," if ";" in form else ".")
        chatter = ["3 sensors", "5.5,1e3,25.5,1e3", "\x7f\u00ff#", form.format("nan"), "", "25.5,"]
        text = chatter[k // 5 % 6] if (k := next(count)) % 5 == 0 else form.format(value)
        return text.replace("STAMP", f"{datetime.datetime.now():%H:%M:%S.%f}"[:-3])

    with rig(tmp_path, Plant(), read, line=line, pairs=4) as path:
        assert result("run", path)["failed"] == 0
    assert worst_error(path) < 1e-9


def test_a_board_takes_commands_between_its_samples(tmp_path):
    plant, began = Plant(), time.monotonic()

    def obey(line, send):
        with plant.lock:
            send(plant.obey(line).encode())

    line = lambda plant: f"{1000 * (time.monotonic() - began):.0f},{plant.loss():.9f}"  # noqa: E731
    with over_serial(tmp_path, obey) as (address, send), sensor(plant, send, line):
        text = recipe("A board that prints in a loop", "serial:/dev/arduino", address)
        path = study(tmp_path, text.replace('boot = "2s"\n', ""), pairs=25, head=QUICK)
        found = result("run", path)
    assert near_best(found, 0.01) and worst_error(path) < 1e-6
    assert plant.setting == pytest.approx(found["estimate"], abs=1e-3)


@pytest.mark.parametrize(
    "title, placeholder, way, line",
    [
        ("Datagrams from a DAQ", "udp://0.0.0.0:5005", over_udp, "{now:.6f} 0.0 {loss!r}"),
        ("A logger's growing file", "file:logs/power.csv", in_a_file, "{date},{loss!r}"),
    ],
)
def test_the_recipes_work(tmp_path, title, placeholder, way, line):
    def text(plant):
        now = time.time()
        date = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(now)) + f"{now % 1:.6f}"[1:]
        return line.format(now=now - 1e9, date=date, loss=plant.loss())

    plant = Plant(noise=0.05)
    with stage(plant) as mover, way(tmp_path) as (address, send), sensor(plant, send, text):
        source = recipe(title, placeholder, address).replace(
            "tcp://stage.lab:5025", mover.split('"')[1]
        )
        found = result("run", study(tmp_path, source, pairs=25, head=QUICK))
    assert near_best(found)


def test_outputs_limits_and_a_slow_context_come_in_one_stream(tmp_path):
    count = itertools.count()

    def line(plant):
        x, y = plant.setting.values()
        return (
            '{"air": 41}' if next(count) % 100 == 60 else f'{{"spot": [{x}, {x + y}], "heat": 25}}'
        )

    before = HOT + '[[output]]\nname = "spot"\ntarget = [1, -1]\n[[context]]\nname = "air"\n'
    read = "read = { spot = {}, heat = {}, air = {} }"
    with rig(tmp_path, Plant(), read, line=line, before=before, pairs=12) as path:
        found = result("run", path)
    assert near_best(found, 1e-3) and found["context"] == {"air": 41}


def test_one_hot_sample_in_a_ramp_trips_at_once(tmp_path):
    plant, hot_at = Plant(), []

    def line(plant):
        if len(plant.moves) >= 6 and plant.setting["x"] != 0 and not hot_at:
            hot_at.append(len(plant.moves))
            return "1,99"
        return f"{plant.loss()},25"

    read = "read = { loss = { field = 1 }, heat = { field = 2 } }"
    with rig(tmp_path, plant, read, line=line, before=HOT, each="max_move = 0.05") as path:
        found = result("run", path, status=1)
    assert found["reason"] == "interlock" and "'heat' read 99" in found["message"]
    assert max(abs(setting["x"]) for _, setting in plant.moves) <= 0.15
    assert plant.setting == {"x": 0, "y": 0}


@pytest.mark.parametrize("is_guarded", [False, True])
@pytest.mark.parametrize("way", [over_tcp, in_a_file])
def test_a_stream_that_stops_ends_the_run_at_the_safe_point(tmp_path, way, is_guarded):
    plant = Plant()
    line = lambda plant: f"{plant.loss()!r},25" if len(plant.moves) < 16 else None  # noqa: E731
    read = "read.loss = { field = 1 }\n" + "read.heat = { field = 2 }" * is_guarded
    keys = STATED + f'timeout = "300ms"\nretries = {30 if is_guarded else 1}\nbackoff = "1ms"\n'
    with rig(tmp_path, plant, read, keys, way, line=line, before=HOT * is_guarded) as path:
        found = result("run", path, status=1)
    assert ("has given no value" if is_guarded else "the stream has stopped") in found["message"]
    assert worst_error(path) < 1e-9 and plant.setting == {"x": 0, "y": 0}


def test_a_gap_costs_only_a_retry(tmp_path):
    plant, began = Plant(), []

    def line(plant):
        began.extend([time.monotonic()] * (len(plant.moves) >= 12))
        return None if began and time.monotonic() < began[0] + 0.8 else f"{plant.loss()!r}"

    with rig(tmp_path, plant, keys=STATED + 'timeout = "500ms"\n', line=line) as path:
        found = result("run", path)
    assert found["pairs"] == 8 and found["failed"] >= 1 and worst_error(path) < 1e-9


def test_no_sample_of_a_torrent_goes_unchecked(tmp_path):
    plant, blocks = Plant(), itertools.count()
    with stage(plant) as mover, over_tcp(tmp_path) as (address, send):

        def pour():
            lines = [b"%r,25\n" % plant.loss()] * 1000
            lines[617] = b"1,99\n" if len(plant.moves) > 10 and next(blocks) == 3 else lines[0]
            send(b"".join(lines))

        meter = f'[[source.instrument]]\naddress = "{address}"\nstream = true\n'
        read = "read = { loss = { field = 1 }, heat = { field = 2 } }\n"
        path = study(tmp_path, f'{HOT}[source]\nkind = "rig"\n{mover}{meter}{read}', 1000, QUICK)
        with in_background(pour, 0.02):
            assert "'heat' read 99" in result("run", path, status=1)["message"]


def test_with_nothing_stated_a_dead_time_and_a_lag_are_waited_out(tmp_path):
    with rig(tmp_path, Plant(0.06, 0.015, 0.05), keys="", pairs=25, head="seed = 1") as path:
        done = dither("run", path)
    assert "'loss' has a dead time of 0.0" in done.stderr and "settle" not in done.stdout
    assert worst_error(path) < 0.2 and all(0 < sd < 0.1 for *_, sd in readings(path))
    assert near_best(result("replay", path, path.with_suffix(".journal")), 0.05)


@pytest.mark.parametrize("settle, warns", [("10ms", True), ("200ms", False)])
def test_a_settle_that_is_too_short_is_warned_of(tmp_path, settle, warns):
    with rig(tmp_path, Plant(0.06, 0.015, 0.05), keys=f'settle = "{settle}"\nrepeat = 5\n') as path:
        found = result("run", path)
    assert any("lengthen settle" in one for one in found["warnings"]) == warns


def test_try_listens_and_moves_only_when_asked(tmp_path):
    plant, began = Plant(0.06, 0.03, 0.02), time.monotonic()
    line = lambda plant: f"{1000 * (time.monotonic() - began):.0f},{plant.loss():.4f}"  # noqa: E731
    read = 'read.loss = { field = 2 }\ntime = { field = 1, unit = "ms" }'
    with rig(tmp_path, plant, read, line=line) as path:
        (heard,) = result("try", path)["queries"]
        assert heard["value"] == pytest.approx(5, abs=0.2) and 0.01 < heard["noise"] < 0.03
        assert "X 0" in dither("run", path, "--dry-run").stdout and not plant.moves
        shown = result("try", path, "--move")
        assert 0.04 < shown["dead_time"] < 0.12 and 0.01 < shown["lag"] < 0.07
        assert shown["warnings"] == ["settle is 0 s, which is too short"]
        assert plant.setting == {"x": 0, "y": 0} and not records(path)
        assert "####" in dither("try", path, "--move").stdout
        path.write_text(path.read_text().replace(', unit = "ms"', ""))
        assert "check their field and unit" in dither("try", path, status=1).stdout


def test_lines_that_cannot_be_read_are_shown(tmp_path):
    keys = STATED + 'timeout = "200ms"\nretries = 0\n'
    with rig(tmp_path, Plant(), keys=keys, line=lambda _: "1.5,2.5") as path:
        assert "'1.5,2.5', a list; choose one" in result("run", path, status=1)["message"]


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ('address = "tcp://a:1"\nread.loss = {}', "or stream = true"),
        ('address = "tcp://a:1"\nstream = true\nread.loss = "READ?"', "a stream is asked nothing"),
        ('address = "udp://a:1"\nsetup = ["GO"]\nread.loss = {}', "can only be listened to"),
        ('address = "tcp://a:1"\nstream = true\nopc = true\nread.loss = {}', "opc cannot be used"),
        ('address = "file:a"\nread.loss = {}\ntime = { unit = "h" }', "s, ms, us or ns"),
        ('address = "tcp://a:1"\nread.loss = "R"\ntime = { field = 1 }', "without stream"),
    ],
)
def test_check_refuses_by_name(tmp_path, keys, complaint):
    mover = '[[source.instrument]]\naddress = "tcp://b:1"\nset = ["{x} {y}"]\n'
    path = study(tmp_path, f'[source]\nkind = "rig"\n{mover}[[source.instrument]]\n{keys}\n')
    assert complaint in dither("check", path, status=2).stderr
