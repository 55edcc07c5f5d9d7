"""The shared library from other languages. c_api_test.c has the rest."""
import ctypes
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from program import BUILD, ROOT, result, study

LIBRARY = BUILD / "lib/libdither.so.1"
Two = ctypes.c_double * 2


def test_it_exports_its_header_and_nothing_else():
    listing = subprocess.check_output(["nm", "-D", "--defined-only", LIBRARY], text=True)
    header = (ROOT / "adapters/frontends/c/include/dither.h").read_text()
    declared = {f"{name}@@DITHER_1" for name in re.findall(r"^int32_t (\w+)", header, re.MULTILINE)}
    assert {line.split()[-1] for line in listing.splitlines()} == declared | {"DITHER_1"}


def test_threads_share_a_run_through_ctypes_and_the_program_reads_its_journal(tmp_path):
    library, run = ctypes.CDLL(str(LIBRARY)), ctypes.c_int32()
    path = study(tmp_path, "", head="seed = 1\nin_flight = 4")
    journal = path.with_suffix(".journal")
    assert library.dither_open_text(path.read_bytes(), bytes(journal), 0, ctypes.byref(run)) == 0

    def work(_):
        pair, plus, minus = ctypes.c_int64(), Two(), Two()
        while (code := library.dither_ask(run, ctypes.byref(pair), plus, minus, 2)) in (0, 2):
            readings = [Two((x - 1) ** 2 + (y + 2) ** 2) for x, y in (plus, minus)]
            assert code == 2 or library.dither_tell(run, pair, *readings, 1) == 0
        return code

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [1] * 4
    text = ctypes.create_string_buffer(4000)
    assert library.dither_result_json(run, text, len(text), None) == library.dither_close(run) == 0
    assert json.loads(text.value) == result("replay", path, journal)
    assert json.loads(text.value)["estimate"] == pytest.approx({"x": 1, "y": -2}, abs=0.01)


def test_from_perl(tmp_path):
    script = Path(__file__).with_name("c_api.pl")
    printed = subprocess.check_output(["perl", script, LIBRARY, study(tmp_path, "")])
    assert list(map(float, printed.split())) == pytest.approx([1, -2], abs=0.01)
