"""Files that a release wrote keep opening."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from robustkit import KernelPCADenoiser, load, save
from robustkit.io.models import load_with_metadata, schema, storage
from robustkit.io.models.upgrades import UPGRADES
from tests.cli.running import run
from tests.io.models import cases
from tests.io.models.write_samples import CURRENT, SAMPLES, described

VERSIONS = [SAMPLES / f"v{version}" for version in range(1, schema.FORMAT_VERSION + 1)]
MODELS = [p for p in sorted(SAMPLES.glob("*/*.rkm")) if p.stem not in ("values", "command-line")]
ADVICE = "what is stored has changed; see 'Changing the format' in docs/saved-models.md"


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_sample_gives_the_results_that_it_gave_when_saved(path):
    model, recorded = load_with_metadata(path)
    np.testing.assert_array_equal(model.support_, recorded["support"])
    found = cases.results(model, recorded["new"])
    # A pre-image is the end of a search, which a later release may take a step further.
    tolerance = 1e-3 if isinstance(model, KernelPCADenoiser) else 1e-6
    np.testing.assert_allclose(found, recorded["results"], rtol=tolerance, atol=1e-9)


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_every_version_keeps_its_values_and_scores_on_the_command_line(folder, tmp_path):
    assert load_with_metadata(folder / "values.rkm")[1] == cases.VALUES
    model, table = folder / "command-line.rkm", folder / "command-line.csv"
    assert run("score", model, table, "--output", tmp_path / "scored.csv").code == 0
    scored, recorded = map(pd.read_csv, [tmp_path / "scored.csv", table.with_suffix(".scored.csv")])
    pd.testing.assert_frame_equal(scored[recorded.columns], recorded)


def test_the_schema_is_that_of_the_current_version():
    assert described() == json.loads((CURRENT / "schema.json").read_text()), ADVICE


def test_the_samples_use_every_tag():
    documents = "".join(
        zipfile.Path(path, "model.json").read_text() for path in CURRENT.glob("*.rkm")
    )
    # A plugin's detector loads only where it is registered, so no sample holds one.
    for tag in {*described()["parts"], *described()["values"]} - {"detector"}:
        assert f'"$type": "{tag}"' in documents
    assert "robustkit." not in documents
    assert "robustkit_defaults" not in documents


def test_every_earlier_version_has_an_upgrade():
    assert sorted(UPGRADES) == list(range(1, schema.FORMAT_VERSION))


def test_upgrades_are_applied_in_order_and_can_rewrite_arrays(tmp_path, monkeypatch):
    def step(change):
        def upgrade(document):
            fitted = document["model"]["fitted"]
            fitted["distances"] = change(fitted["distances"])
            return document

        return upgrade

    save(model := cases.fitted("mcd"), tmp_path / "model.rkm")
    now = schema.FORMAT_VERSION
    monkeypatch.setattr(storage, "FORMAT_VERSION", now + 2)
    monkeypatch.setitem(UPGRADES, now, step(lambda distances: distances + 1))
    monkeypatch.setitem(UPGRADES, now + 1, step(lambda distances: distances * 2))
    np.testing.assert_array_equal(
        load(tmp_path / "model.rkm").distances_, (model.distances_ + 1) * 2
    )
