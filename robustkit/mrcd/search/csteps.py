"""Concentration steps: replace a subset by the h rows nearest to it, until nothing improves."""

import time
from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from robustkit.mrcd.search.solvers import SubsetFit
from robustkit.numerics.arrays import Indices, Mask, Vector
from robustkit.runtime import parallel_map, track

MAX_STEPS = 500
#: A smaller gain in the objective is round-off: rows at equal distances are trading places.
_LEAST_GAIN = 1e-11


class Solver(Protocol):
    """What fits a subset, perhaps from the fit before it."""

    @property
    def cost(self) -> float: ...

    def fit(self, support: Mask, before: SubsetFit | None = None, /) -> SubsetFit: ...


@attrs.define(eq=False)
class Descent:
    """The C-steps from one start."""

    fit: SubsetFit
    #: The objective of the first subset, and after each step.
    trace: list[float]
    seconds: float


def lowest(values: Vector, h: int) -> Mask:
    """Mark the `h` lowest values; among equal ones, the first."""
    if h == 0:
        return np.zeros(len(values), dtype=bool)
    threshold = np.partition(values, h - 1)[h - 1]
    mask = values <= threshold
    if excess := np.count_nonzero(mask) - h:
        mask[np.flatnonzero(values == threshold)[-excess:]] = False
    return mask


def mask_of(rows: Indices, n: int) -> Mask:
    mask = np.zeros(n, dtype=bool)
    mask[rows] = True
    return mask


def concentrate(
    solver: Solver, supports: Sequence[Mask], max_steps: int = MAX_STEPS
) -> list[Descent]:
    """Run C-steps from each of the subsets.

    The starts advance in rounds, and a subset that one of them has reached is not fitted again.
    What is shared thus depends on the data alone, never on which thread was faster.
    """
    fitted = _Fitted(solver)
    firsts = fitted.get([(support, None) for support in supports])
    descents = active = [Descent(fit, [fit.objective], seconds) for fit, seconds in firsts]
    for _ in track(range(max_steps), "C-steps"):
        steps = [(lowest(d.fit.squared, d.fit.size), d.fit) for d in active]
        moved = []
        for descent, (fit, seconds) in zip(active, fitted.get(steps), strict=True):
            if improves(fit.objective, descent.fit.objective):
                descent.fit = fit
                descent.trace.append(fit.objective)
                descent.seconds += seconds
                moved.append(descent)
        if not (active := moved):
            break
        fitted.keep_recent(8 * len(supports), [descent.fit for descent in active])
    return descents


def improves(objective: Any, before: Any) -> Any:
    return objective < before - _LEAST_GAIN * abs(objective)


def best_of(descents: Sequence[Descent]) -> Descent:
    return min(descents, key=lambda descent: descent.fit.objective)


@attrs.define
class _Fitted:
    """Recent fits by subset, with the seconds that each took."""

    solver: Solver
    _known: dict[bytes, tuple[SubsetFit, float]] = attrs.field(factory=dict)

    def get(self, steps: Sequence[tuple[Mask, SubsetFit | None]]) -> list[tuple[SubsetFit, float]]:
        keys = [_key(support) for support, _ in steps]
        new = {key: step for key, step in zip(keys, steps, strict=True) if key not in self._known}
        fits = parallel_map(self._timed, list(new.values()), cost=self.solver.cost)
        self._known.update(zip(new, fits, strict=True))
        return [self._known[key] for key in keys]

    def keep_recent(self, count: int, current: list[SubsetFit]) -> None:
        wanted = {*list(self._known)[-count:], *(_key(fit.support) for fit in current)}
        self._known = {key: value for key, value in self._known.items() if key in wanted}

    def _timed(self, step: tuple[Mask, SubsetFit | None]) -> tuple[SubsetFit, float]:
        began = time.perf_counter()
        return self.solver.fit(*step), time.perf_counter() - began


def _key(support: Mask) -> bytes:
    return np.packbits(support).tobytes()
