"""The rules of docs/architecture.md about which folder may include which."""
import graphlib
import re
from pathlib import PurePosixPath

import pytest
from program import ROOT

# Lowest first: a role includes only those before it.
ROLES = {
    "engine": [
        "text", "numerics", "expression", "problem", "response", "verdict", "search", "methods",
        "optimiser",
    ],
    "adapters": [
        "system", "formats", "timing", "records", "safety", "sources", "running", "frontends",
    ],
}
DECLARED_INTERNALS = {"engine/text/text.hpp", "engine/optimiser/internal.hpp"}


def includes_of(top):
    for path in sorted((ROOT / top).rglob("*.[ch]pp")):
        for target in re.findall(r'^#include ["<]([^">]+)', path.read_text(), re.MULTILINE):
            yield PurePosixPath(path.relative_to(ROOT)), PurePosixPath(target)


def private_includes(top):
    return [(path, target) for path, target in includes_of(top) if target.parts[0] in ROLES]


@pytest.mark.parametrize("top", ROLES)
def test_a_role_includes_only_those_below_it(top):
    rank = ROLES[top].index
    for path, target in private_includes(top):
        assert path.parts[1] != "include", f"the public {path} includes the private {target}"
        if target.parts[0] == top:
            assert rank(target.parts[1]) <= rank(path.parts[1]), f"{path} includes {target}"


@pytest.mark.parametrize("top", ROLES)
def test_no_folders_include_each_other(top):
    folders = graphlib.TopologicalSorter()
    for path, target in private_includes(top):
        if path.parent != target.parent:
            folders.add(path.parent, target.parent)
    assert len(list(folders.static_order())) >= len(ROLES[top])


def test_the_engine_has_no_io_clock_or_thread():
    banned = re.compile(r"adapters|asio|chrono|thread|mutex|filesystem|[if]o?stream|cstdio|unistd")
    found = [(path.name, str(target)) for path, target in includes_of("engine")]
    # minimise() is its caller's loop, and so keeps the time limit.
    assert [one for one in found if banned.match(one[1])] == [("minimise.hpp", "chrono")]


def test_adapters_see_only_the_numerics_and_the_declared_internals():
    used = {
        str(target)
        for _, target in private_includes("adapters")
        if target.parts[0] == "engine" and target.parts[1] != "numerics"
    }
    assert used == DECLARED_INTERNALS


@pytest.mark.parametrize("family", ["engine/methods", "adapters/sources"])
def test_no_method_or_source_knows_another(family):
    for path, target in private_includes(family):
        if target.is_relative_to(family) and target.parts[2] != "kind":
            assert target.parts[2] == path.parts[2], f"{path} includes {target}"


def test_the_driver_knows_no_journal():
    for path, target in private_includes("adapters/running/driver"):
        assert not {"records", "session"} & set(target.parts), f"{path} includes {target}"


def test_the_tests_mirror_the_roles():
    for top, roles in ROLES.items():
        folders = {one.name for one in (ROOT / "tests" / top).iterdir() if one.is_dir()}
        assert folders - {"__pycache__"} <= set(roles)


def test_a_snapshot_lists_every_member_or_says_that_it_is_not_kept():
    listings = re.compile(r"// Not kept:.*?\.\n|void persist\([^;]*?\{.*?\}\n", re.DOTALL)
    classes = re.compile(r"^class \w+[^;{]*\{\n.*?^\};", re.DOTALL | re.MULTILINE)
    checked = 0
    for path in (ROOT / "engine").rglob("*.[ch]pp"):
        for text in classes.findall(path.read_text()):
            listed = " ".join(listings.findall(text))
            if listed:
                checked += 1
                members = set(re.findall(r"\b[a-z]\w*_\b", text))
                assert members <= set(re.findall(r"\w+", listed)), path
    assert checked > 30
