"""Finding the boxes in which misses gather more than chance explains: a scan statistic, after Kulldorff.

A box bounds any of the trials' parameters. Its score is the log-likelihood ratio of "one rate inside and another
outside" against "one rate everywhere", less a price for each bound, so that it has no bound that it does not need.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Bounds = dict[str, tuple[float, float]]
"""Both ends belong to the box. An open end is infinite."""

MOST_BOXES = 14
_LEAST_SCORE = 7.0  # so that chance alone makes a region in under one map in a hundred
_LEAST_MISSES = 5
_AXIS_PRICE, _OTHER_PRICE = 3.0, 10.0
_MIXED = 0.08
_SWEEPS = 6
_OPEN = (-math.inf, math.inf)


class Box(NamedTuple):
    bounds: Bounds
    members: Mask
    """The trials in it that no earlier box has."""


def weak_boxes(parameters: Mapping[str, Sequence[float]], detected: Sequence[bool]) -> list[Box]:
    """The first two parameters are the map's axes."""
    scan, left = _Scan(parameters, detected), np.ones(len(detected), bool)
    boxes: list[Box] = []
    while len(boxes) < MOST_BOXES and (bounds := scan.best(left)):
        # Two blind spots and the good strip between them can score more than either: take the worst part first.
        while scan.hits[inside := left & scan.holds(bounds)].mean() > _MIXED and (inner := scan.best(inside)):
            for name, (low, high) in inner.items():
                bounds[name] = max(low, bounds.get(name, _OPEN)[0]), min(high, bounds.get(name, _OPEN)[1])
        boxes.append(Box(scan.tightened(bounds, inside), inside))
        left = left & ~inside
    return boxes


class _Scan:
    def __init__(self, parameters: Mapping[str, Sequence[float]], detected: Sequence[bool]) -> None:
        self.hits = np.array(detected, bool)
        self._values = {name: np.array(values, float) for name, values in parameters.items()}
        self._ranked = {name: np.unique(values, return_inverse=True) for name, values in self._values.items()}
        self._axes = list(parameters)[:2]

    def holds(self, bounds: Bounds, but: str = "") -> Mask:
        inside = np.ones(len(self.hits), bool)
        for name, (low, high) in bounds.items():
            if name != but:
                inside &= (low <= self._values[name]) & (self._values[name] <= high)
        return inside

    def best(self, among: Mask) -> Bounds | None:
        if (~self.hits[among]).sum() < _LEAST_MISSES or not self.hits[among].any():
            return None
        climbed = [self._climb(*start, among) for start in self._starts(among)]
        score, bounds = max(climbed, key=lambda found: found[0])
        return bounds if score >= _LEAST_SCORE else None

    def tightened(self, bounds: Bounds, inside: Mask) -> Bounds:
        """Each closed end is put on the outermost miss."""
        found = {}
        for name, (low, high) in bounds.items():
            missed = self._values[name][inside & ~self.hits]
            found[name] = (low if math.isinf(low) else missed.min(), high if math.isinf(high) else missed.max())
        return {name: (float(low), float(high)) for name, (low, high) in found.items()}

    def _starts(self, among: Mask) -> Iterator[tuple[Bounds, str, float]]:
        """A box, the parameter to bound first, and a guess at the rate inside."""
        overall = float(self.hits[among].mean())
        for name in self._values:
            yield {}, name, 0.05 * overall
            yield {}, name, 0.7 * overall
        for side in (4, 10, 25):
            cells = np.zeros(len(self.hits), int)
            for name in self._axes:
                values, ranks = self._ranked[name]
                cells = cells * side + ranks * side // len(values)
            count, misses = np.bincount(cells[among]), np.bincount(cells[among], ~self.hits[among])
            excess = (misses - count * (1 - overall)) / np.sqrt(count + 1)
            for cell in np.argsort(-excess)[:3]:
                if (inside := among & (cells == cell)).any():
                    ends = {name: self._values[name][inside] for name in self._axes}
                    yield {name: (at.min(), at.max()) for name, at in ends.items()}, self._axes[0], 0.1 * overall

    def _climb(self, bounds: Bounds, first: str, rate_in: float, among: Mask) -> tuple[float, Bounds]:
        """Set the best range of one parameter after another, until nothing gets better."""
        best: tuple[float, Bounds] = (-math.inf, {})
        rate_out = float(self.hits[among].mean())
        for _ in range(_SWEEPS):
            weights = np.where(self.hits, math.log(rate_in / rate_out), math.log((1 - rate_in) / (1 - rate_out)))
            for name in dict.fromkeys([first, *self._values]):
                bounds = {**bounds, name: self._range(name, weights * (among & self.holds(bounds, but=name)))}
                bounds = {name: ends for name, ends in bounds.items() if ends != _OPEN}
            inside = among & self.holds(bounds)
            within, beyond = self.hits[inside], self.hits[among & ~inside]
            if (~within).sum() < _LEAST_MISSES or not len(beyond) or within.mean() >= beyond.mean():
                break
            price = sum(self._price(name) for name, ends in bounds.items() for end in ends if math.isfinite(end))
            score = _fit(within) + _fit(beyond) - _fit(self.hits[among]) - price
            if score <= best[0]:
                break
            best = score, bounds
            rate_in, rate_out = ((part.sum() + 0.5) / (len(part) + 1) for part in (within, beyond))
        return best

    def _range(self, name: str, weights: NDArray[np.float64]) -> tuple[float, float]:
        """The run of values with the greatest sum of weights."""
        values, ranks = self._ranked[name]
        sums = np.cumsum(np.bincount(ranks, weights, len(values)), dtype=np.float64)
        opening, closing = -np.concatenate([[0], sums[:-1] + self._price(name)]), sums.copy()
        closing[:-1] -= self._price(name)
        last = int(np.argmax(closing + np.maximum.accumulate(opening)))
        first = int(np.argmax(opening[: last + 1]))
        return values[first] if first else -math.inf, values[last] if last < len(values) - 1 else math.inf

    def _price(self, name: str) -> float:
        return _AXIS_PRICE if name in self._axes else _OTHER_PRICE


def _fit(hits: Mask) -> float:
    """The log-likelihood of these outcomes at their own rate."""
    detected = int(hits.sum())
    return sum(count * math.log(count / len(hits)) for count in (detected, len(hits) - detected) if count)
