"""What 1,000 parameters and 5,000 outputs cost `dither serve`, beside their one loss."""
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from program import PROGRAM

PARAMETERS, OUTPUTS, TOUCHED, NOISE = 1000, 5000, 5, 0.05
NAMES = [f"x{i}" for i in range(PARAMETERS)]


def serve(matrix: Any, pairs: int, has_outputs: bool) -> tuple[float, float, float]:
    """Return the program's seconds for a pair, its megabytes, and the share of the loss left."""
    random = np.random.default_rng(1)
    targets = matrix @ random.normal(size=PARAMETERS)
    text = f"[study]\npairs = {pairs}\nseed = 1\n"
    text += "".join(f'[[parameter]]\nname = "{name}"\nstart = 0\nstep = 1\n' for name in NAMES)
    text += f'[[output]]\nname = "y"\ntarget = {targets.tolist()}\n' * has_outputs

    def read(setting: dict[str, float]) -> Any:
        values = matrix @ np.array([setting[name] for name in NAMES])
        values += NOISE * random.normal(size=OUTPUTS)
        return {"y": values.tolist()} if has_outputs else ((values - targets) ** 2).sum()

    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder) / "study.toml").write_text(text)
        command = [PROGRAM, "serve", str(study), "--stdio", "--no-journal", "--json"]
        pipe = subprocess.PIPE
        server = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        requests, replies = server.stdin, server.stdout
        assert requests and replies

        def call(**request: Any) -> Any:
            requests.write(json.dumps(request).encode() + b"\n")
            requests.flush()
            return json.loads(replies.readline())

        for _ in range(pairs):
            pair = call(op="ask")
            call(op="tell", id=pair["id"], plus=read(pair["plus"]), minus=read(pair["minus"]))
        requests.close()
        estimate = json.load(replies)["estimate"]
        usage = os.wait4(server.pid, 0)[2]
    misses = matrix @ np.array([estimate[name] for name in NAMES]) - targets
    left = float(misses @ misses / (targets @ targets))
    return (usage.ru_utime + usage.ru_stime) / pairs, usage.ru_maxrss / 1024, left


def main() -> None:
    random = np.random.default_rng(0)
    dense = random.normal(size=(OUTPUTS, PARAMETERS))
    sparse = scipy.sparse.csr_matrix(dense * (random.random(dense.shape) < TOUCHED / PARAMETERS))
    print("| plant | pairs | gap left | with one loss | time, against one loss | MB |")
    for name, matrix, pairs in ("sparse", sparse, 100), ("sparse", sparse, 600), (
        "dense", dense * np.sqrt(TOUCHED / PARAMETERS), 1000
    ):
        seconds, megabytes, left = serve(matrix, pairs, True)
        usual, _, usually_left = serve(matrix, pairs, False)
        cells = f"{left:.1g} | {usually_left:.1g} | {seconds / usual:.0f} | {megabytes:.0f}"
        print(f"| {name} | {pairs} | {cells} |", flush=True)
        print(f"{1e3 * seconds:.1f} ms against {1e3 * usual:.2f} ms", file=sys.stderr)


if __name__ == "__main__":
    main()
