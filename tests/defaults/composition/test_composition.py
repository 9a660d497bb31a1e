import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.gaussian_process import kernels as gp

import robustkit
from robustkit import KMRCD, ComponentError, RobustKernelPCA
from robustkit.testing import check_kernel
from robustkit_defaults.composition import Columns, Normalized, Product, Sklearn, Sum

NUMBERS_AND_TEXT = "sum([columns(rbf, ['x', 'y']), columns(spectrum(k=2), 'color')], [2, 1])"


def build(spec):
    return robustkit.default_registry().resolve("kernel", spec)


def dot(X, Y):
    return X @ Y.T


@pytest.fixture
def X(rng):
    return rng.normal(size=(40, 3))


@pytest.fixture
def table(rng):
    """Row 0 is odd in its numbers alone, and row 1 in its text alone."""
    table = pd.DataFrame(rng.normal(size=(60, 2)) * [1, 1000], columns=["x", "y"])
    table["color"] = rng.choice(["light red", "dark red", "red"], 60)
    table.loc[:1] = [[9.0, 9000.0, "red"], [0.0, 0.0, "#00ffzz"]]
    return table


def test_values(X):
    A, B = X[:25], X[25:]
    rbf, lengths = build("rbf(2)")(A, B), np.linalg.norm(X, axis=1)
    expected = {
        'sum(["rbf(2)", "linear"], weights=[1, 2])': rbf + 2 * A @ B.T,
        "sum([rbf(2), linear])": rbf + A @ B.T,
        "product([rbf(2), linear, linear])": rbf * (A @ B.T) ** 2,
        "normalized(linear)": A @ B.T / np.outer(lengths[:25], lengths[25:]),
        "columns(linear, [0, -1])": A[:, ::2] @ B[:, ::2].T,
        "sklearn('RBF', length_scale=2)": rbf,
    }
    for spec, K in expected.items():
        assert build(spec)(A, B) == pytest.approx(K)


@pytest.mark.parametrize(
    "kernel",
    [
        "normalized(sum([product([rbf, polynomial(3)]), columns(laplacian, [0, 0, 2])], [1, 3]))",
        "product([spectrum(1), normalized(subsequence(2, normalize=False))])",
        "product([columns(rbf, 0), sum([columns(linear, 1), columns(spectrum, 2)])])",
        NUMBERS_AND_TEXT,
        Normalized(Sum([dot, "rbf"])),
        Columns(dot, ["x"]),
        Sklearn(2 * gp.RBF([1, 2, 3]) + gp.DotProduct() ** 2 + gp.WhiteKernel()),
        gp.Matern(2.0) + gp.WhiteKernel(),
    ],
    ids=lambda kernel: str(kernel)[:30],
)
def test_nested_kernels_conform(kernel):
    check_kernel(kernel)


def test_each_part_is_fitted_on_its_own_columns(X):
    fitted = build("sum([columns(rbf, 0), product([rbf])])").fit(X)
    assert fitted.kernels[0].kernel == build("rbf").fit(X[:, :1])
    assert fitted.kernels[1].kernels[0] == build("rbf").fit(X)


def test_columns_equal_a_fit_on_those_columns_however_they_are_chosen(table):
    numbers = table[["x", "y"]].assign(flag=np.arange(60) == 5)
    expected = (
        KMRCD(scaler="mcd", distances="bounded", screen=False).fit(numbers.astype(float)).distances_
    )
    wider = numbers.assign(other=np.arange(60.0))
    for spec, rows in [
        ("columns(rbf, [0, 1, 2])", wider),
        ("columns(rbf, [0, 1, 2])", wider.assign(color=table["color"])),
        ("columns(rbf, [0, 1, 2])", wider.assign(color=table["color"]).to_numpy().tolist()),
        ("columns(rbf, ['x', 'y', 'flag'])", wider),
        ("sum([columns(linear, 'x'), rbf], [0, 1])", numbers),
    ]:
        model = KMRCD(kernel=spec, scaler="mcd", distances="bounded", screen=False).fit(rows)
        assert model.distances_ == pytest.approx(expected, rel=1e-6), spec


def test_columns_by_name_can_stay_unscaled(table):
    kernel = build("columns(linear, 'y', scaler=None)").fit(table)
    assert kernel.diagonal(table) == pytest.approx(table["y"].to_numpy() ** 2)


def test_numbers_and_texts_together(table):
    model = KMRCD(kernel=NUMBERS_AND_TEXT).fit(table)
    assert set(np.argsort(model.distances_)[-2:]) == {0, 1}
    assert model.outliers_[:2].all()
    assert model.distance(table[["color", "y", "x"]]) == pytest.approx(model.distances_)
    assert model.kernel_.needed_columns == ("x", "y", "color")


@pytest.mark.parametrize(
    "kernel",
    [
        NUMBERS_AND_TEXT,
        "columns(normalized(product([rbf, polynomial])), ['x', 'y'], scaler=qn)",
        "columns(sklearn('Matern', length_scale=[1, 2], nu=2.5), [0, 1])",
        Columns(Sklearn(gp.RBF() + gp.DotProduct()), ["x", "y"]),
    ],
    ids=lambda kernel: str(kernel)[:30],
)
def test_cloned_saved_and_loaded(kernel, table, tmp_path):
    model = clone(KMRCD(kernel=kernel)).fit(table)
    robustkit.save(model, tmp_path / "model.rkm")
    loaded = robustkit.load(tmp_path / "model.rkm")
    assert loaded.kernel_ == model.kernel_
    new = table.assign(x=table["x"] + 0.5)
    assert loaded.distance(new) == pytest.approx(model.distance(new))


@pytest.mark.parametrize(
    "kernel", ["sum([rbf, linear])", Sum(["rbf", "linear"])], ids=["spec", "object"]
)
def test_weights_are_a_parameter(kernel, X):
    model = KMRCD(kernel=kernel).set_params(kernel__weights=[1, 3])
    assert model.fit(X).kernel_.weights == (1, 3)


def test_a_gradient_is_offered_only_if_every_part_has_one(X):
    assert hasattr(Product(["rbf", "linear"]), "gradient")
    assert not hasattr(Product(["rbf", dot]), "gradient")
    model = RobustKernelPCA(2, kernel="sum([rbf, linear])", preimage="gradient").fit(X)
    assert np.isfinite(model.denoise(X[:3])).all()


def test_a_row_at_the_origin_stays_there():
    X = np.array([[0.0, 0.0], [3.0, 4.0]])
    assert Normalized("linear")(X, X) == pytest.approx(np.diag([0, 1]))
    assert Normalized("linear").diagonal(X).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("sum(rbf)", "give a list"),
        ("sum([])", "give a list"),
        ("sum([rbf, linear], [1])", "one weight for each"),
        ("sum([rbf, linear], [1, -1])", "numbers from 0"),
        ("sum([rbf, 'rfb'])", "in the kernel 'sum': unknown kernel 'rfb'"),
        ("sum([rbf(-1)])", r"cannot build the kernel 'rbf\(-1\)'"),
        ("product([rbf, spectrum])", "give each its columns"),
        ("normalized(precomputed)", "cannot be a part"),
        ("columns(rbf, [0, 'x'])", "names, or positions"),
        ("columns(rbf, [])", "names, or positions"),
        ("sklearn('Maturn')", "one of .*Matern"),
        ("sklearn('Matern', scale=1)", "it has: length_scale, nu"),
        ("sklearn('RBF', length_scale=0)", "above 0"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(ComponentError, match=message):
        build(spec)


def test_bad_columns_are_named(table):
    holed = table.assign(y=table["y"].where(table.index != 4))
    for spec, rows, message in [
        ("columns(rbf, 'z')", table, "no column 'z'; it has: 'x', 'y', 'color'"),
        ("columns(rbf, 3)", table, "no column 3; it has 3"),
        ("columns(rbf, 'x')", np.ones((5, 2)), "pass a DataFrame"),
        ("columns(rbf, 'color')", table, "row 0, column 'color' holds 'red'"),
        ("columns(rbf, 'y', scaler=qn)", holed, "row 4, column 'y' holds nan"),
        ("columns(spectrum, 0)", ["abc", "abd"], "no columns to choose from"),
    ]:
        with pytest.raises(ValueError, match=message):
            KMRCD(kernel=spec).fit(rows)


def test_a_negative_scale_is_refused(table):
    kernel = Columns("rbf", "x", scaler=lambda X: (X.mean(axis=0), -X.std(axis=0)))
    with pytest.raises(ComponentError, match="negative scale"):
        KMRCD(kernel=kernel).fit(table)


def test_a_faulty_part_is_named(X):
    def constant(X, Y):
        return 1.0

    def holes(X, Y):
        return np.full((len(X), len(Y)), np.nan)

    with pytest.raises(ComponentError, match=r"'constant' returned one number"):
        KMRCD(kernel=Sum(["rbf", constant])).fit(X)
    with pytest.raises(ComponentError, match="'holes' returned NaN"):
        KMRCD(kernel=Product(["rbf", holes])).fit(X)
