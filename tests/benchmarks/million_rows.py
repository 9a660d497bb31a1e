"""A million rows beside Isolation Forest: time, growth with the rows, and peak memory."""

import resource
import sys

from sklearn.ensemble import IsolationForest

from robustkit import KMRCD
from tests import samples
from tests.benchmarks.timing import best_seconds, report


def main():
    X, tenth = samples.scattered(1_000_000, 10, 50_000), samples.scattered(100_000, 10, 5_000)
    small = best_seconds(lambda: KMRCD().fit(tenth), 1)
    large = best_seconds(lambda: KMRCD().fit(X), 1, warm_up=False)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    forest = best_seconds(lambda: IsolationForest(random_state=0).fit(X).score_samples(X), 2, False)
    detail = f"fit {large:.1f} s, forest {forest:.1f} s"
    report("rbf 1,000,000x10: fit / Isolation Forest", large / forest, at_most=8, detail=detail)
    report("peak memory of the process, GB", peak, at_most=1.5)
    report("1,000,000 rows / 100,000", large / small, at_most=12, detail=f"100,000: {small:.1f} s")


if __name__ == "__main__":
    main()
