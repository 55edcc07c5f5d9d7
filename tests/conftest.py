import subprocess
import sys

import pytest
from program import BUILD, PROGRAM

sys.path.insert(0, str(BUILD / "python"))


@pytest.fixture
def start():
    """Starts the program in the background, and kills it after the test."""
    started = []

    def launch(*arguments, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(
            subprocess.Popen([PROGRAM, *map(str, arguments)], text=True, **pipes | options)
        )
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()
