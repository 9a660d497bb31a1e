import errno

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from robustkit.io import images


def save(folder, **named):
    folder.mkdir(exist_ok=True)
    for name, image in named.items():
        image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
        image.save(folder / f"{name}.png")
    return folder


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [((5, 4), "u1"), ((5, 4), "u2"), ((5, 4, 2), "u1"), ((5, 4, 3), "u1"), ((5, 4, 4), "u1")],
)
def test_a_round_trip_keeps_every_sample(rng, tmp_path, shape, dtype):
    pixels = rng.integers(0, np.iinfo(dtype).max, shape).astype(dtype)
    images.write_pictures(tmp_path / "out", images.read_pictures(save(tmp_path / "in", a=pixels)))
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a.png"]
    with Image.open(tmp_path / "out/a.png") as written:
        assert_array_equal(written, pixels)


def test_palettes_and_bits_are_read_as_the_greys_that_they_show(tmp_path):
    grey = Image.fromarray(np.array([[0, 255], [255, 0]], dtype=np.uint8))
    folder = save(tmp_path, a=grey, b=grey.convert("1"), c=grey.convert("RGB").quantize())
    assert_array_equal(images.read_pictures(folder).pixels, [grey] * 3)


def test_one_image_in_colour_makes_all_so(tmp_path):
    folder = save(tmp_path, a=np.full((2, 2), 9, "u1"), b=np.full((2, 2, 3), [1, 2, 3], "u1"))
    assert_array_equal(images.read_pictures(folder).pixels[:, 0, 0], [[9, 9, 9], [1, 2, 3]])


def test_hidden_and_other_files_are_passed_over(tmp_path):
    save(tmp_path, a=np.zeros((2, 2), "u1"), b=np.zeros((2, 2), "u1"))
    (tmp_path / "b.png").rename(tmp_path / "b.PNG")
    for name in ("._a.png", "Thumbs.db"):
        (tmp_path / name).write_text("not an image")
    assert [path.name for path in images.picture_files(tmp_path)] == ["a.png", "b.PNG"]


def test_new_values_are_rounded_and_clipped(tmp_path):
    pictures = images.read_pictures(save(tmp_path, a=np.zeros((1, 3), "u1")))
    assert_array_equal(pictures.with_pixels(np.array([[[-3, 7.6, 300]]])).pixels, [[[0, 8, 255]]])


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (np.zeros((3, 2), "u1"), "a.png has 2 x 3 pixels, but b.png has 2 x 2"),
        (np.zeros((2, 2), "u2"), "a.png has 16 bits a sample"),
    ],
)
def test_the_odd_image_is_named(tmp_path, odd, message):
    folder = save(tmp_path, a=odd, b=np.zeros((2, 2), "u1"), c=np.zeros((2, 2), "u1"))
    with pytest.raises(ValueError, match=message):
        images.read_pictures(folder)


@pytest.mark.parametrize(
    ("kept", "message"), [(0, "is not a PNG or JPEG file"), (200, "cannot be read")]
)
def test_a_damaged_file_is_named(rng, tmp_path, kept, message):
    path = save(tmp_path, a=rng.integers(0, 255, (30, 30)).astype("u1")) / "a.png"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=f"a.png {message}"):
        images.read_pictures(tmp_path)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_earlier_output_whole(tmp_path, monkeypatch, failure):
    black, white = np.zeros((2, 2), "u1"), np.full((2, 2), 255, "u1")
    pictures = images.read_pictures(save(tmp_path / "in", a=white, b=white))
    out, write = save(tmp_path / "out", a=black, b=black), images.write_picture

    def fail_on_the_second(path, pictures, position):
        if position:
            raise failure
        write(path, pictures, position)

    monkeypatch.setattr(images, "write_picture", fail_on_the_second)
    for folder in (out, tmp_path / "new"):
        with pytest.raises(type(failure)):
            images.write_pictures(folder, pictures)
    assert sorted(path.name for path in out.iterdir()) == ["a.png", "b.png"]
    assert not images.read_pictures(out).pixels.any()
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_an_image_is_turned_as_it_is_shown(tmp_path, suffix):
    stored, exif = np.zeros((16, 32), "u1"), Image.Exif()
    stored[:, :16], exif[0x0112] = 255, 6
    Image.fromarray(stored).save(tmp_path / f"a.{suffix}", exif=exif)
    images.write_pictures(tmp_path / "out", images.read_pictures(tmp_path))
    with Image.open(tmp_path / f"out/a.{suffix}") as written:
        assert (written.format, dict(written.getexif())) == (
            "JPEG" if suffix == "jpg" else "PNG",
            {},
        )
        np.testing.assert_allclose(np.asarray(written, int), np.rot90(stored, -1), atol=2)


def test_the_transparent_value_of_a_16_bit_image_stays_so(tmp_path):
    Image.fromarray(np.array([[500, 7, 9]], "u2")).save(tmp_path / "a.png", transparency=500)
    pictures = images.read_pictures(tmp_path).with_pixels(np.array([[[490, 500, 9]]]))
    images.write_picture(tmp_path / "b.png", pictures)
    with Image.open(tmp_path / "b.png") as written:
        assert (written.info["transparency"], np.asarray(written).tolist()) == (
            500,
            [[500, 501, 9]],
        )
