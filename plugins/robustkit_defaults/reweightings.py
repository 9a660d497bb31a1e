"""Which rows count as inliers once the C-steps have ended."""

import attrs
import numpy as np

from robustkit import Mask, Matrix, Reweighted, SupportFit
from robustkit_defaults.calibrations import bulk_limit
from robustkit_defaults.clusters import far_groups
from robustkit_defaults.comparisons import Comparisons
from robustkit_defaults.foreign import without_foreign
from robustkit_defaults.kinds import of_many_kinds
from robustkit_defaults.neighbours import NODES, Neighbourhood

#: A separate group is masked if over this share of all rows are in it and have ordinary distances.
#: Fewer are not worth a refit, which ranks the other outliers less well.
_MASKED_SHARE = 0.015
#: Up to this many rows, gaps in a tail are left to chance. At twice as many the links suffice.
_FEW_ROWS = 100
#: Such a tail reaches beyond the outer rows by this share of their distance from the inner ones.
_TAIL_LENGTH = 0.85
#: Rows surround a hollow if the innermost tenth fill this share of the volume of the inner half.
#: For normal rows it is under 0.2. In many columns all rows do, and the plain distance says little.
_HOLLOW = 0.25
#: Few rows leave a hollow by chance, so that share is raised for them: to twice at this many.
_HOLLOW_BY_CHANCE = 20
#: In feature space, links say something if the usual step is at most this long.
_LINKING_STEP = 0.35


@attrs.frozen
class Neighbours:
    """Rows that short steps link to the bulk, unless a gap parts their group from all others.

    It refits on them if the support cuts through them or masks a separate group. Otherwise the fit
    stays, since a smaller support ranks the outliers better.
    """

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        if fit.inputs is None or getattr(fit.kernel, "is_linear", False):
            return None
        apart = np.zeros(len(fit.support), dtype=bool)
        (links,) = Neighbourhood.of(fit.inputs, _bulk(fit, apart), fit.h, [fit.order])
        return _vote(fit, apart, links)


@attrs.frozen
class Groups:
    """As neighbours, and it sets apart the groups that only a projection shows.

    That is all that it does under a linear kernel. Of many rows only some are linked, and a chain
    may hang on one of them, so there three such graphs vote. Texts and other objects are linked in
    feature space; where all steps are long, as in prose, it leaves out a small group that has
    little in common with the rest.
    """

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        if fit.inputs is None:
            return _by_kernel_values(fit)
        apart = far_groups(fit.inputs, fit.h)
        if getattr(fit.kernel, "is_linear", False):
            return _elliptical(fit, apart) if apart.any() else None
        n_graphs = 3 if len(fit.inputs) > NODES else 1
        orders = [np.roll(fit.order, shift) for shift in range(n_graphs)]
        graphs = Neighbourhood.of(fit.inputs, _bulk(fit, apart), fit.h, orders)
        tail = _thin_tail(fit.inputs, graphs[0].regular & ~apart, fit.h) & ~apart
        votes = [_vote(fit, apart, links.joining(tail)) for links in graphs]
        regular = np.mean([vote.regular for vote in votes], axis=0) > 0.5
        refit = np.mean([vote.refit for vote in votes]) > 0.5 and regular.mean() > 0.5
        # The links have a least length, which the steps within one column are far below.
        is_wide = np.count_nonzero(np.ptp(fit.inputs, axis=0)) > 1
        if not (refit and is_wide):  # A refit there is for a curve, beside which outliers may lie.
            regular |= tail
        step = float(np.median([vote.step or 0.0 for vote in votes])) if is_wide else 0.0
        return Reweighted(regular, bool(refit), step, apart)


@attrs.frozen
class NoReweighting:
    """The support stands, as in the paper."""

    def __call__(self, fit: SupportFit) -> None:
        return None


def _by_kernel_values(fit: SupportFit) -> Reweighted | None:
    compared = Comparisons.of(fit)
    if verdict := of_many_kinds(fit, compared):
        return verdict
    if compared.usual_step > _LINKING_STEP:
        return without_foreign(fit, compared)
    apart = np.zeros(len(fit.support), dtype=bool)
    (links,) = Neighbourhood.of(compared.coordinates(), _bulk(fit, apart), fit.h, [fit.order])
    return _vote(fit, apart, links)


def _bulk(fit: SupportFit, apart: Mask) -> Mask:
    """The rows whose distances are plainly those of inliers, once the groups are set apart."""
    rest = fit.distances[~apart]
    h = max(fit.h * len(rest) // len(apart), len(rest) // 2 + 1)
    return ~apart & (fit.distances <= bulk_limit(rest, h))


def _thin_tail(X: Matrix, regular: Mask, h: int) -> Mask:
    """The outer rows of a small table that lie no farther out than a tail may reach.

    Few rows leave wide gaps in a tail, and beyond a gap the kernel's distance leaps. The plain
    distance from the median does not, but it says nothing of rows that surround a hollow.
    """
    fewness = min(2 - len(X) / _FEW_ROWS, 1.0)
    if fewness <= 0:
        return np.zeros(len(X), dtype=bool)
    radii = np.linalg.norm(X - np.median(X[regular], axis=0), axis=1)
    inner, middle, outer = np.quantile(radii[regular], [0.1, 0.5, 0.85])
    outer = max(outer, np.sort(radii)[h - 1])  # The inliers may lack one side of the table.
    reach = outer + fewness * _TAIL_LENGTH * (outer - inner)
    volume = _HOLLOW * (1 + _HOLLOW_BY_CHANCE / len(X))
    is_hollow = inner > middle * volume ** (1 / np.clip(X.shape[1], 2, 3))
    return (radii > middle) & (radii <= reach) & (not is_hollow)


def _elliptical(fit: SupportFit, apart: Mask) -> Reweighted:
    bulk = _bulk(fit, apart)
    refit = (apart & fit.support).mean() > _MASKED_SHARE and bulk.mean() > 0.5
    return Reweighted(bulk, bool(refit), None, apart)


def _vote(fit: SupportFit, apart: Mask, links: Neighbourhood) -> Reweighted:
    regular = links.regular & ~apart
    ordinary = fit.distances <= np.quantile(fit.distances[regular], 0.995)
    masked = (links.separate | apart) & ordinary
    wanted = masked.mean() > _MASKED_SHARE or links.is_cut_by(fit.support, regular)
    enough = regular.sum() >= max(fit.h - apart.sum(), len(apart) // 2 + 1)
    return Reweighted(regular, bool(wanted and enough), links.step, apart)
