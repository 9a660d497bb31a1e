import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from robustkit import KernelPCADenoiser
from robustkit.io import atomic
from robustkit.io.images import read_pictures
from robustkit_defaults.scenarios import signals
from tests.cli.running import run

_RNG = np.random.default_rng(0)
TRAIN, NOISY = (_RNG.integers(0, 256, (n, 3, 2), dtype=np.uint8) for n in (30, 4))
NAMES = list("abcdef")


def expected(train=TRAIN, **settings):
    return KernelPCADenoiser(3, **settings).fit(train).transform(NOISY)


def denoise(train, noisy, output, *flags):
    return run("denoise", train, noisy, "--components", 3, "--output", output, *flags)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    """The same data as tables, arrays and folders, in the working folder."""
    monkeypatch.chdir(tmp_path)
    for name, stack in {"train": TRAIN, "noisy": NOISY}.items():
        np.save(f"{name}.npy", stack)
        frame = pd.DataFrame(stack.reshape(-1, 6), columns=NAMES)
        frame.to_csv(f"{name}-bare.csv", index=False, header=False)
        frame.insert(0, "id", [f"{row:03}" for row in range(len(stack))])
        frame.to_csv(f"{name}.csv", index=False)
        Path(name).mkdir()
        for number, image in enumerate(stack):
            Image.fromarray(image).save(f"{name}/{number:02}.png")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("train", ["train.npy", "train.csv", "train-bare.csv", "train"])
@pytest.mark.parametrize("noisy", ["noisy.npy", "noisy.csv", "noisy-bare.csv", "noisy"])
def test_all_formats_give_what_the_library_gives(train, noisy):
    result = denoise(train, noisy, "out.npy")
    assert (result.code, result.err) == (0, "")
    assert_allclose(
        np.load("out.npy"), expected().reshape((4, 6) if ".csv" in noisy else NOISY.shape)
    )


def test_a_table_keeps_its_other_columns_and_its_order():
    frame = pd.read_csv("noisy.csv", dtype={"id": str}).assign(note="=1+1").iloc[:, ::-1]
    frame.to_csv("noisy.csv", index=False, sep=";")
    result = denoise("train.csv", "noisy.csv", "out.csv")
    written = pd.read_csv("out.csv", dtype={"id": str}, sep=";")
    assert list(written.columns) == list(frame.columns)
    assert list(written["id"]) == ["000", "001", "002", "003"]
    assert set(written["note"]) == {"'=1+1"}
    assert_allclose(written[NAMES], expected().reshape(4, 6))
    assert "'id' (" in result.out


def test_standard_output_holds_only_the_table():
    result = denoise("train-bare.csv", "noisy-bare.csv", "-")
    assert_allclose(np.loadtxt(result.out.splitlines(), delimiter=","), expected().reshape(4, 6))
    assert "Denoised 4 rows" in result.err


def test_an_array_of_rows_can_become_a_table():
    np.save("rows.npy", NOISY.reshape(4, 6))
    denoise("train.npy", "rows.npy", "out.csv")
    assert_allclose(np.loadtxt("out.csv", delimiter=","), expected().reshape(4, 6))


def test_images_keep_their_names_and_can_be_written_again():
    for _ in range(2):
        assert denoise("train", "noisy", "out").code == 0
    written = read_pictures(Path("out"))
    assert [path.name for path in written.paths] == ["00.png", "01.png", "02.png", "03.png"]
    assert_array_equal(written.pixels, np.rint(expected()).clip(0, 255))
    denoise("train", "noisy/02.png", "one.png")
    assert_array_equal(read_pictures(Path("one.png")).pixels, written.pixels[2:3])


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--no-rescale --support-fraction 1", {"rescale": False, "support_fraction": 1.0}),
        ("--kernel linear --scaler mad", {"kernel": "linear", "scaler": "mad"}),
        ("--preimage nearest --rank 9", {"preimage": "nearest", "rank": 9}),
    ],
)
def test_flags_reach_the_estimator(flags, settings):
    denoise("train.npy", "noisy.npy", "out.npy", *flags.split())
    assert_allclose(np.load("out.npy"), expected(**settings))


def test_missing_cells_are_filled_and_empty_rows_stay_empty():
    frame = pd.read_csv("noisy.csv").astype(dict.fromkeys(NAMES, float))
    frame.loc[1, "c"] = frame.loc[2, NAMES] = np.nan
    frame.to_csv("noisy.csv", index=False)
    result = denoise("train.csv", "noisy.csv", "out.csv")
    written = pd.read_csv("out.csv")[NAMES]
    assert "every value is missing in 1 of 4 rows (first: row 3)" in result.err
    assert "Filled   1 missing value," in result.out
    assert written.iloc[2].isna().all()
    filled = KernelPCADenoiser(3).fit(TRAIN).transform(frame[NAMES].to_numpy()[[0, 1, 3]])
    assert_allclose(written.iloc[[0, 1, 3]], filled)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("flags", [(), ("--image-shape", "6x10")])
def test_one_file_needs_no_settings_and_its_findings_are_kept(flags):
    noisy = signals.peaks(np.random.default_rng(0), 60, 60, 0.05)[0]
    noisy[41, 50:] += 1
    np.save("spectra.npy", noisy)
    result = run("denoise", "spectra.npy", "-o", "out.npy", "--preview", "p.svg", *flags)
    assert (result.code, result.err) == (0, "")
    for line in "Noise    about 0.04", "Chosen   kernel ", "Kept     1 unexplained row (42)":
        assert line in result.out
    assert_allclose(np.load("out.npy"), KernelPCADenoiser().fit_transform(noisy))
    assert "unexplained" in Path("p.svg").read_text()
    assert "Estimated error" in Path("p.svg").read_text()


def test_other_units_and_a_search_cut_short_are_reported():
    np.save("unit.npy", TRAIN / 255)
    assert "in the same units" in denoise("unit.npy", "noisy", "out.npy").err
    result = denoise("train", "noisy", "out", "--preimage", "fixed_point(max_iter=1)")
    assert "did not converge for 4 images (00.png, 01.png" in result.err


@pytest.mark.mostly_slow
@pytest.mark.parametrize("flags", [(), ("--image-shape", "3x2")])
def test_the_preview_is_drawn(flags):
    assert denoise("train.csv", "noisy.csv", "out.csv", "--preview", "p.png", *flags).code == 0
    with Image.open("p.png") as preview:
        assert len(np.unique(preview.convert("L"))) > 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train.csv noisy.csv noisy.csv", "would overwrite the input"),
        ("train.npy noisy.npy ./train.npy", "would overwrite the input"),
        ("train noisy noisy", "is a folder of input images"),
        ("train noisy train/../train", "is a folder of input images"),
        ("train noisy/01.png noisy", "would overwrite the input"),
        ("train noisy/01.png train/02.png", "would overwrite the input"),
        ("train noisy out --preview noisy/00.png", "would overwrite the input"),
        ("train noisy/01.png p.png --preview p.png", "would overwrite the file of --output"),
        ("train noisy out.csv", "give a folder, or a .npy file"),
        ("train noisy no/out", "there is no folder"),
        ("train.npy noisy.npy out.csv", "end the name in .npy"),
        ("train noisy out --preview p.doc", "end it in .png"),
        ("train noisy out --preview p.png --image-shape 4x4", "makes 16 pixels, but 6"),
        ("train noisy out --exclude a", "are for tables"),
        ("train noisy out --kernel spectrum", "needs a kernel on numbers"),
        ("train noisy out --components 1.5", "--components is '1.5'"),
        ("train.csv noisy.npy out.npy --exclude a", "has 5 columns to use, but noisy.npy has"),
        (
            "train/00.png noisy out",
            "has one image, and denoise learns from many images of one kind",
        ),
        ("train . out", "has no .png files"),
        ("train absent.npy out.npy", "No such file"),
        ("train absent out.npy", "No such file"),
    ],
)
def test_a_refusal_changes_no_file(arguments, message):
    before = snapshot()
    assert message in denoise(*arguments.split()).error
    assert snapshot() == before


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((4, 2, 3)), "images of shape (2, 3)"),
        (np.zeros((0, 3, 2)), "of shape (0, 3, 2)"),
        (np.zeros((4, 6), dtype=complex), "complex128"),
        (np.full((4, 6), None), "Python objects"),
        (np.full((4, 6), np.inf), "missing in 4 of 4 rows"),
    ],
)
def test_unusable_arrays(array, message):
    np.save("odd.npy", array)
    assert message in denoise("train.npy", "odd.npy", "out.npy").error


@pytest.mark.parametrize(
    ("noisy", "output"), [("noisy.csv", "a.csv"), ("noisy", "a.npy"), ("noisy", "folder")]
)
@pytest.mark.parametrize("failing", ["output", "preview"])
def test_both_outputs_are_replaced_or_neither(monkeypatch, noisy, output, failing):
    for name in ("a.csv", "a.npy", "b.png"):
        Path(name).write_text("earlier")
    before, replace = snapshot(), atomic.replace
    name = output if failing == "output" else "b.png"

    def refuse(target, draft):
        if name in target.parts:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(target, draft)

    monkeypatch.setattr(atomic, "replace", refuse)
    assert (
        name in denoise(noisy.replace("noisy", "train"), noisy, output, "--preview", "b.png").error
    )
    assert snapshot() == before
    assert not Path("folder").exists()


def test_images_too_large_to_learn_from_are_refused_before_all_are_read(monkeypatch):
    monkeypatch.setattr("robustkit.numerics.memory.available_bytes", lambda: 1e8)
    Image.new("L", (1500, 1000)).save("train/00.png")
    Path("train/01.png").write_text("never read")
    assert "30 rows or images of 1,500,000 values" in run("denoise", "train", "-o", "out").error
    assert "many images of one kind" in run("denoise", "train/00.png", "-o", "out.png").error
