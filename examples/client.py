"""Measure for `dither serve study.toml --listen HOST:PORT`. Usage: client.py HOST PORT"""
import json
import random
import socket
import sys
from typing import Any


def measure(setting: dict[str, float]) -> float:
    return (setting["x1"] - 2) ** 2 + (setting["x2"] - 1) ** 2 + random.gauss(0, 0.5)


def call(**request: Any) -> Any:
    print(json.dumps(request), file=stream, flush=True)
    reply = json.loads(stream.readline())
    return sys.exit(reply["error"]["message"]) if "error" in reply else reply


with socket.create_connection((sys.argv[1], int(sys.argv[2]))).makefile("rw") as stream:
    while "id" in (pair := call(op="ask", wait=True)):
        call(op="tell", id=pair["id"], plus=measure(pair["plus"]), minus=measure(pair["minus"]))
    print(call(op="status")["estimate"])
