"""Runs a cross-built program. .ci/platforms says how, in DITHER_EMULATED."""
import json
import os
import subprocess

EMULATED = os.environ["DITHER_EMULATED"].split()


def emulated(folder, *arguments, status=0, **options):
    done = subprocess.run(
        [*EMULATED, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=200,
        **({"stdin": subprocess.DEVNULL} if "input" not in options else options),
    )
    assert done.returncode == status, done.stderr
    return done


def emulated_result(folder, *arguments, **options):
    return json.loads(emulated(folder, *arguments, "--json", **options).stdout)
