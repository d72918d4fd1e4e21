"""Write the simulated bowhead study. Run from this folder."""

import numpy as np
import pandas as pd
from scipy.special import expit

YEARS = np.array([1981, 1983, 1985, 1986, 1987, 1989, 1990, 1991, 1992, 1994, 1998])
PHI = 0.985
# Whales alive at the start, intercept, slope, and invented days of effort.
GROUPS = {
    "A": (3000, -6.198, 0.0858, [12, 20, 47, 36, 9, 18, 14, 23, 15, 6, 3]),
    "B": (1500, -4.805, 0.0684, [14, 21, 50, 35, 8, 29, 20, 19, 16, 4, 6]),
}

rng = np.random.default_rng(2006)
whales, effort = [], []
for group, (size, intercept, slope, days) in GROUPS.items():
    alive = rng.random((size, 1)) < PHI ** (YEARS - YEARS[0])
    seen = alive & (rng.random(alive.shape) < expit(intercept + slope * np.array(days)))
    whales += [("".join(map(str, row.astype(int))), group) for row in seen if row.any()]
    effort += [(year, group, count) for year, count in zip(YEARS, days)]
counts = pd.DataFrame(whales, columns=["ch", "group"]).value_counts().sort_index()
counts.rename("freq").to_csv("simulated_bowhead.csv")
pd.DataFrame(effort, columns=["year", "group", "effort"]).to_csv(
    "simulated_bowhead_effort.csv", index=False
)
