"""--given and --target."""

import pytest

from tests.cli.running import run
from tests.cli.samples import saved
from tests.designs.regressions import panel


@pytest.fixture
def file(tmp_path):
    table = panel(12, 15)
    table.loc[20, "a"] = table.loc[19, "a"] + 14
    table["year"] = table["year"].astype(str) + "-06-30"
    return saved(table.round(1), tmp_path / "sites.csv")


@pytest.mark.slow
def test_reasons_name_the_context_and_a_saved_model_keeps_it(file, tmp_path):
    model, page = tmp_path / "m.rkm", tmp_path / "r.html"
    first = run("detect", file, "--given", "group,year", "--save", model, "--report", page).out
    assert "Given    group, year" in first
    assert "expected for site 1 on 2005-06-30" in first
    assert "The band is what the covariates suggest" in page.read_text()
    found = run("score", model, file, "--json").json
    assert found["given"] == ["group", "year"]
    assert found["worst"][0]["row"] == 21
    assert found["worst"][0]["reasons"][0]["context"] == "for site 1 on 2005-06-30"


def test_a_target_has_all_other_columns_as_its_context(file):
    found = run("detect", file, "--target", "a", "--json").json
    assert found["given"] == ["group", "year"]


def test_a_panel_gets_a_hint(file):
    assert "add --given group,year" in " ".join(run("detect", file).out.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--given", "grop"], "did you mean 'group'"),
        (["--given", "year", "--target", "a"], "do not go together"),
        (["--given", "year", "--method", "mrcd"], "--given does not apply"),
    ],
)
def test_a_context_that_cannot_be_is_refused(flags, message, file):
    assert message in run("detect", file, *flags).error


def test_clean_takes_the_context_too(file, tmp_path):
    found = run(
        "clean", file, "--given", "group,year", "--output", tmp_path / "c.csv", "--json"
    ).json
    assert (found["doubts"][0]["row"], found["doubts"][0]["column"]) == (21, "a")
