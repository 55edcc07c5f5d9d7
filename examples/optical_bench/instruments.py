"""The bench's two instruments: an SCPI stage on TCP, and a power meter on a serial port."""
import contextlib
import os
import select
import socket
import threading
import time
import tty
from pathlib import Path

from optics import TRAVEL, Faults, Optics


class Stage(threading.Thread):
    """Serves one connection at a time, as a real controller does."""

    def __init__(self, optics: Optics, faults: Faults, port: int = 0) -> None:
        super().__init__(daemon=True)
        self._optics, self._faults = optics, faults
        self._errors: list[str] = []
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self.enabled = False

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self.join()
        self._listener.close()

    def run(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                with self._listener.accept()[0] as link, contextlib.suppress(OSError):
                    self._serve(link)

    def _serve(self, link: socket.socket) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with link.makefile("r") as lines:
            for line in lines:
                fault = self._faults.draw("drop", "hang up", "late", "silent")
                if fault == "drop":
                    return
                reply = ";".join(filter(None, map(self._execute, line.upper().split(";"))))
                if fault == "hang up":
                    return
                if fault == "late":
                    time.sleep(self._faults.late_s)
                if reply and fault != "silent":
                    link.sendall(f"{reply}\n".encode())

    def _execute(self, command: str) -> str:
        match command.split():
            case ["*IDN?"]:
                return "dither,simulated stage,0,1"
            case ["*OPC?"]:
                return "1"
            case ["SYST:ERR?"]:
                return self._errors.pop(0) if self._errors else '+0,"No error"'
            case ["OUTP", state]:
                self.enabled = state == "ON"
            case ["POS:X?" | "POS:Y?"]:
                return f"{self._optics.target[command[4]]:+.16E}"
            case ["POS:X" | "POS:Y", position]:
                self._optics.move(command[4], float(position))
                if abs(float(position)) > TRAVEL:
                    self._errors.append('-222,"Data out of range"')
            case _:
                self._errors.append('-113,"Undefined header"')
        return ""


class Meter(threading.Thread):
    """A small board: it resets and prints a banner when its port is opened, and echoes."""

    def __init__(self, optics: Optics, faults: Faults, path: Path) -> None:
        super().__init__(daemon=True)
        self._optics, self._faults, self._path = optics, faults, path
        self._closing = False
        self._port = self._plug_in()

    def close(self) -> None:
        self._closing = True
        self.join()
        os.close(self._port)

    def _plug_in(self) -> int:
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        draft = self._path.with_suffix(".new")
        draft.symlink_to(os.ttyname(theirs))
        os.close(theirs)
        draft.replace(self._path)
        return ours

    def _events(self, timeout_ms: int) -> int:
        poller = select.poll()
        poller.register(self._port, select.POLLIN)
        return sum(events for _, events in poller.poll(timeout_ms))

    def run(self) -> None:
        while not self._closing:
            time.sleep(0.005)
            if not self._events(0) & select.POLLHUP:
                with contextlib.suppress(OSError):
                    self._serve()

    def _serve(self) -> None:
        time.sleep(0.01)
        self._say("power meter ready")
        unread = b""
        while not self._closing:
            if self._events(20):
                *lines, unread = (unread + os.read(self._port, 4096)).split(b"\n")
                if not all(self._answer(line.decode().strip()) for line in lines):
                    # The new port is made first, so that the old name never points elsewhere.
                    unplugged, self._port = self._port, self._plug_in()
                    return os.close(unplugged)

    def _answer(self, command: str) -> bool:
        """Return False if the cable is pulled."""
        fault = self._faults.draw("late", "late", "silent", "garbled", "overload", "unplug")
        self._say(command)
        reply = "meter 1" if command == "ID?" else "ERR unknown command"
        if command == "READ?":
            power, celsius = self._optics.read()
            shown = "9.9E37" if fault == "overload" else f"{power:+.9E} uW"
            reply = "#?\x7f" if fault == "garbled" else f"{shown},{celsius:.2f} C"
        if fault == "late":
            time.sleep(self._faults.late_s)
        if fault not in ("silent", "unplug"):
            self._say(reply)
        return fault != "unplug"

    def _say(self, line: str) -> None:
        os.write(self._port, f"{line}\r\n".encode())
