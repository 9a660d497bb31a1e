"""Which rows count as regular once the C-steps have ended."""

import attrs
import numpy as np

from robustkit import Reweighted, SupportFit
from robustkit_defaults.calibrations import bulk_limit
from robustkit_defaults.neighbours import Neighbourhood

#: A separate group is hidden if over this share of all rows are in it and have ordinary distances.
_HIDDEN = 0.015


@attrs.frozen
class Neighbours:
    """Rows that short steps link to the bulk, unless a gap parts their group from all others.

    It refits on them if the support cuts through them or hides a separate group. Otherwise the fit
    stays, since a smaller support ranks the outliers better.
    """

    def __call__(self, fit: SupportFit) -> Reweighted | None:
        if fit.inputs is None:
            return None
        distances, h = fit.distances, fit.h
        links = Neighbourhood.of(fit.inputs, distances <= bulk_limit(distances, h), h)
        hidden = links.separate & (distances <= np.quantile(distances[links.regular], 0.995))
        wanted = hidden.mean() > _HIDDEN or links.is_cut_by(fit.support)
        return Reweighted(links.regular, bool(wanted and links.regular.sum() >= h), links.step)


@attrs.frozen
class NoReweighting:
    """The support stands, as in the paper."""

    def __call__(self, fit: SupportFit) -> None:
        return None
