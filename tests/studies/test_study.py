import warnings

import attrs
import numpy as np
import pytest

from robustkit import KMRCD
from robustkit.studies import Dataset, Detection, Study
from tests.studies.helpers import assert_same, blob, broken, guess, norm


def run(scenarios=blob, methods=norm, metrics="auroc", **settings):
    return Study(scenarios, methods, metrics, **{"replications": 2} | settings).run(n_jobs=1)


def first_score(data, found):
    return found.scores[0]


def test_a_row_for_each_point_of_the_grids():
    scenario = {"use": "alyz(eps=0.2)", "grid": {"n, p": [[20, 2], [30, 3]], "k": [1, 2.5]}}
    frame = run(scenario, [{"use": norm, "grid": {"cutoff": [0, 99]}}, guess], "recall").frame
    assert list(frame.columns) == [
        *("scenario", "scenario.n", "scenario.p", "scenario.k", "method", "method.cutoff"),
        *("replication", "recall", "error", "warning"),
    ]
    assert len(frame) == 4 * 3 * 2
    assert set(zip(frame["scenario.n"], frame["scenario.p"], strict=True)) == {(20, 2), (30, 3)}
    assert frame.groupby("method.cutoff")["recall"].mean().to_dict() == {0: 1, 99: 0}


def test_every_method_sees_the_same_data_whatever_the_others_do():
    def vandal(X, rng):
        found = Detection(X[:, 0].copy())
        X[:] = 0
        return found

    frame = run(blob, [vandal, lambda X, rng: Detection(X[:, 0])], first_score).frame
    one, other = frame["first_score"].to_numpy().reshape(2, 2)
    assert np.array_equal(one, other)
    assert one[0] != one[1]


def test_a_cell_does_not_depend_on_the_rest_of_the_study():
    alone = run("circle(30)", [norm, guess], first_score).frame
    scenarios = [
        "toy_arcs(n=9)",
        {"use": "circle", "label": "x", "grid": {"n": [20, 30]}, "eps": 0.1},
    ]
    among = run(scenarios, [guess, norm], first_score, replications=3).frame
    among = among[(among["scenario.n"] == 30) & (among["replication"] < 3)]
    assert sorted(among["first_score"]) == sorted(alone["first_score"])
    assert set(run("circle(30)", guess, first_score, seed=1).frame["first_score"]).isdisjoint(
        alone["first_score"]
    )


def test_seeds_stay_the_same_between_releases():
    value = run("circle(30)", guess, first_score, replications=1).frame["first_score"][0]
    assert value == 0.09634780089442607


def test_a_failing_method_leaves_a_row_and_the_study_goes_on():
    with pytest.warns(UserWarning, match="2 of 4 fits failed.*broken on blob: RuntimeError"):
        results = run(methods=[broken, norm])
    assert results.failures["error"].tolist() == ["RuntimeError: no luck"] * 2
    assert results.frame["auroc"].notna().tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": lambda X, rng: X[:, 0]}, "returned a ndarray, not a Detection"),
        ({"methods": lambda X, rng: Detection([1])}, "gave 1 scores to 30 rows"),
        ({"scenarios": lambda rng: (1, 2)}, "the scenario failed: .* not a Dataset"),
        ({"scenarios": lambda rng: Dataset([1], [0, 1])}, "1 rows but 2 outlier labels"),
        ({"metrics": {"m": lambda data, found: 1 / 0}}, "the metric m failed: ZeroDivisionError"),
    ],
)
def test_a_broken_contract_is_named(settings, message):
    with pytest.warns(UserWarning, match=message):
        assert len(run(**settings).failures) == 2


def test_warnings_are_kept_with_their_fit_and_reported_once():
    def fussy(X, rng):
        warnings.warn("take care", RuntimeWarning, stacklevel=1)
        return norm(X, rng)

    with pytest.warns(UserWarning, match="2 of 4 fits warned") as caught:
        frame = run(methods=[fussy, norm]).frame
    assert len(caught) == 1
    assert frame["warning"].fillna("").tolist() == ["RuntimeWarning: take care"] * 2 + [""] * 2


def test_objects_take_grids_and_labels():
    @attrs.frozen
    class Column:
        index: int = 0

        def __call__(self, X, rng):
            return Detection(X[:, self.index])

    data = Dataset(np.array([[0.0, 5], [1, 4], [2, 3], [9, 0]]), [0, 0, 0, 1])
    methods = {
        "object": {"use": Column(), "grid": {"index": np.arange(2)}},
        "class": {"use": Column, "index": 1},
        "estimator": {"use": KMRCD("linear"), "grid": {"regularization": ["fixed(0.3)"]}},
    }
    frame = run(data, methods, ["auroc", "rho"], replications=1).frame
    assert frame["method"].tolist() == ["object", "object", "class", "estimator"]
    assert frame["auroc"].tolist() == [1, 0, 0, 1]
    assert frame["rho"][3] == 0.3


def test_a_method_can_be_kept_to_some_scenarios():
    methods = [{"use": norm, "label": "m", "on": "a"}, {"use": guess, "label": "m", "on": ["b"]}]
    frame = run({"a": blob, "b": blob, "c": blob}, methods, "recall", replications=1).frame
    assert frame["scenario"].tolist() == ["a", "b"]
    assert frame["recall"].notna().tolist() == [True, False]


def test_times_and_starts_get_a_column_each():
    names = ["seconds", "cpu_seconds", "stage_seconds", "winning_start", "initial_seconds"]
    row = run(methods="kmrcd", metrics=names, replications=1).frame.iloc[0]
    assert 0 < row.filter(like="stage_seconds.").sum() <= row["seconds"]
    assert row["cpu_seconds"] > 0
    assert row["initial_seconds.sdo"] > 0
    assert row.filter(like="winning_start.").tolist().count(1) >= 1


def test_a_registered_component_works_by_name(register):
    register("method", "norm", norm)
    named = run(methods={"m": "norm(1.0)"}, metrics="false_alarm_rate")
    assert_same(named, run(methods={"m": {"use": norm, "cutoff": 1}}, metrics="false_alarm_rate"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": []}, "has no methods"),
        ({"methods": "kmrdc"}, "unknown method 'kmrdc'"),
        ({"methods": [norm, norm]}, "'norm' is listed twice"),
        ({"methods": [3]}, "not a name, a spec or a callable"),
        ({"methods": [{"label": "x"}]}, 'no key "use"'),
        ({"methods": {"use": norm, "grid": {"cutoff": 1}}}, "give a list of values"),
        ({"methods": {"use": norm, "grid": {"cutof": [1]}}}, "unexpected keyword argument 'cutof'"),
        ({"methods": {"use": norm, "on": "blub"}}, "the scenarios are: blob"),
        ({"scenarios": {"use": "alyz(n=9)", "grid": {"n": [1]}}}, "given 'n' twice"),
        ({"scenarios": {"use": "alyz", "grid": {"n, p": [[1]]}}}, "give 2 values"),
        ({"scenarios": {"use": "alyz", "m": 1}}, r"Its form is alyz\(n=400"),
        ({"metrics": "auc"}, "unknown metric 'auc'.*; the known ones are: accuracy"),
        ({"metrics": [["auroc"]]}, "the metric must be a name, spec or callable"),
        ({"metrics": lambda data, found: 1}, "cannot be called '<lambda>'"),
        ({"baseline": "x"}, "the baseline is 'x'; name one of these methods: norm"),
        ({"methods": {"use": norm, "grid": {"cutof": "*"}}}, "names none of the kinds: kernel"),
        ({"methods": {"use": "mcd", "grid": {"kernel": "*"}}}, "no parameter 'kernel'"),
        ({"tables": [{"metric": "auroc", "label": "a}b"}]}, "'label' must match"),
        ({"replications": 0}, "replications is 0"),
        ({"seed": 1.5}, "seed is 1.5"),
        ({"tables": ["kl"]}, "does not measure 'kl'"),
        ({"tables": [{"metric": "auroc", "columns": "n"}]}, "'n' among its columns"),
        ({"tables": [{"metric": "auroc", "relative_to": "x"}]}, "relative to 'x'; there are: norm"),
        ({"tables": [{"metric": "auroc", "digits": 1}]}, "its keys are: metric, title"),
    ],
)
def test_mistakes_stop_the_study_before_any_fit(settings, message, calls):
    with pytest.raises(ValueError, match=message):
        run(**settings)
    assert calls() == 0
