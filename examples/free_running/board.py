#!/usr/bin/env python3
"""A simulated board on a pty, which prints "millis,counts" 500 times a second and takes commands
in between. It links FOLDER/board to its port, and runs for as long as the command does.
Example: board.py demo dither run demo/study.toml"""
import contextlib
import math
import os
import random
import select
import signal
import subprocess
import sys
import time
import tty
from pathlib import Path

BEST = {"X": 3.1, "Y": 1.9}
PERIOD_S, DEAD_TIME_S, LAG_S = 0.002, 0.02, 0.015
PEAK_COUNTS, NOISE_COUNTS = 900, 15


def serve(port: int, command: "subprocess.Popen[bytes]") -> None:
    noise = random.Random(1)
    aim = {"X": 2.5, "Y": 2.5}
    mirrors = dict(aim)
    on_the_way: list[tuple[float, str, float]] = []
    unread, began = b"", time.monotonic()
    then = began
    while command.poll() is None:
        said = ""
        if select.select([port], [], [], PERIOD_S)[0]:
            *lines, unread = (unread + os.read(port, 4096)).split(b"\n")
            for line in lines:
                name, volts = line.decode().split()
                on_the_way.append((time.monotonic() + DEAD_TIME_S, name, float(volts)))
                said += "OK\r\n"
        now = time.monotonic()
        while on_the_way and on_the_way[0][0] <= now:
            _, mirror, wanted = on_the_way.pop(0)
            aim[mirror] = wanted
        for name in mirrors:
            mirrors[name] += (aim[name] - mirrors[name]) * -math.expm1((then - now) / LAG_S)
        then = now
        light = PEAK_COUNTS * math.exp(-sum((mirrors[name] - BEST[name]) ** 2 for name in BEST) / 2)
        said += f"{1000 * (now - began):.0f},{noise.gauss(light, NOISE_COUNTS):.0f}\r\n"
        with contextlib.suppress(BlockingIOError):  # Nobody is listening yet.
            os.write(port, said.encode())


def main() -> int:
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    link = Path(sys.argv[1]) / "board"
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(theirs))
    # On Ctrl-C the command still needs the board, to go back to its safe point.
    signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(sys.argv[2:]) as command:
        serve(ours, command)
    return command.returncode


if __name__ == "__main__":
    sys.exit(main())
