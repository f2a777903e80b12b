"""Three labels of each type that a column of groups may have, in rising order, and a model fitted on them."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd

from faigp_deap import DefaultPreset, FaiGPRegressor

KINDS = {
    "text": ["a", "b", "c"],
    "digits": ["01", "02", "10"],
    "integers": [1, 2, 10],
    "doses": [1e-6, 2.5e-4, 0.5],
    "booleans": [False, True, "unknown"],
    "dates": [date(2024, 1, day) for day in (1, 2, 10)],
    "datetimes": pd.date_range("2024-01-01", periods=3, freq="12h"),
    "zoned": pd.date_range("2024-01-01", periods=3, tz="Europe/Paris"),
    "periods": pd.period_range("2024-01", periods=3, freq="M"),
    "durations": pd.to_timedelta([0.5, 48, 240], "h"),
    "timedeltas": pd.Series([timedelta(seconds=each) for each in (-1, 0.25, 90)], dtype=object),
    "times": [time(3), time(12, 30), time(23, 59, 59)],
    "bins": pd.cut([0.5, 1.5, 2.5], [0, 1, 2, 3]),
    "categories": pd.Categorical(["a", "b", "c"], categories=["c", "unused", "b", "a"]),
}


def fitted_by_group(labels):
    """Fit a*x^2 to simulated rows, in which a is 1, 2 and 3 for the three labels."""
    x, places = np.linspace(1, 3, 24), np.tile([0, 1, 2], 8)
    y = (places + 1) * x**2 + np.random.default_rng(0).normal(0, 0.005, 24)
    model = FaiGPRegressor(DefaultPreset(template="a*x^2"), group="g", generations=1, random_state=0)
    return model.fit({"g": pd.Series(labels).iloc[places], "x": x}, y)
