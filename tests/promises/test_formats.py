"""Each command, on each format that a release read and each format that it wrote."""

import contextlib
import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.cli.running import run
from tests.promises import inputs, outputs
from tests.promises.inputs import ROWS, WRONG
from tests.promises.releases import FIRST, SECOND, THIRD, since

pytestmark = pytest.mark.usefixtures("workspace")

#: The release that added each job, and its command line.
JOBS = {
    "detect": (FIRST, "detect {}"),
    "score": (FIRST, "score in/t.rkm {}"),
    "denoise": (FIRST, "denoise in/t.csv {} --components 1"),
    "classify": (SECOND, "classify {} --label kind"),
    "sort": (SECOND, "score in/classes.rkm {}"),
    "clean": (SECOND, "clean {}"),
}
SOURCES = ["in/t.csv", "in/t.tsv", "in/t.xlsx", "in/t.parquet", "-"]
TARGETS = ["out.csv", "out.tsv", "out.xlsx", "out.parquet", "-"]
MOSTLY_SLOW_TARGETS = [TARGETS[0], *(pytest.param(t, marks=pytest.mark.slow) for t in TARGETS[1:])]


def succeed(line):
    done = run(*line.split())
    assert done.code == 0, done.err
    return done


@pytest.fixture
def pipe(monkeypatch):
    """Put a file on standard input."""
    with contextlib.ExitStack() as files:
        yield lambda name: monkeypatch.setattr(sys, "stdin", files.enter_context(open(name)))


def check_results(job, written, carried):
    columns = [*carried, *outputs.COLUMNS[job]]
    assert list(written)[: len(columns)] == columns
    assert len(written) == ROWS
    if "outlier" in columns:
        assert written["distance"].astype(float).idxmax() == WRONG - 1
        assert str(written["outlier"][WRONG - 1]).lower() == "true"
    else:
        assert len(written.columns) == len(carried)
        assert float(written.iloc[WRONG - 1, 1]) < 100, "the wrong cell was about 2,500"


def routes():
    """A Latin square of jobs, sources and targets, which has every pair of choices."""
    for (i, job), (j, source), (k, target) in itertools.product(
        enumerate(JOBS), enumerate(SOURCES), enumerate(TARGETS)
    ):
        if (i + j + 3) % len(TARGETS) == k:
            yield pytest.param(job, source, target, marks=since(JOBS[job][0]))


@pytest.mark.parametrize(("job", "source", "target"), list(routes()))
def test_table_to_table(job, source, target, pipe):
    pipe("in/t.csv")
    done = succeed(f"{JOBS[job][1].format(source)} --output {target}")
    keeps_tabs = (job, source) == ("clean", "in/t.tsv")
    written = outputs.read(target, done.out, separator="\t" if keeps_tabs else ",")
    given = inputs.table()
    check_results(job, written, list(given))
    assert written["kind"].tolist() == given["kind"].tolist()
    if job not in ("clean", "denoise"):
        assert written["b"].astype(float).tolist() == given["b"].tolist()


@pytest.mark.parametrize("target", MOSTLY_SLOW_TARGETS)
@pytest.mark.parametrize(
    ("job", "line"),
    [
        ("detect", "detect in/t.npy"),
        ("score", "score in/npy.rkm in/t.npy"),
    ],
)
def test_array_to_table(job, line, target):
    done = succeed(f"{line} --output {target}")
    check_results(job, outputs.read(target, done.out), ["column 1", "column 2", "column 3"])


@pytest.mark.parametrize("target", MOSTLY_SLOW_TARGETS)
@pytest.mark.parametrize(
    "line",
    [
        "denoise in/t.npy in/t.npy --components 1",
        pytest.param("clean in/t.npy", marks=since(SECOND)),
    ],
)
def test_the_copy_of_an_array_has_no_header(line, target):
    done = succeed(f"{line} --output {target}")
    written = outputs.read(target, done.out, header=None)
    check_results(line.split()[0], written.set_axis(range(3), axis=1), range(3))


@pytest.mark.parametrize("source", [*SOURCES[:-1], "in/t.npy"])
@pytest.mark.slow
def test_denoise_to_array(source):
    succeed(f"denoise {source} {source} --components 1 --output out.npy")
    check_results("denoise", outputs.read("out.npy"), range(3))


@since(THIRD)
def test_clean_to_text():
    succeed("clean in/t.csv --output out.txt")
    check_results("clean", outputs.read("out.txt"), list(inputs.table()))


@since(SECOND)
@pytest.mark.parametrize("target", TARGETS[:-1])
@pytest.mark.slow
def test_list_of_changes(target):
    succeed(f"clean in/t.xlsx --output copy.xlsx --changes {target}")
    changes = outputs.read(target)
    assert list(changes)[: len(outputs.CHANGES)] == outputs.CHANGES
    assert (WRONG, "b") in zip(changes["row"].astype(int), changes["column"], strict=True)


@pytest.mark.parametrize(
    "job", [pytest.param(job, marks=since(JOBS[job][0])) for job in outputs.KEYS]
)
def test_json(job, pipe):
    pipe("in/t.csv")
    output = "--output out.csv" if job == "clean" else ""
    found = succeed(f"{JOBS[job][1].format('-')} --json {output}").json
    assert outputs.missing_keys(found, outputs.KEYS[job]) == []
    assert found["rows"] == ROWS
    assert WRONG in [entry["row"] for entry in found["changes" if job == "clean" else "worst"]]


@pytest.mark.parametrize(
    "name", ["t.csv.gz", "t.csv.bz2", "t.csv.xz", "t.zip", "aligned.txt", "t.xlsx", "t.parquet"]
)
@pytest.mark.slow
def test_the_content_decides_the_format(name, pipe):
    pipe(f"in/{name}")
    succeed("score in/t.rkm - --output out.csv")
    check_results("score", outputs.read("out.csv"), inputs.table())


@pytest.mark.parametrize(
    ("line", "carried"),
    [
        ("detect in/lines.txt --lines", ["text"]),
        ("detect - --lines", ["text"]),
        ("score in/lines.rkm in/lines.txt --lines", ["text"]),
        ("detect in/notes.csv --text-column note", ["note", "kind"]),
        ("detect in/reads.fasta", ["name", "sequence"]),
        pytest.param("detect in/app.log", ["text"], marks=since(THIRD)),
        pytest.param("detect in/png", ["file"], marks=since(SECOND)),
        pytest.param("detect in/jpg", ["file"], marks=since(SECOND)),
        pytest.param("detect in/stack.npy", ["image"], marks=since(SECOND)),
        pytest.param("score in/png.rkm in/png", ["file"], marks=since(SECOND)),
    ],
    ids=str,
)
def test_texts_and_images(line, carried, pipe):
    pipe("in/lines.txt")
    succeed(f"{line} --output out.csv")
    check_results("detect", outputs.read("out.csv"), carried)


@pytest.mark.parametrize("target", TARGETS[1:])
@pytest.mark.parametrize(
    ("line", "carried"),
    [
        ("score in/lines.rkm in/lines.txt --lines", "text"),
        pytest.param("score in/png.rkm in/png", "file", marks=since(SECOND)),
    ],
)
@pytest.mark.slow
def test_texts_and_images_to_other_formats(line, carried, target):
    done = succeed(f"{line} --output {target}")
    check_results("score", outputs.read(target, done.out), [carried])


@pytest.mark.parametrize("source", ["stack.npy", "png", pytest.param("jpg", marks=since(SECOND))])
def test_denoise_images_to_array(source):
    succeed(f"denoise in/{source} in/{source} --components 1 --output out.npy")
    denoised = np.load("out.npy")
    assert denoised.shape == inputs.images().shape
    assert denoised[WRONG - 1].max() < 255


@pytest.mark.parametrize("source", ["png", pytest.param("jpg", marks=since(SECOND))])
@pytest.mark.slow
def test_denoise_images_to_folder(source):
    succeed(f"denoise in/stack.npy in/{source} --components 1 --output out")
    assert sorted(file.stem for file in Path("out").iterdir()) == [f"{i:02}" for i in range(ROWS)]


def test_denoise_one_image():
    succeed("denoise in/png in/png/00.png --components 1 --output out.png")
    with Image.open("out.png") as image:
        assert (image.size, image.mode) == ((4, 4), "L")
