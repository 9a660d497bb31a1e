"""Where the results of ``denoise`` go: a table, an array or image files, and the preview."""

import math
import os
import re
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from robustkit.cli.delivery import all_or_none
from robustkit.cli.denoise.inputs import Outcome, Samples
from robustkit.findings import model_input
from robustkit.io import images
from robustkit.io.atomic import atomic_write
from robustkit.io.outputs import STANDARD_STREAM, check_outputs
from robustkit.io.table_files import Table, write_table
from robustkit.io.table_files.writing import require_writable
from robustkit.runtime import stage

_PREVIEW_FORMATS = (".png", ".pdf", ".svg")


@attrs.frozen
class Destination:
    output: Path
    #: "table", "array", "picture" or "folder".
    form: str
    preview: Path | None
    #: None if the preview shows rows as curves.
    image_shape: tuple[int, ...] | None

    @classmethod
    def checked(
        cls, output: Path, preview: Path | None, shape: str | None, train: Samples, noisy: Samples
    ) -> Self:
        """Refuse, before the fit, what could not be written or would harm an input."""
        if preview is not None and preview.suffix.lower() not in _PREVIEW_FORMATS:
            raise ValueError(f"cannot write --preview {preview}; end it in .png, .pdf or .svg")
        form = _form(output, noisy)
        inputs = [*_files(train), *_files(noisy)]
        outputs = {"--output": output}
        if form == "folder":
            outputs = _files_in_folder(output, noisy, [train.path, noisy.path])
        check_outputs({**outputs, "--preview": preview}, inputs)
        return cls(output, form, preview, _image_shape(shape, preview, train, noisy))

    @property
    def paths(self) -> list[Path]:
        return [self.output] if self.preview is None else [self.output, self.preview]

    def write(self, noisy: Samples, outcome: Outcome, train: Samples, quiet: bool) -> None:
        """The output comes last, since what has gone to standard output cannot be taken back."""
        with all_or_none(*self.paths) as piped, model_input.progress(quiet):
            if self.preview is not None:
                from robustkit.cli.denoise.preview import write_preview

                with stage("Drawing the preview"):
                    write_preview(self.preview, train, noisy, outcome, self.image_shape)
            with piped():
                self._write_output(noisy, outcome.cleaned)

    def _write_output(self, noisy: Samples, cleaned: NDArray[Any]) -> None:
        if self.form == "table":
            write_table(self.output, _as_table(noisy, cleaned))
        elif self.form == "array":
            single = noisy.values.dtype == np.float32
            with atomic_write(self.output) as file:
                np.save(file, cleaned.astype(np.float32) if single else cleaned)
        else:
            assert noisy.pictures is not None
            write = images.write_pictures if self.form == "folder" else images.write_picture
            write(self.output, noisy.pictures.with_pixels(cleaned))


def _form(output: Path, noisy: Samples) -> str:
    suffix = output.suffix.lower()
    if suffix == ".npy":
        return "array"
    if noisy.pictures is not None:
        if images.is_picture_name(output) and len(noisy) == 1 and not output.is_dir():
            return "picture"
        named_like_file = re.fullmatch(r"\.[a-z]+", suffix) or str(output) == STANDARD_STREAM
        if output.is_dir() or not (named_like_file or output.exists()):
            return "folder"
        raise ValueError(f"cannot write images to {output}; give a folder, or a .npy file")
    if noisy.values.ndim > 2 or images.is_picture_name(output):
        choices = ".npy" if noisy.values.ndim > 2 else ".csv, .tsv, .xlsx, .parquet or .npy"
        raise ValueError(f"cannot write {noisy.name} as {output}; end the name in {choices}")
    width = noisy.values.shape[1] if noisy.table is None else len(noisy.table.columns)
    require_writable(output, len(noisy), width)
    return "table"


def _files(samples: Samples) -> list[Path]:
    return [samples.path] if samples.pictures is None else list(samples.pictures.paths)


def _files_in_folder(folder: Path, noisy: Samples, inputs: list[Path]) -> dict[str, Path]:
    """The files that will be written; of a folder that is yet to be made, the folder itself."""
    if not folder.is_dir():
        return {"--output": folder}
    if any(path.is_dir() and os.path.samefile(path, folder) for path in inputs):
        raise ValueError(f"--output {folder} is a folder of input images; choose another name")
    return {f"--output (image {n})": folder / path.name for n, path in enumerate(_files(noisy), 1)}


def _image_shape(
    text: str | None, preview: Path | None, train: Samples, noisy: Samples
) -> tuple[int, ...] | None:
    if text is None:
        shapes = (s.values.shape[1:] for s in (noisy, train) if s.values.ndim > 2)
        return next((shape for shape in shapes if shape[2:] in ((), (1,), (3,), (4,))), None)
    if preview is None:
        raise ValueError("--image-shape is for the preview; add --preview FILE, or leave it out")
    if not re.fullmatch(r"\d+x\d+(x[134])?", text.lower()):
        raise ValueError(f"--image-shape is {text!r}; write it as 28x28, or for colour 32x32x3")
    shape, found = tuple(map(int, text.lower().split("x"))), noisy.values[0].size
    if math.prod(shape) != found:
        raise ValueError(
            f"--image-shape {text} makes {math.prod(shape):,} pixels, but {found:,} columns are "
            "used; correct it, or leave other columns out with --exclude"
        )
    return shape


def _as_table(noisy: Samples, cleaned: NDArray[Any]) -> Table:
    if noisy.table is None or noisy.features is None:
        return Table([pa.chunked_array([column]) for column in cleaned.T], None)
    return noisy.table.with_columns(dict(zip(noisy.features.sources, cleaned.T, strict=True)))
