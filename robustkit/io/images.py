"""Folders of PNG files as stacks of images, and back."""

import errno
import os
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from robustkit.engine.memory import require_memory
from robustkit.io.atomic import atomic_write, replace
from robustkit.runtime import track

#: Where a PNG file states its bits per sample.
_DEPTH_OFFSET = 24


@attrs.frozen(eq=False)
class Pictures:
    """Images of one size, with their pixel values as stored: up to 255, or up to 65,535."""

    paths: Sequence[Path]
    #: Shape (n, height, width), or (n, height, width, 3) if any image has colour.
    pixels: NDArray[Any]
    #: The opacity of each image that has one. It is carried along and never denoised.
    alphas: Sequence[NDArray[np.uint8] | None]

    @property
    def has_colour(self) -> bool:
        return self.pixels.ndim == 4

    def in_colour(self) -> Self:
        return attrs.evolve(self, pixels=self.pixels if self.has_colour else _as_rgb(self.pixels))

    def with_pixels(self, values: NDArray[Any]) -> Self:
        """Round new values, and clip them to what the files can hold."""
        rounded = np.clip(np.rint(values), 0, np.iinfo(self.pixels.dtype).max)
        return attrs.evolve(self, pixels=rounded.astype(self.pixels.dtype))


def is_png_name(path: Path) -> bool:
    return path.suffix.lower() == ".png"


def png_files(path: Path) -> list[Path]:
    """The PNG files of a folder by name, without hidden ones; or else the one file."""
    if not path.is_dir():
        return [path]
    visible = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    found = [entry for entry in visible if is_png_name(entry) and not entry.is_dir()]
    if not found:
        held = f"only {visible[0].name!r} and the like" if visible else "it is empty"
        raise ValueError(f"{path} has no .png files ({held}); name the folder that holds them")
    return found


def read_pictures(path: Path) -> Pictures:
    """Read a folder of PNG files, or one of them."""
    paths = png_files(path)
    first = _read(paths[0])
    require_memory(len(paths) * first[0].size, f"reading {path}", "use fewer or smaller images")
    images, alphas = zip(first, *map(_read, track(paths[1:], "Reading", len(paths))), strict=True)
    _require_alike(paths, [f"{image.shape[1]} x {image.shape[0]} pixels" for image in images])
    _require_alike(paths, [f"{8 * image.itemsize} bits a sample" for image in images])
    if any(image.ndim == 3 for image in images):
        images = tuple(image if image.ndim == 3 else _as_rgb(image) for image in images)
    return Pictures(paths, np.stack(images), alphas)


def write_picture(path: Path, pictures: Pictures, position: int = 0) -> None:
    pixels, alpha = pictures.pixels[position], pictures.alphas[position]
    with atomic_write(path) as file:
        Image.fromarray(pixels if alpha is None else np.dstack([pixels, alpha])).save(file, "PNG")


def write_pictures(folder: Path, pictures: Pictures) -> None:
    """Write each image under its own name. No file there is replaced until all are written."""
    existed, names = folder.is_dir(), [path.name for path in pictures.paths]
    folder.mkdir(exist_ok=True)
    drafts = Path(tempfile.mkdtemp(prefix=".denoised.", suffix=".part", dir=folder))
    try:
        for position, name in enumerate(track(names, "Writing", len(names))):
            write_picture(drafts / name, pictures, position)
        for name in names:
            replace(folder / name, drafts / name)
    except OSError as error:
        raise OSError(error.errno or errno.EIO, error.strerror, os.fspath(folder)) from None
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()


def _read(path: Path) -> tuple[NDArray[Any], NDArray[np.uint8] | None]:
    with open(path, "rb") as file:
        deep = file.read(_DEPTH_OFFSET + 1)[_DEPTH_OFFSET:] == b"\x10"
        try:
            image = Image.open(file, formats=["PNG"])
            image.load()
        except Image.UnidentifiedImageError:
            raise ValueError(f"{path} is not a PNG file; convert it, or move it away") from None
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
            raise ValueError(f"{path} cannot be read ({error}); save it again") from None
    if getattr(image, "n_frames", 1) > 1:
        raise ValueError(f"{path} is an animation; save each frame as a file of its own")
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16), None
    if deep:
        message = f"{path.parent}: 16-bit images with colour or opacity are read as 8-bit"
        warnings.warn(message, stacklevel=3)
    return _split(image)


def _split(image: Image.Image) -> tuple[NDArray[np.uint8], NDArray[np.uint8] | None]:
    """Separate the opacity. A palette of greys, which optimizers like to write, is grey."""
    rgba = np.asarray(image.convert("RGBA"))
    colours, alpha = rgba[..., :3], rgba[..., 3].copy() if image.has_transparency_data else None
    grey = not image.mode.startswith("RGB") and not np.ptp(colours, axis=2).any()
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
