"""A simulated beamline as an EPICS IOC, served on loopback: two slow mirrors and an ion chamber."""

import asyncio
import math
import os
import random
from typing import Any

from caproto.server import PVGroup, pvproperty, run

SPEED = 50.0  # Milliradians a second.
noise = random.Random(1)


class Beamline(PVGroup):  # type: ignore[misc]
    pitch = pvproperty(value=0.0, name="pitch")
    yaw = pvproperty(value=0.0, name="yaw")
    flux = pvproperty(value=0.0, name="flux", read_only=True)
    heat = pvproperty(value=20.0, name="heat", read_only=True)

    async def _turn(self, mirror: Any, angle: float) -> None:
        await asyncio.sleep(abs(angle - mirror.value) / SPEED)

    async def _scan(self, chamber: Any, _library: Any) -> None:
        flux = math.exp(-((self.pitch.value - 1) ** 2 + (self.yaw.value + 0.5) ** 2) / 4)
        await chamber.write(flux + noise.gauss(0, 0.005))
        await self.heat.write(20 + 10 * flux + noise.gauss(0, 0.1))

    pitch.putter(_turn)
    yaw.putter(_turn)
    flux.scan(period=0.02)(_scan)


if __name__ == "__main__":
    os.environ.update(EPICS_CAS_AUTO_BEACON_ADDR_LIST="NO", EPICS_CAS_BEACON_ADDR_LIST="127.0.0.1")
    run(Beamline(prefix="demo:").pvdb, interfaces=["127.0.0.1"])
