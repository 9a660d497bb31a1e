"""Each string kernel against an enumeration of its features."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustkit_defaults.strings import Mismatch, Spectrum, Subsequence, grams, subsequence

generated = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def texts(letters, longest=9):
    return st.lists(st.text(letters, max_size=longest), min_size=1, max_size=5)


def runs(items, k):
    return [tuple(items[i : i + k]) for i in range(len(items) - k + 1)]


def spectrum_features(items, lengths):
    return Counter(run for k in lengths for run in runs(items, k))


def mismatch_features(text, k, m, alphabet):
    words = list(itertools.product(alphabet, repeat=k))

    def neighbors(run):
        return [word for word in words if sum(a != b for a, b in zip(word, run, strict=True)) <= m]

    features, ball = Counter(), len(neighbors(words[0]))
    for run in runs(text, k):
        features.update(neighbors(run) if set(run) <= set(alphabet) else {run: ball**0.5})
    return features


def subsequence_features(items, k, decay):
    features = Counter()
    for places in itertools.combinations(range(len(items)), k):
        features[tuple(items[i] for i in places)] += decay ** (places[-1] - places[0] + 1)
    return features


def assert_matches(kernel, features, X, Y):
    def vector(text):
        found = features(text)
        if not kernel.normalize:
            return found
        length = np.linalg.norm(list(found.values()))
        return Counter({key: value / length for key, value in found.items()} or {text: 1})

    def matrix(A, B):
        return np.array([[sum(a[key] * b[key] for key in a) for b in B] for a in A], dtype=float)

    A, B = list(map(vector, X)), list(map(vector, Y))
    np.testing.assert_allclose(kernel(X, Y), matrix(A, B), rtol=1e-12)
    np.testing.assert_allclose(kernel(X, X), matrix(A, A), rtol=1e-12)
    np.testing.assert_allclose(kernel.diagonal(X), matrix(A, A).diagonal(), rtol=1e-12)


@generated
@given(texts("ab\0é😀"), texts("abc😀"), st.integers(1, 4), st.integers(0, 2), st.booleans())
def test_spectrum(X, Y, k, more, normalize):
    kernel = Spectrum((k, k + more) if more else k, normalize=normalize)
    assert_matches(kernel, lambda text: spectrum_features(text, range(k, k + more + 1)), X, Y)
    F, names = kernel.named_features(X)
    np.testing.assert_allclose((F @ F.T).toarray(), kernel(X, X), rtol=1e-12)
    assert len(set(names)) == len(names) == F.shape[1]
    assert all(names[column] in X[row] for row, column in zip(*F.nonzero(), strict=True))


@generated
@given(texts("ab  ", 14), texts("ab  ", 14), st.integers(1, 3), st.booleans())
def test_spectrum_of_words(X, Y, k, normalize):
    kernel = Spectrum(k, unit="word", normalize=normalize)

    def features(text):
        return spectrum_features(text.split(), [k])

    X, Y = ([" ".join(text.split()) for text in side] for side in (X, Y))
    assert_matches(kernel, features, X, Y)


@generated
@given(texts("acg"), texts("acgt"), st.integers(1, 4), st.data(), st.booleans())
def test_mismatch(X, Y, k, data, normalize):
    m = data.draw(st.integers(0, k - 1))
    alphabet = data.draw(st.sampled_from(["a", "ac", "acg", "acgt", "acgtu"]))
    kernel = Mismatch(k, m, alphabet=alphabet, normalize=normalize)
    assert_matches(kernel, lambda text: mismatch_features(text, k, m, alphabet), X, Y)


@generated
@given(texts("ab😀"), texts("abc"), st.integers(1, 4), st.floats(0.05, 1), st.booleans())
def test_subsequence(X, Y, k, decay, normalize):
    kernel = Subsequence(k, decay, normalize=normalize)
    assert_matches(kernel, lambda text: subsequence_features(text, k, decay), X, Y)


def test_subsequence_of_words():
    X = ["the cat sat down", "the black cat sat", "sat the cat", "cat"]
    kernel = Subsequence(2, 0.7, unit="word")
    assert_matches(kernel, lambda text: subsequence_features(text.split(), 2, 0.7), X, X[1:])


def test_subsequence_in_many_groups_and_pieces(rng, monkeypatch):
    monkeypatch.setattr(subsequence, "_PIECE_CELLS", 5000)
    X = ["".join(rng.choice(list("abc"), n)) for n in [*rng.integers(0, 12, 80), 70]]
    assert_matches(Subsequence(2), lambda text: subsequence_features(text, 2, 0.5), X, X[::2])


def test_spectrum_with_common_and_rare_grams_in_many_blocks(rng, monkeypatch):
    monkeypatch.setattr(grams, "_BLOCK", 16)
    X = ["ab" + "".join(rng.choice(list("abcdefghijklm"), 8)) for _ in range(70)]
    assert_matches(Spectrum((1, 3)), lambda text: spectrum_features(text, [1, 2, 3]), X, X[:50])


def test_long_grams_of_a_large_alphabet_do_not_collide():
    tail = "\U0010ffff" * 39
    K = Spectrum(40, normalize=False)(["a" + tail, "b" + tail], ["a" + tail])
    assert K.tolist() == [[1], [0]]


def test_a_tiny_decay_leaves_the_spectrum():
    X = ["abcabcab", "cabbac", "bcab"]
    assert Subsequence(3, 1e-80)(X, X) == pytest.approx(Spectrum(3)(X, X))


@pytest.mark.parametrize("kernel", [Spectrum(), Mismatch(), Subsequence()], ids=repr)
def test_no_rows(kernel):
    assert kernel([], ["abcdef"]).shape == (0, 1)
    assert kernel(["abcdef"], []).shape == (1, 0)
    assert kernel([], []).shape == (0, 0)
