"""The odds that a category is another one, badly written."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from robustkit.cleaning.fields import Field, Suspicion
from robustkit.cleaning.forecasts import chance_alike, normal_scores
from robustkit.cleaning.slips import CheckedRepair, Suspects, proposals
from robustkit.numerics.arrays import Matrix

#: Rows that are less like those of the level meant than this count against the error.
_UNLIKE = 1e-3
_CLEAR, _MOST_COLUMNS = 0.8, 200


def suspicions(fields: Sequence[Field], repairs: Sequence[CheckedRepair]) -> Iterator[Suspicion]:
    @functools.cache
    def scores() -> Matrix:
        numbers = [field.values for field in fields if field.is_numeric][:_MOST_COLUMNS]
        return np.array(list(map(normal_scores, numbers))).reshape(-1, len(fields[0].values)).T

    for field in fields:
        if field.is_numeric or not field.present.any():
            continue
        for spelling, candidates in _candidates(field, repairs).items():
            rows = np.flatnonzero(field.values == spelling)
            meant = max(sorted(candidates, key=str), key=lambda level: candidates[level][0])
            prior, slip = candidates[meant]
            total = sum(odds for odds, _ in candidates.values())
            reference = field.values == meant if meant else np.zeros(len(field.values), bool)
            odds = total * min(1, chance_alike(scores()[rows], scores()[reference]) / _UNLIKE)
            for row in rows.tolist() if odds >= 1 else ():
                yield Suspicion(row, field.name, meant, slip, odds, prior >= _CLEAR * total)


def _candidates(
    field: Field, repairs: Sequence[CheckedRepair]
) -> dict[str, dict[str | None, tuple[float, str]]]:
    """For each spelling, what it could stand for, with its likeliest error's prior and name."""
    cells = field.values[field.present]
    spellings = np.array(sorted(set(cells)), dtype=object)
    found: dict[str, dict[str | None, tuple[float, str]]] = {}
    for slip in proposals(repairs, Suspects(field.name, spellings, cells)):
        for i in np.flatnonzero(slip.prior):
            own = found.setdefault(spellings[i], {})
            meant = None if slip.meant is None else slip.meant[i]
            own[meant] = max(own.get(meant, (0.0, "")), (float(slip.prior[i]), slip.name))
    return found
