import contextlib
import json
import math
import os
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import pyvisa
from bench import study_for
from instruments import Meter, Stage
from optics import PEAK, Faults, Optics
from program import announced, bowl, dither, near_best, records, result, study, wait_until

QUICK = {
    'settle = "8ms"': 'settle = "0ms"\nbackoff = "5ms"\nretries = 30\nsilence = 30',
    "pairs = 150": "pairs = 40",
    "max_move = 3.0": "max_move = 1.5",
}


@contextlib.contextmanager
def bench(folder, seed=1, fault_rate=0.0, changes=()):
    optics = Optics(seed, noise_uw=1, lag_s=0, drift_um_per_reading=0)
    faults = [
        Faults(2 * seed, fault_rate, 150, late_s=0.14),
        Faults(2 * seed + 1, 3 * fault_rate, 30, late_s=0.14),
    ]
    stage, meter = Stage(optics, faults[0]), Meter(optics, faults[1], folder / "meter")
    text = study_for(stage)
    for old, new in (
        QUICK | {'"200ms"': '"100ms"' if fault_rate else '"2s"'} | dict(changes)
    ).items():
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text)
    stage.start()
    meter.start()
    try:
        yield folder / "study.toml", optics, stage, faults
    finally:
        stage.close()
        meter.close()
    assert all(abs(to) <= 20 and abs(to - before) <= 1.5 + 1e-9 for _, before, to in optics.moves)


def run_fault_schedule(folder, seed):
    folder.mkdir()
    with bench(folder, seed, fault_rate=0.02) as (path, optics, _, faults):
        outcome = result("run", path, "--no-sync")
    where = {power: [setting["X"], setting["Y"]] for setting, power in optics.readings}
    asked = {one["id"]: one for one in records(path, "ask")}
    told = records(path, "tell")
    assert [one["id"] for one in told] == list(range(1, 41))
    for one in told:
        for side in ("plus", "minus"):
            assert where[one[side][0]] == asked[one["id"]][side], f"seed {seed}, pair {one['id']}"
    # One query gives both the power and the temperature, so each step of a ramp is read too.
    assert len(optics.readings) <= 2 * (80 + 2 * outcome["failed"]) + len(optics.moves) / 2
    assert list(optics.target.values()) == list(outcome["estimate"].values())
    assert math.dist(optics.target.values(), PEAK.values()) < 0.2
    return sum(one.count for one in faults)


def test_no_fault_schedule_is_unsafe_or_miscredits_a_reading(tmp_path):
    schedules = int(os.environ.get("DITHER_FAULT_SCHEDULES", 100))
    with ThreadPoolExecutor(6) as pool:
        faults = sum(
            pool.map(lambda seed: run_fault_schedule(tmp_path / str(seed), seed), range(schedules))
        )
    assert faults > 3 * schedules


def test_pyvisa_agrees_on_what_the_bench_speaks(tmp_path):
    manager = pyvisa.ResourceManager("@py")
    with bench(tmp_path) as (_, _, stage, _):
        with manager.open_resource(
            f"TCPIP::127.0.0.1::{stage.port}::SOCKET", read_termination="\n"
        ) as visa:
            visa.write("POS:X 1.25")
            assert visa.query_ascii_values("POS:X?") == [1.25]
            visa.write("FROB")
            assert visa.query("SYST:ERR?").startswith("-113")
        with manager.open_resource(f"ASRL{tmp_path}/meter::INSTR", read_termination="\r\n") as visa:
            assert visa.read() == "power meter ready" and visa.query("READ?") == "READ?"
            assert float(visa.read().split()[0]) == pytest.approx(765, abs=5)


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ramps_to_the_safe_point(tmp_path, start, interrupt):
    changes = {"pairs = 40": "pairs = 100000", 'kind = "rig"': 'kind = "rig"\nsafe = { x = -9 }'}
    with bench(tmp_path, changes=changes) as (path, optics, stage, _):
        run = start("run", path)
        wait_until(lambda: len(optics.readings) > 30)
        run.send_signal(interrupt)
        assert run.wait(30) == 130
        wait_until(lambda: not stage.enabled)
    assert optics.target == {"X": -9, "Y": 0}


@pytest.mark.parametrize("read_back", [True, False])
def test_a_killed_run_resumes_without_a_jump(tmp_path, start, read_back):
    changes = {"pairs = 40": "pairs = 300"} | ({} if read_back else {"get = ": "# "})
    with bench(tmp_path, changes=changes) as (path, optics, _, _):
        for readings in (40, 90, 150):
            run = start("run", path)
            wait_until(lambda: len(optics.readings) > readings)
            run.kill()
            run.wait()
        assert result("run", path)["pairs"] == 300


def test_an_interrupted_worker_makes_its_rig_safe_and_another_finishes(tmp_path, start):
    with bench(tmp_path, changes={"pairs = 40": "pairs = 600"}) as (path, optics, _, _):
        address = announced(start("serve", path, "--listen", "127.0.0.1:0"), "listening on")
        worker = start("worker", path, "--connect", address)
        wait_until(lambda: len(optics.readings) > 30)
        worker.send_signal(signal.SIGINT)
        assert worker.wait(30) == 130 and optics.target == {"X": 0, "Y": 0}
        outcome = result("worker", path, "--connect", address)
    assert outcome["pairs"] == 600
    assert list(optics.target.values()) == list(outcome["estimate"].values())


def test_a_trip_ends_the_run_at_once(tmp_path):
    with bench(tmp_path, changes={"max = 40.0": "max = 31.0", "45.0": "31.0"}) as (
        path,
        optics,
        _,
        _,
    ):
        assert result("run", path, status=1)["reason"] == "interlock"
    (trip,) = records(path, "trip")
    assert trip["setting"] == list(optics.readings[-1][0].values())
    assert optics.target == {"X": 0, "Y": 0}


def test_it_can_start_from_the_rigs_settings(tmp_path):
    with bench(tmp_path, changes={'kind = "rig"': 'kind = "rig"\nstart_from_rig = true'}) as (
        path,
        optics,
        _,
        _,
    ):
        optics.target.update(X=9.0, Y=-7.0)
        outcome = result("run", path)
        assert (
            result("run", path) == outcome == result("replay", path, path.with_suffix(".journal"))
        )
    assert [one["start"] for one in records(path)[0]["study"]["parameter"]] == [9, -7]


def test_a_dry_run_sends_nothing(tmp_path):
    with bench(tmp_path) as (path, optics, _, _):
        printed = dither("run", path, "--dry-run").stdout
    assert all(command in printed for command in ("OUTP ON", "POS:X ", "READ?", "OUTP OFF"))
    assert not optics.moves and not optics.readings and not records(path)


def test_a_dead_rig_stops_the_run_resumably(tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        path = study(tmp_path, plain_rig(unheard, "", 'retries = 2\nbackoff = "1ms"'))
        assert "3 times in a row" in result("run", path, status=1)["message"]
        unheard.listen()
        threading.Thread(target=plain_device, args=(unheard, b"\n", b"", []), daemon=True).start()
        assert near_best(result("run", path))


def test_a_source_whose_meter_falls_silent_is_still_ramped_back(tmp_path):
    sent, listener = [], socket.create_server(("127.0.0.1", 0))

    def device():
        while b"OFF" not in sent:
            with listener.accept()[0] as link, link.makefile("rb") as lines:
                for line in lines:
                    sent.append(line.strip())
                    if line == b"R\n" and len(sent) < 150:
                        link.sendall(f"{-len(sent)}\n".encode())

    threading.Thread(target=device, daemon=True).start()
    rig = plain_rig(listener, 'shutdown = ["OFF"]', 'timeout = "200ms"\nretries = 1\nsafe.x = 9')
    failed = result("run", study(tmp_path, rig, each="max_move = 0.5"), status=1)
    assert "may not be at its safe point" in failed["message"]
    wait_until(lambda: b"OFF" in sent)
    moves = [[float(word) for word in line.split()[1:]] for line in sent if line.startswith(b"S")]
    assert moves[-1] == [9, 0]
    assert all(abs(a - b) <= 0.5 for old, new in zip(moves, moves[1:]) for a, b in zip(old, new))


def plain_rig(listener, instrument, source=""):
    return (
        f'[source]\nkind = "rig"\n{source}\n[[source.instrument]]\n'
        f'address = "tcp://127.0.0.1:{listener.getsockname()[1]}"\nset = ["S {{x}} {{y}}"]\n'
        f'read.loss = {{ query = "R", max = 1000 }}\n{instrument}'
    )


def plain_device(listener, end, prompt, seen):
    """Its fifth reading is wild."""
    with listener.accept()[0] as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(prompt)
        unread = b""
        while chunk := link.recv(4096):
            *lines, unread = (unread + chunk).split(end)
            for words in map(bytes.split, lines):
                if words[0] == b"S":
                    setting = dict(zip("xy", map(float, words[1:])))
                else:
                    seen.append(list(setting.values()))
                    link.sendall(
                        f"{5000 if len(seen) == 5 else bowl(setting):+.6E} V".encode() + end
                    )
                link.sendall(prompt)


def test_terminators_prompts_ranges_repeats_and_alternating_sides(tmp_path):
    seen = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(
            target=plain_device, args=(listener, b"\r", b"> ", seen), daemon=True
        ).start()
        path = study(
            tmp_path,
            plain_rig(listener, 'write_end = "\\r"\nread_end = "\\r"\nprompt = "> "', "repeat = 2"),
        )
        outcome = json.loads(dither("run", path, "--json").stdout)
    assert near_best(outcome) and outcome["failed"] == 1 and len(seen) == 4 * 40 + 1
    first, second = records(path, "ask")[:2]
    assert seen[:5] == [first["plus"]] * 2 + [first["minus"]] * 2 + [second["minus"]]
