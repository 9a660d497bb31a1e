"""Law 6. If the product does something other than what was asked, or nothing, it says so."""

import itertools
import warnings

import numpy as np
import pytest

from tests.cli.running import run
from tests.laws import data
from tests.laws.choices import (
    ESTIMATORS,
    answers,
    build,
    cases,
    fit,
    kinds_of,
    pairs,
    parameters,
    setting,
    takes,
    untuned,
)
from tests.laws.commands import COMMANDS, TABLE_COMMANDS, command_line, export, options, write

#: No component, number, column or path that could be written.
NONSENSE = "no/such"


@cases(
    {"estimator": estimator, "parameter": parameter}
    for estimator in ESTIMATORS
    for parameter, default in parameters(estimator).items()
    if not isinstance(default, bool)
)
def test_a_senseless_parameter_is_refused(estimator, parameter):
    table = data.table("thirty_rows")
    with pytest.raises((ValueError, TypeError), match=f"{NONSENSE}|{parameter}"):
        fit(estimator, table.X, table.y, **untuned(estimator) | {parameter: NONSENSE})


@cases(
    (
        {"command": command, "option": name}
        for command in TABLE_COMMANDS
        for name, option in options(command).items()
        if not option.is_flag and name != "--na-values"
    ),
    quick=3,
)
def test_a_senseless_option_is_refused(command, option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = command_line(command, write(export(), tmp_path / "in.csv"))
    message = run(*line, "--output", "out.csv", option, NONSENSE).error
    assert NONSENSE in message or option in message
    assert not (tmp_path / "out.csv").exists()


@cases(pairs(command=COMMANDS))
def test_an_unknown_option_is_refused(command):
    assert "--no-such" in run(command, "--no-such").error


#: The options that name a file to write, with a name that suits them.
OUTPUTS = {
    "--output": "out.csv",
    "--changes": "changes.csv",
    "--doubts": "doubts.csv",
    "--report": "report.html",
    "--save": "saved.rkm",
    "--preview": "preview.png",
}


@cases(
    {"command": command, "sound": sound, "blocked": blocked}
    for command in TABLE_COMMANDS
    for sound, blocked in itertools.permutations([o for o in OUTPUTS if o in options(command)], 2)
)
def test_a_run_that_fails_replaces_no_file(command, sound, blocked, tmp_path):
    earlier, folder = tmp_path / OUTPUTS[sound], tmp_path / OUTPUTS[blocked]
    earlier.write_text("earlier")
    folder.mkdir()
    line = command_line(command, write(export(), tmp_path / "in.csv"))
    assert folder.name in run(*line, sound, earlier, blocked, folder).error
    assert earlier.read_text() == "earlier"


@cases(pairs(estimator=ESTIMATORS))
def test_describe_names_every_kind_of_component_that_ran(estimator):
    table = data.table("thirty_rows")
    table.X.loc[:2, "a"] += 30
    settings = untuned(estimator) | ({"scaler": "mcd"} if "scaler" in parameters(estimator) else {})
    if "cell_model" in parameters(estimator):
        table.X.loc[5, "b"] = np.nan
    if "given" in parameters(estimator):
        settings["given"] = ["c"]
    described = fit(estimator, table.X, table.y, **settings).describe()
    assert {name for kind in kinds_of(estimator) for name in setting(kind, "")} <= set(described)


def said_by(action):
    """The result of a call, and its warnings or its refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = action()
        except ValueError as error:
            return None, str(error)
    return result, " ".join(str(w.message) for w in caught if issubclass(w.category, UserWarning))


EXTRA_COLUMNS = {
    "dates": lambda n: np.datetime64("2021-03-15") + np.arange(n),
    "identifiers": lambda n: [f"K{number:03}" for number in range(n)],
    "nearly_empty": lambda n: np.r_[1.5, 2.5, np.full(n - 2, np.nan)],
}


@cases(pairs(estimator=ESTIMATORS, column=EXTRA_COLUMNS), quick=2)
def test_a_column_is_used_or_named(estimator, column):
    table = data.table("thirty_rows")

    def answers_for(X):
        return answers(fit(estimator, X, table.y, **untuned(estimator)), X)

    found, said = said_by(lambda: answers_for(table.X.assign(extra=EXTRA_COLUMNS[column](30))))
    assert "extra" in said or found is None or not np.allclose(found, answers_for(table.X))


@cases(c for c in pairs(estimator=ESTIMATORS, shape=data.TABLES) if not takes(**c))
def test_a_table_that_an_estimator_does_not_take_is_refused(estimator, shape):
    table = data.table(shape)
    with pytest.raises(ValueError, match=r"missing|NaN|site"):
        answers(fit(estimator, table.X, table.y), table.X)


@cases(pairs(rows=[1, 3, 10]))
def test_a_batch_of_gross_errors_is_never_called_sound(rows, tmp_path):
    batch = export()[10 : 10 + rows].assign(a=lambda frame: frame["a"] * 1000)
    summary = run(*command_line("score", write(batch, tmp_path / "in.csv"))).out
    assert "Batch" in summary
    assert "no change" not in summary.lower()


def test_a_constant_target_is_named_or_predicted():
    X = data.table("thirty_rows").X
    found, said = said_by(lambda: fit("KMRCDRegressor", X, np.full(30, 7.0)).predict(X))
    assert "target" in said if found is None else np.allclose(found, 7)


@cases(
    pairs(noise=data.NOISES, n_components=[1, 3]),
)
def test_a_denoiser_adds_no_error_without_a_warning(noise, n_components):
    truth, noisy = data.curves(noise)
    model = build("KernelPCADenoiser", n_components=n_components)
    denoised, said = said_by(lambda: model.fit_transform(noisy))
    assert denoised is not None, said
    assert said or (denoised - truth).std() < (noisy - truth).std()
