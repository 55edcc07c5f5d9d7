"""What a stream costs: the processor time and the memory of `dither run`, beside a loop that only
reads the socket."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from program import PROGRAM, study
from streams import HOT, Plant, stage

DRAIN = """import socket, sys
link, room = socket.create_connection(("127.0.0.1", int(sys.argv[1]))), bytearray(1 << 16)
while link.recv_into(room): pass"""
FORMS = {
    "two fields and a time": (
        "{time},{loss:.6f},25.5",
        'read = { loss = { field = 2 }, heat = { field = 3 } }\ntime = { field = 1, unit = "us" }',
    ),
    "two patterns": (
        "P={loss:.6f} T=25.5",
        "read = { loss = { pattern = 'P=(\\S+)' }, heat = { pattern = 'T=(\\S+)' } }",
    ),
    "JSON": ('{{"loss":{loss:.6f},"heat":25.5}}', "read = { loss = {}, heat = {} }"),
}


def pour(listener, plant, form, rate, seconds, sent):
    """A millisecond's worth at a time."""
    with listener.accept()[0] as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        began = time.monotonic()
        try:
            while (now := time.monotonic() - began) < seconds:
                due = int(now * rate) - sent[0]
                line = form.format(time=int(now * 1e6), loss=plant.loss()) + "\n"
                link.sendall(line.encode() * due)
                sent[0] += due
                time.sleep(0.001)
        except OSError:
            pass


def cost(command_for, plant, form, rate, seconds):
    """The share of one core, the peak memory in MB, and the samples a second that were sent."""
    sent = [0]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        sender = threading.Thread(target=pour, args=(listener, plant, form, rate, seconds, sent))
        sender.start()
        began = time.monotonic()
        child = subprocess.Popen(
            ["/usr/bin/time", "-f", "%U %S %M", *command_for(listener.getsockname()[1])],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        user, system, kilobytes = map(float, child.communicate()[1].splitlines()[-1].split())
        took = time.monotonic() - began
        sender.join()
    assert child.returncode == 0
    return (user + system) / took, kilobytes / 1024, sent[0] / took


def main():
    print("| lines | a second | seconds | share of a core | over only reading | memory |")
    cases = [(name, 100_000, 8) for name in FORMS]
    for name, rate, seconds in [*cases, (cases[0][0], 100_000, 32), (cases[0][0], 1_000_000, 8)]:
        form, read = FORMS[name]
        plant = Plant(noise=0.01)
        plain = cost(lambda port: [sys.executable, "-c", DRAIN, str(port)], plant, form, rate, 4)
        with tempfile.TemporaryDirectory() as folder, stage(plant) as mover:

            def run(port):
                source = (
                    f'{HOT}[source]\nkind = "rig"\nsettle = "5ms"\nrepeat = {rate // 5}\n{mover}'
                )
                meter = (
                    f'[[source.instrument]]\naddress = "tcp://127.0.0.1:{port}"\nstream = true\n'
                )
                path = study(Path(folder), source + meter + read, 10_000, f"time_limit = {seconds}")
                return [PROGRAM, "run", os.fspath(path)]

            share, memory, taken = cost(run, plant, form, rate, 2 * seconds)
        costs = f"{share:.0%} | {share / plain[0]:.0f} | {memory:.0f} MB"
        print(f"| {name} | {taken:,.0f} | {seconds} | {costs} |")


if __name__ == "__main__":
    main()
