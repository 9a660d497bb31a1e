"""A cell model of someone else's, and cell models in saved files."""

import io
import json
import zipfile

import numpy as np
import pytest

import robustkit
from robustkit import KMRCD, MCD, MRCD, ComponentError, KMRCDClassifier, load, save
from robustkit.components import registry
from robustkit.testing import check_cell_model
from robustkit_defaults.cell_mixture.normals import Mixture
from tests.tables.tables import gaussian, shop


class Medians:
    def __init__(self, spread=1.4826):
        self.spread = spread

    def fit(self, cells):
        self.center = np.nanmedian(cells.numbers, axis=0)
        self.scale = self.spread * np.nanmedian(np.abs(cells.numbers - self.center), axis=0)
        return self

    def __call__(self, cells):
        expected = np.broadcast_to(self.center, cells.numbers.shape)
        return expected, (cells.numbers - expected) / self.scale


@pytest.fixture
def frame():
    frame = shop(np.random.default_rng(0), 120)
    frame.loc[0, "c"], frame.loc[1, "c"], frame.loc[2, "country"] = np.nan, 50, "Frnace"
    return frame


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "_default", robustkit.Registry())
    robustkit.register("cell_model", "medians", Medians)


@pytest.mark.mostly_slow
@pytest.mark.usefixtures("registered")
@pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])
def test_another_cell_model_is_used_and_saved(kind, frame, tmp_path):
    save(model := kind(cell_model="medians(spread=2)").fit(frame), tmp_path / "model.rkm")
    loaded = load(tmp_path / "model.rkm")
    assert loaded.model_.layout.table.cell_model.name == "medians(spread=2)"
    np.testing.assert_array_equal(loaded.distance(frame), model.distance(frame))
    cells = loaded.check_cells(frame)
    assert np.argwhere(cells.flagged.to_numpy()).tolist() == [[1, 2], [2, 4]]
    assert set(cells.expected["c"]) == {frame["c"][~model.outliers_].median()}
    assert model.outliers_[1:3].all()


@pytest.mark.usefixtures("registered")
def test_a_classifier_fills_holes_with_it(frame, tmp_path):
    X, y, given = frame.drop(columns="size"), frame["size"], Medians()
    save(KMRCDClassifier(cell_model=given).fit(X, y), tmp_path / "model.rkm")
    assert not hasattr(given, "center")
    model = load(tmp_path / "model.rkm")
    filled = X.fillna({"c": X["c"].median()})
    np.testing.assert_allclose(model.predict_proba(X), model.predict_proba(filled))


def test_without_one_only_complete_numbers_are_taken(frame):
    model = KMRCD(cell_model=None).fit(X := gaussian(np.random.default_rng(0), 60))
    np.testing.assert_allclose(model.explain(X).sum(axis=1), model.distances_**2)
    for refused in (lambda: model.check_cells(X), lambda: model.fit(frame)):
        with pytest.raises(ValueError, match="cell_model is None"):
            refused()


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (lambda e, r, c: e, "must return two matrices"),
        (lambda e, r, c: (e, r[:, :1]), "residuals of shape"),
        (lambda e, r, c: (c.numbers, r), "NaN"),
        (lambda e, r, c: (np.c_[e, c.codes + 9], r), "a level that its column does not have"),
        (lambda e, r, c: (e, 0 * r), "did not flag"),
        (lambda e, r, c: (e, 9 * r), "of sound cells"),
        (lambda e, r, c: (e + len(e), r), "otherwise alone"),
    ],
)
def test_the_check_names_the_broken_rule(spoil, rule):
    class Broken(Medians):
        def __call__(self, cells):
            return spoil(*super().__call__(cells), cells)

    check_cell_model(Medians())
    with pytest.raises(ComponentError, match=f"the cell model 'Broken' .*{rule}"):
        check_cell_model(Broken(), pickling=False)


def arrays_in(node):
    if isinstance(node, dict) and "file" in node:
        return [node["file"]]
    parts = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return [name for part in parts for name in arrays_in(part)]


@pytest.mark.slow
def test_a_damaged_mixture_is_refused(frame, tmp_path):
    save(KMRCD().fit(frame), path := tmp_path / "model.rkm")
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    table = json.loads(members["model.json"])["model"]["fitted"]["layout"]["table"]
    names = arrays_in(table["cells"])
    assert len(names) > 10
    for name in names:
        if not (array := np.load(io.BytesIO(members[name]))).size:
            continue
        for wrong in (array[..., 1:], array * np.nan):
            np.save(buffer := io.BytesIO(), wrong)
            with zipfile.ZipFile(path, "w") as archive:
                for member, data in (members | {name: buffer.getvalue()}).items():
                    archive.writestr(member, data)
            with pytest.raises(ValueError, match=r"cannot load .*damaged"):
                load(path)


def test_a_mixture_is_split_whatever_the_scales_of_its_columns():
    correlations = np.corrcoef(np.random.default_rng(0).normal(size=(4, 8)))
    scales = np.array([1e8, 1, 1e-4, 1e7])
    precision = np.linalg.inv(correlations) / np.outer(scales, scales)
    halves = Mixture(np.ones(1), np.zeros((1, 4)), precision[None]).split(100, 2)
    assert 0.3 < np.abs(halves.means / scales).max() <= 3
