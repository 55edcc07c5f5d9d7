"""With few readings: the share of the start's regret that is left, beside the field's tools."""

import argparse
import logging
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import dither
import matplotlib
import numpy as np
import optuna
from matplotlib.figure import Figure
from short_tasks import TASKS, Task, unit_box

optuna.logging.set_verbosity(optuna.logging.ERROR)


def optimiser_for(task, seed):
    study = dither.Study(task.parameters, pairs=task.readings // 2, seed=seed, search=task.search)
    return dither.Optimiser(study, False)


def with_dither(task, seed):
    return list(dither.optimise(optimiser_for(task, seed), task.meter(seed)).x)


def suggest(trial, one):
    if not one.values:
        return trial.suggest_float(one.name, one.min, one.max)
    if isinstance(one.start, str):
        return trial.suggest_categorical(one.name, one.values)
    return one.values[trial.suggest_int(one.name, 0, len(one.values) - 1)]


def with_optuna(sampler, task, seed):
    """Its first trial is the start, and its answer is its best trial."""
    trials, read = optuna.create_study(sampler=sampler), task.meter(seed)
    is_ranked = [one.values and not isinstance(one.start, str) for one in task.parameters]
    trials.enqueue_trial(
        {
            one.name: one.values.index(one.start) if ranked else one.start
            for one, ranked in zip(task.parameters, is_ranked)
        }
    )
    trials.optimize(lambda t: read([suggest(t, one) for one in task.parameters]), task.readings)
    best = optuna.trial.FixedTrial(trials.best_params)
    return [suggest(best, one) for one in task.parameters]


def with_pybads(task, seed):
    """It is told the size of the noise."""
    from pybads import BADS

    low, high = np.zeros(len(task.start)), np.ones(len(task.start))
    options = {
        "max_fun_evals": task.readings,
        "uncertainty_handling": True,
        "noise_size": task.noise_sd,
        "noise_final_samples": 1,
        "random_seed": seed,
        "display": "off",
    }
    read = task.meter(seed)
    search = BADS(read, np.array(task.start), low, high, low + 0.05, high - 0.05, options=options)
    return np.ravel(search.optimize()["x"])


def with_xopt(task, seed):
    """An upper confidence bound after the start and four random points; then its model's best."""
    import torch
    from xopt import VOCS, Evaluator, Xopt
    from xopt.generators.bayesian import UpperConfidenceBoundGenerator

    torch.manual_seed(seed)
    names, read = [one.name for one in task.parameters], task.meter(seed)
    vocs = VOCS(variables={name: [0, 1] for name in names}, objectives={"loss": "MINIMIZE"})
    generator = UpperConfidenceBoundGenerator(vocs=vocs)
    generator.gp_constructor.use_low_noise_prior = False
    evaluator = Evaluator(function=lambda given: {"loss": read([given[name] for name in names])})
    run = Xopt(generator=generator, evaluator=evaluator)
    first = [task.start, *np.random.default_rng(seed).uniform(0, 1, (4, len(names)))]
    for x in first:
        run.evaluate_data(dict(zip(names, x)))
    for _ in range(task.readings - len(first)):
        run.step()
    run.generator.train_model()
    return run.generator.get_optimum()[names].to_numpy()[0]


METHODS = {
    "dither": with_dither,
    "Optuna GP": lambda task, seed: with_optuna(optuna.samplers.GPSampler(seed=seed), task, seed),
    "Optuna TPE": lambda task, seed: with_optuna(optuna.samplers.TPESampler(seed=seed), task, seed),
    "PyBADS": with_pybads,
    "Xopt": with_xopt,
}
TAKE_NO_NAMES = {"PyBADS", "Xopt"}


def gap_of(job):
    name, method, seed = job
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    task = TASKS[name](seed)
    return task.gap(METHODS[method](task, seed))


def gaps(seeds):
    """By task and method, a list with one for each seed."""
    jobs = [
        (name, method, seed)
        for name, make in TASKS.items()
        for method in METHODS
        for seed in range(1, seeds + 1)
        if not (make(1).has_lists and method in TAKE_NO_NAMES)
    ]
    found = {name: {} for name in TASKS}
    with ProcessPoolExecutor() as workers:
        for (name, method, _), gap in zip(jobs, workers.map(gap_of, jobs)):
            found[name].setdefault(method, []).append(gap)
    return found


def draw(found, path):
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "dither"})
    figure = Figure(figsize=(7, 3.8), layout="tight")
    axes = figure.subplots()
    for k, (method, marker) in enumerate(zip(METHODS, "osD^v")):
        runs = {
            at + (k - 2) / 8: row[method] for at, row in enumerate(found.values()) if method in row
        }
        axes.vlines(
            list(runs), *([pick(one) for one in runs.values()] for pick in (min, max)), f"C{k}"
        )
        means = [statistics.geometric_mean(one) for one in runs.values()]
        axes.semilogy(list(runs), means, marker, color=f"C{k}", label=method)
    labels = [f"{name}\n{TASKS[name](1).readings} readings" for name in found]
    axes.set(xticks=range(len(found)), xticklabels=labels, ylabel="share of the gap that is left")
    axes.grid(axis="y", color="0.9")
    axes.legend(frameon=False, ncols=len(METHODS), loc="lower center", bbox_to_anchor=(0.5, 1))
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def time_a_pair():
    """Up to 200 readings of 12 parameters, of which the last ten are timed."""
    best, timed = np.linspace(0.3, 0.7, 12), 10
    task = Task(
        unit_box([0.5] * 12), 200, lambda x: 1 - np.exp(-np.sum((x - best) ** 2)), 0.02, "global"
    )
    read, optimiser = task.meter(1), optimiser_for(task, 1)
    trials = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=1, n_startup_trials=188))

    def our_pair():
        pair = optimiser.ask()
        optimiser.tell(pair, read(pair.plus), read(pair.minus))

    def their_trial():
        trials.optimize(lambda t: read(np.array([suggest(t, one) for one in task.parameters])), 1)

    seconds = []
    for step, readings in (our_pair, 2), (their_trial, 1):
        # The last pair is left out, since none is planned after it.
        for _ in range((task.readings - timed - 2) // readings + 1 - readings // 2):
            step()
        began = time.process_time()
        for _ in range(timed // readings):
            step()
        seconds.append((time.process_time() - began) / (timed // readings))
    ours, theirs = seconds
    print(f"a pair takes {1000 * ours:.1f} ms, and one trial of Optuna's GP {1000 * theirs:.0f} ms")
    print(f"ratio {ours / theirs:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--plot", metavar="FILE.svg")
    parser.add_argument("--time", action="store_true", help="time a pair instead")
    given = parser.parse_args()
    if given.time:
        return time_a_pair()
    found = gaps(given.seeds)
    print("| task | readings |", " | ".join(METHODS), "|")
    for name, row in found.items():
        cells = (
            f"{statistics.geometric_mean(row[one]):.2g}" if one in row else "" for one in METHODS
        )
        print(f"| {name} | {TASKS[name](1).readings} |", " | ".join(cells), "|")
    if given.plot:
        draw(found, given.plot)


if __name__ == "__main__":
    main()
