"""A map's weak regions, worst first: boxes that touch are joined, and each is put in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from harness.explore.scan import Bounds, Box, Mask, weak_boxes

_BLIND = 0.25
_TOUCHING = 0.04  # of an axis
_FEW = 5
_MOST_PARTS_NAMED = 3


class Sample(NamedTuple):
    """One valid trial of a map."""

    parameters: Mapping[str, float | None]
    detected: bool
    in_rule: bool
    surveyed: bool
    """Placed evenly, and not because of a miss, so that it may count towards a rate."""


class Named(NamedTuple):
    label: str
    unit: str
    ends: tuple[float, float]


@dataclass
class Region:
    parts: list[Bounds]
    """With finite ends. A parameter that is left out may have any value."""
    members: Mask
    trials: int
    detections: int
    rule: str
    """`inside`, `partly` or `outside`."""

    @property
    def rate(self) -> float:
        return self.detections / self.trials

    def bounds(self) -> Bounds:
        shared = [name for name in self.parts[0] if all(name in part for part in self.parts)]
        return {
            name: (min(part[name][0] for part in self.parts), max(part[name][1] for part in self.parts))
            for name in shared
        }

    def figures(self, samples: Sequence[Sample]) -> dict[str, Any]:
        missed = [index + 1 for index in self.members.nonzero()[0].tolist() if not samples[index].detected]
        counts = {"trials": self.trials, "detections": self.detections, "rule": self.rule}
        return {"bounds": self.bounds(), "parts": self.parts, **counts, "missed": missed}


def find_regions(samples: Sequence[Sample], names: Mapping[str, Named]) -> list[Region]:
    """`names` has the parameters to look at, the two axes first."""
    columns = {name: [sample.parameters[name] or 0.0 for sample in samples] for name in names}
    hits, in_rule, surveyed = (np.array([sample[field] for sample in samples]) for field in (1, 2, 3))
    groups: list[list[Box]] = []
    for box in weak_boxes(columns, hits.tolist()):
        box = box._replace(bounds=_closed(box.bounds, names))
        near = [group for group in groups if any(_belong_together(box, other, hits, names) for other in group)]
        groups = [group for group in groups if not any(group is one for one in near)]
        groups.append([*(other for group in near for other in group), box])

    regions = []
    for group in groups:
        group.sort(key=lambda box: -int((box.members & surveyed).sum()))
        members = np.any([box.members for box in group], axis=0)
        missed_in_rule = in_rule[members & ~hits]
        rule = "inside" if missed_in_rule.all() else "partly" if missed_in_rule.sum() >= _FEW else "outside"
        parts = [box.bounds for box in group]
        regions.append(Region(parts, members, int(members.sum()), int(hits[members].sum()), rule))

    def badness(region: Region) -> tuple[bool, float, int]:
        return region.rule == "outside", max(region.rate, _BLIND), -int((region.members & surveyed & ~hits).sum())

    return sorted(regions, key=badness)


def in_words(region: Region, names: Mapping[str, Named]) -> str:
    if len(region.parts) == 1:
        return _box_in_words(region.parts[0], names)
    parts = "; ".join(_box_in_words(part, names) for part in region.parts[:_MOST_PARTS_NAMED])
    more = len(region.parts) - _MOST_PARTS_NAMED
    bounds = {name: ends for name, ends in region.bounds().items() if ends != names[name].ends}
    within = f" within {_box_in_words(bounds, names)}" if bounds else ""
    return f"an area{within} that is no rectangle ({parts}{f'; and {more} more' if more > 0 else ''})"


def _box_in_words(bounds: Bounds, names: Mapping[str, Named]) -> str:
    def span(name: str) -> str:
        low, high = (f"{round(end, 2):g}" for end in bounds[name])
        values = low if low == high else f"{low} to {high}" if low.startswith("-") else f"{low}-{high}"
        return f"{names[name].label} {values} {names[name].unit}"

    free = [names[name].label for name in list(names)[:2] if name not in bounds]
    bounded = " with ".join(span(name) for name in names if name in bounds)
    return f"{bounded} at any {free[0]}" if len(free) == 1 and len(bounds) == 1 else bounded


def _closed(bounds: Bounds, names: Mapping[str, Named]) -> Bounds:
    return {
        name: (max(low, names[name].ends[0]), min(high, names[name].ends[1])) for name, (low, high) in bounds.items()
    }


def _belong_together(one: Box, other: Box, hits: Mask, names: Mapping[str, Named]) -> bool:
    ones, others = (box.bounds.keys() & list(names)[:2] for box in (one, other))
    if not (ones and others) or (len(ones) == 1 and ones == others):  # off the map, or stripes side by side
        return False
    alike = (hits[one.members].mean() <= _BLIND) == (hits[other.members].mean() <= _BLIND)
    if not (alike or len(ones) == len(others) == 2):  # a patch's fringe is part of it; a milder stripe is not
        return False
    for name, named in names.items():
        (low, high), (other_low, other_high) = (box.bounds.get(name, named.ends) for box in (one, other))
        if max(low, other_low) - min(high, other_high) > _TOUCHING * (named.ends[1] - named.ends[0]):
            return False
    return True
