"""Speed and memory beside other programs, each as a ratio in one run."""
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import dither
import optuna
from problems import PROBLEMS
from program import FORMULA, PROGRAM, study


def cost(*command, **options):
    """Return the seconds that a command takes, and its peak memory in MiB."""
    began = time.perf_counter()
    # GNU time forks from a small process; a child of this one would inherit its peak.
    timed = subprocess.run(
        ["time", "-f", "%M", *map(str, command)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        check=True,
        **options,
    )
    return time.perf_counter() - began, int(timed.stderr.split()[-1]) / 1024


def show(what, ours, beside, unit="s"):
    print(f"{what:58}{ours:10.3f} {unit:3}{beside:10.3f} {unit:3}{ours / beside:8.3f}", flush=True)


def beside_optuna():
    problem = PROBLEMS["rosen-suzuki"]
    measure, optimiser, ours = problem.measure(1), dither.Optimiser(problem.study(1), False), 0
    while not optimiser.done:
        began = time.perf_counter()
        pair = optimiser.ask()
        ours += time.perf_counter() - began
        readings = measure(pair.plus), measure(pair.minus)
        began = time.perf_counter()
        optimiser.tell(pair, *readings)
        ours += time.perf_counter() - began
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    trials = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    began = time.perf_counter()
    for _ in range(2 * problem.pairs):
        trial = trials.ask()
        trials.tell(trial, sum(trial.suggest_float(f"x{i}", -5, 5) for i in range(4)))
    each = 1e6 / problem.pairs
    show(
        "auto, a pair from Python / two Optuna trials",
        ours * each,
        (time.perf_counter() - began) * each,
        "us",
    )


def beside_jq(folder):
    for method in ("auto", "spsa"):
        costs = {}
        for pairs in (100_000, 1_000_000):
            more = "".join(f'[[parameter]]\nname = "{name}"\nstart = 0\n' for name in "zw")
            rest = more + FORMULA.replace('^2"', '^2 + z^2 + w^2"') + f'[method]\nname = "{method}"'
            path = study(folder, rest, pairs, name=f"{method}{pairs}.toml")
            journal = path.with_suffix(".journal")
            cost(PROGRAM, "run", path)
            costs[pairs] = cost(PROGRAM, "replay", path, journal)
        jq = cost("jq", "-c", ".", journal)[0]
        show(f"{method}: replay of a million pairs / jq -c .", costs[1_000_000][0], jq)
        show(f"{method}: resume / jq -c .", cost(PROGRAM, "run", path)[0], jq)
        show(f"{method}: report / jq -c .", cost(PROGRAM, "report", journal)[0], jq)
        show(
            f"{method}: replay's memory / that for a tenth of the pairs",
            costs[1_000_000][1],
            costs[100_000][1],
            "MiB",
        )
        journal.unlink()


def beside_xargs(folder):
    command = ["awk", "BEGIN { print ARGV[1]^2 + ARGV[2]^2 }"]
    source = f'[source]\nkind = "command"\ncommand = {json.dumps([*command, "{x}", "{y}"])}'
    path = study(folder, source, 2000, "in_flight = 2")
    xargs = cost("xargs", "-P2", "-n2", *command, input="0.123456789 0.987654321\n" * 4000)[0]
    show(
        "command source, no journal / xargs -P2",
        cost(PROGRAM, "run", path, "--no-journal")[0],
        xargs,
    )
    show("command source, with its journal / xargs -P2", cost(PROGRAM, "run", path)[0], xargs)


def reading_a_study(folder):
    def seconds(size):
        tables = (
            f'[[parameter]]\nname = "p{i}"\nstart = 0\n[[constraint]]\nexpression = "p{i} <= 1"\n'
            for i in range(size)
        )
        path = study(folder, "".join(tables), name="large.toml")
        return min(cost(PROGRAM, "check", path)[0] for _ in range(3))

    show("reading 9,990 parameters and constraints / 999", seconds(9990), seconds(999))


if __name__ == "__main__":
    print(f"{'':58}{'ours':>10}{'beside':>14}{'ratio':>12}   ({os.cpu_count()} cores)")
    beside_optuna()
    for part in (beside_jq, beside_xargs, reading_a_study):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
