"""``robustkit denoise``."""

from pathlib import Path
from typing import Annotated

import attrs
import typer

from robustkit.cli import options
from robustkit.cli.options import fitting, results

_FORMATS = "a table, a .npy array, or a folder of PNG or JPEG files"


@attrs.frozen
class DenoiserFlags:
    """Parameters of the denoiser, as typed."""

    kernel: Annotated[
        str, fitting('Such as linear or "rbf(bandwidth=2)". auto tries both.', metavar="SPEC")
    ] = "auto"
    support_fraction: Annotated[
        str,
        fitting("Least share of inliers in TRAIN: 0.5 to 1, or adaptive.", metavar="SHARE"),
    ] = "0.75"
    scaler: Annotated[
        str, fitting("Such as mcd, for columns in different units.", metavar="SPEC")
    ] = "none"
    preimage: Annotated[
        str, fitting("Such as learned, fixed_point, gradient or nearest.", metavar="SPEC")
    ] = "auto"
    rescale: Annotated[
        bool | None,
        fitting(
            "Undo the shrinking of kernel values by noise. Default: tuned, or on for rbf.",
            "--rescale/--no-rescale",
            show_default=False,
        ),
    ] = None
    rank: Annotated[str, fitting("auto, exact or a number of landmarks.", metavar="N")] = "auto"
    random_state: options.Seed = 0
    n_jobs: options.Jobs = -1


def denoise(
    *,
    train: Annotated[
        Path,
        typer.Argument(help=f"What to learn from: {_FORMATS}.", metavar="TRAIN", readable=False),
    ],
    noisy: Annotated[
        Path | None,
        typer.Argument(
            help="What to denoise, if not TRAIN; also one image.", metavar="[NOISY]", readable=False
        ),
    ] = None,
    components: Annotated[
        str,
        fitting("auto, a number of components, or a share of the variance.", metavar="N"),
    ] = "auto",
    noise: Annotated[
        str,
        fitting("auto, a standard deviation, or a file of blank runs.", metavar="SD|FILE"),
    ] = "auto",
    output: Annotated[
        Path,
        results(
            "A table (.csv, .tsv, .xlsx, .parquet or -), a .npy file, or a folder for images.",
            "--output",
            "-o",
            metavar="FILE",
        ),
    ],
    preview: Annotated[
        Path | None,
        results("Draw rows before and after, and the tuning (.png, .pdf or .svg).", metavar="FILE"),
    ] = None,
    image_shape: Annotated[
        str | None,
        results("For the preview: each row is an image, such as 28x28.", metavar="HxW"),
    ] = None,
    quiet: options.Quiet = False,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    settings: DenoiserFlags,
    reading: options.Reading,
) -> None:
    """Learn the structure of TRAIN by robust kernel PCA, and denoise it, or NOISY, with that."""
    from robustkit.cli.denoise import inputs, work
    from robustkit.cli.denoise.outputs import Destination
    from robustkit.findings import model_input

    estimator = work.build_denoiser(components, **attrs.asdict(settings))
    request = model_input.Request(columns, exclude, None, False)
    examples, given = inputs.read_pair(train, noisy, request, request.applied_to(reading), quiet)
    estimator.set_params(noise=inputs.read_noise(noise, examples, request.applied_to(reading)))
    destination = Destination.checked(output, preview, image_shape, examples, given)
    outcome = work.run(estimator, examples, given, quiet)
    destination.write(given, outcome, examples, quiet)
    work.summarize(examples, given, outcome, destination)
