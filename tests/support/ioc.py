"""A plant as a caproto IOC. Its PVs under "fault:" make things go wrong."""

import asyncio
import logging
import sys

from caproto import AlarmSeverity, AlarmStatus, ChannelType
from caproto.server import PVGroup, pvproperty, run
from plant import Plant

plant = Plant()


def own(name, value=0.0, **keys):
    return pvproperty(name=name, value=value, alarm_group=name, **keys)


class Ioc(PVGroup):
    x, y = own("x"), own("y")
    loss, heat = own("loss", read_only=True), own("heat", 20.0, read_only=True)
    filter = own("filter", "Al", dtype=ChannelType.ENUM, enum_strings=["Al", "Cu", "Ti"])
    beam = own("beam", 1)
    moves, longest = own("moves", 0), own("longest")
    travel, scan, stop = own("fault:travel"), own("fault:scan"), own("fault:stop", 9.0)
    hot, heat_alarm, loss_alarm = own("fault:hot"), own("fault:heat", 0), own("fault:loss", 0)

    async def _put(self, instance, value):
        axis, value = instance.pvspec.name, min(value, self.stop.value)
        await self.moves.write(self.moves.value + 1)
        await self.longest.write(max(self.longest.value, abs(value - instance.value)))
        # As a motor record does, it shows the new set-point at once, and completes on arrival.
        await instance.write(value, verify_value=False)
        await asyncio.sleep(self.travel.value)
        if instance.value == value:
            plant.move(axis, value)
        if not self.scan.value:
            await self._measure()
        return instance.value

    async def _measure(self):
        extra = {"Al": 1, "Cu": 0, "Ti": 2}[self.filter.value] if "names" in sys.argv else 0
        await self._post(self.loss, plant.read() + extra, self.loss_alarm.value)

    @staticmethod
    async def _post(channel, value, severity):
        status = AlarmStatus.HIHI if severity else AlarmStatus.NO_ALARM
        await channel.write(value, verify_value=False, status=status, severity=severity)

    async def _scan_loss(self, _instance, _library):
        for axis in self.x, self.y:
            await axis.alarm.write(status=AlarmStatus.UDF, severity=AlarmSeverity.INVALID_ALARM)
        while True:
            await asyncio.sleep(self.scan.value or 0.01)
            if self.scan.value:
                await self._measure()

    async def _scan_heat(self, _instance, _library):
        await self._post(self.heat, 20 + self.hot.value, self.heat_alarm.value)

    x.putter(_put)
    y.putter(_put)
    loss.startup(_scan_loss)
    heat.scan(period=0.005)(_scan_heat)


async def announce(_library):
    print("ready", flush=True)


logging.getLogger("caproto.ctx").disabled = True  # No repeater listens for its beacons.
run(Ioc(prefix=sys.argv[1]).pvdb, interfaces=["127.0.0.1"], startup_hook=announce)
