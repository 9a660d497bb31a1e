"""Law 1. The same data gives the same answer, however it is held and whoever is asked."""

import decimal
import functools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import robustkit
from tests.laws import data
from tests.laws.choices import (
    DETECTORS,
    ESTIMATORS,
    answers,
    build,
    cases,
    components,
    default_fit,
    fit,
    flags,
    pairs,
    parameters,
    setting,
    takes,
    untuned,
)
from tests.laws.commands import (
    FORMATS,
    INPUT_FORMATS,
    TABLE_COMMANDS,
    command_line,
    export,
    options,
    read,
    succeed,
    write,
)

assert_same = functools.partial(assert_allclose, rtol=1e-5, atol=1e-7)

ARRAYS = {
    "array": lambda frame: np.ascontiguousarray(frame, dtype=float),
    "lists": lambda frame: frame.to_numpy().tolist(),
}
FRAMES = {
    "indexed": lambda frame: frame.set_axis(np.arange(len(frame))[::-1] * 2),
    "nullable": lambda frame: frame.convert_dtypes(),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
}


def saved(model, folder):
    robustkit.save(model, folder / "model.rkm")
    return robustkit.load(folder / "model.rkm")


KEEPING = {"saved": saved, "pickled": lambda model, _: pickle.loads(pickle.dumps(model))}


@cases(
    (
        case
        for case in pairs(
            estimator=ESTIMATORS, shape=data.TABLES, container=ARRAYS | FRAMES, kept=KEEPING
        )
        if takes(case["estimator"], case["shape"])
    ),
    quick=4,
)
def test_any_container_and_a_stored_model(estimator, shape, container, kept, tmp_path):
    table, expected = default_fit(estimator, shape)
    if container in ARRAYS and shape == "categories":
        table = table.numbers()
        expected = fit(estimator, table.X, table.y, **untuned(estimator))
    held = (ARRAYS | FRAMES)[container](table.X)
    model = KEEPING[kept](fit(estimator, held, table.y, **untuned(estimator)), tmp_path)
    assert_same(answers(model, held), answers(expected, table.X))
    assert_array_equal(flags(model), flags(expected))


@pytest.mark.slow
def test_a_tuned_denoiser_in_another_container_and_stored(tmp_path):
    X = pd.DataFrame(data.curves("white")[1]).rename(columns=str)
    model = saved(fit("KernelPCADenoiser", pl.from_pandas(X)), tmp_path)
    expected = fit("KernelPCADenoiser", X.to_numpy()).transform(X.to_numpy())
    assert_same(model.transform(pl.from_pandas(X)).to_numpy(), expected)


COLUMN_TYPES = {
    "integers": lambda column: column.astype("int32"),
    "objects": lambda column: column.astype(object),
    "decimals": lambda column: column.map(decimal.Decimal),
    "texts": lambda column: column.astype(str),
    "durations": lambda column: pd.to_timedelta(column, unit="s"),
}


@cases(pairs(estimator=DETECTORS, held_as=COLUMN_TYPES), quick=2)
def test_any_type_of_a_column_of_numbers(estimator, held_as):
    X = (data.table("normal", n=50).X * 10).round()
    held = X.assign(a=COLUMN_TYPES[held_as](X["a"]))
    assert_allclose(fit(estimator, held).distances_, fit(estimator, X).distances_, rtol=1e-3)


@functools.cache
def written_from_csv(command, folder):
    output = folder / f"{command}-expected.csv"
    succeed(*command_line(command, write(export(), folder / "export.csv")), "--output", output)
    return read(output)


@cases(pairs(command=TABLE_COMMANDS, source=INPUT_FORMATS, output=FORMATS), quick=2)
def test_any_format_in_and_out(command, source, output, tmp_path, tmp_path_factory):
    file, written = write(export(), tmp_path / f"in.{source}"), tmp_path / f"out.{output}"
    succeed(*command_line(command, file), "--output", written)
    expected = written_from_csv(command, tmp_path_factory.getbasetemp())
    pd.testing.assert_frame_equal(read(written), expected, rtol=1e-5)


IN_PYTHON = {
    "detect": lambda X: {"distance": fit("KMRCD", X).distances_},
    "score": lambda X: {"p_value": fit("KMRCD", X).p_values(X)},
    "classify": lambda X: {
        "label_quality": build("KMRCDClassifier").fit(X[list("abc")], X["site"]).label_quality_
    },
    "clean": lambda X: robustkit.clean(X).table[list("abc")],
    "denoise": lambda X: build("KernelPCADenoiser", n_components=2).fit_transform(X[list("abc")]),
}


@cases(pairs(command=TABLE_COMMANDS))
def test_a_command_and_python(command, tmp_path_factory):
    expected = pd.DataFrame(IN_PYTHON[command](export().drop(columns="id")))
    written = written_from_csv(command, tmp_path_factory.getbasetemp())
    assert_same(written[expected.columns], expected)


#: A value other than the default, for each parameter that is also an option of `detect`.
OTHER_VALUES = {
    "preset": "paper",
    "kernel": "cauchy",
    "support_fraction": 0.9,
    "cutoff": "contamination(0.2)",
    "scaler": "mad",
    "initial_estimators": "sscm",
    "refinement": "none",
    "regularization": "fixed(0.3)",
    "distances": "in_sample",
    "screen": False,
    "novelty": True,
    "ordered": True,
    "reweighting": "none",
    "calibration": "conformal",
    "grouping": "none",
    "rank": 10,
    "context": "additive(logarithm=True)",
    "target": "equicorrelation",
    "algorithm": "deterministic",
    "given": ["site"],
    "categories": ["site"],
}
#: These share a name with a parameter, and mean something else or no result.
NOT_THE_PARAMETER = ("level", "missing", "verbose")


@cases(
    (
        {"estimator": estimator, "parameter": parameter}
        for estimator in DETECTORS
        for parameter in parameters(estimator)
        if f"--{parameter.replace('_', '-')}" in options("detect")
        and parameter not in NOT_THE_PARAMETER
    ),
    quick=4,
)
def test_an_option_and_its_parameter(estimator, parameter, tmp_path):
    X, value = data.table("numbered_groups", n=45).X, OTHER_VALUES[parameter]
    flag = parameter.replace("_", "-")
    if isinstance(value, bool):
        option = [f"--{flag}" if value else f"--no-{flag}"]
    else:
        option = [f"--{flag}", ",".join(value) if isinstance(value, list) else value]
    line = command_line("detect", write(X, tmp_path / "in.csv"))
    found = succeed(*line, "--method", estimator.lower(), *option, "--json", "--top", 0).json
    model = fit(estimator, X, **{parameter: value})
    assert found["cutoff"] == pytest.approx(model.cutoff_)
    assert found["outliers"] == list(np.flatnonzero(model.outliers_) + 1)


@cases(pairs(source=INPUT_FORMATS))
def test_a_list_of_changes_in_any_format(source, tmp_path):
    changes = pd.DataFrame({"row": [8], "column": "c", "old": export()["c"][7], "new": 9.25})
    listed = write(changes, tmp_path / f"list.{source}")
    line = command_line("clean", write(export(), tmp_path / "in.csv"))
    succeed(*line, "--apply", listed, "--output", tmp_path / "out.csv")
    assert read(tmp_path / "out.csv")["c"][7] == 9.25


@cases(pairs(parameter=["categories", "numbers", "given"], through=["fit", "clean"]), quick=2)
def test_a_column_by_name_or_by_position(parameter, through):
    X = export().assign(site=data.table("numbered_groups", n=45).X["site"])
    X = X[["id", "site", "a", "b", "c"]]

    def result(column):
        detector = build("KMRCD", **{parameter: [column]})
        if through == "fit":
            return detector.fit(X).distances_
        return robustkit.clean(X, detector=detector).table[["a", "b", "c"]]

    assert_same(result(1), result("site"))


COLUMN_SETTINGS = {
    "numbers_by_name": {"numbers": ["year"]},
    "numbers_by_position": {"numbers": [0, 1]},
    "all_numbers": {"numbers": "all"},
    "categories": {"categories": ["year"]},
    "given": {"given": ["day"]},
    "given_categories": {"given": ["day"], "categories": ["day"]},
}


@cases(pairs(chosen=COLUMN_SETTINGS))
def test_detect_reads_the_columns_as_its_detector_does(chosen):
    X = data.table("normal").X
    days = pd.date_range("2021-03-15", periods=8).astype(str).repeat(10)
    X = pd.DataFrame({"year": 2000 + X.index % 5, "n": X.index, "day": days}).join(X)
    X["a"] += 3 * (X.index // 10 % 3)
    found = robustkit.detect(X, detector=build("KMRCD", **COLUMN_SETTINGS[chosen]))
    assert_same(found.rows["distance"], fit("KMRCD", X, **COLUMN_SETTINGS[chosen]).distances_)


@cases(pairs(among=["numbers", "categories"], mark=["NA", "?", "<0.5", "n.d."]), quick=3)
def test_impute_and_clean_agree_on_what_is_missing(among, mark):
    X = data.table("categories", n=45).X
    X["site"] = X["site"].str[:2].str.upper()
    column = "b" if among == "numbers" else "site"
    X[column] = X[column].astype(str)
    X.loc[5, column] = mark
    imputed, cleaned = fit("KMRCD", X).impute(X), robustkit.clean(X, only="missing").table
    assert (imputed[column][5] == mark) == (cleaned[column][5] == mark)


@cases(pairs(cutoff=components("cutoff"), known_inliers=[False, True]), quick=3)
def test_predict_repeats_the_flags_of_the_fit(cutoff, known_inliers):
    X = data.table("normal").X
    X.loc[:15, "a"] += np.linspace(3, 8, 16)
    keywords = {"regular": np.arange(len(X)) // 8 == 1} if known_inliers else {}
    for estimator in DETECTORS:
        model = build(estimator, **setting("cutoff", cutoff)).fit(X, **keywords)
        assert_array_equal(model.predict(X) == -1, model.outliers_, estimator)


@cases(pairs(estimator=DETECTORS))
def test_fit_predict_takes_what_fit_takes(estimator):
    X, regular = export()[["a", "c"]], np.arange(45) == 7
    expected = build(estimator).fit(X, regular=regular).outliers_
    assert_array_equal(build(estimator).fit_predict(X, regular=regular) == -1, expected)


@cases(
    pairs(
        estimator=[name for name, cls in ESTIMATORS.items() if hasattr(cls, "transform")],
        rows=["flat", "images"],
        output=["pandas", "polars"],
    )
)
def test_any_output_container(estimator, rows, output):
    X = data.curves("white", n=40)[1]
    X = X.reshape(-1, 5, 8) if rows == "images" else X
    model = fit(estimator, X, n_components=2)
    expected = model.transform(X)
    assert_same(np.asarray(model.set_output(transform=output).transform(X)), expected)


@cases(pairs(mode=["RGB", "LA"], share=["one", "all"]), quick=3)
def test_grey_images_in_any_mode(mode, share, tmp_path):
    pixels = (60 + 80 * data.curves("white", n=30)[1]).astype("uint8").reshape(-1, 5, 8)

    def denoised(name, converted):
        (tmp_path / name).mkdir()
        for i, image in enumerate(map(Image.fromarray, pixels)):
            (image.convert(mode) if i < converted else image).save(tmp_path / name / f"{i:02}.png")
        output = tmp_path / f"{name}-out"
        succeed("denoise", tmp_path / name, "--components", 2, "--jobs", 1, "--output", output)
        files = sorted(output.iterdir())
        images = [Image.open(file) for file in files]
        return np.array([image.convert("L") for image in images], float), images[-1].mode

    expected, _ = denoised("grey", 0)
    found, last_mode = denoised("other", 1 if share == "one" else len(pixels))
    assert_allclose(found, expected, atol=2)
    assert share == "all" or last_mode == "L"


@cases(pairs(estimator=[name for name in ESTIMATORS if "kernel" in parameters(name)]))
def test_a_kernel_by_name_or_as_a_function(estimator):
    table = data.table("normal", n=50)

    def function(X, Y):
        return robustkit.default_registry().resolve("kernel", "rbf(bandwidth=2.0)")(X, Y)

    function.decay_length = 2.0
    fixed = untuned(estimator) | ({"rescale": False} if "rescale" in parameters(estimator) else {})
    by_name, as_function = (
        fit(estimator, table.X, table.y, kernel=kernel, scaler="mcd", **fixed)
        for kernel in ("rbf(bandwidth=2.0)", function)
    )
    assert_same(answers(as_function, table.X), answers(by_name, table.X))


@cases(pairs(form=data.OBJECTS))
def test_a_kernel_on_objects_or_precomputed(form):
    rows, kernel, matrix, _ = data.objects(form)
    expected = fit("KMRCD", matrix, kernel="precomputed").outliers_
    assert (fit("KMRCD", rows, kernel=kernel).outliers_ != expected).sum() <= 1


@cases(pairs(form=data.OBJECTS, size=[1, 2]))
def test_objects_score_alike_in_a_batch_of_any_size(form, size):
    rows, kernel, _, _ = data.objects(form, n=40)
    model = fit("KMRCD", rows[:30], kernel=kernel)
    assert_same(model.distance(rows[30::3][:size]), model.distance(rows[30:])[::3][:size])


def flags_of_a_spoiled(frame, **changed):
    """The flags of a series in which one value has left its season, within the usual range."""
    frame = frame.assign(**changed)
    frame.loc[frame["value"][100:140].idxmax(), "value"] -= 12
    model = fit("KMRCD", frame, given=data.covariates(frame))
    return set(np.flatnonzero(model.p_values_ < 1e-4))


DATES = {
    "dates": lambda dates: dates.dt.date,
    "seconds": lambda dates: dates.astype("datetime64[s]"),
    "periods": lambda dates: dates.dt.to_period("D"),
    "iso": lambda dates: dates.dt.strftime("%Y-%m-%d"),
    "german": lambda dates: dates.dt.strftime("%d.%m.%Y"),
    "american": lambda dates: dates.dt.strftime("%m/%d/%Y"),
    "short_year": lambda dates: dates.dt.strftime("%m/%d/%y"),
    "month_name": lambda dates: dates.dt.strftime("%d %b %Y"),
}


@cases(pairs(written=DATES), quick=2)
def test_dates_however_they_are_written(written):
    frame = data.series("weekly")
    found = flags_of_a_spoiled(frame, date=DATES[written](frame["date"]))
    assert found == {frame["value"][100:140].idxmax()}


@cases(pairs(zone=["Asia/Tokyo", "Europe/London"]))
def test_local_times_with_or_without_their_zone(zone):
    frame = data.series("daily")
    zoned = frame["date"].dt.tz_localize(zone, nonexistent="NaT")
    frame = frame[zoned.notna()].reset_index(drop=True)
    found = flags_of_a_spoiled(frame, date=frame["date"].dt.tz_localize(zone))
    assert found == flags_of_a_spoiled(frame) != set()


def test_groups_by_name_or_by_number():
    def gross(shape):
        frame = data.series(shape)
        frame.loc[99:107, "value"] += 40
        return fit("KMRCD", frame, given=data.covariates(frame)).p_values_ < 1e-4

    assert_array_equal(gross("numbered_groups"), gross("named_groups"))
