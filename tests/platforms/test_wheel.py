"""An installed wheel, on any system. .ci/wheels runs these with the wheel's own Python."""

import importlib.metadata
import json
import signal
import socket
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path
from urllib.request import urlopen

import dither
import pytest
from plant import Plant
from program import announced, near_best, study, wait_until
from python_rigs import HOT, rig_of, run, study_of

SCRIPT = str(Path(sysconfig.get_path("scripts"), "dither"))


def test_it_needs_only_numpy_and_has_the_licences_of_what_it_holds():
    about = importlib.metadata.distribution("dither")
    assert [one for one in about.requires if "extra ==" not in one] == ["numpy>=1.21"]
    assert {"LICENSE", "libeigen3-dev.txt"} <= {one.name for one in about.files}
    assert Path(dither.__file__).is_relative_to(sys.prefix)


def test_its_program_and_its_module_share_a_journal_in_a_folder_with_any_letters(tmp_path):
    folder = tmp_path / "Prüfstand 測定"
    folder.mkdir()
    path = study(folder)
    found = dither.minimize(dither.Study.load(path), journal=folder / "study.journal")
    again = subprocess.check_output([SCRIPT, "replay", path, folder / "study.journal", "--json"])
    assert near_best(vars(found)) and json.loads(again)["estimate"] == found.estimate
    warm = dither.Optimiser(dither.Study.load(path), warm_start=folder / "study.journal")
    assert near_best(vars(warm.result())) and len(found.history()) == 80 and found.report().html


def test_its_program_runs_a_command_with_none_of_its_own_files_open(tmp_path):
    code = "import os, sys; print(int(os.name == 'posix' and len(os.listdir('/dev/fd')) > 4))"
    path = study(
        tmp_path,
        f'[source]\nkind = "command"\ncommand = {json.dumps([sys.executable, "-c", code])}',
        2,
    )
    subprocess.run([SCRIPT, "run", path], check=True)
    assert dither.History.load(tmp_path / "study.journal").loss.tolist() == [0] * 4


def test_its_program_serves_the_dashboard_while_it_waits_for_a_line(tmp_path):
    command = [SCRIPT, "serve", study(tmp_path), "--stdio", "--dashboard"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as server:
        url = announced(server, "dashboard at")
        assert b"Through the answer" in urlopen(url).read()
        assert json.load(urlopen(url + "request", b'{"op":"pause"}', 60)) == {"ok": True}


def test_a_rig_on_a_socket_is_ramped_and_left_at_the_answer(tmp_path):
    folder = tmp_path / "µ"
    folder.mkdir()
    plant, listener = Plant(), socket.create_server(("127.0.0.1", 0))

    def be_the_meter():
        with listener, listener.accept()[0] as link:
            while link.recv(99):
                link.sendall(str(plant.read()).encode())

    threading.Thread(target=be_the_meter, daemon=True).start()
    with socket.create_connection(listener.getsockname()) as meter:
        rig = rig_of(plant, read={"loss": lambda: meter.send(b"?") and float(meter.recv(99))})
        found = run(folder, plant, rig)
    assert near_best(vars(found)) and plant.at == found.estimate and not plant.is_live
    assert list(tmp_path.iterdir()) == [folder]


def test_the_watch_trips_a_rig_whose_meter_hangs(tmp_path):
    plant = Plant(overheats_at=9)

    def read():
        value = plant.read()
        wait_until(lambda: len(plant.readings) < 9 or not plant.is_live)
        return value

    heat = iter(plant.heat, None).__next__  # It shares no instrument with the meter.
    rig = rig_of(plant, read={"loss": read, "heat": heat})
    assert run(tmp_path, plant, rig, study_of(HOT)).reason == "interlock"
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live


def test_ctrl_c_makes_a_rig_safe(tmp_path):
    plant = Plant()

    def read():
        if len(plant.readings) == 9:
            signal.raise_signal(signal.SIGINT)
        return plant.read()

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, plant, rig_of(plant, read={"loss": read}))
    assert plant.at == {"x": 0, "y": 0} and not plant.is_live
