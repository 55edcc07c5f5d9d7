import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from instruments import Meter, Stage
from optics import Faults, Optics
from program import BUILD, PROGRAM, ROOT, announced, dither, result


def output_of(*command):
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, timeout=200
    ).stdout


def numbers_from(example, *arguments):
    return [
        float(word)
        for word in re.findall(
            r"-?\d[\d.]*", output_of(BUILD / "bin/examples" / example, *arguments)
        )
    ]


def test_the_first_program():
    assert numbers_from("first") == pytest.approx([1.5, 0.5], abs=0.03)
    assert len((ROOT / "examples/first.cpp").read_text().splitlines()) <= 15


@pytest.mark.parametrize("example", ["plain_loop", "asio_loop", "asio_workers", "libuv_loop"])
def test_a_loop(example):
    assert numbers_from(example) == pytest.approx([200, 3, -1], abs=0.03)


def test_from_c_and_on_boost_asio(tmp_path):
    assert numbers_from("from_c", tmp_path / "journal") == [2, 1]
    assert numbers_from("boost_asio") == [1, 1]


def test_the_pairs_as_a_range():
    assert numbers_from("pair_range") == pytest.approx([100, 3, -1], abs=0.05)


def test_a_method_of_ones_own_matches_the_papers_means():
    assert numbers_from("own_method") == pytest.approx(
        [100, 0.420, 1000, 0.191, 4000, 0.127], rel=0.1
    )


def test_the_asio_loop_keeps_a_journal(tmp_path):
    assert numbers_from("asio_loop", tmp_path / "j") == numbers_from("asio_loop", tmp_path / "j")
    assert len(dither("export", tmp_path / "j").stdout.splitlines()) == 401


def test_the_fixed_rate_loop_follows_the_drift():
    *answer, missed, _ = numbers_from("fixed_rate")
    assert answer == pytest.approx([500, 3.5, -1], abs=0.15) and 0 <= missed <= 1000


def test_the_mirror_flattens_the_wavefront():
    before, after, actuators, _ = numbers_from("mirror")
    assert before < 0.2 and after > 0.95 and actuators == 1024


def test_the_papers_experiment_agrees_with_an_independent_implementation():
    assert numbers_from("paper")[-5:] == pytest.approx([4000, 0.127, 0.125, 0.144, 0.123], abs=0.02)


def test_the_circuit_is_tuned_through_ngspice(tmp_path):
    folder = shutil.copytree(ROOT / "examples/circuit", tmp_path / "circuit")
    found = result("run", folder / "study.toml")

    def mean_loss(kilohms):
        return (
            sum(
                float(output_of(folder / "simulate.py", *map(str, kilohms), str(seed)))
                for seed in range(10)
            )
            / 10
        )

    assert found["feasible"] and sum(found["estimate"].values()) == pytest.approx(27)
    assert mean_loss(found["estimate"].values()) < mean_loss([4.7] * 3) / 20


def test_a_whole_frequency_response_is_fitted_through_ngspice(tmp_path):
    folder = shutil.copytree(ROOT / "examples/circuit", tmp_path / "circuit")
    found = result("run", folder / "response.toml")
    kilohms = [str(value) for value in found["estimate"].values()]
    builds = [
        json.loads(output_of(folder / "simulate.py", "--response", *kilohms, str(seed)))["gain"]
        for seed in range(30)
    ]
    details = found["output_details"]["gain"]
    assert max(abs(at - to) for at, to in zip(details["start"], details["target"])) > 10
    for gains, target, expected in zip(zip(*builds), details["target"], found["outputs"]["gain"]):
        assert [target, expected] == pytest.approx([sum(gains) / 30] * 2, abs=0.3)


def test_a_beam_is_steered_from_a_board_that_prints_in_a_loop(tmp_path):
    folder = shutil.copytree(ROOT / "examples/free_running", tmp_path / "board")
    found = json.loads(
        output_of(folder / "board.py", folder, PROGRAM, "run", folder / "study.toml", "--json")
    )
    assert found["estimate"] == pytest.approx({"x": 3.1, "y": 1.9}, abs=0.03)


def test_the_optical_bench_is_aligned_through_pyvisa(tmp_path):
    optics, sound = Optics(), Faults(0, 0, 0, late_s=0)
    stage, meter = Stage(optics, sound), Meter(optics, sound, tmp_path / "meter")
    stage.start()
    meter.start()
    script = ROOT / "examples/optical_bench/visa_rig.py"
    printed = subprocess.check_output(
        [sys.executable, script, str(stage.port), tmp_path / "meter", tmp_path / "run.journal"],
        env=os.environ | {"PYTHONPATH": f"{BUILD}/python:{os.environ.get('PYTHONPATH', '')}"},
        timeout=200,
    )
    stage.close()
    meter.close()
    assert list(map(float, printed.split())) == pytest.approx([6, -4], abs=0.5)
    assert not stage.enabled and all(abs(to - before) <= 3 for _, before, to in optics.moves)


def test_the_optical_bench_is_aligned_with_one_command(tmp_path):
    printed = output_of(
        sys.executable,
        ROOT / "examples/optical_bench/bench.py",
        tmp_path,
        "--",
        PROGRAM,
        "run",
        tmp_path / "study.toml",
        "--json",
    )
    assert json.loads(printed.splitlines()[-1])["estimate"] == pytest.approx(
        {"x": 6, "y": -4}, abs=0.3
    )


def test_the_python_client(tmp_path, start):
    dither("init", tmp_path)
    server = start(
        "serve", tmp_path / "study.toml", "--listen", "127.0.0.1:0", "--linger", "0s", "--json"
    )
    output_of(
        sys.executable, ROOT / "examples/client.py", *announced(server, "listening on").split(":")
    )
    assert json.load(server.stdout)["estimate"] == pytest.approx({"x1": 1.5, "x2": 0.5}, abs=0.1)
