"""Runs the built program as a user would."""
import json
import os
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("DITHER_BUILD", ROOT / "build"))
PROGRAM = os.environ.get("DITHER_PROGRAM", str(BUILD / "bin" / "dither"))
# Where the Python package is: in the build, unless .ci/python has installed it.
PACKAGE_FOLDER = os.environ.get("DITHER_PACKAGE_FOLDER", str(BUILD / "python"))
FORMULA = '[source]\nkind = "expression"\nloss = "(x - 1)^2 + (y + 2)^2"\nnoise_sd = 0.1\n'


def dither(*arguments, status=0, **options):
    done = subprocess.run(
        [PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=100, **options
    )
    assert status in (None, done.returncode), done.stderr
    return done


def result(*arguments, **options):
    return json.loads(dither(*arguments, "--json", **options).stdout)


def study(folder, rest=FORMULA, pairs=40, head="seed = 1", each="", name="study.toml"):
    parameters = "".join(
        f'[[parameter]]\nname = "{n}"\nstart = 0\nstep = 1\n{each}\n' for n in "xy"
    )
    path = folder / name
    path.write_text(f"[study]\npairs = {pairs}\n{head}\n{parameters}{rest}")
    return path


def bowl(setting):
    return (setting["x"] - 1) ** 2 + (setting["y"] + 2) ** 2


def near_best(outcome, within=0.1):
    return bowl(outcome["estimate"]) < within**2


def records(path, kind=None):
    journal = path.with_suffix(".journal")
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []
    return [one for one in map(json.loads, lines) if kind in (None, one["type"])]


def wait_until(condition, seconds=30):
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.005)
    return value


def announced(process, opening):
    """Return what follows `opening` on the first line of standard error that has it."""
    return next(line for line in process.stderr if opening in line).split(opening)[1].strip()


class Client:
    def __init__(self, address):
        if address.startswith("unix:"):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.connect(address[5:])
        else:
            self.socket = socket.create_connection(("127.0.0.1", int(address.split(":")[1])))
        self.socket.settimeout(60)
        self.lines = self.socket.makefile("rb")

    def send(self, **request):
        self.socket.sendall(json.dumps(request).encode() + b"\n")

    def reply(self):
        return json.loads(self.lines.readline())

    def call(self, **request):
        self.send(**request)
        return self.reply()

    def measure(self, pair):
        return self.call(
            op="tell", id=pair["id"], plus=bowl(pair["plus"]), minus=bowl(pair["minus"])
        )

    def close(self):
        self.lines.close()
        self.socket.close()
