import numpy as np
import pandas as pd
import pytest

import robustkit
from robustkit import KMRCD
from robustkit.testing import check_kernel
from robustkit_categorical import Mixed, Overlap


def animals(n=240, shares=(1 / 3, 1 / 3, 1 / 3)):
    """Row 0 has another species' size, row 1 a species of its own, and row 2 a wild mass."""
    rng = np.random.default_rng(0)
    group = rng.choice(3, n, p=shares)
    group[0] = 0
    table = pd.DataFrame(rng.normal(size=(n, 2)) + 6 * group[:, None], columns=["length", "mass"])
    table["species"] = np.array(["mouse", "cat", "dog"])[group]
    table.loc[:1, "species"] = ["dog", "emu"]
    table.loc[1, ["length", "mass"]] = 6.0 * group[1]
    table.loc[2, "mass"] = 60
    return table


@pytest.mark.parametrize("spec", ["overlap", "mixed", "mixed('x', kernel=linear, weight=0.2)"])
def test_conforms(spec):
    check_kernel(spec)


def test_overlap_is_the_share_of_equal_cells_and_missing_is_a_category():
    X = [["a", 1, None], ["a", 2, np.nan], ["b", 2.0, "x"]]
    assert 3 * Overlap()(X, X) == pytest.approx(np.array([[3, 2, 0], [2, 3, 1], [0, 1, 3]]))


def test_overlap_flags_a_rare_combination_of_common_values():
    rows = [["paris", "fr", "eur"], ["rome", "it", "eur"], ["oslo", "no", "nok"]] * 30
    table = pd.DataFrame([["oslo", "it", "eur"], *rows], columns=["city", "country", "money"])
    table["day"] = np.random.default_rng(0).choice(["weekday", "weekend"], len(table))
    model = KMRCD(kernel="overlap").fit(table)
    assert model.outliers_[0]
    assert model.distances_[0] > 2 * model.distances_[1:].max()


def test_mixed_is_the_weighted_sum():
    table = animals(30)
    K = Mixed(kernel="linear", weight=0.25).fit(table)(table, table)
    numbers = table[["length", "mass"]].to_numpy()
    center, scale = robustkit.default_registry().resolve("scaler", "mcd")(numbers)
    Z, species = (numbers - center) / scale, table["species"].to_numpy(object)
    assert pytest.approx(0.25 * (species[:, None] == species) + 0.75 * Z @ Z.T) == K


def test_mixed_finds_what_numbers_alone_cannot():
    table = animals()
    flagged = KMRCD(kernel="mixed").fit(table).outliers_
    assert flagged[:3].all()
    assert flagged[3:].mean() < 0.04
    assert not KMRCD().fit(table[["length", "mass"]]).outliers_[:2].any()


def test_a_minority_category_is_not_flagged_as_a_whole():
    table = animals(shares=(0.5, 0.38, 0.12))
    model = KMRCD(kernel="mixed").fit(table)
    assert model.outliers_[:3].all()
    assert model.outliers_[3:].mean() < 0.04
    assert KMRCD(kernel="mixed", support_fraction=0.75).fit(table).outliers_.mean() > 0.1


def test_units_and_containers_do_not_matter():
    table = animals(90)
    expected = KMRCD(kernel="mixed").fit(table).distances_
    codes = table.assign(species=pd.factorize(table["species"])[0])
    for kernel, X in [
        ("mixed", table.assign(mass=1000 * table["mass"])),
        ("mixed", table.astype({"species": "category", "mass": "Float64"})),
        ("mixed", table.to_numpy().tolist()),
        ("mixed('species')", codes),
        ("mixed([2])", codes.to_numpy()),
    ]:
        assert KMRCD(kernel=kernel).fit(X).distances_ == pytest.approx(expected, rel=1e-6)


def test_a_table_of_one_sort_uses_that_part_alone():
    table = animals(60)
    numbers, categories = table[["length", "mass"]], table[["species"]]
    assert Mixed().fit(categories)(categories, categories) == pytest.approx(
        Overlap()(categories, categories)
    )
    alike = {"scaler": "mcd", "distances": "bounded", "screen": False}
    mixed, rbf = (KMRCD(kernel=name, **alike).fit(numbers) for name in ("mixed", "rbf"))
    assert mixed.distances_ == pytest.approx(rbf.distances_, rel=1e-6)


def test_a_saved_model_scores_an_unseen_category(tmp_path):
    table = animals()
    robustkit.save(model := KMRCD(kernel="mixed").fit(table), tmp_path / "model.rkm")
    loaded = robustkit.load(tmp_path / "model.rkm")
    assert loaded.distance(table) == pytest.approx(model.distances_)
    assert (loaded.predict(table[3:6].assign(species="yak")) == -1).all()


def test_errors_name_the_cell_or_the_column():
    table = animals(30)
    with pytest.raises(ValueError, match="no column 'zip'"):
        KMRCD(kernel="mixed('zip')").fit(table)
    with pytest.raises(ValueError, match=r"use kernel\.fit"):
        Mixed()(table, table)
    table.loc[7, "mass"] = np.nan
    with pytest.raises(ValueError, match="row 7, column 'mass' holds nan"):
        KMRCD(kernel="mixed").fit(table)
