import asyncio
import json
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dither
import numpy as np
import pytest
import scipy.optimize as so
from distributed import Client, LocalCluster
from program import records, study, wait_until

AWK = json.dumps(["awk", "BEGIN { print ({x} - 1)^2 + ({y} + 2)^2 }"])
COMMAND = f'[source]\nkind = "command"\ncommand = {AWK}\n'


def loss(x, best=(1, -2)):
    return np.sum((x - best) ** 2)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, top: top - x.sum(), "args": (1,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 1, "jac": lambda x: np.ones(2)}],
        so.LinearConstraint([[1, 1], [1, 0]], [-np.inf, -5], [1, 5], keep_feasible=True),
        so.NonlinearConstraint(lambda x: np.exp(x.sum()), 0, np.e),
    ],
)
@pytest.mark.parametrize(
    "bounds", [[(None, 0.25), (None, None)], so.Bounds([-np.inf, -np.inf], [0.25, np.inf])]
)
def test_it_is_a_scipy_method(constraints, bounds):
    noise = np.random.default_rng(1)
    found = so.minimize(
        lambda x, best: loss(x, best) + noise.normal(0, 0.05),
        [0, 0],
        args=((2, 2),),
        method=dither.minimize,
        bounds=bounds,
        constraints=constraints,
        options={"pairs": 200, "seed": 1},
    )
    assert found.success and found["nfev"] == 400
    assert found.x == pytest.approx([0.25, 0.75], abs=1e-3) and found.fun == pytest.approx(
        4.625, abs=0.1
    )


def test_failures_are_retried_and_then_raised():
    calls = iter(range(10**6))
    assert (
        dither.minimize(lambda x: np.nan if next(calls) == 5 else loss(x), [0, 0], pairs=20).failed
        == 1
    )
    with pytest.raises(KeyError):
        dither.minimize(lambda x: {}["missing"], [0])


def fails_beyond(x):
    if x[0] > 1.4:
        raise RuntimeError("no lock")
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2


def test_settings_that_keep_failing_are_skipped_by_every_driver():
    async def later(x):
        return fails_beyond(x)

    plan = dither.Study([dither.Parameter(name, 0) for name in "xy"], pairs=80, seed=1)
    with ThreadPoolExecutor(2) as pool:
        results = [
            dither.minimize(fails_beyond, [0, 0], pairs=80, seed=1),
            dither.minimize(fails_beyond, [0, 0], pairs=80, seed=1, executor=pool, in_flight=2),
            asyncio.run(dither.optimise_async(dither.Optimiser(plan), later)),
        ]
    for found in results:
        assert found.success and found.skipped > 0 and fails_beyond(found.x) < 1e-3


def test_a_function_that_has_died_raises_within_a_few_calls():
    calls = []

    def dies(x):
        calls.append(x)
        return loss(x) if len(calls) <= 40 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        dither.minimize(dies, [0, 0], pairs=1000, seed=1)
    assert len(calls) < 50


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_runs_a_function_or_a_command(tmp_path, pool):
    with pool(2) as executor:
        assert loss(dither.minimize(loss, [0, 0], pairs=60, seed=1, executor=executor).x) < 1e-4
        assert (
            loss(
                dither.minimize(
                    dither.Study.load(study(tmp_path, COMMAND)), executor=executor, in_flight=2
                ).x
            )
            < 1e-4
        )


def test_in_flight_pairs_really_overlap():
    together = threading.Barrier(4, timeout=30)
    with ThreadPoolExecutor(4) as executor:
        assert (
            dither.minimize(
                lambda x: together.wait(), [0], pairs=4, executor=executor, in_flight=4
            ).failed
            == 0
        )


def test_a_dask_worker_dies_and_nothing_is_lost_or_counted_twice(tmp_path):
    path = study(tmp_path, COMMAND, pairs=100, head="seed = 1\nin_flight = 8")
    told = iter(range(10**6))
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    ) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        found = dither.minimize(
            dither.Study.load(path),
            executor=client,
            journal=path.with_suffix(".journal"),
            callback=lambda _: next(told) == 30 and os.kill(victim, signal.SIGKILL),
        )
        client.wait_for_workers(2)
        assert victim not in client.run(os.getpid).values()
        assert dither.minimize(
            lambda x: x @ x, [1.0], pairs=20, executor=client.get_executor()
        ).success
    assert found.success and loss(found.x) < 1e-4
    assert sorted(one["id"] for one in records(path, "tell")) == list(range(1, 101))


def test_asyncio_with_a_timeout():
    calls = iter(range(10**6))

    async def measure(x):
        await asyncio.sleep(100 if next(calls) == 7 else 0)
        return loss(x)

    optimiser = dither.Optimiser(
        dither.Study([dither.Parameter(name, 0) for name in "xy"], pairs=60, seed=1, in_flight=4)
    )
    found = asyncio.run(dither.optimise_async(optimiser, measure, timeout=0.5))
    assert loss(found.x) < 1e-4 and found.failed == 1


def test_ctrl_c_interrupts_a_running_command(tmp_path):
    path = study(
        tmp_path,
        '[source]\nkind = "command"\ncommand = ["sh", "-c", "touch up; sleep 500", "{x}", "{y}"]',
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(
        target=lambda: wait_until((tmp_path / "up").exists) and os.kill(os.getpid(), signal.SIGINT)
    ).start()
    optimiser = dither.Optimiser(dither.Study.load(path))
    with pytest.raises(KeyboardInterrupt):
        dither.optimise(optimiser)
    signal.signal(signal.SIGINT, previous)
    assert optimiser.ask().id == 1
