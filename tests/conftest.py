import os
import shutil
import signal
import subprocess
import sys

import pytest
from program import PACKAGE_FOLDER, PROGRAM, announced

sys.path.insert(0, PACKAGE_FOLDER)
# A version manager's python3 is many times slower to start.
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
# A shell's background job and nohup ignore these, and so would every program that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
if os.name == "posix":
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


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


@pytest.fixture
def serve(start):
    def launch(path, *flags, address="127.0.0.1:0", **options):
        server = start("serve", path, "--listen", address, "--json", *flags, **options)
        return server, announced(server, "listening on")

    return launch


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver  # Not among the packages of .ci/python.
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync disable-dev-shm-usage".split()
    )
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver
