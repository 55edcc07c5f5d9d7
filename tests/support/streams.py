"""A plant whose sensor talks unasked, and the ways that its lines reach dither."""

import contextlib
import itertools
import math
import os
import random
import select
import socket
import socketserver
import threading
import time
import tty

from program import bowl, records

COMMANDS = 'ack = "OK"\nset = ["X {x}", "Y {y}"]\n'
HOT = '[[constraint]]\nmeasured = "heat"\nmax = 60\ntrip_max = 80\n'


class Plant:
    """The loss follows its settings after a dead time and a lag."""

    def __init__(self, dead_time=0.0, lag=0.0, noise=0.0):
        self.dead_time, self.lag, self.noise = dead_time, lag, noise
        self.lock = threading.RLock()
        self.setting, self.moves = {"x": 0.0, "y": 0.0}, []
        self._aim, self._shown, self._read_at, self._arrived = 5.0, 5.0, time.monotonic(), 0
        self._random = random.Random(1)

    def set(self, name, value):
        with self.lock:
            self.setting[name] = float(value)
            self.moves.append((time.monotonic(), dict(self.setting)))

    def loss(self):
        with self.lock:
            now = time.monotonic()
            for made, setting in itertools.islice(self.moves, self._arrived, None):
                if made + self.dead_time <= now:
                    self._advance(made + self.dead_time)
                    self._aim, self._arrived = bowl(setting), self._arrived + 1
            self._advance(now)
            return self._shown + self._random.gauss(0, self.noise)

    def _advance(self, until):
        keep = math.exp((self._read_at - until) / self.lag) if self.lag else 0
        self._shown, self._read_at = self._aim + keep * (self._shown - self._aim), until

    def obey(self, line):
        word, _, value = line.strip().partition(" ")
        if word in ("X", "Y"):
            self.set(word.lower(), value)
        return f"{self.loss()!r}\n" if word == "READ?" else "OK\n"


@contextlib.contextmanager
def in_background(step, period=0.0):
    """Call `step` over and over, until it returns False."""
    over = threading.Event()

    def repeat():
        with contextlib.suppress(OSError):
            while not over.wait(period) and step() is not False:
                pass

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@contextlib.contextmanager
def tcp_server(converse):
    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            with contextlib.suppress(OSError):
                converse(self.rfile, self.wfile)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"tcp://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@contextlib.contextmanager
def stage(plant):
    """Yield the table of an instrument that sets both parameters."""

    def converse(requests, replies):
        for line in requests:
            replies.write(plant.obey(line.decode()).encode())

    with tcp_server(converse) as address:
        yield f'[[source.instrument]]\naddress = "{address}"\n{COMMANDS}'


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


# Each of these yields an address, and the function that sends bytes there.


@contextlib.contextmanager
def over_tcp(_folder):
    links, over = [], threading.Event()

    def send(data):
        with contextlib.suppress(OSError, ValueError, IndexError):
            links[-1].write(data)

    with tcp_server(lambda _, link: (links.append(link), over.wait())) as address:
        yield address, send
        over.set()


@contextlib.contextmanager
def over_udp(_folder):
    port = free_port(socket.SOCK_DGRAM)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        yield f"udp://127.0.0.1:{port}", lambda data: sender.sendto(data, ("127.0.0.1", port))


@contextlib.contextmanager
def in_a_file(folder):
    with open(folder / "log.txt", "wb", buffering=0) as log:
        log.write(b"an earlier run\n" + b"1e6\n" * 1000)
        yield "file:log.txt", log.write


@contextlib.contextmanager
def over_serial(_folder, obey=None):
    """What is sent while the port is closed piles up in it, as far as there is room."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    unread = bytearray()

    def send(data):
        with contextlib.suppress(BlockingIOError):
            os.write(ours, data)

    def take_commands():
        if select.select([ours], [], [], 0.02)[0]:
            *lines, unread[:] = (unread + os.read(ours, 4096)).split(b"\n")
            for line in lines:
                obey(line.decode(), send)

    with in_background(take_commands):
        yield f"serial:{os.ttyname(theirs)}", send
    os.close(ours)
    os.close(theirs)


# Each of these takes that function, and gives one that sends a line.


def at_once(send):
    return send


def in_blocks(send, size=300):
    """As C's stdio writes: when its buffer is full, wherever in a line that is."""
    held = bytearray()

    def write(line):
        held.extend(line)
        while len(held) >= size:
            send(bytes(held[:size]))
            del held[:size]

    return write


def with_stalls(send):
    """As a bridge on a poor network: it holds all for a while, and then lets go line by line."""
    held, count = [], [0]

    def write(line):
        held.append(line)
        count[0] += 1
        while held and count[0] % 100 > 25:
            send(held.pop(0))

    return write


def out_of_order(send):
    held, draw = [], random.Random(2)

    def write(line):
        held.append(line)
        if len(held) > 8:
            send(held.pop(draw.randrange(len(held))))

    return write


@contextlib.contextmanager
def sensor(plant, write, line=lambda plant: f"{plant.loss()!r}", period=0.002):
    """`line` may give None, for silence."""

    def sample():
        with plant.lock:
            if (text := line(plant)) is not None:
                write(text.encode() + b"\r\n")

    with in_background(sample, period):
        yield


def readings(path):
    """Each setting in the journal, with its loss and its sd."""
    asked = {one["id"]: one for one in records(path, "ask")}
    return [
        (asked[told["id"]][side], loss[0] if isinstance(loss, list) else loss, sd)
        for told in records(path, "tell")
        for side, sd in zip(("plus", "minus"), told.get("sd", [0, 0]))
        if (loss := told.get(side)) is not None
    ]


def worst_error(path):
    errors = [abs(loss - bowl(named(setting))) for setting, loss, _ in readings(path)]
    return max(errors)


def named(setting):
    return setting if isinstance(setting, dict) else dict(zip("xy", setting))
