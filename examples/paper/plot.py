"""Draw a CSV's later columns against its first, on log axes: plot.py OUT.svg Y_LABEL < table."""
import csv
import sys

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter


def main() -> None:
    names, *rows = csv.reader(sys.stdin)
    x, *curves = zip(*([float(cell) for cell in row] for row in rows))
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "dither"})
    figure = Figure(figsize=(7, 3.8), layout="tight")
    axes = figure.subplots()
    for name, curve in zip(names[1:], curves):
        axes.loglog(x, curve, label=name)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=names[0], ylabel=sys.argv[2])
    axes.grid(color="0.9")
    axes.legend(frameon=False)
    figure.savefig(sys.argv[1], metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
