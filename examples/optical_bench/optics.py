"""The physics of a simulated fibre coupling, and the faults that its instruments suffer."""
import math
import random
import threading
import time
from dataclasses import dataclass, field

PEAK = {"X": 6.0, "Y": -4.0}  # micrometres
WAIST = 12.0
TRAVEL = 20.0


@dataclass
class Optics:
    """A stage that lags behind its commands, a peak that drifts, and a noisy power reading."""

    seed: int = 1
    noise_uw: float = 5.0
    lag_s: float = 0.001
    drift_um_per_reading: float = 2e-4
    target: dict[str, float] = field(default_factory=lambda: {"X": 0.0, "Y": 0.0})
    moves: list[tuple[str, float, float]] = field(default_factory=list)
    readings: list[tuple[dict[str, float], float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed)
        self._actual = dict(self.target)
        self._since = time.monotonic()
        self._lock = threading.Lock()

    def _catch_up(self) -> None:
        now = time.monotonic()
        left = math.exp((self._since - now) / self.lag_s) if self.lag_s else 0.0
        self._actual = {k: aim + (self._actual[k] - aim) * left for k, aim in self.target.items()}
        self._since = now

    def move(self, axis: str, position: float) -> None:
        with self._lock:
            self._catch_up()
            self.moves.append((axis, self.target[axis], position))
            self.target[axis] = position

    def read(self) -> tuple[float, float]:
        """Return the power in microwatts, and the temperature that it raises the fibre to."""
        with self._lock:
            self._catch_up()
            drift = self.drift_um_per_reading * len(self.readings)
            miss = sum((self._actual[axis] - at - drift) ** 2 for axis, at in PEAK.items())
            light = 1000 * math.exp(-miss / WAIST**2)
            power = float(f"{light + self._random.gauss(0, self.noise_uw):.9e}")
            self.readings.append((dict(self.target), power))
            return power, 22 + light / 100 + self._random.gauss(0, 0.05)


class Faults:
    """Decides, from a seed, which of an instrument's first commands go wrong, and how."""

    def __init__(self, seed: int, rate: float, commands: float, late_s: float) -> None:
        self._random = random.Random(seed)
        self._rate = rate
        self._left = commands
        self.late_s = late_s
        self.count = 0

    def draw(self, *kinds: str) -> str:
        self._left -= 1
        if self._left < 0 or self._random.random() >= self._rate:
            return ""
        self.count += 1
        return self._random.choice(kinds)
