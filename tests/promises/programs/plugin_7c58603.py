"""A plugin with one component for each hook that the third release added, and its program."""

import numpy as np
import pandas as pd

import robustkit
from robustkit import testing
from robustkit.numerics import NullDistribution
from robustkit.studies import Study


class Medians:
    """Each number against the median of its column."""

    def fit(self, cells):
        self.center = np.nanmedian(cells.numbers, axis=0)
        self.scale = 1.4826 * np.nanmedian(np.abs(cells.numbers - self.center), axis=0)
        return self

    def __call__(self, cells):
        expected = np.broadcast_to(self.center, cells.numbers.shape)
        return expected, (cells.numbers - expected) / self.scale


class Level:
    """A column against its median, whatever is given."""

    def fit(self, given, y):
        self.center = float(np.median(y))
        self.scale = float(1.4826 * np.median(np.abs(y - self.center)))
        return self

    def __call__(self, given, y):
        return (y - self.center) / self.scale, lambda scores: self.center + self.scale * scores


def all_rows(space, h):
    return np.arange(len(space.coordinates))


def nine_tenths(fit):
    return fit.distances <= np.quantile(fit.distances, 0.9)


def exponential(distances, evidence):
    return NullDistribution.of_law(lambda p: -np.log2(p) * np.median(distances))


def together(flagged, regular):
    return np.zeros(len(flagged), int)


def shorter(training, batch):
    if 2 * batch.rows >= training.rows:
        return []
    return [robustkit.BatchFinding(None, "short", batch.rows / training.rows, 0.0, "Few rows.")]


def glucose_units(suspects):
    if suspects.is_numeric and "glucose" in suspects.column:
        yield robustkit.Slip("mg/dL among mmol/L", suspects.values / 18.016, prior=0.5)


def top_share(data, found, k=10):
    return data.outliers[np.argsort(-found.scores)[:k]].mean()


top_share.higher_is_better = True


@robustkit.hookimpl
def robustkit_cell_models():
    return {"medians": Medians}


@robustkit.hookimpl
def robustkit_contexts():
    return {"level": Level}


@robustkit.hookimpl
def robustkit_screens():
    return {"all_rows": lambda: all_rows}


@robustkit.hookimpl
def robustkit_reweightings():
    return {"nine_tenths": lambda: nine_tenths}


@robustkit.hookimpl
def robustkit_calibrations():
    return {"exponential": lambda: exponential}


@robustkit.hookimpl
def robustkit_groupings():
    return {"together": lambda: together}


@robustkit.hookimpl
def robustkit_batch_checks():
    return {"shorter": lambda: shorter}


@robustkit.hookimpl
def robustkit_repairs():
    return {"glucose_units": lambda: glucose_units}


@robustkit.hookimpl
def robustkit_metrics():
    return {"top_share": lambda: top_share}


def use_the_steps(table):
    steps = {"screen": "all_rows", "reweighting": "nine_tenths", "calibration": "exponential"}
    model = robustkit.KMRCD(cell_model="medians", grouping="together", **steps).fit(table)
    assert {step: model.describe()[step] for step in steps} == steps
    assert model.groups_[0] == model.groups_[1] == 0
    robustkit.save(model, "third.rkm")
    expected = robustkit.load("third.rkm").check_cells(table).expected
    assert np.allclose(expected["glucose"], table["glucose"].median(), atol=0.2)
    assert [found.kind for found in model.check_batch(table[:20], check="shorter")] == ["short"]
    in_context = robustkit.KMRCD(given=["pulse"], context="level").fit(table)
    assert in_context.describe()["context"] == "level"
    assert in_context.outliers_[0]


def run():
    rows = np.random.default_rng(0).normal([5, 70, 170], [0.4, 5, 8], (60, 3)).round(1)
    rows[0, 0], rows[1, 2] = 90.1, 900
    table = pd.DataFrame(rows, columns=["glucose", "pulse", "height"])
    use_the_steps(table)
    changes = robustkit.clean(table, repairs=["glucose_units"]).changes
    assert changes[["row", "column", "new"]].to_numpy().tolist() == [[0, "glucose", 5.0]]
    results = Study("toy_arcs(n=60)", "lof", "top_share(k=5)", replications=1).run(n_jobs=1)
    assert 0 <= results.frame["top_share_5"].item() <= 1
    testing.check_cell_model(Medians())
    testing.check_context(Level())
    testing.check_screen(all_rows)
    testing.check_reweighting(nine_tenths)
    testing.check_calibration(exponential)
    testing.check_grouping(together)
    testing.check_batch_check(shorter)
    testing.check_repair(glucose_units)
    testing.check_metric(top_share)
