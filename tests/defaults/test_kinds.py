import re

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD
from robustkit_defaults.strings import Spectrum


def shared_words(X, Y):
    """A plain function, which is not normalized."""
    A, B = ([set(re.findall("[a-z]+", text)) for text in rows] for rows in (X, Y))
    return np.array([[len(a & b) for b in B] for a in A], dtype=float)


def word(rng, letters="abcdefghijklmnopqrstuvwxyz"):
    return "".join(rng.choice(list(letters), 5))


@pytest.fixture
def lines(rng):
    """Twelve kinds of 8 to 30 lines, and a last one of two."""
    kinds = [" ".join(word(rng) for _ in range(5)) for _ in range(13)]
    sizes = [*range(8, 32, 2), 2]
    return [f"{kind} {rng.integers(999)}" for kind in np.repeat(kinds, sizes)]


def prose(rng, n, letters):
    """Sentences of any length, in a language of 300 words."""
    words, shares = [word(rng, letters) for _ in range(300)], 1 / np.arange(3, 303)
    lengths = rng.integers(8, 25, n)
    return [" ".join(rng.choice(words, size, p=shares / shares.sum())) for size in lengths]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kernel", [shared_words, "spectrum"])
def test_small_kinds_are_regular_under_any_kernel(lines, kernel):
    model = KMRCD(kernel).fit(lines)
    assert np.flatnonzero(model.outliers_).tolist() == [228, 229]
    assert np.array_equal(model.p_values_ <= 0.01, model.outliers_)
    assert model.distance(lines) == pytest.approx(model.distances_)


def test_the_distance_is_that_to_a_peer(lines):
    K = Spectrum()(lines, lines)
    model = KMRCD("precomputed", reweighting="kinds(size=9)").fit(K)
    assert model.distances_ == pytest.approx(np.sqrt(2 - 2 * np.sort(K)[:, -9]), abs=1e-6)
    assert np.flatnonzero(model.outliers_).tolist() == [*range(8), 228, 229]


def test_a_sample_of_peers_stands_for_all_in_any_order(lines):
    settings = {"rank": 150, "reweighting": "kinds"}
    first, second = (KMRCD("spectrum", **settings).fit(rows) for rows in (lines, lines[::-1]))
    assert first.n_landmarks_ == 150
    assert first.distances_ == pytest.approx(second.distances_[::-1])
    assert np.flatnonzero(first.outliers_).tolist() == [228, 229]


def test_a_cluster_beside_one_large_kind_is_still_flagged():
    lines = [f"order {i} was shipped to the store" for i in range(170)]
    lines += [f"Bestellung {i} wurde storniert" for i in range(30)]
    assert KMRCD("spectrum").fit(lines).outliers_[170:].all()


@pytest.mark.parametrize("count", [0, 20, 40])
def test_a_foreign_group_is_flagged(rng, count):
    texts = prose(rng, count, "efghijkl") + prose(rng, 200 - count, "abcdefgh")
    flags = KMRCD("spectrum").fit(texts).outliers_
    assert flags[:count].sum() >= 0.9 * count
    assert flags[count:].mean() <= 0.03
    assert np.array_equal(KMRCD("spectrum").fit(texts[::-1]).outliers_, flags[::-1])


def test_sayings(data_file):
    table = pd.read_csv(data_file("data/sayings.csv"))
    german = table["german"] == 1
    flags = KMRCD("spectrum").fit(table["text"]).outliers_
    assert flags[german].mean() >= 0.8
    assert flags[~german].mean() <= 0.03
    assert KMRCD("spectrum").fit(table["text"][~german]).outliers_.mean() <= 0.02
    assert KMRCD("spectrum", distances="unbounded").fit(table["text"]).outliers_.sum() == 2


@pytest.mark.filterwarnings("ignore:no row can be flagged")
@pytest.mark.parametrize("k", [3, 5, 8])
def test_promoters_pass(data_file, k):
    table = pd.read_csv(data_file("data/promoters.csv"))
    assert KMRCD(Spectrum(k)).fit(table["sequence"]).outliers_.mean() <= 0.02
