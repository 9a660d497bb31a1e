"""Tables, ranks and plots, on values that are known in advance."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from robustkit.plots import plot_metric, plot_ranks
from robustkit.studies import Results, Study
from robustkit.studies.results import markup
from tests.studies.helpers import blob, broken, guess, norm

SAMPLE = Path(__file__).parent / "sample"
HOSTILE = ["=1+1", "\uff1d2", "a|b <i>$x^2$ _\\", "[007] & 50%", "NA", "007", "é\x1b[2J"]


def run(scenarios, methods, metrics, folder=None, **settings):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return Study(scenarios, methods, metrics, **{"replications": 2} | settings).run(
            folder, n_jobs=1
        )


@pytest.fixture
def results():
    """Two scenarios by three methods, two replications each; the last fit failed."""
    scenario = {"use": blob, "grid": {"n": [10, 20]}}
    found = run(scenario, {"a": norm, "b": norm, "c": norm}, "recall")
    found.frame["recall"] = [1, 3, 2, 6, 2, 2, 5, 5, 1, 2, 9, np.nan]
    found.frame.loc[11, "error"] = "it broke"
    return found


def axes():
    return Figure().subplots()


def test_markdown(results):
    lines = results.to_markdown("recall").splitlines()
    assert lines[:8] == [
        "## recall",
        "",
        "| n         |           a |             b |      c |",
        "| --------- | ----------: | ------------: | -----: |",
        "| 10        | *2.0 ± 1.0* | **4.0 ± 2.0** |  *2.0* |",
        "| 20        |     **5.0** |   *1.5 ± 0.5* |  9.0 † |",
        "| Mean rank |      *1.75* |      **1.50** | *2.75* |",
        "",
    ]
    assert "† Fits that failed are left out" in lines[8]
    assert "| c      | it broke     |      1 |              0 |   4 |" in results.to_markdown()


def test_a_method_that_is_shown_to_be_worse_has_no_mark(results):
    results.frame.loc[8:9, "recall"] = [1, 1.02]
    text = " ".join(results.to_markdown("recall", decimals=2).split())
    assert "| **5.00** | 1.01 ± 0.01 |" in text


def test_without_comparing_a_table_is_plain(results):
    assert results.to_markdown(compare=False).splitlines() == [
        "## recall",
        "",
        "| n   |         a |         b |     c |",
        "| --- | --------: | --------: | ----: |",
        "| 10  | 2.0 ± 1.0 | 4.0 ± 2.0 |   2.0 |",
        "| 20  |       5.0 | 1.5 ± 0.5 | 9.0 † |",
        "",
        "Mean ± standard error of 2 replications. "
        "† Fits that failed are left out; the results give their errors. "
        "A value that does not vary has no standard error.",
    ]


def test_latex_has_marks_ranks_a_caption_and_a_label(results):
    text = results.to_latex("recall", title="Found", label="tab:mine")
    assert "\\midrule\nMean rank & \\underline{1.75} & \\textbf{1.50} & \\underline{2.75}" in text
    assert "{Found. Mean $\\pm$" in text
    assert r"\label{tab:mine}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(
    ("scenarios", "methods"), [(2, 3), pytest.param(50, 15, marks=pytest.mark.slow)]
)
def test_the_latex_compiles_and_fits_the_page(tmp_path, scenarios, methods):
    names = [
        *HOSTILE,
        "\N{GREEK SMALL LETTER LAMDA} ≥ ą ≈ 中",
        "kmrcd(kernel='polynomial(degree=2)')",
    ]
    names = [*names, *"ABCDEFG"][:methods]
    found = run(
        {"use": blob, "grid": {"n": range(10, 10 + scenarios)}},
        {name: {"use": norm, "cutoff": i / 4} for i, name in enumerate(names)},
        "false_alarm_rate",
        tables=["false_alarm_rate"] * 2,
    )
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(start + found.to_latex() + r"\end{document}", "utf-8")
    for _ in range(2):
        command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "t.tex"]
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert not [word for word in (b"Overfull", b"Warning") if word in log]


def test_latex(results):
    text = results.to_latex("recall", columns="n", scale=10, decimals=0)
    assert "method & n=10 & n=20 \\\\\n\\midrule\na & 20 $\\pm$ 10 & 50 \\\\\n" in text
    assert "Multiplied by 10." in text


def test_ratios_pair_the_replications(results):
    assert "| 10 | 2.00 | 1.33 ± 0.67 |" in " ".join(
        results.to_markdown(relative_to="a", decimals=2).split()
    )


def test_the_overall_mean(results):
    text = " ".join(results.to_markdown(overall=True, decimals=2).split())
    assert "| Mean | **3.50 ± 1.50** | 2.75 ± 1.25 | 5.50 ± 3.50 † |" in text


def test_summary(results):
    summary = results.summary()
    assert summary["mean"].tolist() == [2, 4, 2, 5, 1.5, 9]
    assert summary["standard_error"].tolist()[:5] == pytest.approx([1, 2, 0, 0, 0.5])
    assert summary.iloc[-1][["scenario.n", "method", "count", "failed"]].tolist() == [20, "c", 1, 1]


def test_ties_share_a_rank_and_a_failure_comes_last(results):
    assert results.ranks("recall").to_numpy().tolist() == [[2.5, 1, 2.5], [1, 2, 3]]
    assert results.ranks("recall", higher_is_better=False).to_numpy().tolist() == [
        [1.5, 3, 1.5],
        [2, 1, 3],
    ]


def test_a_method_without_the_metric_is_left_out():
    found = run(blob, [norm, guess, broken], "recall")
    assert found.ranks("recall").columns.tolist() == ["norm"]
    assert "guess" not in found.to_markdown()
    assert "failed |" in found.to_markdown()


def test_a_numeric_grid_is_drawn_as_lines(results):
    ax = plot_metric(results, "recall", ax=axes())
    assert [bar.lines[0].get_xydata().tolist() for bar in ax.containers][:2] == [
        [[10, 2], [20, 5]],
        [[10, 4], [20, 1.5]],
    ]


def test_other_scenarios_are_drawn_as_rows(results):
    results.frame["scenario"] = ["x"] * 6 + ["y"] * 6
    ax = plot_metric(results, "recall", ax=axes())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x, n=10", "y, n=20"]
    assert list(ax.containers[1].lines[0].get_xdata()) == [4, 1.5]


def test_the_diagram_hangs_each_method_from_its_rank_and_joins_a_clique(results):
    ax = plot_ranks(results, "recall", ax=axes())
    assert [text.get_text().strip() for text in ax.texts] == ["b (1.50)", "a (1.75)", "c (2.75)"]
    assert [line.get_xdata()[0] for line in ax.lines[:3]] == [1.5, 1.75, 2.75]
    assert [list(line.get_xdata()) for line in ax.lines[3:]] == [[1.5, 1.75, 2.75]]


@pytest.mark.parametrize("plot", [plot_metric, plot_ranks])
def test_an_unknown_metric_lists_the_known(results, plot):
    with pytest.raises(ValueError, match=r"'kl'.*: recall"):
        plot(results, "kl", ax=axes())


def test_the_folder_holds_everything_and_labels_stay_text(tmp_path, figures):
    scenarios = {"use": blob, "grid": {"n, shift": [[10, 1], [20, 0.5]]}}
    methods = dict.fromkeys(HOSTILE, norm) | {"-x": broken}
    found = run(scenarios, methods, ["auroc", "kl"], tmp_path)
    loaded = Results.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.frame, found.frame, check_exact=True)
    assert loaded.metadata == found.metadata
    assert loaded.metadata["versions"]["numpy"] == np.__version__
    assert loaded.metadata["machine"]["cores"] >= 1
    assert ",'=1+1," in (tmp_path / "results.csv").read_text("utf-8")
    markdown = (tmp_path / "tables.md").read_text("utf-8")
    assert r"a\|b \<i\>\$x^2\$ \_\\" in markdown
    assert "\x1b" not in markdown
    assert r"{[}007] \& 50\%" in (tmp_path / "tables.tex").read_text("utf-8")
    assert {path.name for path in (tmp_path / "plots").iterdir()} == {
        "auroc.png",
        "auroc-ranks.png",
        "auroc-ranks.pdf",
    }
    page = (tmp_path / "study.html").read_text("utf-8")
    assert "a|b &lt;i&gt;" in page
    assert "<i>" not in page
    assert page.count("data:image/png") == 2
    assert all(text in page for text in ("Mean rank", "no luck", np.__version__))


def words(tables):
    """Without padding, and without the standard errors of zero that stored tables show."""
    return re.sub(r" ± 0\.0+ |--+|A value that does not vary[^.]*\.", " ", tables).split()


def test_results_of_format_1_still_open():
    stored = Results.load(SAMPLE)
    assert stored.metadata["format"] == 1
    assert stored.frame["scenario.n"].tolist() == [20] * 4 + [30] * 4
    assert words(stored.to_markdown(compare=False)) == words(
        (SAMPLE / "tables.md").read_text("utf-8")
    )
    assert stored.ranks("auroc").shape == (2, 2)


@pytest.mark.parametrize("release", ["10b23e1", "ed3d8b9"])
def test_results_of_earlier_releases_open_and_compare(release):
    folder = SAMPLE.with_name("stored") / release
    stored = Results.load(folder)
    assert words(stored.to_markdown(compare=False)) == words(
        (folder / "tables.md").read_text("utf-8")
    )
    found = stored.compare("auroc")
    assert found.ranks.tolist() == [1.75, 1.875, 2.375]
    assert found.failures["broken"] == 8
    assert "Left out, as no fit succeeded: broken." in stored.to_markdown()


def test_a_cut_results_file_is_named(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "out")
    (tmp_path / "out/results.csv").write_text("scenario\n")
    with pytest.raises(ValueError, match=r"results\.csv is not as the study wrote it"):
        Results.load(tmp_path / "out")


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("\N{SCRIPT SMALL L}1 ≈ 2", r"$\ell$1 $\approx$ 2"),
        ("\N{GREEK LUNATE EPSILON SYMBOL}", r"\else $\epsilon$\fi"),
        ("ą", r"\else \fontencoding{T1}\selectfont ą\fi"),
        ("中", r"{\ifdefined\Umathchar 中\else [U+4E2D]\fi}"),
        ("e\N{COMBINING ACUTE ACCENT}", "é"),
        ("pyod(detector='KNN', standardize=True)", r"}pyod(KNN, \\ standardize)\end"),
    ],
)
def test_latex_spells_a_label_as_pdflatex_can_set_it(label, expected):
    assert expected in markup.latex(markup.TextTable("t", ["data", label], [["a", "1"]], 1, ""))
