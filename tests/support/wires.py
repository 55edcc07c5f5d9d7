"""The ways that a simulated instrument is reached, and what goes wrong on each."""
import contextlib
import os
import queue
import re
import select
import socket
import threading
import time
import tty

from plant import Faults

TIMEOUT_S = 0.15
LATE_S = 1.4 * TIMEOUT_S
LINE_END = re.compile(rb"(?<!\x1b)[\r\n]")


class Wire:
    """`device.obey(line)` gives the lines of its reply, each of which gets `device.end`."""

    FAULTS = ("late", "late", "silent", "garbled")

    def __init__(self, device, faults=None):
        self.device, self.faults = device, faults or Faults()
        self.heard = []
        self._closing = False
        self._threads = []

    def __enter__(self):
        self._spawn(self._serve)
        return self

    def __exit__(self, *_):
        self._closing = True
        for thread in self._threads:
            thread.join()

    def _spawn(self, work):
        self._threads.append(threading.Thread(target=work, daemon=True))
        self._threads[-1].start()

    def _lines(self, fd):
        """Until the other end goes, or all has been read once the test is over."""
        unread = b""
        while True:
            if not select.select([fd], [], [], 0.05)[0]:
                if self._closing:
                    return
                continue
            if not (chunk := os.read(fd, 4096)):
                return
            *lines, unread = LINE_END.split(unread + chunk)
            yield from (line.decode() for line in lines if line)

    def _answer(self, line, fault):
        self.heard.append(line)
        reply = self.device.obey(line)
        if fault in ("late", "surely late"):  # The second is late even on a busy machine.
            time.sleep(LATE_S if fault == "late" else 2.5 * TIMEOUT_S)
        if fault == "garbled" and reply:
            reply[0] = "#\x7f"
        return b"" if fault == "silent" else "".join(r + self.device.end for r in reply).encode()


class Socket(Wire):
    """An instrument's own port, which serves one connection at a time."""

    FAULTS = (*Wire.FAULTS, "drop", "hang up", "restart")

    def __init__(self, device, faults=None):
        super().__init__(device, faults)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.connections = 0

    def _serve(self):
        with self._listener:
            while (called := select.select([self._listener], [], [], 0.05)[0]) or not self._closing:
                if called:
                    with self._listener.accept()[0] as link, contextlib.suppress(OSError):
                        self.connections += 1
                        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._converse(link)

    def _converse(self, link):
        for line in self._lines(link.fileno()):
            fault = self.faults.draw(*self.FAULTS, line=line)
            if fault == "restart":
                self.device.restart()
            if fault in ("drop", "restart"):
                return
            reply = self._answer(line, fault)
            if fault == "hang up":
                return
            link.sendall(reply)


class DeviceServer(Socket):
    """A serial-to-TCP bridge. What the device says goes to whoever is connected by then."""

    def _serve(self):
        self._waiting, self._link = queue.SimpleQueue(), None
        self._spawn(self._relay)
        super()._serve()
        self._waiting.put(None)

    def _converse(self, link):
        self._link = link
        for line in self._lines(link.fileno()):
            fault = self.faults.draw(*Wire.FAULTS, "hang up", line=line)
            self._waiting.put((line, "late" if fault == "hang up" else fault))
            if fault == "hang up":
                return

    def _relay(self):
        while waiting := self._waiting.get():
            reply = self._answer(*waiting)
            with contextlib.suppress(OSError):
                self._link.sendall(reply)


class Serial(Wire):
    """A pty. A device with a `banner` prints it when the port is opened."""

    def __init__(self, device, faults=None):
        super().__init__(device, faults)
        self._ours, theirs = os.openpty()
        tty.setraw(theirs)
        self.address = f"serial:{os.ttyname(theirs)}"
        os.close(theirs)

    def _serve(self):
        poller = select.poll()
        poller.register(self._ours, select.POLLIN)
        while not self._closing:
            events = sum(event for _, event in poller.poll(0))
            if events & select.POLLHUP and not events & select.POLLIN:
                time.sleep(0.01)
                continue
            with contextlib.suppress(OSError):
                self._converse()
        os.close(self._ours)

    def _converse(self):
        banner = getattr(self.device, "banner", "")
        if banner:
            time.sleep(0.01)
            self.device.restart()
            os.write(self._ours, f"{banner}{self.device.end}".encode())
        for line in self._lines(self._ours):
            fault = self.faults.draw(*self.FAULTS, line=line)
            if fault == "restart":
                self.device.restart()
                os.write(self._ours, f"{banner}{self.device.end}".encode())
            else:
                os.write(self._ours, self._answer(line, fault))
