"""The files of a study are replaced together."""

import errno

import pytest

from robustkit.io import atomic
from robustkit.studies import Results, Study
from tests.studies.helpers import blob, norm


def run(folder, replications):
    Study([blob], [norm], ["recall"], replications=replications).run(folder, n_jobs=1)


def outputs(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".sqlite")
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize("replications", [1, 3], ids=["fewer rows", "more rows"])
def test_a_file_that_cannot_be_written_leaves_all_as_they_were(tmp_path, monkeypatch, replications):
    monkeypatch.setattr("robustkit.plots.studies.figure_files", lambda *_: {"recall.png": b"old"})
    run(tmp_path, 2)
    before, replace = outputs(tmp_path), atomic.replace

    def refuse_the_page(target, draft):
        if target.name == "study.html":
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(target, draft)

    monkeypatch.setattr("robustkit.plots.studies.figure_files", lambda *_: {"recall.png": b"new"})
    monkeypatch.setattr(atomic, "replace", refuse_the_page)
    with pytest.raises(OSError, match=r"study\.html"):
        run(tmp_path, replications)
    assert outputs(tmp_path) == before


def test_a_fault_in_a_plot_does_not_lose_the_results(tmp_path, monkeypatch):
    monkeypatch.setattr("robustkit.plots.studies.figure_files", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(tmp_path, 2)
    assert len(Results.load(tmp_path).frame) == 2
