"""Comparing the share of two samples that has some property."""

from scipy import stats


def rise(before: float, n: int, after: float, m: int) -> float:
    """Fisher's p-value for a share that was `before` among n rows, and is `after` among m."""
    old, new = round(before * n), round(after * m)
    return float(stats.hypergeom.sf(new - 1, n + m, old + new, m))


def doubled(share: float) -> float:
    """Twice a small share; a large one goes half of the way to 1."""
    return min(2 * share, (1 + share) / 2)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 or not share else f"{share:.1%}"


def against(after: float, before: float, what: str) -> str:
    return f"{percent(after)} {what}, against {percent(before)} in training"
