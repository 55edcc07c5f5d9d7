"""dither.exe and dither.dll, under Wine."""
import json
import os
import re
import signal
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import pytest
import streams
from emulated import EMULATED, emulated, emulated_result
from plant import Plant
from program import BUILD, ROOT, Client, announced, bowl, near_best, records, study, wait_until
from rigs import wired

SYSTEM_LIBRARIES = {"advapi32", "bcrypt", "kernel32", "msvcrt", "mswsock", "shell32", "ws2_32"}


@pytest.fixture
def launch(tmp_path):
    started = []

    def begin(*arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([*EMULATED, *arguments], cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield begin
    for process in started:
        with process:
            process.kill()


def commanding(folder, *command, rest=""):
    source = f'[source]\nkind = "command"\ncommand = {json.dumps(command)}\n{rest}'
    return study(folder, source, pairs=5, each="min = -1")


def test_the_zip_needs_nothing_else_and_the_library_exports_only_its_header(tmp_path):
    zipfile.ZipFile(BUILD / "dither-windows.zip").extractall(tmp_path)
    header = (ROOT / "adapters/frontends/c/include/dither.h").read_text()
    for name in "dither.exe", "dither.dll":
        listing = subprocess.check_output(
            ["x86_64-w64-mingw32-objdump", "-p", tmp_path / "dither" / name], text=True
        )
        assert set(re.findall(r"dll name: (\w+)", listing.lower())) <= SYSTEM_LIBRARIES
    exported = listing.split("[Ordinal/Name Pointer] Table")[1].split("\n\n")[0]
    assert set(re.findall(r"\] (\S+)", exported)) == set(
        re.findall(r"^int32_t (\w+)", header, re.MULTILINE)
    )
    assert subprocess.check_output(
        [EMULATED[0], tmp_path / "dither/dither.exe", "--version"]
    ).startswith(b"dither")


def test_the_commands_in_a_folder_with_any_letters(tmp_path):
    path = "Prüfstand 測定\\study.toml"
    journal = path.replace(".toml", ".journal")
    emulated(tmp_path, "init", "Prüfstand 測定")
    assert "no mistakes" in emulated(tmp_path, "check", path).stdout
    assert emulated_result(tmp_path, "ask", path)["id"] == 1
    emulated(tmp_path, "tell", path, 1, 500, 1)
    emulated(tmp_path, "withdraw", path, 1)
    found = emulated_result(tmp_path, "run", path)
    assert found["estimate"] == pytest.approx({"x1": 1.5, "x2": 0.5}, abs=0.1)
    assert (
        found
        == emulated_result(tmp_path, "status", path)
        == emulated_result(tmp_path, "replay", path, journal)
    )
    assert "測定" in emulated(tmp_path, "report", journal).stdout
    assert "Through the answer" in (tmp_path / "Prüfstand 測定/study.html").read_text()
    assert "cannot open µ.toml" in emulated(tmp_path, "check", "µ.toml", status=2).stderr


def test_the_dashboard_shows_a_run_takes_its_orders_and_keeps_its_port(tmp_path, launch):
    study(tmp_path)
    server = launch("serve", "study.toml", "--listen", "127.0.0.1:0", "--dashboard")
    url = announced(server, "dashboard at")
    assert b"Through the answer" in urlopen(url).read()
    assert json.load(urlopen(url + "request", b'{"op":"pause"}')) == {"ok": True}
    wait_until(lambda: json.load(urlopen(url + "data.json"))["rig"]["paused"])
    port = url.split(":")[2].split("/")[0]
    flags = "--no-journal", "--dashboard-port", port
    second = emulated(tmp_path, "run", "study.toml", *flags, status=2)
    assert "cannot listen" in second.stderr


def test_short_commands_wait_their_turn_and_a_server_keeps_the_lock(tmp_path, launch):
    study(tmp_path, "", head="seed = 1\nin_flight = 6")
    ids = [emulated_result(tmp_path, "ask", "study.toml")["id"] for _ in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda one: emulated(tmp_path, "skip", "study.toml", one), ids))
    server = launch("serve", "study.toml", "--listen", "127.0.0.1:0", "--linger", "0s", "--json")
    client = Client(announced(server, "listening on"))
    assert "locked" in emulated(tmp_path, "ask", "study.toml", status=2).stderr
    assert emulated_result(tmp_path, "status", "study.toml")["skipped"] == 6
    while "id" in (pair := client.call(op="ask")):
        assert client.measure(pair) == {"ok": True}
    client.close()
    assert json.load(server.stdout)["pairs"] == 40


def test_serving_standard_input_and_a_kill(tmp_path, launch):
    study(tmp_path, "")
    server = launch("serve", "study.toml", "--stdio")
    print('{"op":"ask"}\r\n{"op":"tell","id":1,"plus":1,"minus":2}', file=server.stdin, flush=True)
    assert [list(json.loads(server.stdout.readline()))[0] for _ in range(2)] == ["id", "ok"]
    server.kill()
    server.wait()
    assert emulated_result(tmp_path, "ask", "study.toml")["id"] == 2


def test_a_program_gets_its_arguments_and_its_failure_is_told(tmp_path):
    path = commanding(tmp_path, "cmd", "/c", "echo", "{x}")
    assert emulated_result(tmp_path, "run", "study.toml")["pairs"] == 5
    asked, told = records(path, "ask")[0], records(path, "tell")[0]
    assert told["plus"] == asked["plus"][0]
    odd = 'a "b" ü\\'
    commanding(tmp_path, "Z:" + EMULATED[1], "inspect", "x", "--column", odd)
    failed = emulated_result(tmp_path, "run", "study.toml", "--no-journal", status=1)
    assert "status 2" in failed["message"] and odd in failed["message"]


@pytest.mark.parametrize("ending", ["timeout", "kill"])
def test_a_program_that_hangs_is_ended(tmp_path, launch, ending):
    inner = study(tmp_path, "", name="inner.toml")
    limit = 'timeout = "2s"\nretries = 0\ngrace = "0.2s"\n' * (ending == "timeout")
    commanding(tmp_path, "Z:" + EMULATED[1], "serve", "inner.toml", "--listen", ":0", rest=limit)
    run = launch("run", "study.toml")
    wait_until(lambda: records(inner))
    if ending == "kill":
        run.kill()
    assert run.wait(60) != 0
    assert wait_until(
        lambda: subprocess.run([*EMULATED, "ask", "inner.toml"], cwd=tmp_path).returncode == 0
    )


def test_the_file_source(tmp_path, launch):
    study(tmp_path, '[source]\nkind = "file"\n', pairs=12)
    run, request = launch("run", "study.toml", "--json"), tmp_path / "exp_input.txt"
    for _ in range(24):
        wait_until(request.exists)
        x, y = map(float, re.search(r"\[(.*)\]", request.read_text())[1].split(","))
        request.unlink()
        (tmp_path / "exp_output.txt").write_text(
            f"cost = {bowl({'x': x, 'y': y})}\r\nbad = False\r\n"
        )
    assert near_best(json.load(run.stdout))


@pytest.mark.parametrize("recipe", ["scpi", "arduino"])
def test_a_rig_is_driven_and_ctrl_c_takes_it_to_its_safe_point(tmp_path, launch, recipe):
    plant = Plant()
    with wired(recipe, tmp_path, plant, pairs=10_000) as (path, _):
        if serial := re.search(r"serial:(/dev/pts/\d+)", path.read_text()):
            port = f"{os.environ['WINEPREFIX']}/dosdevices/com33"
            subprocess.run(["ln", "-sfn", serial[1], port], check=True)
            path.write_text(path.read_text().replace(serial[1], "COM33"))
        run = launch("run", "study.toml", "--json")
        wait_until(lambda: len(records(path, "tell")) > 15 or run.poll() is not None, 60)
        run.send_signal(signal.SIGINT)
        found = json.load(run.stdout)
        assert (found["state"], run.wait(30)) == ("stopped", 130), found["message"]
        assert near_best(found, 0.3) and plant.at == {"x": 0, "y": 0}
        plant.assert_readings_are_their_settings(path)


@pytest.mark.parametrize("way", [streams.over_tcp, streams.over_udp, streams.in_a_file])
def test_a_stream_is_read(tmp_path, way):
    plant = streams.Plant()
    with streams.stage(plant) as mover, way(tmp_path) as (address, send):
        meter = f'[[source.instrument]]\naddress = "{address}"\nstream = true\nread.loss = {{}}\n'
        path = study(tmp_path, f'[source]\nkind = "rig"\nsettle = "20ms"\n{mover}{meter}', 6)
        with streams.sensor(plant, send):
            assert emulated_result(tmp_path, "run", "study.toml")["pairs"] == 6
    assert streams.worst_error(path) < 1e-9
