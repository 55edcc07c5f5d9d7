"""A run's journal, and the views of it: arrays, a frame, plots and the report."""
from __future__ import annotations

import contextlib
import html
import json
import os
import tempfile
import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import Error, InputError
from ._lists import Lists
from ._plots import draw
from ._study import Array, PathLike


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked worker must leave its parent's file alone.
        with contextlib.suppress(OSError):
            os.remove(path)


class Journal:
    """With no path it is a temporary file, which goes when the last result of its run does."""

    def __init__(self, path: PathLike | None, content: bytes = b"") -> None:
        self.is_temporary = path is None
        if path is None:
            with tempfile.NamedTemporaryFile(prefix="dither-", delete=False) as file:
                file.write(content)
            path = file.name
            weakref.finalize(self, _remove, path, os.getpid())
        self.path = os.path.abspath(path)

    @property
    def title(self) -> str:
        return "dither" if self.is_temporary else Path(self.path).stem

    def __deepcopy__(self, _memo: object) -> Journal:
        return self


def budget_in(journal: str) -> int | None:
    """The latest, which a run may have raised. Finding it replays the run."""
    budget: int | None = json.loads(_core.trace(journal, ""))["budget"]
    return budget


def _stacked(rows: list[Array]) -> Array:
    table = np.full((len(rows), max([1, *map(len, rows)])), np.nan)
    for row, values in zip(table, rows):
        row[:len(values)] = values
    return table[:, 0] if table.shape[1] == 1 else table


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every reading that counts, in the order told. `side` is "plus", "minus" or "added"."""

    names: list[str]
    id: NDArray[np.int64]
    side: NDArray[np.str_]
    x: Array
    loss: Array
    sd: Array
    measured: dict[str, Array]
    time: Array
    outputs: dict[str, Array] = field(default_factory=dict)  # A row for each reading, if a list.
    context: dict[str, Array] = field(default_factory=dict)
    notes: list[dict[str, str]] = field(default_factory=list)

    @classmethod
    def load(cls, journal: PathLike) -> History:
        document, channels, sides, cells, values, notes = _core.history(os.fspath(journal))
        study = json.loads(document)
        lists = Lists(study["parameter"])
        names, contexts = lists.names, [one["name"] for one in study.get("context", ())]
        table = cells.reshape(len(sides), len(("id", "time", "sd", *channels, *contexts, *names)))
        ids, time, sd, loss, *rest = table.T
        measured = dict(zip(channels[1:], rest))
        others = (
            {one["name"]: _stacked(rows) for one, rows in zip(study.get("output", ()), values)},
            dict(zip(contexts, rest[len(measured):])),
            [dict(one) for one in notes],
        )
        first_parameter = table.shape[1] - len(names)
        x = table[:, first_parameter:]
        if any(map(lists.is_named, names)):
            x = np.array([lists.values(row) for row in x], dtype=object).reshape(x.shape)
        return cls(
            names, ids.astype(np.int64), np.array(sides, str), x, loss, sd, measured, time, *others
        )

    def __len__(self) -> int:
        return len(self.loss)

    def __repr__(self) -> str:
        return f"<History of {len(self)} readings, in {len(self.names)} parameters>"

    def frame(self) -> Any:
        """A pandas DataFrame, with a row for each reading."""
        import pandas

        columns: dict[str, Any] = {"id": self.id, "side": self.side}
        columns |= dict(zip(self.names, self.x.T)) | {"loss": self.loss} | self.measured
        for name, table in self.outputs.items():
            lists = {f"{name}[{k}]": one for k, one in enumerate(table.T)} if table.ndim > 1 else {}
            columns |= lists or {name: table}
        columns |= self.context
        noted = dict.fromkeys(name for one in self.notes for name in one)
        for name, values in (
            ("sd", self.sd),
            ("time", pandas.to_datetime(self.time, unit="s")),
            *((name, [one.get(name) for one in self.notes]) for name in noted),
        ):
            while name in columns:
                name += "_"
            columns[name] = values
        return pandas.DataFrame(columns).infer_objects()


@dataclass(frozen=True, repr=False)
class Report:
    """One page that needs nothing else. A notebook shows it inline."""

    html: str

    def save(self, path: PathLike) -> None:
        """It replaces only an earlier report."""
        file = Path(path)
        opening = self.html.partition("\n")[0].encode()
        if file.is_file() and file.stat().st_size > 0:
            with file.open("rb") as existing:
                if existing.read(len(opening)) != opening:
                    raise InputError("bad-path", f"{file} exists and is not an earlier report")
        file.write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        return "<Report: save() it, or show it in a notebook>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox="allow-scripts" srcdoc="{html.escape(self.html)}" '
            'style="width: 100%; height: 60rem; border: 0"></iframe>'
        )


class HasJournal:
    """Each of these reads the journal as it now stands."""

    def _kept(self) -> Journal:
        journal: Journal | None = getattr(self, "_journal", None)
        if journal is None:
            raise Error("no-journal", "this run has no journal here; give it one with journal=")
        return journal

    def history(self) -> History:
        return History.load(self._kept().path)

    def report(self) -> Report:
        return Report(_core.report(self._kept().path, self._kept().title))

    def plot(self) -> Any:
        """A matplotlib Figure of the readings, and of slices through the answer."""
        return draw(json.loads(_core.trace(self._kept().path, self._kept().title)))
