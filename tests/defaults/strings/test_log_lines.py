import datetime

import numpy as np
import pytest

import robustkit
from robustkit import KMRCD
from robustkit.testing import check_kernel
from robustkit_defaults.strings import LogLines
from tests.designs.logs import STYLES, log


@pytest.fixture(scope="module")
def lines():
    return log(400)[0]


@pytest.fixture(scope="module")
def model(lines):
    return KMRCD("log_lines").fit(lines)


@pytest.mark.parametrize(
    ("line", "template"),
    [
        ("Sun Jul 10 03:55:15 PM UTC sent 12 KB in 3ms", "sent in"),
        ("job 550e8400-e29b-41d4-a716-abcdefabcdef of worker-3 is deadbeef", "job of is"),
        ("mail from ada@example.org via ns.example.com [10.0.0.1]", "mail from via"),
        ("\x1b[31mERROR\x1b[0m in org.shop.v2.Cart", "ERROR in org shop Cart"),
        ("磁盘3已满", "磁 盘 已 满"),
        ("12:00:01 - 4711", ""),
    ],
)
def test_numbers_ids_and_times_are_left_out(line, template):
    assert LogLines().templates([line]) == [template]


def test_it_is_a_kernel(lines):
    check_kernel(LogLines(), [*lines[-40:], "", "17"])


def test_a_rare_word_weighs_more():
    kernel = LogLines().fit(["INFO disk checked"] * 99 + ["INFO disk melted"])
    features, names = kernel.named_features(["INFO disk melted"])
    assert names[features.toarray().argmax()] == "melted"


def test_words_that_take_turns_are_values():
    def fitted(names):
        return LogLines().fit([f"user {name} logged in" for name in names * 3])

    new = ["user ben logged in", "user root logged in"]
    assert fitted(["ada", "ben", "cleo"]).templates(new) == ["user logged in", new[1]]
    assert fitted(list("ghijklmn")).templates(new) == ["user logged in"] * 2
    assert fitted(["ada", "ben"]).templates(new) == new


def test_lines_of_one_word_are_no_values():
    words = ["up", "down", "left", "right", "in", "out", "on", "off"]
    assert LogLines().fit(words * 5).templates(words) == words


@pytest.mark.parametrize("style", STYLES)
def test_just_the_odd_lines_are_flagged(style):
    lines, kinds = log(400, 3, style)
    assert np.array_equal(KMRCD("log_lines").fit(lines).outliers_, kinds < 0)


def test_the_order_of_the_lines_does_not_matter(rng):
    lines = np.array(log(1500)[0], dtype=object)
    order = rng.permutation(len(lines))
    first, second = (KMRCD("log_lines").fit(rows) for rows in (lines, lines[order]))
    assert np.array_equal(first.distances_[order], second.distances_)
    assert first.cutoff_ == second.cutoff_


def test_a_saved_model_scores_another_day(model, lines, tmp_path):
    robustkit.save(model, tmp_path / "m.rkm")
    loaded = robustkit.load(tmp_path / "m.rkm")
    assert np.array_equal(loaded.distance(lines), model.distances_)
    later, kinds = log(400, 1, start=datetime.datetime(2025, 7, 1))
    assert np.array_equal(loaded.predict(later) < 0, kinds < 0)


def test_the_unusual_words_explain_a_line(model, lines):
    terms = model.explain(["2024-02-01 INFO request 7 stolen in 9 ms", *lines[-2:]])
    assert terms.iloc[0].idxmax() == "stolen"
    assert terms.sum(axis=1)[1:].to_numpy() == pytest.approx(model.distances_[-2:] ** 2)


@pytest.mark.parametrize("odd", [[], ["disk full"]])
def test_a_log_of_one_kind(odd):
    model = KMRCD("log_lines").fit([f"tick {i}" for i in range(6000)] + odd)
    assert np.flatnonzero(model.outliers_).tolist() == [6000] * len(odd)


def test_with_novelty_every_training_kind_passes(lines):
    model = KMRCD("log_lines", novelty=True).fit(lines)
    assert not model.outliers_.any()
    assert model.predict([lines[-1], "ERROR kernel panic"]).tolist() == [1, -1]


def test_real_logs(data_file):
    for name in "OpenSSH", "Spark":
        lines = data_file(f"data/logs/{name}.log").read_text().splitlines()
        counts = np.loadtxt(data_file(f"data/logs/{name}.counts"))
        flags = KMRCD("log_lines").fit(lines).outliers_
        assert flags[counts <= 2].mean() > 0.8
        assert flags[counts >= 20].mean() < 0.01
