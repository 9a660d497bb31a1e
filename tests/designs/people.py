"""A table of people with nothing wrong in it."""

import numpy as np
import pandas as pd


def people(n=200, seed=0):
    rng = np.random.default_rng(seed)
    is_man = rng.random(n) < 0.5
    height = 164 + 13 * is_man + rng.normal(0, 6, n)
    return pd.DataFrame(
        {
            "id": np.arange(1001, 1001 + n),
            "sex": np.where(is_man, "male", "female"),
            "city": rng.choice(["Cape Town", "Dublin", "S\u00e3o Paulo"], n),
            "age": rng.integers(18, 80, n).astype(float),
            "height": height.round(),
            "weight": (23 * (height / 100) ** 2 * rng.lognormal(0, 0.08, n)).round(1),
            "temperature": rng.normal(36.8, 0.4, n).round(1),
        }
    )
