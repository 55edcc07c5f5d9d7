"""A journal from x86-64 Linux replays bit for bit on another platform, and the reverse."""
import pytest
from emulated import emulated_result
from program import result

LIMITS = """[[constraint]]
expression = "x0^2 + x1^2 <= 3"
[[constraint]]
expression = "x0 - x2 <= 1"
hard = true
"""
HEAT = '[[constraint]]\nmeasured = "heat"\nmax = 1\n'
SPSA = '[method]\nname = "spsa"\n'
LISTS = """[[parameter]]
name = "kind"
start = "b"
values = ["a", "b", "c"]
[[parameter]]
name = "size"
start = 2
values = [0.5, 2, 3]
"""
CONTEXT = '[[context]]\nname = "heat"\n'
OUTPUTS = '[[output]]\nname = "y"\ntarget = 1.5\n'
# The size, the pairs, keys of [study], keys of the last parameter, and other tables.
STUDIES = {
    "spsa": (70, 200, "", "", SPSA),
    "spsa-constrained": (
        4,
        300,
        "",
        "resolution = 0.25",
        SPSA.replace("[method]", LIMITS + "[method]"),
    ),
    "auto": (4, 300, "in_flight = 3", 'scale = "log"', LIMITS),
    "auto-measured": (3, 150, "", "resolution = 0.5", HEAT),
    "auto-12": (12, 150, "", "", ""),
    "auto-30": (30, 120, "", "", ""),
    "wide": (100, 600, "", "", LIMITS),
    "global": (2, 150, 'search = "global"', "", ""),
    "lists": (3, 60, "in_flight = 2", "", LISTS),
    "track": (5, 500, "track = true", "period = 8", ""),
    "realtime": (4, 300, "realtime = true", "", ""),
    "outputs": (4, 24, "", "", LIMITS + OUTPUTS),
    "outputs-70": (70, 24, "", "", OUTPUTS),
    "context": (3, 40, "", "", CONTEXT),
    "compare": (6, 400, "compare = true", "", LIMITS),
}


@pytest.mark.parametrize("name", STUDIES)
def test_each_replays_the_others_journal(tmp_path, name):
    size, pairs, head, last, tables = STUDIES[name]
    parameters = "".join(
        f'[[parameter]]\nname = "x{i}"\nstart = 0.5\nstep = 0.5\nmin = 0.1\nmax = 9\n'
        for i in range(size)
    )
    loss = (
        " + ".join(f"(x{i} - 1.3 + 0.2 * x{i - 1})^2" for i in range(1, size))
        + " + exp(x0) - 3 * x0"
    )
    source = f'[source]\nkind = "expression"\nloss = "{loss}"\nnoise_sd = 0.1\n'
    source += 'measured = { heat = "x0 * x1" }\nmeasured_noise_sd = 0.02\n' * (tables == HEAT)
    source += 'measured = { heat = "0" }\nmeasured_noise_sd = 1\n' * (tables == CONTEXT)
    if OUTPUTS in tables:
        outputs = [f"x{i} * sqrt(x{(i + 1) % size})" for i in range(size)]
        source = '[source]\nkind = "expression"\nmeasured_noise_sd = 0.02\n'
        source += f"measured.y = {outputs}\n"
    path = tmp_path / "study.toml"
    path.write_text(
        f"[study]\npairs = {pairs}\nseed = 7\n{head}\n{parameters}{last}\n{tables}{source}"
    )
    here = result("run", path, "--journal", tmp_path / "here")
    assert here["pairs"] == pairs
    assert emulated_result(tmp_path, "replay", "study.toml", "here") == here
    there = emulated_result(tmp_path, "run", "study.toml", "--journal", "there")
    assert result("replay", path, tmp_path / "there") == there == here
