"""The tests across data sets: against R, under the null, and with fits that have no value."""

import itertools
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robustkit.studies import Detection, NotApplicable, Results, Study
from robustkit.studies.results import significance
from tests.studies.helpers import blob, guess, norm

R_SCRIPT = """
for (file in commandArgs(trailingOnly = TRUE)) {
  x <- as.matrix(read.table(file))
  p <- combn(ncol(x), 2, function(j) wilcox.test(x[, j[1]] - x[, j[2]], digits.rank = 9)$p.value)
  found <- c(rowMeans(apply(-x, 1, rank)), friedman.test(x)$p.value, p.adjust(p, "holm"))
  cat(sprintf("%.17g", found), "\\n")
}
"""


def results_of(values, higher_is_better=True):
    """`values` is data sets by methods, or that by replications. NaN is a failed fit."""
    values = np.atleast_3d(np.asarray(values, dtype=float))
    sets, methods, replications = np.indices(values.shape).reshape(3, -1)
    frame = pd.DataFrame({"scenario": [f"s{i}" for i in sets]})
    frame["method"] = [chr(ord("a") + j) for j in methods]
    frame["replication"], frame["score"] = replications + 1, values.ravel()
    frame["error"], frame["warning"] = np.where(frame["score"].isna(), "it broke", None), None
    metrics = {"score": {"higher_is_better": higher_is_better}}
    return Results(frame, {"name": "t", "metrics": metrics, "tables": [{"metric": "score"}]})


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_ranks_and_p_values_are_those_of_r(tmp_path, rng):
    cases = itertools.product([4, 12, 49, 50], [2, 4], [1, 2, 6])
    tables = [(rng.random((n, k)) + np.arange(k) / 10).round(digits) for n, k, digits in cases]
    for number, table in enumerate(tables):
        np.savetxt(tmp_path / str(number), table, fmt="%.17g")
    (tmp_path / "tests.R").write_text(R_SCRIPT)
    command = ["Rscript", "tests.R", *map(str, range(len(tables)))]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    for table, line in zip(tables, lines.splitlines(), strict=True):
        found = results_of(table).compare("score")
        pairs = sorted((sorted([a, b]), p) for a, b, p in found.pairs[["a", "b", "p_value"]].values)
        ours = [*found.ranks.sort_index(), found.friedman, *(p for _, p in pairs)]
        assert ours == pytest.approx(list(map(float, line.split())), rel=1e-9)


@pytest.mark.slow
def test_identical_methods_are_rarely_told_apart():
    """Data sets differ in level and in spread, and scores are rounded, so that some tie."""
    rng, claims = np.random.default_rng(0), 0
    for _ in range(500):
        n, k = rng.integers(8, 60), rng.integers(2, 6)
        level, spread = rng.random((2, n, 1, 1))
        values = (level + spread / 10 * rng.standard_t(3, (n, k, 3))).round(2)
        claims += results_of(values).compare("score").pairs["differ"].any()
    assert 5 <= claims <= 30


def test_replications_are_not_data_sets(rng):
    values = rng.normal(size=(3, 2, 200)) + np.array([[0], [5]])
    found = results_of(values).compare("score")
    assert found.pairs.iloc[0].tolist() == ["b", "a", 0.25, 0.25, False, 3, 0, 0]
    assert found.notes == ["To tell 2 methods apart takes at least 6 data sets."]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("methods", [2, 3, 15])
def test_the_fewest_data_sets_are_just_enough(methods, rng):
    n = significance.fewest_datasets(methods, 0.05)
    values = rng.random((n, methods)) + np.arange(methods)
    assert results_of(values).compare("score").pairs["differ"].all()
    assert not results_of(values[1:]).compare("score").pairs["differ"].any()


def test_intervals_are_paired_and_keep_the_metric_s_sign(rng):
    values = 100 * rng.random((9, 1)) + rng.normal([0, 1, 2], 0.1, (9, 3))
    found = results_of(values, higher_is_better=False).compare("score", baseline="b", level=0.1)
    expected = stats.ttest_rel(values[:, 0], values[:, 1]).confidence_interval(0.9)
    assert found.intervals.loc["a"].tolist() == pytest.approx([np.mean(expected), *expected, 9])
    assert found.ranks.to_dict() == {"a": 1, "b": 2, "c": 3}
    assert "| 9:0:0 |" in next(line for line in repr(found).splitlines() if line[:4] == "| a ")


def test_a_failed_fit_loses_its_data_set_and_is_counted():
    values = np.tile([[2.0], [1.0], [np.nan]], (4, 1, 2))
    values[0, 0, 0] = values[1, :2, 0] = np.nan
    found = results_of(values).compare("score")
    assert found.pairs[["a", "wins", "ties", "losses"]].values.tolist() == [["a", 2, 1, 1]]
    assert found.intervals.loc["b"].tolist() == [-1, -1, -1, 2]
    assert found.failures.to_dict() == {"a": 2, "b": 1, "c": 8}
    assert "no fit succeeded: c. Failed fits: 2 of a; 1 of b." in found.to_markdown()


@pytest.mark.parametrize("methods", [2, 3])
def test_nothing_but_ties_shows_no_difference(methods):
    found = results_of(np.ones((8, methods))).compare("score")
    assert found.friedman == found.pairs["p_value"].min() == 1
    assert len(found.cliques[0]) == methods
    assert "+0.00 to +0.00" in found.to_markdown()


def test_cliques_are_maximal_and_join_exactly_the_alike_pairs(rng):
    for _ in range(50):
        upper = np.triu(rng.random((9, 9)) < rng.random(), 1)
        alike, joined = upper | upper.T, np.zeros((9, 9), dtype=bool)
        for group in significance.cliques(alike):
            joined[np.ix_(group, group)] = True
            assert not alike[:, group].all(axis=1).any()
        assert np.array_equal(np.triu(joined, 1), upper)


def picky(X, rng):
    if len(X) > 20:
        raise NotApplicable("too many rows")
    return Detection(X[:, 0])


@pytest.fixture
def two_settings():
    scenarios = {
        "small": {"use": blob, "grid": {"n": [10, 11, 12]}},
        "large": {"use": blob, "grid": {"n": [30, 31, 32]}},
    }
    tables = [{"metric": "auroc", "columns": ["scenario", "method"]}]
    study = Study(
        scenarios, [guess, norm, picky], "auroc", replications=2, tables=tables, baseline="norm"
    )
    with pytest.warns(UserWarning, match="6 of 36 fits have no value.*too many rows"):
        return study.run(n_jobs=1)


@pytest.mark.slow
def test_a_method_that_does_not_apply_is_neither_ranked_nor_failed(two_settings):
    assert two_settings.failures.empty
    large = two_settings.compare("auroc", where={"scenario": "large"})
    assert (large.ranks.index.tolist(), large.baseline) == (["norm", "guess"], "norm")
    assert large.notes[0] == "Left out, as they or the metric do not apply: picky."
    assert "no value there: large, n=30; " in two_settings.compare("auroc").notes[0]
    text = two_settings.to_markdown()
    assert text.count("n/a |") == 3
    assert "| picky  | too many rows |      0 |              6 |  12 |" in text


def test_each_group_of_columns_has_its_own_comparison(two_settings):
    lines = two_settings.to_markdown().splitlines()
    ranks = next(line for line in lines if "Mean rank" in line).replace("*", "").split("|")[2:-1]
    assert (sum(map(float, ranks[:3])), ranks[5].strip()) == (pytest.approx(6, abs=0.02), "")
    assert [line for line in lines if line.startswith("## Comp")] == [
        "## Comparison by auroc, small",
        "## Comparison by auroc, large",
    ]


def test_a_file_that_counts_twice_is_pointed_out(rng):
    results = results_of(rng.random((8, 2)))
    results.frame.insert(1, "scenario.dataset", np.arange(16) // 2 % 4)
    assert "Some files count more than once" in results.compare("score").notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"baseline": "x"}, "name one of these methods: a; b; c"),
        ({"baseline": "c", "where": {"method": ["a", "b"]}}, "not among those compared: a; b"),
        ({"where": {"method": "a"}}, "from two or more methods"),
        ({"where": {"scenario": "x"}}, "no scenario is 'x'; there are: s0; s1"),
        ({"where": {"n": 1}}, "cannot choose by 'n'"),
        ({"where": "s0"}, "give a dict"),
        ({"level": 95}, "level is 95"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        results_of(np.eye(2, 3)).compare("score", **settings)


def test_the_unit_of_the_scores_changes_no_p_value(rng):
    for _ in range(10):
        scores = rng.integers(60, 95, (12, 1)) + rng.integers(0, 5, (12, 3))
        expected = results_of(scores).compare("score").pairs
        for scaled in (scores / 100, scores / 3, scores * 1e-20):
            pd.testing.assert_frame_equal(results_of(scaled).compare("score").pairs, expected)


def test_replications_that_do_not_vary_are_not_tested():
    values = np.array([[0.9] * 3, [0.7] * 3, [0.1 + 0.2, 0.3, 0.3], [0.5, 0.8, 0.95]])
    p_values = significance.paired_t(values.T)[0]
    assert np.isnan(p_values[1:3]).all()
    assert 0.05 < p_values[3] < 1
    text = " ".join(results_of([values[:3]]).to_markdown(decimals=4).split())
    assert "| **0.9000** | 0.7000 | 0.3000 |" in text
