"""These need packages from PyPI, so .ci/python runs them, and tests/run does not."""

import os
import socket
import subprocess
import sys

import pytest
from program import PACKAGE_FOLDER, ROOT

IS_ISOLATED = [name for _, name in socket.if_nameindex()] == ["lo"]
os.environ.update(
    EPICS_CA_AUTO_ADDR_LIST="NO",
    EPICS_CA_ADDR_LIST="127.0.0.1",
    EPICS_CAS_AUTO_BEACON_ADDR_LIST="NO",
    EPICS_CAS_BEACON_ADDR_LIST="127.0.0.1",
    EPICS_CAS_INTF_ADDR_LIST="127.0.0.1",
    OPHYD_CONTROL_LAYER="pyepics" if IS_ISOLATED else "dummy",
)


@pytest.fixture
def isolated():
    if not IS_ISOLATED:
        pytest.skip("EPICS is spoken only where there is no network but loopback")


@pytest.fixture
def example(tmp_path):
    """Runs one, and gives the numbers of its last line."""

    def run(name):
        paths = {"PYTHONPATH": f"{PACKAGE_FOLDER}:{os.environ.get('PYTHONPATH', '')}"}
        command = [sys.executable, ROOT / "examples" / name]
        said = subprocess.check_output(command, cwd=tmp_path, env=os.environ | paths, timeout=200)
        return list(map(float, said.splitlines()[-1].split()))

    return run
