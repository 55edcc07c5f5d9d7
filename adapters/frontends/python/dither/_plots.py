"""The report's main charts, in matplotlib."""
import math
from typing import Any

import numpy as np

_COLUMNS = 3
_MOST_SLICES = 11
_PANEL_INCHES = (4.0, 3.0)
_MARKS = {"added": "go", "skipped": "r^", "withdrawn": "rx"}


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_readings(axes: Any, run: dict[str, Any]) -> None:
    if run["readings"]:
        axes.plot(*np.transpose(run["readings"]), ".", color="0.6", markersize=3, label="readings")
    elif run["losses"]:
        axes.plot(*np.transpose(run["losses"])[[0, 2]], ".", color="0.6", label="mean differences")
    low, high = axes.get_ylim()
    for kind, style in _MARKS.items():
        marks = [(pair, loss) for own, pair, loss in run["marks"] if own == kind]
        heights = [low if loss is None else np.clip(loss, low, high) for _, loss in marks]
        if marks:
            axes.plot([pair for pair, _ in marks], heights, style, label=kind)
    axes.set(xlabel="pair", ylabel="plus less minus" if run["compare"] else "loss")


def _draw_slice(axes: Any, parameter: dict[str, Any], label: str) -> None:
    cut = parameter["slice"]
    if cut["readings"]:
        axes.plot(*np.transpose(cut["readings"]), ".", color="0.6", markersize=3)
    if cut["curve"]:
        value, low, model, high = np.transpose(cut["curve"])
        axes.fill_between(value, low, high, alpha=0.2)
        axes.plot(value, model, label="model")
    if cut["means"]:
        value, low, mean, high = np.transpose(cut["means"])
        axes.errorbar(value, mean, high - mean, fmt="o", color="C1", label="means of readings")
    axes.axvline(parameter["estimate"], color="C2", label="answer")
    if "interval" in parameter:
        axes.axvspan(*parameter["interval"], color="C2", alpha=0.2)
    axes.set(xlabel=_plain(parameter["name"]), ylabel=label)
    if parameter["log"]:
        axes.set_xscale("log")


def draw(run: dict[str, Any]) -> Any:
    from matplotlib import pyplot

    sliced = [one for one in run["parameters"] if "slice" in one][:_MOST_SLICES]
    columns = min(_COLUMNS, 1 + len(sliced))
    rows = math.ceil((1 + len(sliced)) / columns)
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    _draw_readings(figure.add_subplot(rows, columns, 1), run)
    for place, parameter in enumerate(sliced, 2):
        label = "against the answer" if run["compare"] else "loss"
        _draw_slice(figure.add_subplot(rows, columns, place), parameter, label)
    for axes in figure.axes[:2]:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    return figure
