"""Aligns the bench through PyVISA. Example: visa_rig.py 5025 demo/meter demo/visa.journal"""
import sys
from typing import Any

import dither
import pyvisa

port, meter_path, journal = sys.argv[1:]
visa: Any = pyvisa.ResourceManager("@py")
stage = visa.open_resource(f"TCPIP::127.0.0.1::{port}::SOCKET", read_termination="\n")
meter = visa.open_resource(f"ASRL{meter_path}::INSTR", read_termination="\r\n")


def read_meter() -> list[float]:
    meter.query("READ?")  # This meter echoes each command before it answers.
    return [float(field.split()[0]) for field in meter.read().split(",")]


rig = dither.Rig(
    set={"x": (stage, "POS:X {x:.3f};*OPC?"), "y": (stage, "POS:Y {y:.3f};*OPC?")},
    get={"x": (stage, "POS:X?"), "y": (stage, "POS:Y?")},
    read={("loss", "temperature"): read_meter},
    setup=[(stage, "OUTP ON"), meter.read],  # The meter greets whoever opens its port.
    shutdown=(stage, "OUTP OFF"),
    output=False,  # The stage stays where it is when its drive goes off.
    check=(stage, "SYST:ERR?"),
    settle=0.008,
)
study = dither.Study(
    [dither.Parameter(name, 0, 2, -20, 20, resolution=0.001, max_move=3) for name in "xy"],
    [dither.Constraint(measured="temperature", max=40, trip_max=45)],
    goal="maximise",
    pairs=60,
)
with dither.Optimiser(study, journal) as optimiser:
    print(*dither.optimise(optimiser, rig).x)
