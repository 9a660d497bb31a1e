"""Tables of stones with a price, and the ways in which a batch of them breaks."""

import numpy as np
import pandas as pd


def stones(rng, n):
    mass = rng.lognormal(-0.4, 0.58, n)
    price = 4600 * mass**1.7 * rng.lognormal(0, 0.25, n)
    frame = pd.DataFrame({"carat": mass, "depth": rng.normal(61.7, 1.4, n), "price": price})
    return frame.round(2).assign(cut=rng.choice(["Good", "Premium", "Ideal"], n))


def _wider(depth):
    return depth.mean() + 2 * (depth - depth.mean())


#: For each fault: the column and the kind that must be reported, and what causes it.
FAULTS = {
    "30% higher": ("price", "shift", lambda X: X.assign(price=1.3 * X["price"])),
    "cents": ("price", "unit", lambda X: X.assign(price=100 * X["price"])),
    "grams": ("carat", "unit", lambda X: X.assign(carat=X["carat"] / 5)),
    "wider": ("depth", "spread", lambda X: X.assign(depth=_wider(X["depth"]))),
    "constant": ("depth", "constant", lambda X: X.assign(depth=61.8)),
    "empty": ("depth", "empty", lambda X: X.assign(depth=np.nan)),
    "one category": ("cut", "constant", lambda X: X.assign(cut="Good")),
    "new category": (
        "cut",
        "categories",
        lambda X: X.assign(cut=X["cut"].mask(np.arange(len(X)) % 20 == 0, "Superb")),
    ),
    "duplicated": (None, "duplicates", lambda X: pd.concat([X[: len(X) // 2]] * 2)),
}
