"""Instruments as their makers' manuals describe them. Each may refuse a move now and then."""
import re
import time

from plant import Faults

AXES = {"1": "x", "2": "y"}


class Instrument:
    end = "\n"

    def __init__(self, plant, faults=None):
        self.plant, self.faults = plant, faults or Faults()
        self.restart()

    def restart(self):
        self.errors = []

    def refuses(self):
        return bool(self.faults.draw("refusal"))


class Scpi(Instrument):
    """IEEE 488.2's common commands, and SCPI's error queue."""

    def obey(self, line):
        replies = [reply for unit in line.split(";") if (reply := self.execute(unit)) is not None]
        return [";".join(replies)] if replies else []

    def execute(self, unit):
        header, _, arguments = unit.strip().partition(" ")
        if header == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        common = {"*IDN?": f"Simulated,{type(self).__name__},0,1.0", "*OPC?": "1"}
        return common.get(header) or self.execute_own(header, arguments)

    def execute_own(self, header, arguments):
        self.errors.append('-113,"Undefined header"')


class Supply(Scpi):
    """Two channels, addressed by channel lists."""

    def execute_own(self, header, arguments):
        axis = AXES.get(arguments[-2:-1])
        if header == "VOLT?":
            return f"{self.plant.at[axis]:+.8E}"
        if header == "VOLT" and self.refuses():
            self.errors.append('-221,"Settings conflict"')
        elif header == "VOLT":
            self.plant.move(axis, float(arguments.split(",")[0]))
        elif header == "OUTP":
            self.plant.is_live = arguments.startswith("ON")
        elif header != "CURR":
            super().execute_own(header, arguments)


class Multimeter(Scpi):
    """It starts up measuring something else, and may answer in millivolts."""

    unit = ""

    def restart(self):
        super().restart()
        self.is_configured = False

    def execute_own(self, header, arguments):
        if header in ("CONF:VOLT:DC", "MEAS:VOLT:DC?"):
            self.is_configured = True
        if header in ("READ?", "MEAS:VOLT:DC?"):
            if not self.is_configured:
                return "+7.70000000E+01"
            if self.faults.draw("overload"):
                return "+9.90000000E+37"
            volts = self.plant.read()
            return f"{1000 * volts:.4f}MV" if self.unit == "MV" else f"{volts:+.10E}"
        if header == "TEMP?":
            return "+9.90000000E+37" if self.plant.heat() > 100 else "+2.0E+01"
        if header != "CONF:VOLT:DC":
            super().execute_own(header, arguments)


class Prologix:
    """An instrument's reply waits in its output queue until the bridge is told to read."""

    end = ""

    def __init__(self, instruments):
        self._instruments = instruments
        self._queues = {address: [] for address in instruments}
        self.restart()

    def restart(self):
        self.settings = {"addr": "0", "auto": "1", "savecfg": "1"}

    def obey(self, line):
        waiting = self._queues.get(int(self.settings["addr"]), [])
        if not line.startswith("++"):
            # Without its escape, a + is thrown away.
            message = re.sub("\x1b(.)|[+]", lambda found: found[1] or "", line, flags=re.DOTALL)
            assert message.count("+") == line.count("+") and self.settings["auto"] == "0"
            waiting += self._instruments[int(self.settings["addr"])].obey(message.strip())
            return []
        name, _, value = line[2:].partition(" ")
        assert name == "savecfg" or self.settings["savecfg"] == "0"
        if name == "ver":
            return ["Prologix GPIB-ETHERNET Controller version 01.06.06.00\r\n"]
        if name == "read":
            return [waiting.pop(0) + "\n\n"] if waiting else []
        if name == "clr":
            waiting.clear()
        self.settings[name] = value
        return []


class LockIn(Instrument):
    """The SR830. Its status byte is cleared by being read."""

    end = "\r"
    status = 0

    def obey(self, line):
        header, _, arguments = line.partition(" ")
        if header == "AUXV" and self.refuses():
            self.status |= 16
        elif header == "AUXV":
            self.plant.move(AXES[arguments[0]], round(float(arguments[2:]), 3))
        elif header == "*ESR?":
            status, self.status = self.status, 0
            return [str(status)]
        elif header == "AUXV?":
            return [f"{self.plant.at[AXES[arguments]]:.3f}"]
        elif header == "SNAP?":
            return [f"{self.plant.read()},45.0"]
        return ["Stanford_Research_Systems,SR830,s/n00111,ver1.07"] if header == "*IDN?" else []


class Stage(Instrument):
    """The ESP301. A move takes time, and the plant gets there only at its end."""

    end = "\r\n"
    TRAVEL_S = 0.012

    def restart(self):
        super().restart()
        self._arrivals, self._targets = {}, dict(self.plant.at)

    def obey(self, line):
        for axis, due in list(self._arrivals.items()):
            if time.monotonic() >= due:
                self.plant.move(axis, self._targets[axis])
                del self._arrivals[axis]
        reply = self._execute(line)
        return [] if reply is None else [reply]

    def _execute(self, command):
        number, name, value = re.fullmatch(r"(\d?)([A-Z]{2})(.*)", command).groups()
        axis = AXES.get(number)
        if name == "PA" and self.refuses():
            self.errors.append(f"{number}06")
        elif name == "PA":
            if axis in self._arrivals:
                self.plant.move(axis, self._targets[axis])
            self._targets[axis] = float(value)
            self._arrivals[axis] = time.monotonic() + self.TRAVEL_S
        elif name in ("MO", "MF"):
            self.plant.is_live = name == "MO"
        elif name == "TE":
            return self.errors.pop(0) if self.errors else "0"
        elif name == "TS":
            moving = sum(1 << k for k, one in enumerate("xy") if one in self._arrivals)
            return chr(0x40 | self.plant.is_live << 4 | moving)
        elif name == "TP":
            return f"{self.plant.at[axis]:.4f}"
        return "ESP301 Version 3.0.1 6/1/99" if name == "VE" else None


def before_exponent(text):
    """Marlin and the Arduino stop reading a number at its e."""
    return float(re.match(r"-?[\d.]+", text)[0])


class GCodeBoard(Instrument):
    """After a reset it calls wherever it stands 0."""

    def restart(self):
        self.origin = dict(self.plant.at)

    def coordinates(self):
        return [self.plant.at[axis] - self.origin[axis] for axis in "xy"]

    def go(self, words):
        for word in words:
            if (axis := word[0].lower()) in "xy":
                self.plant.move(axis, self.origin[axis] + before_exponent(word[1:]))


class Marlin(GCodeBoard):
    banner = "start\necho:Marlin 1.1.9\necho: Free Memory: 5388  PlannerBufferBytes: 1232"

    def obey(self, line):
        code, *words = line.split()
        said = []
        if code == "G1":
            self.go(words)
        elif code == "G28":
            self.plant.at.update(x=0.0, y=0.0)
            self.restart()
        elif code == "M114":
            x, y = self.coordinates()
            said = [f"X:{x:.2f} Y:{y:.2f} Z:0.00 E:0.00 Count X:{80 * x:.0f} Y:{80 * y:.0f} Z:0"]
        elif code in ("G90", "M18"):
            self.plant.is_live = code == "G90"
        elif code in ("M400", "M118"):
            said = words or ["echo:busy: processing"]
        elif code != "M84":
            said = [f'echo:Unknown command: "{line}"']
        return [*said, "ok"]


class Grbl(GCodeBoard):
    """A ? is picked out of the stream, and the empty line that is left gets an ok."""

    end = "\r\n"
    banner = "\r\nGrbl 1.1h ['$' for help]"
    TRAVEL_S = 0.012
    _move = None

    def obey(self, line):
        if self._move and (time.monotonic() >= self._move[0] or line.startswith("G53")):
            self.go(self._move[1])
            self._move = None
        if line == "?":
            x, y = self.coordinates()
            state = "Run" if self._move else "Idle"
            return [f"<{state}|MPos:{x:.3f},{y:.3f},0.000|FS:0,0|WCO:1.000,0.000,0.000>", "ok"]
        if line == "$I":
            return ["[VER:1.1h.20190830:]", "[OPT:V,15,128]", "ok"]
        if line.startswith("G53 G1") and " F" in line and not self.refuses():
            self._move = time.monotonic() + self.TRAVEL_S, line.split()[2:]
            return ["ok"]
        return ["ok" if line == "G21 G90" else "error:20"]


class Arduino(Instrument):
    end = "\r\n"
    banner = "sketch ready"

    def restart(self):
        self.plant.at.update(x=0.0, y=0.0)

    def obey(self, line):
        if line[0] not in "XY":
            return [f"A0={self.plant.read()} A1=3" if line == "R" else "sketch 1"]
        if self.refuses():
            return ["NO"]
        self.plant.move(line[0].lower(), before_exponent(line[2:]))
        return ["OK"]


class Terse(Instrument):
    """Oxford Instruments' habit: a command's letter means yes, and a ? before it no."""

    end = "\r"

    def obey(self, line):
        if line == "R1":
            return [f"R{self.plant.read():+.7f}"]
        if self.refuses():
            return ["?" + line]
        self.plant.move("x" if line[0] == "I" else "y", float(line[1:]))
        return [line[0]]
