import base64
import html
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import sparse

from robustkit import KMRCD, MCD, MRCD, load, save, write_report

SCRIPT = "<script>document.title='ran'</script>"
TRICKY = [SCRIPT, "=1+1", '"><img src=x>', "$a^$ {{ 7*7 }}", "温度 &amp;"]


@pytest.fixture
def report(tmp_path):
    def write(model, X, **options):
        write_report(tmp_path / "report.html", model, X, **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


@pytest.fixture(scope="module")
def frame():
    X = np.random.default_rng(0).uniform(size=(50, 3))
    X[4, 1], X[9, 2] = 25.5, -50
    return pd.DataFrame(X, columns=["mass", "length", "width"])


@pytest.fixture(scope="module")
def model(frame):
    return KMRCD("linear").fit(frame)


@pytest.fixture(scope="module")
def tricky_report(tmp_path_factory):
    frame = pd.DataFrame(np.random.default_rng(0).uniform(size=(50, 5)), columns=TRICKY)
    frame.iloc[:5] += 30 * np.eye(5)
    path = tmp_path_factory.mktemp("report") / "tricky.html"
    labels = pd.DataFrame({SCRIPT: TRICKY * 10})
    options = {"title": SCRIPT, "labels": labels, "facts": {SCRIPT: SCRIPT}, "notes": TRICKY}
    write_report(path, KMRCD("linear").fit(frame), frame, **options)
    return path


def plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def table(page, name):
    """The text of each cell of a table, row by row."""
    markup = re.search(f'<table[^>]* id="{name}">(.*?)</table>', page, re.S)[1]
    rows = re.findall("<tr>(.*?)</tr>", markup, re.S)
    return [list(map(plain, re.findall("<t[hd][^>]*>(.*?)</t[hd]>", row, re.S))) for row in rows]


def pictures(page):
    """The texts in each plot, by its name."""
    found = re.findall(r'<figure id="(\w+)">\s*<img [^>]*base64,([^"]*)', page)
    images = {name: ElementTree.fromstring(base64.b64decode(data)) for name, data in found}
    return {name: [t.text for t in svg.findall(".//{*}text")] for name, svg in images.items()}


def test_the_report_has_summary_plots_reasons_and_settings(report, model, frame):
    page = report(model, frame, facts={"File": "parts.csv"}, notes=["Mind this."])
    assert "Rows scored 50 Flagged 2 Probably wrong 0 Only rare 2 Share flagged 4%" in plain(page)
    assert "Mind this." in plain(page)
    assert list(pictures(page)) == ["distances", "cells", "contributions", "classical", "steps"]
    heading, first, second = table(page, "flagged")
    assert heading == ["Row", "Distance", "p-value", "Main reasons"]
    assert (first[0], second[0]) == ("10", "5")
    assert float(first[1]) == pytest.approx(model.distances_[9], rel=1e-3)
    expected = re.fullmatch(r"\d+% length = 25.5 \( expected about (.+) \)", second[-1])[1]
    assert float(expected) == pytest.approx(model.check_cells(frame).expected["length"][4], 0.01)
    assert table(page, "input") == [["File", "parts.csv"]]
    assert dict(table(page, "settings")).keys() == model.get_params(deep=False).keys()


@pytest.mark.slow
def test_a_cell_that_is_not_flagged_is_shown_with_its_usual_range(report, rng):
    frame = pd.DataFrame(rng.uniform(size=(100, 2)).round(3), columns=["length", "width"])
    model = KMRCD("linear", cutoff="contamination(0.05)").fit(frame)
    usual = re.search(r"length = \S+ \(usually (\S+) to (\S+) \)", plain(report(model, frame)))
    regular = frame["length"][~model.outliers_]
    assert regular.between(*map(float, usual.groups())).mean() == pytest.approx(0.9, abs=0.03)


def test_new_rows_keep_their_numbers_labels_and_column_names(report, model, frame, tmp_path):
    save(model, tmp_path / "model")
    new = frame[3:6][["width", "mass", "length"]].set_axis(["006", "007", "008"])
    page = report(load(tmp_path / "model"), new, row_numbers=[11, 13, 14])
    number, label, _, _, reasons = table(page, "flagged")[1]
    assert (number, label) == ("13", "007")
    assert "length = 25.5 ( expected about" in reasons
    assert "classical" not in pictures(page)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("rows", [slice(10, 50), slice(0)])
def test_no_flags_are_said_to_be_none(report, model, frame, rows):
    assert "No row is flagged." in report(model, frame[rows])


@pytest.mark.slow
def test_many_flags_leave_the_file_small(report, model, frame, rng):
    new = pd.DataFrame(rng.lognormal(5, 6, (20_000, 3)) + 10, columns=frame.columns)
    page = report(model, new, labels=["long " * 1000] * len(new))
    assert "the 500 farthest of 20,000 flagged rows" in plain(page)
    assert len(table(page, "flagged")) == 501
    assert len(page) < 1_000_000


@pytest.mark.parametrize(
    ("estimator", "hold"),
    [(KMRCD(), np.ndarray.tolist), (MRCD(), sparse.coo_array), (MCD(n_starts=20), np.asarray)],
)
@pytest.mark.slow
def test_any_detector_on_two_columns_gets_contours(report, estimator, hold, frame):
    X = frame.to_numpy()[:, :2].copy()
    X[4, 1] = 1e300
    page = report(estimator.fit(hold(X)), hold(X))
    assert "contours" in pictures(page)
    assert "x1 = 1e+300" in table(page, "flagged")[1][-1]


def test_texts_are_shown_with_their_k_grams(report, rng):
    texts = ["".join(rng.choice(list("acgt"), 60)) for _ in range(40)] + ["<b><b><b><b>"]
    page = report(KMRCD("spectrum(k=2)", cutoff="contamination").fit(texts), texts)
    number, text, _, _, reasons = table(page, "flagged")[1]
    assert (number, text) == ("41", "<b><b><b><b>")
    assert "'<b'" in reasons


@pytest.mark.slow
def test_a_kernel_without_reasons_still_gets_a_report(report, frame):
    K = frame.to_numpy() @ frame.to_numpy().T
    page = report(KMRCD("precomputed").fit(K), K)
    assert table(page, "flagged")[0] == ["Row", "Distance", "p-value"]
    assert "This kernel gives no reasons." in page


@pytest.mark.slow
def test_the_same_input_gives_the_same_file(report, model, frame):
    assert report(model, frame) == report(model, frame, distances=model.distances_)


@pytest.mark.parametrize("option", ["distances", "row_numbers", "labels"])
def test_a_wrong_length_is_refused_and_the_old_file_survives(
    report, model, frame, option, tmp_path
):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(ValueError, match=f"{option} .* 50 rows"):
        report(model, frame, **{option: [1, 2]})
    assert (tmp_path / "report.html").read_text() == "old"


def check_that_text_stayed_text(page):
    assert "<script" not in page
    assert page.count("<img") == len(pictures(page))
    assert html.unescape(re.search("<title>(.*)</title>", page)[1]) == SCRIPT
    heading, *rows = table(page, "flagged")
    assert heading[1] == SCRIPT
    assert sorted(row[1] for row in rows) == sorted(TRICKY)
    assert all(row[1] in row[-1] for row in rows)
    assert set(TRICKY[1:]) <= set(pictures(page)["contributions"])


def test_cells_stay_text_and_nothing_is_fetched(tricky_report):
    page = tricky_report.read_text(encoding="utf-8")
    check_that_text_stayed_text(page)
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="([^"]*)', page))


def test_a_file_name_that_is_not_unicode_is_spelled_out(report, model, frame):
    assert r"<h1>caf\udce9\x1b.csv</h1>" in report(model, frame[10:12], title="caf\udce9\x1b.csv")


@pytest.mark.slow
def test_chromium_shows_the_plots_and_keeps_text_as_text(tricky_report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs chromium on PATH (Debian: chromium)")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1100,2000"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # It will not start as root otherwise.
        flags.append("--no-sandbox")
    actions = ["--dump-dom", f"--screenshot={tmp_path / 'page.png'}", tricky_report.as_uri()]
    done = subprocess.run([browser, *flags, *actions], capture_output=True, check=True, timeout=120)
    check_that_text_stayed_text(done.stdout.decode())
    with Image.open(tmp_path / "page.png") as screenshot:
        pixels = np.asarray(screenshot.convert("RGB"))
    # The blue of the support occurs in the plots only.
    assert (pixels == (0x00, 0x72, 0xB2)).all(axis=2).sum() > 100
