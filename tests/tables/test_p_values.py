"""P-values and cutoffs of tables with holes and categories."""

import numpy as np
import pytest

import robustkit
from robustkit import KMRCD, MCD, MRCD
from tests.tables.tables import shop

pytestmark = pytest.mark.filterwarnings("ignore::robustkit.LeftOutWarning")


def untidy(seed, n=400):
    """The first eight rows have a wrong category, and the next four have no numbers."""
    frame = shop(rng := np.random.default_rng(seed), n)
    frame = frame.mask((rng.random(frame.shape) < 0.08) & (frame.index >= 8)[:, None])
    frame.loc[:3, ["country", "currency"]] = ["Frnace", "euro"]
    frame.loc[4:7, ["a", "b", "c", "size"]] = [[-6, 6, c / 4, "large"] for c in range(4)]
    frame.loc[8:11, ["a", "b", "c"]] = np.nan
    return frame


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])
def test_contamination_counts_the_rows_with_wrong_categories(kind):
    model = kind(cutoff="contamination(0.1)").fit(untidy(0))
    assert model.outliers_.sum() == 40
    assert model.outliers_[:8].all()


@pytest.mark.slow
def test_p_values_do_not_depend_on_the_level_and_decide_the_flags():
    frame = untidy(0)
    p = KMRCD().fit(frame).p_values_
    assert p[:8].max() < 0.01
    for level in (0.9, 0.9999):
        model = KMRCD(cutoff=f"auto(level={level})").fit(frame)
        np.testing.assert_allclose(model.p_values_, p)
        np.testing.assert_array_equal(model.outliers_, p <= 1 - level)


def test_fdr_is_the_rule_of_benjamini_and_hochberg_on_all_rows():
    model = KMRCD(cutoff="fdr(0.2)").fit(frame := untidy(0))
    ordered = np.sort(model.p_values_)
    count = np.flatnonzero(ordered <= 0.2 * np.arange(1, 401) / 400).max() + 1
    assert model.outliers_.sum() == count >= 8
    np.testing.assert_array_equal(model.predict(frame) == -1, model.outliers_)


def test_under_novelty_the_odd_categories_of_the_fit_are_regular(tmp_path):
    def draw(seed, n):
        frame = shop(rng := np.random.default_rng(seed), n)
        odd = (rng.random(n) < 0.03) & (frame["currency"] == "euro")
        frame.loc[odd, "size"] = rng.choice(["Small", "Medium", "Large"], odd.sum())
        return frame.mask(rng.random(frame.shape) < 0.05)

    model, new = KMRCD(novelty=True).fit(draw(0, 600)), draw(1, 2000)
    assert model.outliers_.mean() <= 0.01
    p = model.p_values(new)
    assert (p <= 0.01).mean() < 0.02
    assert 0.07 < (p <= 0.1).mean() < 0.13
    robustkit.save(model, tmp_path / "model.rkm")
    np.testing.assert_array_equal(robustkit.load(tmp_path / "model.rkm").p_values(new), p)
