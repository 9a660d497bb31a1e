"""Whole batches against the training rows."""

import functools

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD, MCD, BatchFinding, ComponentError, KMRCDClassifier, load, save
from robustkit.detection.batches import tallies
from robustkit.io.table_files import blocks
from tests.cli.running import run
from tests.designs import kernels
from tests.designs.batches import FAULTS, stones
from tests.io.models.write_samples import SAMPLES

BATCH = stones(np.random.default_rng(1), 2000)


@functools.cache
def model():
    return KMRCD().fit(stones(np.random.default_rng(0), 2000))


def named(found):
    return [(finding.column, finding.kind) for finding in found]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_batch_is_reported_with_its_column(fault):
    column, kind, spoil = FAULTS[fault]
    first, *others = model().check_batch(spoil(BATCH))
    assert (first.column, first.kind) == (column, kind)
    assert first.p_value < 1e-4
    assert set(named(others)) <= {(None, "flags")}


def test_sound_small_and_slightly_changed_batches_pass(rng):
    large = stones(rng, 20_000)
    assert model().check_batch(large.assign(price=1.02 * large["price"])) == []
    assert [model().check_batch(BATCH[:n]) for n in (0, 1, 5, 30, 2000)] == [[]] * 5
    assert model().check_batch(FAULTS["30% higher"][2](BATCH), check="changes(size=0.3)") == []


def test_sizes_are_factors_and_shares():
    unit, flags = model().check_batch(FAULTS["cents"][2](BATCH))
    assert (unit.size, flags.size) == pytest.approx((100, 1), rel=0.1)
    assert str(unit).startswith("price: about 1")


def test_rows_that_repeat_by_chance_are_no_duplicates(rng, monkeypatch):
    monkeypatch.setattr(tallies, "_MOST_KEYS", 2000)
    old, new = (rng.normal(0, 10, (n, 3)).round() for n in (200, 20_000))
    fitted = KMRCD(functools.partial(kernels.rbf, width=2)).fit(old)
    assert pd.DataFrame(new).duplicated().mean() > 0.1
    assert fitted.check_batch(new) == []
    copied = rng.normal(0, 10, (10_000, 3)).repeat(2, axis=0)
    assert named(fitted.check_batch(copied)) == [(None, "duplicates")]


def test_rows_that_differ_in_a_new_category_are_no_duplicates():
    batch = pd.concat([BATCH[:200].assign(cut=name) for name in ("Superb", "Poor")])
    assert "duplicates" not in [finding.kind for finding in model().check_batch(batch)]


@pytest.mark.filterwarnings("ignore::robustkit.LeftOutWarning")
def test_a_skipped_column_tells_no_rows_apart(rng):
    frame = pd.DataFrame(rng.normal(size=(150, 2)).repeat(2, axis=0), columns=["a", "b"])
    frame["note"] = np.where(np.arange(300) % 6 == 0, rng.normal(size=300), np.nan)
    fitted = KMRCD("linear").fit(frame)
    assert list(fitted.skipped_columns_) == ["note"]
    assert fitted.check_batch(frame) == []


def test_a_model_that_refuses_holes_reports_an_empty_column(rng):
    old, new = rng.normal(size=(2, 200, 3))
    new[:, 2] = np.nan
    assert named(MCD(missing="error").fit(old).check_batch(new)) == [("x2", "empty")]


@pytest.mark.parametrize(("months", "kind"), [([4], "constant"), ([4, 5], "shift")])
def test_a_column_that_was_constant_is_named_once(months, kind, rng, tmp_path):
    old, new = (pd.DataFrame(x, columns=["a", "b"]) for x in rng.normal(size=(2, 80, 2)))
    with pytest.warns(UserWarning, match="constant columns: 'month';"):
        save(fitted := KMRCD().fit(old.assign(month=3)), tmp_path / "model")
    new["month"] = np.resize(months, 80)
    assert named(fitted.check_batch(new)) == [("month", kind)]
    new.to_csv(tmp_path / "new.csv", index=False)
    out = run("score", tmp_path / "model", tmp_path / "new.csv", "--top", 0).out
    assert "month has changed" in out
    assert "units" not in out


def test_texts_are_checked_for_duplicates_and_flags(rng):
    old, new = (["".join(row) for row in rng.choice(list("ACGT"), (80, 60))] for _ in range(2))
    fitted = KMRCD("spectrum", cutoff="contamination(0.05)").fit(old)
    assert fitted.check_batch(new) == []
    assert named(fitted.check_batch(new * 2)) == [(None, "duplicates")]
    assert named(fitted.check_batch([text.replace("C", "A") for text in new])) == [(None, "flags")]


def test_a_classifier_checks_batches(tmp_path):
    old, new = BATCH[:300], FAULTS["constant"][2](BATCH[300:600])
    save(KMRCDClassifier().fit(old, old["carat"] > 0.7), tmp_path / "model")
    assert named(load(tmp_path / "model").check_batch(new)) == [("depth", "constant")]
    new.to_csv(tmp_path / "new.csv", index=False)
    result = run("score", tmp_path / "model", tmp_path / "new.csv", "--fail-on-drift")
    assert (result.code, result.out[:27]) == (1, "Batch    depth: always 61.8")


def test_the_check_is_a_component():
    def few(training, batch):
        return [BatchFinding(None, "few", batch.rows / training.rows, 0.0)]

    assert model().check_batch(BATCH[:20], check=few)[0].size == 0.01
    with pytest.raises(ComponentError, match="must return a list of BatchFinding"):
        model().check_batch(BATCH[:20], check=lambda training, batch: "fine")


def test_score_reports_the_same_in_blocks_and_fails_on_drift(tmp_path, monkeypatch):
    saved, file = tmp_path / "model", tmp_path / "new.csv"
    save(model(), saved)
    BATCH[:300].to_csv(file, index=False)
    sound = run("score", saved, file, "--fail-on-drift", "--json", "--top", 0)
    assert (sound.code, sound.json["batch"]) == (0, [])
    broken = FAULTS["duplicated"][2](FAULTS["grams"][2](BATCH))
    broken.to_csv(file, index=False)
    monkeypatch.setattr(tallies, "_SAMPLED", (700, 2**21))
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 8000)
    monkeypatch.setattr(blocks, "FEWEST_ROWS", 100)
    result = run("score", saved, file, "--fail-on-drift", "--json", "--top", 0)
    whole = model().check_batch(broken)
    assert result.code == 1
    assert named(whole) == [("carat", "unit"), (None, "duplicates"), (None, "flags")]
    assert [BatchFinding(**record) for record in result.json["batch"]] == whole


def test_an_older_model_says_what_it_lacks():
    saved, file = SAMPLES / "v2" / "command-line.rkm", SAMPLES / "v2" / "command-line.csv"
    with pytest.raises(ValueError, match="earlier release"):
        load(saved).check_batch(pd.read_csv(file))
    assert run("score", saved, file, "--top", 0).out.startswith("Batch    not checked")
    assert "fit it again" in run("score", saved, file, "--fail-on-drift").error
