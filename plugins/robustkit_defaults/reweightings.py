"""Which rows count as regular once the C-steps have ended."""

import attrs
import numpy as np

from robustkit import Reweighted, SupportFit
from robustkit_defaults.calibrations import bulk_limit
from robustkit_defaults.clusters import far_groups
from robustkit_defaults.neighbours import Neighbourhood

#: A separate group is hidden if over this share of all rows are in it and have ordinary distances.
_HIDDEN = 0.015


@attrs.frozen
class Neighbours:
    """Rows that short steps link to the bulk, unless a gap parts their group from all others.

    It refits on them if the support cuts through them or hides a separate group. Otherwise the fit
    stays, since a smaller support ranks the outliers better. With `groups` it also sets apart those
    that only a projection shows, which is all that it does under a linear kernel.
    """

    groups: bool = True

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        if fit.inputs is None:
            return None
        X, distances, h, n = fit.inputs, fit.distances, fit.h, len(fit.inputs)
        apart = far_groups(X, 1 - h / n) if self.groups else np.zeros(n, dtype=bool)
        rest = distances[~apart]
        bulk = ~apart & (distances <= bulk_limit(rest, max(h * len(rest) // n, len(rest) // 2 + 1)))
        if getattr(fit.kernel, "is_linear", False):
            refit = (apart & fit.support).mean() > _HIDDEN and bulk.mean() > 0.5
            return Reweighted(bulk, bool(refit), None, apart) if apart.any() else None
        links = Neighbourhood.of(X, bulk, h, fit.order)
        regular = links.regular & ~apart
        hidden = (links.separate | apart) & (distances <= np.quantile(distances[regular], 0.995))
        wanted = hidden.mean() > _HIDDEN or links.is_cut_by(fit.support, regular)
        enough = regular.sum() >= max(h - apart.sum(), n // 2 + 1)
        return Reweighted(regular, bool(wanted and enough), links.step, apart)


@attrs.frozen
class NoReweighting:
    """The support stands, as in the paper."""

    def __call__(self, fit: SupportFit) -> None:
        return None
