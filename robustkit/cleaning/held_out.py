"""Which missing values the detector predicts well, as shown by known cells hidden from it."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from sklearn.base import clone

from robustkit.cleaning.fields import Field
from robustkit.cleaning.opinion import Opinion
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Indices, Mask, Vector

#: The most error that a sure fill may have, as a share of that of the median or commonest level.
_SURE = 1 / 3
#: Of at most so many rows, one in so many is held out of a second fit.
_MOST_ROWS, _ONE_IN = 1600, 4
#: The cells that are hidden in each column, and about how many in all columns.
_FEWEST_TRIALS, _MOST_TRIALS, _ALL_TRIALS = 15, 200, 3000
#: A level with fewer rows than this says no more than a missing value does.
_RARE = 5


def well_predicted(
    fields: Mapping[str, Field], cells: Mapping[str, Mask], opinion: Opinion
) -> dict[str, Mask]:
    """Mark those of the `cells` whose expected values can be relied on.

    In a trial, a held-out row loses a known cell, and all else that a row to be filled lacks.
    """
    X, sure = opinion.table, {name: np.zeros_like(marked) for name, marked in cells.items()}
    sample = evenly_spaced(np.arange(len(X)), _MOST_ROWS)
    held, lacking = sample[::_ONE_IN], _uninformative(X, fields, opinion.flagged)
    most = int(np.clip(_ALL_TRIALS / max(len(cells), 1), 2 * _FEWEST_TRIALS, _MOST_TRIALS))
    wanted, trials, tables = {}, {}, []
    for name in X.columns.intersection(list(cells), sort=False):
        wanted[name] = np.flatnonzero(cells[name][X.index])
        known = evenly_spaced(held[X[name].iloc[held].notna()], most)
        if len(wanted[name]) and len(known) >= _FEWEST_TRIALS:
            models = np.resize(evenly_spaced(wanted[name], most), most)
            rows = np.resize(known, most)
            trials[name] = (
                X.index[rows].to_numpy(),
                lacking[models] | X.iloc[rows].isna().to_numpy(),
            )
            tables.append(X.iloc[rows].mask(lacking[models]))
    if not trials:
        return sure
    training = X.iloc[np.setdiff1d(sample, held)]
    with warnings.catch_warnings(action="ignore"):  # The fit to all rows has given its warnings.
        detector = clone(opinion.detector).fit(training)
        checked = detector.check_cells(pd.concat(tables, ignore_index=True))
    for at, (name, (rows, hidden)) in enumerate(trials.items()):
        own = slice(at * most, (at + 1) * most)
        errors = _errors(fields[name], rows, checked.expected[name].iloc[own])
        hidden = hidden | checked.flagged.iloc[own].to_numpy(bool)
        sure[name][X.index[wanted[name]]] = _passed(errors, rows, hidden, lacking[wanted[name]])
    return sure


def _uninformative(X: pd.DataFrame, fields: Mapping[str, Field], flagged: Mask) -> Mask:
    """Mark missing values, cellwise outliers and rare levels. Covariates are never hidden."""
    lacking = (X.isna() | flagged) & X.columns.isin(list(fields))
    for name in X.select_dtypes("category").columns.intersection(list(fields)):
        lacking[name] |= X[name].isin(X[name].value_counts().loc[lambda n: n < _RARE].index)
    return lacking.to_numpy()


def _errors(field: Field, rows: Indices, expected: pd.Series) -> Vector:
    """Of each trial, in units of the mean error of the median or the commonest level."""
    true = field.values[rows]
    if field.is_numeric:
        errors = np.abs(expected.to_numpy(float) - true)
        usual = np.abs(true - np.median(true)).mean()
    else:
        errors = expected.to_numpy(object) != true
        usual = 1 - pd.Series(true).value_counts(normalize=True).max()
    return errors / usual if usual else np.full(len(rows), np.nan)


def _passed(errors: Vector, rows: Indices, hidden: Mask, lacking: Mask) -> Mask:
    """Mark the rows to be filled that have the columns with which the trials went well."""
    with np.errstate(all="ignore"):
        without, given = (errors @ x / x.sum(axis=0) for x in (hidden, ~hidden))
    needed = without > np.maximum(2 * given, _SURE)
    fair = ~hidden[:, needed].any(axis=1)
    count = len(np.unique(rows[fair]))
    if count < _FEWEST_TRIALS:
        return np.zeros(len(lacking), bool)
    is_accurate = errors[fair].mean() + errors[fair].std() / np.sqrt(count) <= _SURE
    # A row that is emptier than nearly all trials is not vouched for by them.
    is_tried = lacking.sum(axis=1) <= np.quantile(hidden[fair].sum(axis=1), 0.95)
    return is_accurate & is_tried & ~lacking[:, needed].any(axis=1)
