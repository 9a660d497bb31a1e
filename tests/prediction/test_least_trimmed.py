"""The regressor on the textbook cases of robust regression, and on targets that are mostly zero."""

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCDRegressor

#: The known outliers from 1, and the coefficients and standard errors of R's ``ltsReg``.
CASES = {
    "hbk": (range(1, 11), [-0.180, 0.0814, 0.0399, -0.0517], [0.104, 0.0667, 0.0405, 0.0354]),
    "stackloss": ([1, 3, 4, 21], [-37.652, 0.798, 0.577, -0.067], [4.73, 0.0674, 0.166, 0.0616]),
    "starsCYG": ([11, 20, 30, 34], [-8.50, 3.046], [1.93, 0.437]),
    "telef": (range(15, 21), [-5.1645, 0.10847], [0.202, 0.00341]),
    "wood": (
        [4, 6, 8, 19],
        [0.377, 0.217, -0.085, -0.564, -0.400, 0.607],
        [0.054, 0.0421, 0.198, 0.0435, 0.0654, 0.0786],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_textbook_outliers_and_coefficients(name, data_file):
    table, (known, theirs, errors) = (
        pd.read_csv(data_file(f"data/regression/{name}.csv")),
        CASES[name],
    )
    model = KMRCDRegressor("linear").fit(table.iloc[:, :-1], table.iloc[:, -1])
    flagged = set(np.flatnonzero(model.outliers_) + 1)
    assert flagged >= set(known)
    assert len(flagged) <= len(known) + 2
    assert (np.abs(np.r_[model.intercept_, model.coef_] - theirs) <= 2 * np.array(errors)).all()


@pytest.mark.parametrize("n", [40, 400])
def test_a_third_of_the_rows_at_a_far_point_do_not_bend_the_line(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 2))
    y = 5 + X @ [2, -1] + rng.normal(0, 0.2, n)
    X[: n // 3], y[: n // 3] = rng.normal(6, 0.3, (n // 3, 2)), rng.normal(-10, 0.3, n // 3)
    model = KMRCDRegressor("linear").fit(X, y)
    np.testing.assert_allclose([model.intercept_, *model.coef_], [5, 2, -1], atol=0.15)
    np.testing.assert_allclose(model.predict(X[-9:]), model.intercept_ + X[-9:] @ model.coef_)
    assert model.outliers_[: n // 3].all()


@pytest.mark.parametrize("zeros", [0.55, 0.75])
def test_a_target_that_is_mostly_zero(zeros):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3))
    y = X @ [2, 1, 0] + rng.normal(0, 0.5, 800)
    y = np.maximum(y - np.quantile(y, zeros), 0)
    model = KMRCDRegressor().fit(X[:400], y[:400])
    assert model.score(X[400:], y[400:]) > 0.8
    assert model.outliers_.mean() < 0.05
