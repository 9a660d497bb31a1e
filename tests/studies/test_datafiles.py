import numpy as np
import pytest

from robustkit import default_registry
from robustkit.studies import Study, read_dataset
from tests.studies.helpers import norm

X = [[1.5, 7.25], [2.5, 3.5], [0.5, 4.75], [90.5, 6.5]]


def table(tmp_path, labels, name="outlier", header="a,b"):
    lines = [f"{header},{name}", *(f"{a},{b},{c}" for (a, b), c in zip(X, labels, strict=True))]
    (tmp_path / "d.csv").write_text("\n".join(lines))
    return tmp_path / "d.csv"


@pytest.mark.parametrize(
    ("labels", "name", "options"),
    [
        ("0001", "outlier", {}),
        (["0.0", "0.0", "0.0", "1.0"], "y", {}),
        (["FALSE", "false", "False", " True"], "Label", {}),
        (["no", "no", "no", "Yes"], "is outlier", {}),
        ([1, 1, 1, -1], "class", {"outlier": -1}),
        (["ok", "fine", "ok", "Fraud"], "verdict", {"labels": "verdict", "outlier": "fraud"}),
    ],
)
def test_labels_as_people_write_them(tmp_path, labels, name, options):
    data = read_dataset(table(tmp_path, labels, name), **options)
    assert data.X.tolist() == X
    assert data.outliers.tolist() == [False, False, False, True]


def test_a_y_beside_other_labels_is_a_coordinate(tmp_path):
    assert read_dataset(table(tmp_path, "0001", "label", header="x,y")).X.tolist() == X


def test_a_european_spreadsheet_with_an_id_column(tmp_path):
    rows = [f"{i};{a};{b};{int(i == 4)}".replace(".", ",") for i, (a, b) in enumerate(X, 1)]
    (tmp_path / "d.csv").write_text("\r\n".join(["id;größe;b;outlier", *rows]), "utf-16")
    with pytest.warns(UserWarning, match="skipped 'id'"):
        assert read_dataset(tmp_path / "d.csv").X.tolist() == X


def test_columns_and_texts_can_be_chosen(tmp_path):
    path = table(tmp_path, "0001")
    assert read_dataset(path, exclude="a").X.tolist() == [[b] for _, b in X]
    assert read_dataset(path, text="a").X.tolist() == ["1.5", "2.5", "0.5", "90.5"]


@pytest.mark.parametrize(
    ("labels", "name", "options", "message"),
    [
        ([1, 1, 1, -1], "y", {}, "say which of them marks an outlier, as in outlier = '-1'"),
        ("0001", "y", {"outlier": 2}, "has the labels '0', '1'"),
        ("0001", "verdict", {}, "which of 'a', 'b', 'verdict' holds the labels"),
        ("0001", "y", {"labels": "z"}, "has no column 'z'"),
        (["0", "", "0", "1"], "y", {}, "row 2 has no label"),
        ("1111", "y", {}, "every row is labelled an outlier"),
        ("0001", "y", {"sep": ";"}, "'sep' is no way of reading"),
    ],
)
def test_unclear_labels_are_refused(tmp_path, labels, name, options, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(table(tmp_path, labels, name), **options)


def test_a_missing_value_is_named(tmp_path):
    path = table(tmp_path, "0001")
    path.write_text(path.read_text().replace("3.5", "NA"))
    with pytest.raises(ValueError, match="row 2, column 'b' has no number"):
        read_dataset(path)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": X}, "needs the arrays 'X' and 'y'; it has 'X'"),
        ({"X": X, "y": [0, 1]}, "one label per row"),
        ({"X": [[1], [np.nan]], "y": [0, 1]}, r"X\[1, 0\] is nan"),
        ({"X": np.array([{}, {}]), "y": [0, 1]}, "holds Python objects"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "d.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        read_dataset(tmp_path / "d.npz")


def test_a_folder_is_a_scenario_per_file(tmp_path):
    table(tmp_path, "0001")
    np.savez(tmp_path / "a.npz", X=X, y=[[True], [False], [False], [False]])
    (tmp_path / "notes.md").write_text("not data")
    frame = (
        Study({"use": "files", "path": tmp_path}, norm, "auroc", replications=1).run(n_jobs=1).frame
    )
    assert frame["scenario.dataset"].tolist() == ["a", "d"]
    assert frame["auroc"].tolist() == pytest.approx([2 / 3, 1])


@pytest.mark.parametrize(("outliers", "kept"), [(100, 5), (1, 1), (0, 0)])
def test_a_sample_keeps_the_share_of_outliers(tmp_path, rng, outliers, kept):
    np.savez(tmp_path / "d.npz", X=np.arange(1000)[:, None], y=np.arange(1000) < outliers)
    scenario = default_registry().find("scenario", "files").factory(tmp_path, max_rows=50)
    first, second = scenario(rng), scenario(rng)
    assert (len(np.unique(first.X)), first.outliers.sum()) == (50, kept)
    assert np.array_equal(first.outliers, first.X[:, 0] < outliers)
    assert not np.array_equal(first.X, second.X)


def test_novelty_takes_a_files_own_split_or_else_half_of_the_regular_rows(tmp_path):
    rows, y = np.arange(20.0)[:, None], np.arange(20) >= 16
    np.savez(tmp_path / "whole.npz", X=rows, y=y)
    np.savez(tmp_path / "split.npz", X=rows, y=y, train=rows[:5], test=rows[14:], test_y=y[14:])
    parts = (
        default_registry().resolve("scenario", f"files({str(tmp_path)!r}, novelty=True)").parts()
    )
    own, drawn = (parts[name](np.random.default_rng(0)) for name in ("split", "whole"))
    assert own.given["train"].ravel().tolist() == [0, 1, 2, 3, 4]
    assert own.X[own.outliers].ravel().tolist() == [16, 17, 18, 19]
    assert (len(own.X), len(drawn.X)) == (6, 12)
    assert drawn.given["train"].max() < 16
    assert sorted(np.r_[drawn.given["train"], drawn.X].ravel()) == list(range(20))
