"""``detect`` and ``score`` take the images that ``denoise`` takes."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.cli.running import run
from tests.cli.samples import SPOILED, parts, saved


def stack(seed=0):
    pixels = np.random.default_rng(seed).uniform(90, 110, (60, 4, 3))
    pixels[np.array(SPOILED) - 1, 1, 2] = 250
    return pixels.astype("u1")


def folder(path, pixels):
    path.mkdir()
    for number, image in enumerate(pixels, 1):
        Image.fromarray(image).save(path / f"{number:02}.png")
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("images")
    np.save(path / "stack.npy", stack())
    found = run("detect", path / "stack.npy", "--save", path / "model", "--json").json
    assert (found["rows"], found["outliers"]) == (60, SPOILED)
    return path / "model"


def test_a_folder(tmp_path):
    images, output = folder(tmp_path / "in", stack()), tmp_path / "out.csv"
    result = run("detect", images, "-o", output, "--report", tmp_path / "report.html")
    assert all(text in result.out for text in ("60 images of 4 x 3", "31.png", "pixel 2/3"))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ('<figure id="images">', "pixel 2/3"))
    assert pd.read_csv(output).query("outlier")["file"].tolist() == ["04.png", "31.png"]
    assert "overwrite the input" in run("detect", images, "-o", images / "01.png").error
    assert "no columns" in run("detect", images, "--exclude", "1").error


def test_new_images_must_be_like_the_old(model, tmp_path):
    images = folder(tmp_path / "in", stack(1))
    assert set(SPOILED) <= set(run("score", model, images, "--json").json["outliers"])
    assert run("score", model, images / "04.png", "--json").json["outliers"] == [1]
    np.save(tmp_path / "turned.npy", stack().transpose(0, 2, 1))
    assert "fitted on images of shape (4, 3)" in run("score", model, tmp_path / "turned.npy").error
    run("detect", saved(parts(), tmp_path / "parts.csv"), "--save", tmp_path / "table")
    assert "fitted on a table" in run("score", tmp_path / "table", images).error
