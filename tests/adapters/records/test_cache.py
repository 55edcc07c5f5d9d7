"""The cache that spares ask and tell a replay must never change what they do."""
import json
import os
import shutil

import pytest
from program import FORMULA, dither, records, result, study


@pytest.fixture(scope="module")
def long_journal(tmp_path_factory):
    path = study(tmp_path_factory.mktemp("long"), pairs=3000)
    dither("run", path)
    return path.with_suffix(".journal")


@pytest.fixture
def cached(tmp_path, long_journal):
    """A long run with room for more, and a fresh cache of it."""
    shutil.copy(long_journal, tmp_path)
    path = study(tmp_path, pairs=4000)
    step(path)
    assert cache_of(path).is_file()
    return path


def cache_of(path):
    return path.with_suffix(".journal.cache")


def step(path):
    pair = json.loads(dither("ask", path).stdout)
    dither("tell", path, pair["id"], 0.25, pair["id"] % 3 / 4)
    return pair


def same_as_without_cache(path, steps=3):
    twin = path.parent / "twin" / path.name
    twin.parent.mkdir()
    for suffix in (".toml", ".journal"):
        shutil.copy(path.with_suffix(suffix), twin.parent)
    cache_of(twin).mkdir()  # So that none can be written.
    return all(step(path) == step(twin) for _ in range(steps)) and (
        result("status", path) == result("status", twin)
    )


def test_it_changes_nothing(cached):
    assert same_as_without_cache(cached, steps=20)
    dither("replay", cached, cached.with_suffix(".journal"))


DAMAGE = {
    "deleted": lambda path, data: None,
    "empty": lambda path, data: path.write_bytes(b""),
    "cut": lambda path, data: path.write_bytes(data[: len(data) // 2]),
    "flipped": lambda path, data: path.write_bytes(data[:999] + b"\xa5\x5a" + data[1001:]),
    "zeros": lambda path, data: path.write_bytes(bytes(len(data))),
    "pipe": lambda path, data: os.mkfifo(path),
    "link": lambda path, data: path.symlink_to("study.toml"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_it_does_no_harm(cached, damage):
    data, text = cache_of(cached).read_bytes(), cached.read_text()
    cache_of(cached).unlink()
    DAMAGE[damage](cache_of(cached), data)
    assert same_as_without_cache(cached)
    assert cached.read_text() == text


def test_it_is_ignored_if_the_journal_was_cut_back_or_replaced(cached):
    journal = cached.with_suffix(".journal")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:101]))
    assert step(cached)["id"] == 51
    stale = cache_of(cached).read_bytes()
    journal.unlink()
    dither("run", study(cached.parent, FORMULA, pairs=3500, head="seed = 2"))
    study(cached.parent, pairs=4000, head="seed = 2")
    cache_of(cached).write_bytes(stale)
    assert same_as_without_cache(cached)


def test_it_follows_what_another_command_has_appended(cached):
    dither("run", cached)
    study(cached.parent, pairs=5000)
    assert same_as_without_cache(cached)
    assert len(records(cached, "tell")) == 4003


def test_it_hides_no_damage_to_the_journal(cached):
    journal = cached.with_suffix(".journal")
    with journal.open("r+b") as file:
        file.seek(5000)
        file.write(b"#")
    assert "damaged" in dither("ask", cached, status=None).stderr
