"""Where a map's trials go: first evenly over all of it, and then to where it misses. A point is two indices."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import count, islice, product
from random import Random

from harness.explore.scan import Bounds, weak_boxes
from harness.rules.chance import one_of, shuffled

Point = tuple[int, int]

_SURVEY_SHARE = 0.6
_ROUNDS = 10
_CORNER_TRIALS = 5
_ON_AN_EDGE = 10  # one in so many of the survey's
_PLASTIC = 1.324717957244746  # its powers spread points evenly over the plane, and along each axis alone too
_SURE_MISSES = 3


class Sampler:
    def __init__(self, sizes: tuple[int, int], trials: int, chance: Random) -> None:
        self._sizes, self._trials, self._chance = sizes, trials, chance
        self._survey = self._evenly()
        self._points: list[Point] = []
        self._detected: list[bool] = []

    def batches(self) -> Iterator[list[tuple[Point, bool]]]:
        """Points, each with whether it belongs to the even survey. `learn` from one batch before taking the next."""
        first = math.ceil(self._trials * _SURVEY_SHARE)
        yield [(point, True) for point in islice(self._survey, first)]
        left = self._trials - first
        for rounds in range(_ROUNDS, 0, -1):
            aimed = self._aimed(size := left // rounds)
            yield [(point, False) for point in aimed] + [(one, True) for one in islice(self._survey, size - len(aimed))]
            left -= size

    def learn(self, point: Point, detected: bool) -> None:
        self._points.append(point)
        self._detected.append(detected)

    def _evenly(self) -> Iterator[Point]:
        (columns, rows), shift = self._sizes, (self._chance.random(), self._chance.random())
        for _ in range(min(_CORNER_TRIALS, self._trials // 40 + 1)):
            yield from product((0, columns - 1), (0, rows - 1))
        for number in count(1):
            x, y = int((shift[0] + number / _PLASTIC) % 1 * columns), int((shift[1] + number / _PLASTIC**2) % 1 * rows)
            yield x, y
            if number % _ON_AN_EDGE == 0:
                yield ((0, y), (columns - 1, y), (x, 0), (x, rows - 1))[number // _ON_AN_EDGE % 4]

    def _aimed(self, size: int) -> list[Point]:
        """A miss is tried again; around one that stays a miss, the region is sought; a region has its edges found."""
        if not size or all(self._detected) or not any(self._detected):
            return []
        xs, ys = zip(*self._points, strict=True)
        boxes = weak_boxes({"x": xs, "y": ys}, self._detected)
        boxed = {self._points[index] for box in boxes for index in box.members.nonzero()[0]}
        hit = {point for point, detected in zip(self._points, self._detected, strict=True) if detected}
        misses = Counter(point for point in self._points if point not in hit and point not in boxed)

        doubtful = [point for point, times in misses.items() if times < _SURE_MISSES]
        aimed = list(islice(shuffled(doubtful, self._chance), size // 2))
        if suspects := [point for point, times in misses.items() if times > 1]:
            room = (size - len(aimed)) // (2 if boxes else 1)
            aimed += [self._near(one_of(suspects, self._chance)) for _ in range(min(room, 12 * len(suspects)))]
        if boxes:
            aimed += [self._at_edge(one_of(boxes, self._chance).bounds) for _ in range(size - len(aimed))]
        return aimed

    def _near(self, point: Point) -> Point:
        return self._beside(point[0], self._sizes[0], 0.5), self._beside(point[1], self._sizes[1], 0.5)

    def _at_edge(self, bounds: Bounds) -> Point:
        ends = [bounds.get(name, (-math.inf, math.inf)) for name in "xy"]
        spans = (
            range(int(max(low, 0)), int(min(high, size - 1)) + 1)
            for (low, high), size in zip(ends, self._sizes, strict=True)
        )
        point = [one_of(span, self._chance) for span in spans]
        edges = [(axis, int(end)) for axis in (0, 1) for end in ends[axis] if math.isfinite(end)]
        axis, edge = one_of(edges, self._chance)
        point[axis] = self._beside(edge, self._sizes[axis], 0.05)
        return point[0], point[1]

    def _beside(self, index: int, size: int, reach: float) -> int:
        """Near and far are as likely, up to the share `reach` of the axis, since a region may have any size."""
        distance: int = round(max(reach * size, 3) ** self._chance.random() * self._chance.random())
        sides = [other for other in (index - distance, index + distance) if 0 <= other < size]
        return one_of(sides or [index], self._chance)
