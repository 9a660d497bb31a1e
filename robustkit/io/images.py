"""Folders of PNG or JPEG files as stacks of images, and back."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from robustkit.io.atomic import atomic_write, make_folder, together
from robustkit.io.contents import naming
from robustkit.io.table_files.arrays import load_array
from robustkit.numerics.memory import require_memory
from robustkit.runtime import track

#: Where a PNG file states its bits per sample.
_DEPTH_OFFSET = 24
_JPEG = (".jpg", ".jpeg")
_JPEG_QUALITY = 95


@attrs.frozen(eq=False)
class Extras:
    """What an image has besides its samples. It is carried along and never denoised."""

    alpha: NDArray[np.uint8] | None = None
    #: In a 16-bit image, the one value that is transparent.
    transparent: int | None = None
    #: The ICC profile, and the number of channels that it describes.
    profile: tuple[bytes, int] | None = None
    #: Whether the file has three channels, be they all equal.
    is_rgb: bool = False


@attrs.frozen(eq=False)
class Pictures:
    """Images of one size, with their pixel values as stored: up to 255, or up to 65,535."""

    paths: Sequence[Path]
    #: Shape (n, height, width), or (n, height, width, 3) if any image has colour.
    pixels: NDArray[Any]
    extras: Sequence[Extras]

    @property
    def has_colour(self) -> bool:
        return self.pixels.ndim == 4

    def in_colour(self) -> Self:
        return attrs.evolve(self, pixels=self.pixels if self.has_colour else _as_rgb(self.pixels))

    def with_pixels(self, values: NDArray[Any]) -> Self:
        """Round new values, and clip them to what the files can hold."""
        rounded = np.clip(np.rint(values), 0, np.iinfo(self.pixels.dtype).max)
        return attrs.evolve(self, pixels=rounded.astype(self.pixels.dtype))


def is_picture_name(path: Path) -> bool:
    return path.suffix.lower() in (".png", *_JPEG)


def picture_files(path: Path) -> list[Path]:
    """The PNG files of a folder by name, or else its JPEG files; or the one file."""
    if not path.is_dir():
        return [path]
    visible = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    found = [entry for entry in visible if is_picture_name(entry) and not entry.is_dir()]
    if not found:
        held = f"only {visible[0].name!r} and the like" if visible else "it is empty"
        raise ValueError(
            f"{path} has no .png files, nor .jpg ({held}); name the folder that holds them"
        )
    lossless = [entry for entry in found if entry.suffix.lower() == ".png"]
    if 0 < len(lossless) < len(found):
        warnings.warn(f"{path} has PNG files, so its JPEG files are passed over", stacklevel=3)
    return lossless or found


def read_pictures(path: Path, check: Callable[[int, int], None] | None = None) -> Pictures:
    """Read a folder of images, or one of them, each turned as its EXIF data say.

    Before a second image is read, `check` may refuse their count and the number of values in each.
    """
    paths = picture_files(path)
    first = _read(paths[0])
    if check and len(paths) > 1:
        check(len(paths), first[0].size)
    require_memory(len(paths) * first[0].size, f"reading {path}", "use fewer or smaller images")
    images, extras = zip(first, *map(_read, track(paths[1:], "Reading", len(paths))), strict=True)
    _require_alike(paths, [f"{image.shape[1]} x {image.shape[0]} pixels" for image in images])
    _require_alike(paths, [f"{8 * image.itemsize} bits a sample" for image in images])
    if any(image.ndim == 3 for image in images):
        images = tuple(image if image.ndim == 3 else _as_rgb(image) for image in images)
    return Pictures(paths, np.stack(images), extras)


def write_picture(path: Path, pictures: Pictures, position: int = 0) -> None:
    """Write as JPEG if the name says so, and otherwise as PNG."""
    pixels, extras = pictures.pixels[position], pictures.extras[position]
    settings: dict[str, Any] = {"format": "PNG"}
    if extras.is_rgb and pixels.ndim == 2:
        pixels = _as_rgb(pixels)
    if extras.profile is not None and extras.profile[1] == np.atleast_3d(pixels).shape[2]:
        settings["icc_profile"] = extras.profile[0]
    if path.suffix.lower() in _JPEG:
        if extras.alpha is not None or pixels.dtype != np.uint8:
            raise ValueError(
                f"cannot write {path.name}: JPEG has neither transparency nor 16 bits; write .png"
            )
        settings |= {"format": "JPEG", "quality": _JPEG_QUALITY, "subsampling": 0}
    elif (key := extras.transparent) is not None:
        # A sample that has come to equal that value moves by one, so as to stay in sight.
        pixels = np.where(extras.alpha == 0, key, np.where(pixels == key, key ^ 1, pixels)).astype(
            np.uint16
        )
        settings["transparency"] = key
    elif extras.alpha is not None:
        pixels = np.dstack([pixels, extras.alpha])
    with atomic_write(path) as file:
        Image.fromarray(pixels).save(file, **settings)


def write_pictures(folder: Path, pictures: Pictures) -> None:
    """Write each image under its own name. No file there is replaced until all are written."""
    with together():
        make_folder(folder)
        for position, path in enumerate(track(pictures.paths, "Writing", len(pictures.paths))):
            write_picture(folder / path.name, pictures, position)


def holds_images(path: Path) -> bool:
    """Whether this is a folder, an image, or a .npy file of more than rows and columns."""
    if path.is_dir() or is_picture_name(path):
        return True
    try:
        return path.is_file() and load_array(path).ndim > 2
    except ValueError:
        return False


def read_array(path: Path) -> NDArray[Any]:
    """Map a .npy file of rows or images."""
    with naming(path):
        array = load_array(path)
    if array.ndim > 1 and (array.dtype.kind not in "biuf" or array.ndim > 4 or not array.size):
        raise ValueError(
            f"{path} holds {array.dtype} values of shape {array.shape}; save real numbers, as "
            "rows (n, p) or as images (n, height, width) or (n, height, width, channels)"
        )
    return array


def _read(path: Path) -> tuple[NDArray[Any], Extras]:
    with open(path, "rb") as file:
        deep = file.read(_DEPTH_OFFSET + 1)[_DEPTH_OFFSET:] == b"\x10"
        try:
            image = Image.open(file, formats=["PNG", "JPEG"])
            frames = getattr(image, "n_frames", 1) if image.format == "PNG" else 1
            deep &= image.format == "PNG"
            ImageOps.exif_transpose(image, in_place=True)
        except Image.UnidentifiedImageError:
            raise ValueError(
                f"{path} is not a PNG or JPEG file; convert it, or move it away"
            ) from None
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
            raise ValueError(f"{path} cannot be read ({error}); save it again") from None
    if frames > 1:
        raise ValueError(f"{path} is an animation; save each frame as a file of its own")
    icc = image.info.get("icc_profile")
    channels = {b"GRAY": 1, b"RGB ": 3}.get(icc[16:20]) if icc else None
    profile = (icc, channels) if icc and channels else None
    if image.mode.startswith("I"):
        pixels, key = np.asarray(image).astype(np.uint16), image.info.get("transparency")
        return pixels, Extras(
            None if key is None else (pixels != key).astype(np.uint8), key, profile
        )
    if deep:
        message = f"{path.parent}: 16-bit images with colour or opacity are read as 8-bit"
        if image.info.pop("transparency", None) is not None:
            message += ", without their transparent colour"
        warnings.warn(message, stacklevel=3)
    colours, alpha = _split(image)
    return colours, Extras(alpha, None, profile, image.mode.startswith("RGB"))


def _split(image: Image.Image) -> tuple[NDArray[np.uint8], NDArray[np.uint8] | None]:
    """Separate the opacity. An image whose channels are equal is grey, however it is stored."""
    rgba = np.asarray(image.convert("RGBA"))
    colours, alpha = rgba[..., :3], rgba[..., 3].copy() if image.has_transparency_data else None
    grey = not np.ptp(colours, axis=2).any()
    return (colours[..., 0] if grey else colours).copy(), alpha


def _as_rgb(grey: NDArray[Any]) -> NDArray[Any]:
    return np.repeat(grey[..., None], 3, axis=-1)


def _require_alike(paths: Sequence[Path], kinds: Sequence[str]) -> None:
    usual = Counter(kinds).most_common(1)[0][0]
    for path, kind in zip(paths, kinds, strict=True):
        if kind != usual:
            raise ValueError(
                f"{path} has {kind}, but {paths[kinds.index(usual)].name} has {usual}; "
                "make all images alike, or move it away"
            )
