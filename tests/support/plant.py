"""What the simulated instruments are wired to. It keeps a record of all that is done to it."""
import random
import threading

from program import bowl, records

BOUND, MAX_MOVE = 4, 0.5
LIMITS = f"min = -{BOUND}\nmax = {BOUND}\nmax_move = {MAX_MOVE}"
HEAT = '[[constraint]]\nmeasured = "heat"\ntrip_max = 100\n'


class Plant:
    """Each reading is unlike any other, so it tells where it was taken.

    It overheats for good at its reading number `overheats_at`.
    """

    def __init__(self, seed=1, overheats_at=None):
        self.at = {"x": 0.0, "y": 0.0}
        self.moves, self.readings = [], {}
        self.is_live = False
        self.trips = 0
        self._overheats_at = overheats_at
        self._random = random.Random(seed)
        self._lock = threading.Lock()

    def move(self, axis, to):
        with self._lock:
            self.moves.append((axis, self.at[axis], to))
            self.at[axis] = to

    def read(self):
        with self._lock:
            loss = None
            while loss is None or loss in self.readings:
                loss = round(bowl(self.at) + self._random.gauss(0, 1e-3), 7)
            self.readings[loss] = [self.at["x"], self.at["y"]]
            return loss

    def heat(self):
        is_hot = self._overheats_at is not None and len(self.readings) >= self._overheats_at
        self.trips += is_hot
        return 150.0 if is_hot else 20.0

    def readings_while_hot(self):
        return 0 if self._overheats_at is None else len(self.readings) - self._overheats_at

    def assert_moves_were_safe(self):
        for move in self.moves:
            _, before, to = move
            assert abs(to) <= BOUND and abs(to - before) <= MAX_MOVE + 1e-9, move

    def assert_readings_are_their_settings(self, study_path):
        asked = {}
        for one in records(study_path):
            if one["type"] == "ask":
                asked[one["id"]] = one
            for side in {"plus", "minus"} & one.keys() if one["type"] == "tell" else ():
                loss = one[side][0] if isinstance(one[side], list) else one[side]
                assert self.readings.get(round(loss, 7)) == asked[one["id"]][side], one


class Faults:
    """Decides, from a seed, which of the first chances go wrong, and how."""

    def __init__(self, seed=0, rate=0.0, chances=150, script=None):
        self._random, self._rate, self._chances = random.Random(seed), rate, chances
        self._script = script or (lambda line: "")
        self.count = 0

    def draw(self, *kinds, line=""):
        self._chances -= 1
        kind = self._script(line) if line else ""
        if self._chances >= 0 and self._random.random() < self._rate:
            kind = self._random.choice(kinds)
        self.count += bool(kind)
        return kind
