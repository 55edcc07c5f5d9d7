from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ._journal import HasJournal, Journal
from ._study import Array


class _Fields(dict[str, Any]):
    """Stands in for SciPy's OptimizeResult where SciPy is not installed."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


_Base = _Fields
if not TYPE_CHECKING:
    try:
        from scipy.optimize import OptimizeResult as _Base
    except ImportError:
        pass

Intermediate = _Base
_MOST_ROWS = 20


@dataclass(repr=False, eq=False)
class Result(_Base, HasJournal):
    """The command line's result object, as a SciPy OptimizeResult."""

    state: str
    reason: str | None
    message: str
    pairs: int
    x: Array
    estimate: dict[str, Any] | None
    interval: dict[str, list[float] | None] | None
    feasible: bool
    loss: float | None
    noise_sd: float | None
    constraints: list[dict[str, Any]]
    method: str
    gains: dict[str, float]
    seed: int
    failed: int
    rejected: int
    no_effect: list[str]
    warnings: list[str]
    # A plain default would become a class attribute, and hide the dictionary's entry.
    skipped: int = field(default_factory=int)
    start_loss: float | None = field(default_factory=lambda: None)
    measured_loss: float | None = field(default_factory=lambda: None)
    at_bound: list[str] = field(default_factory=list)
    extrapolated: bool = field(default_factory=bool)
    lock_losses: list[dict[str, int | None]] = field(default_factory=list)
    withdrawn: int = field(default_factory=int)
    gain: dict[str, Any] | None = field(default_factory=lambda: None)
    interval_note: str = field(default_factory=str)
    choices: dict[str, list[dict[str, Any]]] | None = field(default_factory=lambda: None)
    outputs: dict[str, Any] | None = field(default_factory=lambda: None)
    output_details: dict[str, dict[str, Any]] | None = field(default_factory=lambda: None)
    context: dict[str, float | None] | None = field(default_factory=lambda: None)
    indistinct: list[dict[str, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        success = self.state == "finished" and self.feasible
        self.update(
            fun=self.loss,
            success=success,
            status=0 if success else 1,
            nit=self.pairs,
            nfev=2 * self.pairs + self.failed,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """The journal stays behind, since it is a file of this machine's."""
        return Result, tuple(vars(self).values()), None, None, iter(self.items())

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return {one.name: self[one.name] for one in fields(self)}

    def __dir__(self) -> list[str]:
        return [*self, "history", "plot", "report"]

    def __repr__(self) -> str:
        cause = self.message or (f"{self.reason} reached" if self.reason else "")
        lines = [f"{self.state} after {self.pairs} pairs{cause and ': '}{cause}"]
        if self.gain:
            lines.append("  gain on the start {value:.4g}  (95%: {low:.4g} to {high:.4g})".format(
                **self.gain))
        estimate = list((self.estimate or {}).items())
        width = max((len(name) for name, _ in estimate[:_MOST_ROWS]), default=0)
        for name, value in estimate[:_MOST_ROWS]:
            ends = (self.interval or {}).get(name)
            doubt = f"  (95%: {ends[0]:.4g} to {ends[1]:.4g})" if ends else ""
            for level in (self.choices or {}).get(name, ()):
                if level["value"] == value and level["chance"] is not None:
                    doubt = f"  (the best, with a chance of {level['chance']:.0%})"
            shown = value if isinstance(value, str) else f"{value:.4g}"
            lines.append(f"  {name:{width}} = {shown}{doubt}")
        if len(estimate) > _MOST_ROWS:
            lines.append(f"  and {len(estimate) - _MOST_ROWS} more")
        lines += [_output_line(name, self) for name in list(self.outputs or ())[:_MOST_ROWS]]
        if self.loss is not None:
            noise = "" if self.noise_sd is None else f", noise sd {self.noise_sd:.3g}"
            lines.append(f"  loss {self.loss:.4g}{noise}")
        if not self.feasible:
            lines.append("  the constraints are not shown to hold")
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(repr(self))


def _output_line(name: str, result: Result) -> str:
    value, details = result["outputs"][name], result["output_details"][name]
    miss = details["miss"]
    if isinstance(value, np.ndarray):
        known = [] if miss is None else miss[np.isfinite(miss)]
        rest = f", with an rms miss of {np.mean(np.square(known)) ** 0.5:.3g}" if len(known) else ""
        return f"  {name} has {value.size} values{rest}"
    rest = "" if miss is None else f"  (target {details['target']:.4g})"
    return f"  {name} has not been read" if value is None else f"  {name} reads {value:.4g}{rest}"


def result_from(given: dict[str, Any], names: Sequence[str], journal: Journal | None) -> Result:
    estimate = given["estimate"]
    if estimate is not None:
        estimate = given["estimate"] = {name: estimate[name] for name in names}
    x = [] if estimate is None else list(estimate.values())
    has_names = any(isinstance(value, str) for value in x)
    # SciPy cannot print a result that holds an empty dictionary.
    for key in "choices", "outputs", "output_details", "context":
        given[key] = given.get(key) or None
    for table in given["outputs"] or {}, *(given["output_details"] or {}).values():
        table |= {key: np.array(one, float) for key, one in table.items() if isinstance(one, list)}
    result = Result(x=np.array(x, dtype=object if has_names else float), **given)
    object.__setattr__(result, "_journal", journal)
    return result
