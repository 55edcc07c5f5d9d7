"""A plant with state, and four instruments on it that fail independently.

A supply heats it through two outputs, and a stage carries a sample through it. It keeps a record of
every state that it goes through, so that a run can be judged by that and not by its commands.
"""
import random
import threading
import time
from collections import namedtuple

from dialects import Scpi

MAX_MOVE, MOST_VOLTS, MOST_TOGETHER, TRAVEL = 0.5, 5, 6, 5
MOST_HEAT, TRIP = 60, 90
State = namedtuple("State", "time v w x cause")


class Furnace:
    def __init__(self, seed):
        self.random, self.lock = random.Random(seed), threading.RLock()
        self.setpoints, self.is_on = {"v": 0.0, "w": 0.0}, False
        self.x = self.target = 1.0
        self.origin, self.end_stop, self.speed = 0.0, TRAVEL + 9, None
        self.keeps, self.degrees_per_volt, self.heat = 0.0, 4, 20.0
        self.hot_since = self.on_reading = None
        self.history, self.readings, self.heats = [], {}, []
        self.looks, self.switchings = [], []
        self._moved_at = time.monotonic()
        self.note("start")

    def load(self):
        return [self.is_on * self.setpoints[name] for name in "vw"]

    def note(self, cause):
        self.history.append(State(time.monotonic(), *self.load(), self.x, cause))

    def advance(self):
        now = time.monotonic()
        reach = abs(self.target - self.x) if not self.speed else self.speed * (now - self._moved_at)
        self._moved_at = now
        if self.x != self.target:
            self.x = min(max(self.target, self.x - reach - 1e-9), self.x + reach + 1e-9)
            self.note("travel")

    def settled_heat(self, v, w):
        return 20 + self.degrees_per_volt * (v + w)

    def temperature(self):
        self.looks.append(time.monotonic())
        if self.hot_since is not None and time.monotonic() >= self.hot_since:
            return 150 + self.random.gauss(0, 0.2)
        heat = self.heat if self.keeps else self.settled_heat(*self.load())
        return heat + self.random.gauss(0, 0.2)

    def loss(self):
        v, w = self.load()
        self.heat += (1 - self.keeps) * (self.settled_heat(v, w) - self.heat)
        self.heats.append(self.heat)
        exact = (v - 4) ** 2 + (w - 4) ** 2 + (self.x - 4) ** 2
        while (value := round(exact + self.random.gauss(0, 0.02), 7)) in self.readings:
            pass
        self.readings[value] = [v, w, self.x]
        if self.on_reading:
            self.on_reading(len(self.readings))
        return value


class Part(Scpi):
    """`says` replaces a sensor's value. A part that `is_dead` neither obeys nor answers."""

    is_dead, says = False, None

    def obey(self, line):
        with self.plant.lock:
            self.plant.advance()
            return [] if self.is_dead else super().obey(line)


class Heater(Part):
    def execute_own(self, header, arguments):
        plant, name = self.plant, "w" if arguments.endswith("2)") else "v"
        if header == "VOLT?":
            return f"{plant.setpoints[name]:+.6E}"
        if header == "VOLT":
            plant.setpoints[name] = float(arguments.split(",")[0])
        elif header in ("OUTP", "OUTP:PROT:TRIP"):
            plant.is_on = arguments == "ON"
            plant.switchings.append((time.monotonic(), f"{header} {arguments}".strip()))
        else:
            return super().execute_own(header, arguments)
        plant.note(header)

    def restart(self):
        super().restart()
        self.plant.is_on = False
        self.plant.setpoints.update(v=0.0, w=0.0)
        self.plant.note("fault")


class Carriage(Part):
    """Its *OPC? does not wait for the move."""

    def execute_own(self, header, arguments):
        plant = self.plant
        if header == "POS?":
            return f"{plant.x - plant.origin:.4f}"
        if header != "POS":
            return super().execute_own(header, arguments)
        plant.target = min(plant.origin + float(arguments), plant.end_stop)
        plant.advance()


class PowerMeter(Part):
    def execute_own(self, header, arguments):
        if header != "READ?":
            return super().execute_own(header, arguments)
        self.last = self.says or repr(self.plant.loss())
        return self.last


class Thermometer(Part):
    def execute_own(self, header, arguments):
        if header != "TEMP?":
            return super().execute_own(header, arguments)
        value = self.plant.temperature()
        self.last = self.says(value) if self.says else f"{value:.2f}"
        return self.last
