"""Which rows count as inliers once the C-steps have ended."""

import attrs
import numpy as np

from robustkit import Indices, Mask, Reweighted, SupportFit
from robustkit_defaults.calibrations import bulk_limit
from robustkit_defaults.clusters import far_groups
from robustkit_defaults.neighbours import NODES, Neighbourhood

#: A separate group is masked if over this share of all rows are in it and have ordinary distances.
#: Fewer are not worth a refit, which ranks the other outliers less well.
_MASKED_SHARE = 0.015


@attrs.frozen
class Neighbours:
    """Rows that short steps link to the bulk, unless a gap parts their group from all others.

    It refits on them if the support cuts through them or masks a separate group. Otherwise the fit
    stays, since a smaller support ranks the outliers better.
    """

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        if fit.inputs is None or getattr(fit.kernel, "is_linear", False):
            return None
        return _linked(fit, np.zeros(len(fit.support), dtype=bool), [fit.order])[0]


@attrs.frozen
class Groups:
    """As neighbours, and it sets apart the groups that only a projection shows.

    That is all that it does under a linear kernel. Of many rows only some are linked, and a chain
    may hang on one of them, so there three such graphs vote.
    """

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        if fit.inputs is None:
            return None
        apart = far_groups(fit.inputs, fit.h)
        if getattr(fit.kernel, "is_linear", False):
            return _elliptical(fit, apart) if apart.any() else None
        n_graphs = 3 if len(fit.inputs) > NODES else 1
        orders = [np.roll(fit.order, shift) for shift in range(n_graphs)]
        votes = _linked(fit, apart, orders)
        regular = np.mean([vote.regular for vote in votes], axis=0) > 0.5
        refit = np.mean([vote.refit for vote in votes]) > 0.5 and regular.mean() > 0.5
        # The links have a least length, which the steps within one column are far below.
        is_wide = np.count_nonzero(np.ptp(fit.inputs, axis=0)) > 1
        step = float(np.median([vote.step or 0.0 for vote in votes])) if is_wide else 0.0
        return Reweighted(regular, bool(refit), step, apart)


@attrs.frozen
class NoReweighting:
    """The support stands, as in the paper."""

    def __call__(self, fit: SupportFit) -> None:
        return None


def _bulk(fit: SupportFit, apart: Mask) -> Mask:
    """The rows whose distances are plainly those of inliers, once the groups are set apart."""
    rest = fit.distances[~apart]
    h = max(fit.h * len(rest) // len(apart), len(rest) // 2 + 1)
    return ~apart & (fit.distances <= bulk_limit(rest, h))


def _elliptical(fit: SupportFit, apart: Mask) -> Reweighted:
    bulk = _bulk(fit, apart)
    refit = (apart & fit.support).mean() > _MASKED_SHARE and bulk.mean() > 0.5
    return Reweighted(bulk, bool(refit), None, apart)


def _linked(fit: SupportFit, apart: Mask, orders: list[Indices]) -> list[Reweighted]:
    assert fit.inputs is not None
    graphs = Neighbourhood.of(fit.inputs, _bulk(fit, apart), fit.h, orders)
    return [_vote(fit, apart, links) for links in graphs]


def _vote(fit: SupportFit, apart: Mask, links: Neighbourhood) -> Reweighted:
    regular = links.regular & ~apart
    ordinary = fit.distances <= np.quantile(fit.distances[regular], 0.995)
    masked = (links.separate | apart) & ordinary
    wanted = masked.mean() > _MASKED_SHARE or links.is_cut_by(fit.support, regular)
    enough = regular.sum() >= max(fit.h - apart.sum(), len(apart) // 2 + 1)
    return Reweighted(regular, bool(wanted and enough), links.step, apart)
