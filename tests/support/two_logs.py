"""A log of settings and a log of samples, of a bowl that lags."""
import math
import random

from program import bowl

BEGAN = 1_798_000_000.0


def scattered(count=60, seed=1):
    draw = random.Random(seed)
    return [
        {"x": round(draw.uniform(-1, 3), 3), "y": round(draw.uniform(-4, 0), 3)}
        for _ in range(count)
    ]


def write_logs(
    folder,
    settings,
    delay=0.4,
    jitter=0.0,
    stamp=lambda t: f"{t:.4f}",
    noise=0.1,
    lag=0.05,
    hold=1,
    decimals=6,
):
    """One move a second, and 100 samples. The samples begin well before the moves."""
    draw = random.Random(2)
    times = [BEGAN + k + draw.uniform(-jitter, jitter) for k in range(len(settings))]
    rows = [f"{time:.3f},{one['x']!r},{one['y']!r}" for time, one in zip(times, settings)]
    (folder / "settings.csv").write_text("\n".join(["time,x,y", *rows, ""]))
    rows, shown, made = ["time,loss"], 5.0, 0
    for tick in range(-1500, 100 * len(settings) + 700):
        while made < len(times) and times[made] + delay <= BEGAN + tick / 100:
            made += 1
        aim = bowl(settings[made - 1]) if made else 5.0
        shown = aim + math.exp(-0.01 / lag) * (shown - aim)
        if tick % hold == 0 or len(rows) == 1:
            sample = shown + draw.gauss(0, noise)
        rows.append(f"{stamp(BEGAN + tick / 100)},{sample:.{decimals}f}")
    (folder / "samples.csv").write_text("\n".join([*rows, ""]))
    return folder / "samples.csv", "--settings", folder / "settings.csv"
