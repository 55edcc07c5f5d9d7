#!/usr/bin/env python3
"""A simulated optical bench. It writes FOLDER/study.toml for itself, and serves until stopped,
or until the command after "--" ends.
Example: bench.py demo -- dither run demo/study.toml"""
import argparse
import math
import signal
import subprocess
import sys
from pathlib import Path

from instruments import Meter, Stage
from optics import Faults, Optics


def study_for(stage: Stage) -> str:
    return Path(__file__).with_name("study.toml").read_text().replace("5025", str(stage.port))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=float, default=0.003, help="the share of commands")
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    given, command = parser.parse_args(sys.argv[1:end]), sys.argv[end:][1:]

    given.folder.mkdir(parents=True, exist_ok=True)
    optics = Optics(given.seed)
    stage = Stage(optics, Faults(given.seed, given.faults, math.inf, late_s=0.3))
    meter = Meter(
        optics, Faults(given.seed + 1, given.faults, math.inf, late_s=0.3), given.folder / "meter"
    )
    stage.start()
    meter.start()
    (given.folder / "study.toml").write_text(study_for(stage))
    print(f"stage on 127.0.0.1:{stage.port}, meter on {given.folder / 'meter'}", flush=True)
    # On Ctrl-C the command still needs the bench, to ramp it back to safety.
    signal.signal(signal.SIGINT, lambda *_: None)
    if command:
        return subprocess.call(command)
    signal.pause()
    return 0


if __name__ == "__main__":
    sys.exit(main())
