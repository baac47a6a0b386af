"""The level at which detection reaches a given probability: a Bayesian search, after Watson's QUEST+.

Every curve of a grid is kept with its probability. A curve is logistic, from a floor (false reports) up to a ceiling
(pulses lost to load), so that neither a stray detection nor a stray miss leads the search astray.
"""

from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_STEP_DB = 0.1
_BEYOND_DB = 10.0
_PRIOR_SPREAD_DB = 15.0
_SLOPES_DB = np.array([0.03, 0.07, 0.15, 0.3, 0.6, 1.2, 2.5])
_CEILINGS = {0.02: 1, 0.15: 1, 0.3: 1, 0.45: 1, 0.55: 1, 0.65: 1, 0.75: 2, 0.85: 3, 0.93: 4, 0.98: 5, 0.999: 5}
_FLOORS = {0.005: 19, 0.2: 1}
_SHOULDERS = (-1.5, 2.5, -1.5, 8.0)  # in slopes from the midpoint


class Estimate(NamedTuple):
    """The median and the 95 % interval. A level beyond those searched is infinite."""

    low_dbm: float
    level_dbm: float
    high_dbm: float


class Search:
    def __init__(self, levels_dbm: tuple[float, float], expected_dbm: float, needed: float) -> None:
        self._lowest, self._highest = levels_dbm
        self._fired = 0
        mids = np.arange(self._lowest - _BEYOND_DB, self._highest + _BEYOND_DB, _STEP_DB) + _STEP_DB / 2
        self._grid = mid, slope, ceiling, floor = np.ix_(mids, _SLOPES_DB, np.array([*_CEILINGS]), np.array([*_FLOORS]))
        near = np.exp(-0.5 * ((mids - expected_dbm) / _PRIOR_SPREAD_DB) ** 2) + 0.05
        prior = np.einsum("m,s,c,f->mscf", near, np.ones(len(_SLOPES_DB)), [*_CEILINGS.values()], [*_FLOORS.values()])
        self._belief = prior * (ceiling > floor) / prior.sum()

        risen = np.clip((min(needed, 0.97) - floor) / (ceiling - floor), 0, 1)
        with np.errstate(divide="ignore"):
            crossing = mid + slope * (np.log(risen) - np.log1p(-risen))
        crossing[crossing < self._lowest], crossing[crossing > self._highest] = -np.inf, np.inf
        self._crossing = crossing
        self._order = np.argsort(crossing, axis=None, kind="stable")

    def next_level(self, chance: Random) -> float:
        """Where one curve, drawn by its probability, crosses; and now and then on its shoulders, for its shape."""
        total = np.cumsum(self._belief)
        place = np.unravel_index(np.searchsorted(total, chance.random() * total[-1]), self._belief.shape)
        mid, slope = self._grid[0].flat[place[0]], _SLOPES_DB[place[1]]
        level = self._crossing[place]
        if level == np.inf:
            level = mid + 4 * slope + 3
        elif self._fired % 4 == 3:
            level = mid + _SHOULDERS[self._fired // 4 % len(_SHOULDERS)] * max(slope, 0.2)
        return min(max(round(float(level), 1), self._lowest), self._highest)

    def learn(self, level_dbm: float, detected: bool) -> None:
        chances = self._chances(level_dbm)
        self._belief *= chances if detected else 1 - chances
        self._belief /= self._belief.sum()
        self._fired += 1

    def estimate(self) -> Estimate:
        total = np.cumsum(self._belief.ravel()[self._order])
        places = self._order[np.searchsorted(total, np.array([0.025, 0.5, 0.975]) * total[-1])]
        low, level, high = self._crossing.ravel()[places].tolist()
        # The grid knows no finer than its step.
        return Estimate(round(low - _STEP_DB / 2, 2), round(level, 2), round(high + _STEP_DB / 2, 2))

    def probability(self, level_dbm: float) -> float:
        return float((self._belief * self._chances(level_dbm)).sum())

    def _chances(self, level_dbm: float) -> NDArray[np.float64]:
        mid, slope, ceiling, floor = self._grid
        chances: NDArray[np.float64] = floor + (ceiling - floor) * (0.5 + np.tanh((level_dbm - mid) / slope / 2) / 2)
        return chances
