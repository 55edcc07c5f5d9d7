from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._study import Array


@dataclass(frozen=True)
class Result:
    """The command line's result object, with SciPy's names beside its own."""

    state: str
    reason: str | None
    message: str
    pairs: int
    x: Array
    estimate: dict[str, float] | None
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
    skipped: int = 0
    start_loss: float | None = None
    measured_loss: float | None = None
    at_bound: list[str] = field(default_factory=list)
    extrapolated: bool = False
    lock_losses: list[dict[str, int | None]] = field(default_factory=list)

    @property
    def fun(self) -> float | None:
        return self.loss

    @property
    def success(self) -> bool:
        return self.state == "finished" and self.feasible

    @property
    def status(self) -> int:
        return 0 if self.success else 1

    @property
    def nit(self) -> int:
        return self.pairs

    @property
    def nfev(self) -> int:
        return 2 * self.pairs

    def __getitem__(self, key: str) -> Any:
        if not hasattr(self, key):
            raise KeyError(key)
        return getattr(self, key)


def result_from(fields: dict[str, Any], names: Sequence[str]) -> Result:
    estimate = fields["estimate"]
    if estimate is not None:
        estimate = fields["estimate"] = {name: estimate[name] for name in names}
    return Result(x=np.array([] if estimate is None else list(estimate.values())), **fields)
