"""The table of presets: the only place in the core that names components of ours."""

import math

import attrs

DEFAULT_STARTS = ("spatial_median", "sdo", "spatial_rank", "sscm")


@attrs.frozen(kw_only=True)
class Preset:
    """What each parameter of an estimator means when it is left at its default."""

    kernel: str = "rbf"
    context: str | None = "additive"
    scaler: str | None = "auto"
    support_fraction: float | str = "auto"
    screen: str | None = "groups"
    initial_estimators: tuple[str, ...] = DEFAULT_STARTS
    refinement: str = "qn(axes=32)"
    regularization: str = "condition_number"
    reweighting: str | None = "groups"
    distances: str = "leave_one_out"
    calibration: str | None = "robust"
    cutoff: str = "auto"
    cell_model: str = "mixture"
    grouping: str = "departures"
    batch_check: str = "changes"
    rank: str = "resolved"
    ordered: bool = False

    #: Whether a distance takes in how far a row breaks the relations between columns.
    relations: bool = True
    # No parameter sets that, nor the rest; see `Preparation`.
    all_inliers: bool = False
    width: float = 1.0
    by_content: bool = True
    budget: float = 320_000


DEFAULT = Preset()
#: For a kernel whose rows come in templates, and so have no one center.
TEMPLATES = attrs.evolve(DEFAULT, reweighting="kinds")

# The defaults of earlier releases, which ``distances`` chooses.
UNBOUNDED = Preset(
    scaler="auto(groups=False)",
    screen="spatial_median",
    refinement="qn",
    reweighting="neighbours",
    distances="unbounded",
    relations=False,
    by_content=False,
    budget=math.inf,
)
BOUNDED = attrs.evolve(UNBOUNDED, reweighting=None, distances="bounded", rank="auto")
IN_SAMPLE_UNSCREENED = attrs.evolve(
    BOUNDED, scaler="mcd", screen=None, distances="in_sample", cutoff="lognormal"
)

PAPER = attrs.evolve(
    IN_SAMPLE_UNSCREENED,
    scaler="mcd(guard_ties=False)",
    initial_estimators=("spatial_median", "sdo", "spatial_rank", "sscm(power=1)"),
    rank="exact",
)

#: MCD and MRCD bring their own search and cutoff.
MCD = attrs.evolve(BOUNDED, kernel="linear", scaler="mad", context=None)
MRCD = attrs.evolve(MCD, scaler="qn")
#: For `Detector.fit_support`, whose caller brings the search.
GIVEN_SUPPORT = attrs.evolve(BOUNDED, scaler="mcd", cutoff="lognormal", rank="exact")
#: Only gross outliers are left out of a class's scatter; milder ones may be a variety of it.
CLASS = attrs.evolve(
    UNBOUNDED,
    scaler="auto(sparse=True, groups=False)",
    refinement=DEFAULT.refinement,
    cutoff="auto(level=0.9999)",
)
KERNEL_PCA = attrs.evolve(BOUNDED, scaler=None, calibration=None, cutoff="lognormal")
KERNEL_PCA_OF_MANY = attrs.evolve(KERNEL_PCA, refinement=DEFAULT.refinement)

#: The kernel that a denoiser tries first, and those that the commands take for texts and logs.
LINEAR_KERNEL, TEXT_KERNEL, LOG_KERNEL = "linear", "spectrum", "log_lines"
DISTANCE_KERNEL = "distance_kernel"
#: What ``grouping=None`` stands for, and the screen that is as good as none.
NO_GROUPING, NO_SCREEN = "none", "none"
#: The scaler that is put around one with ``compresses_tails``.
COMPRESSING_SCALER = UNBOUNDED.scaler
#: Programs used these names for their own components before we did, and keep them.
LATECOMERS = {
    "kernel": (
        "cauchy",
        "matern",
        "tanimoto",
        "widened",
        "repaired",
        "log_lines",
        "distance_kernel",
    ),
    "scaler": ("tails", "ungrouped"),
    "preimage": ("learned",),
    "scenario": ("cluster", "signals", "curves"),
    "method": ("kernel_pca_denoiser", "pca", "kernel_pca"),
}


def for_novelty(preset: Preset) -> Preset:
    """With no outliers to bend it, a fit needs no search and can follow the rows more closely."""
    return attrs.evolve(
        preset,
        support_fraction=1.0,
        screen=None,
        initial_estimators=(),
        regularization="condition_number(kappa=10000)",
        reweighting=None,
        calibration="conformal",
        all_inliers=True,
        width=0.5,
        budget=math.inf,
    )


#: Where rows come in templates, a single clean row makes its template an inlier.
NOVELTY_OF_TEMPLATES = attrs.evolve(
    for_novelty(DEFAULT), reweighting="kinds(size=1)", calibration="robust"
)
