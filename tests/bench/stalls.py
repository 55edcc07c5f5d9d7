"""What a long journal, many limits or a watcher costs, each as a ratio in one run."""
import json
import socket
import statistics
import subprocess
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

from program import PROGRAM, announced, dither
from program_speed import cost, show


def bowl_study(folder, size, pairs, limits=0, name="study.toml"):
    text = f"[study]\npairs = {pairs}\nseed = 1\n"
    text += "".join(f'[[parameter]]\nname = "x{i}"\nstart = 0\nstep = 1\n' for i in range(size))
    text += "".join(f'[[constraint]]\nmeasured = "q{j}"\nmax = 0.5\n' for j in range(limits))
    loss = " + ".join(f"(x{i} - 1)^2" for i in range(size))
    text += f'[source]\nkind = "expression"\nloss = "{loss}"\nnoise_sd = 0.1\n'
    text += "[source.measured]\n" * (limits > 0)
    text += "".join(f'q{j} = "x{j}"\n' for j in range(limits))
    (folder / name).write_text(text)
    return folder / name


def bowl(setting):
    return sum((x - 1) ** 2 for x in setting.values())


def median_step(path, pairs=30):
    times = []

    def timed(*arguments):
        began = time.perf_counter()
        done = dither(*arguments)
        times.append(1e3 * (time.perf_counter() - began))
        return done.stdout

    for _ in range(pairs):
        pair = json.loads(timed("ask", path))
        timed("tell", path, pair["id"], bowl(pair["plus"]), bowl(pair["minus"]))
    return statistics.median(times)


def short_commands(folder):
    for size, pairs in ((4, 1_000_000), (64, 3000), (64, 12_000)):
        name = f"long{size}-{pairs}.toml"
        dither("run", bowl_study(folder, size, pairs, name=name))
        long = median_step(bowl_study(folder, size, 2 * pairs, name=name))
        new = median_step(bowl_study(folder, size, 2 * pairs, name="new" + name), pairs=5)
        show(f"ask or tell, {size} parameters, {pairs} pairs / none", long, new, "ms")


def many_limits(folder):
    def memory(limits):
        return cost(PROGRAM, "run", bowl_study(folder, 64, 1600, limits), "--no-journal")[1]

    show("memory with 64 parameters and 64 measured limits / none", memory(64), memory(0), "MiB")


class Client:
    def __init__(self, address):
        host, port = address.rsplit(":", 1)
        self.stream = socket.create_connection((host, int(port))).makefile("rw")

    def call(self, **request):
        print(json.dumps(request), file=self.stream, flush=True)
        return json.loads(self.stream.readline())

    def slow_delay(self, pairs):
        """The 99th percentile of a request's delay, in milliseconds."""
        times = []
        for _ in range(pairs):
            began = time.perf_counter()
            pair = self.call(op="ask")
            asked = time.perf_counter()
            sides = {side: bowl(pair[side]) for side in ("plus", "minus")}
            measured = time.perf_counter()
            self.call(op="tell", id=pair["id"], **sides)
            times += [asked - began, time.perf_counter() - measured]
        return 1e3 * statistics.quantiles(times, n=100)[98]


def delay_of_server(folder, size, is_watched):
    path = bowl_study(folder, size, 10**6, name=f"served{size}{is_watched}.toml")
    command = [PROGRAM, "serve", path, "--listen", "127.0.0.1:0", "--dashboard"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        page, address = announced(server, "dashboard at"), announced(server, "listening on")
        over, watcher = threading.Event(), Client(address)

        def watch():
            while is_watched and not over.wait(0.1):
                watcher.call(op="status")
                urllib.request.urlopen(page + "data.json").read()

        thread = threading.Thread(target=watch)
        thread.start()
        try:
            return Client(address).slow_delay(3000)
        finally:
            over.set()
            thread.join()
            server.kill()


def watched_server(folder):
    for size in (4, 64):
        delays = (delay_of_server(folder, size, is_watched) for is_watched in (True, False))
        show(f"99th percentile, {size} parameters, watched / not", *delays, "ms")


if __name__ == "__main__":
    for part in (short_commands, many_limits, watched_server):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
