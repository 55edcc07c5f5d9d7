"""An instrument's trace as an output, and its read-back as the setting that was applied."""
import contextlib
import socketserver
import threading

import pytest
from program import near_best, records, result, study

RIG = """[[output]]
name = "trace"
target = {targets}
[source]
kind = "rig"
[[source.instrument]]
address = "tcp://127.0.0.1:{port}"
set = ["X {{x}}", "Y {{y}}"]
get.x = {{ query = "X?", tolerance = 0.2 }}
read.trace = "TRAC? TRACE1"
"""
POINTS = range(101)


@contextlib.contextmanager
def analyser(form):
    """As SCPI analysers answer in ASCII. Its x moves only in steps of 0.25."""
    state = {"X": 0.0, "Y": 0.0}

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                word, _, value = line.decode().strip().partition(" ")
                if word in state:
                    state[word] = round(float(value) * 4) / 4 if word == "X" else float(value)
                    continue
                values = [f"{state['X'] + k / 50 * state['Y']:+.8E}" for k in POINTS]
                values[7] = "9.91E+37"
                reply = f"{state['X']:.4f}" if word == "X?" else form(",".join(values))
                self.wfile.write(reply.encode() + b"\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@pytest.mark.parametrize("form", [str, lambda text: f"#9{len(text):09} {text}"])
def test_a_trace_is_fitted_where_the_stage_really_stood(tmp_path, form):
    with analyser(form) as port:
        targets = [1 - k / 25 for k in POINTS]
        path = study(tmp_path, RIG.format(targets=targets, port=port), pairs=15)
        found = result("run", path)
    assert near_best(found, 1e-3) and found["outputs"]["trace"][7] is None
    applied = [one["plus_details"].get("applied", [0])[0] for one in records(path, "tell")]
    assert any(applied) and all(4 * x == round(4 * x) for x in applied)
