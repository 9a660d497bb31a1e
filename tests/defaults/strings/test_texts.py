"""String kernels in use: awkward texts, real data, and errors."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import robustkit
from robustkit import KMRCD, ComponentError, runtime
from robustkit.testing import check_kernel
from robustkit_defaults.strings import Mismatch, Spectrum, Subsequence
from robustkit_defaults.strings.base import split_words

each_kernel = pytest.mark.parametrize("name", ["spectrum", "mismatch", "subsequence"])


def sentences(n, seed=0):
    words = ["the", "order", "was", "sent", "paid", "to", "our", "store", "late", "today", "café"]
    rng = np.random.default_rng(seed)
    return [" ".join(rng.choice(words, 6)) for _ in range(n)]


@each_kernel
def test_short_texts_and_unseen_grams_are_far_but_finite(name):
    model = KMRCD(kernel=name).fit([*sentences(40), "", "a"])
    new = model.distance(["", "a", "zz", "ZYXWVUTS", "你好世界你好世界", "😀" * 9])
    assert np.isfinite(new).all()
    assert new[:2] == pytest.approx(model.distances_[40:])
    assert new.min() > model.distances_[:40].max()


@each_kernel
def test_unnormalized_short_texts_are_finite(name):
    model = KMRCD(kernel=f"{name}(normalize=False)").fit([*sentences(20), "", "a"])
    assert np.isfinite([*model.distances_, *model.distance([""])]).all()


@each_kernel
def test_composed_and_decomposed_accents_are_the_same_text(name):
    X = [*sentences(20), "한국어 문장입니다", "ǖber Ångström"]
    decomposed = [unicodedata.normalize("NFD", text) for text in X]
    assert decomposed != X
    model = KMRCD(kernel=name).fit(decomposed)
    assert model.distance(X) == pytest.approx(KMRCD(kernel=name).fit(X).distances_)


@pytest.mark.parametrize("kernel", [Spectrum, Subsequence, lambda k, **kw: Mismatch(k, 0, **kw)])
def test_texts_are_compared_by_code_point(kernel):
    # Each pair shares bytes in UTF-8, or a surrogate in UTF-16. The last is a lone surrogate.
    X = ["😀", "😁", "你", "佡", "é", "è", "e", "\ud83d"]
    assert ((kernel(1, normalize=False)(X, X) > 0) == np.eye(8)).all()


@each_kernel
def test_ignore_case(name):
    X = ["Straße ÉTÉ", "STRASSE été"]
    folding, plain = (
        robustkit.default_registry().resolve("kernel", f"{name}(ignore_case={flag})")
        for flag in (True, False)
    )
    assert folding(X, X) == pytest.approx(np.ones((2, 2)))
    assert plain(X, X)[0, 1] < 0.5


def test_words():
    X = ["Well, snake_case!\tok😀", "हिन्दी भाषा", "你好 世界", " "]
    assert split_words(X) == [
        ["Well", ",", "snake_case", "!", "ok", "😀"],
        ["हिन्दी", "भाषा"],
        ["你", "好", "世", "界"],
        [],
    ]


def test_short_texts_with_the_same_words_are_equal():
    assert Spectrum(3, unit="word")(["a b"], [" a  b", "a c"]).tolist() == [[1, 0]]


@pytest.mark.parametrize(
    "spec",
    [
        "spectrum(k=(1, 3), normalize=False)",
        "spectrum(k=2, unit='word', ignore_case=True)",
        "mismatch(5, 1, alphabet='acts')",
        "mismatch(4, 2, normalize=False)",
        "subsequence(2, 0.9, unit='word', normalize=False)",
    ],
)
def test_other_settings_conform(spec):
    check_kernel(spec)


def test_mismatch_stays_definite_on_letters_outside_its_alphabet(rng):
    X = ["".join(rng.choice(list("acgtnry"), 6)) for _ in range(150)]
    check_kernel("mismatch(5, 2, alphabet='ac')", X)


def test_containers_give_one_result():
    X = sentences(20)
    expected = KMRCD(kernel="spectrum").fit(X).distances_
    for rows in tuple(X), np.array(X), pd.Series(X, index=range(5, 25)), pd.DataFrame({"t": X}):
        assert KMRCD(kernel="spectrum").fit(rows).distances_ == pytest.approx(expected)


@each_kernel
def test_landmarks_threads_and_saving(name, tmp_path):
    X = [*sentences(80), "Qxz#17 VVW-99 kkk"]
    model = KMRCD(kernel=name, rank=30).fit(X)
    assert (model.n_landmarks_, model.distances_.argmax()) == (30, 80)
    assert (KMRCD(kernel=name, rank=30, n_jobs=1).fit(X).support_ == model.support_).all()
    robustkit.save(model, tmp_path / "model.rkm")
    assert robustkit.load(tmp_path / "model.rkm").distance(X) == pytest.approx(model.distances_)


@each_kernel
def test_the_kernel_matrix_reports_progress(name, monkeypatch):
    labels, track = [], runtime.track
    monkeypatch.setattr(runtime, "track", lambda *a: labels.append(a[1]) or track(*a))
    KMRCD(kernel=name).fit(sentences(10))
    assert f"{name.capitalize()} kernel" in labels


def test_texts_under_the_default_kernel_suggest_a_string_kernel():
    with pytest.raises(ValueError, match='kernel="spectrum"'):
        KMRCD().fit(sentences(10))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (["abc", None, "abd"], "None|missing"),
        (pd.Series(["abc", np.nan, "abd"]), "nan|missing"),
        ([b"abc", b"abd"], "b'abc'"),
        ([1.5, 2.5], r"1\.5"),
        (pd.DataFrame({"a": ["x", "y"], "b": ["x", "y"]}), "column"),
        ("abcdef", "single text"),
    ],
)
def test_rows_that_are_not_texts(X, message):
    with pytest.raises(ValueError, match=message):
        KMRCD(kernel="spectrum").fit(X)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("spectrum(0)", "k is 0"),
        ("spectrum(2.5)", r"k is 2\.5"),
        ("spectrum((3, 1))", "range such as"),
        ("spectrum(unit='line')", "'char', 'word'"),
        ("spectrum(normalize='no')", "True, False"),
        ("mismatch(2, 2)", "less than k"),
        ("mismatch(60, 10)", "lower m or k"),
        ("mismatch(alphabet='')", "alphabet"),
        ("subsequence(decay=0)", "decay"),
        ("subsequence(decay=1.5)", "decay"),
    ],
)
def test_bad_parameters(spec, message):
    with pytest.raises(ComponentError, match=message):
        robustkit.default_registry().resolve("kernel", spec)


def test_german_sayings_rank_above_english_ones(data_file):
    table = pd.read_csv(data_file("data/sayings.csv"))
    models = [KMRCD("spectrum(k=2)", random_state=seed).fit(table["text"]) for seed in range(3)]
    assert np.median([roc_auc_score(table["german"], m.distances_) for m in models]) >= 0.92


def test_mismatch_tells_promoters_from_other_sequences(data_file):
    table = pd.read_csv(data_file("data/promoters.csv"))
    assert np.isfinite(KMRCD(kernel="mismatch").fit(table["sequence"]).distances_).all()
    promoters = table["sequence"][table["promoter"] == 1]
    model = KMRCD(kernel="mismatch").fit(promoters[::2])
    rest = table.drop(promoters[::2].index)
    assert model.kernel_.alphabet == "acgt"
    assert roc_auc_score(1 - rest["promoter"], model.distance(rest["sequence"])) > 0.75
