"""Chance that repeats itself. Only `random()` is used, since Python keeps no other method the same between versions."""

import hashlib
import random
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Protocol, TypeVar

T_co = TypeVar("T_co", covariant=True)
T = TypeVar("T")


class Options(Protocol[T_co]):
    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> T_co: ...


def seeded(*key: object) -> random.Random:
    """A generator that depends on the key's text alone."""
    digest = hashlib.sha256("\x1f".join(map(str, key)).encode("utf-8")).digest()
    return random.Random(int.from_bytes(digest[:16], "big"))


def one_of(options: Options[T], chance: random.Random) -> T:
    return options[int(chance.random() * len(options))]


def shuffled(options: Options[T], chance: random.Random) -> Iterator[T]:
    """The options in a random order. It costs only as much as is taken."""
    return (options[index] for index in _order(len(options), chance))


def _order(count: int, chance: random.Random) -> Iterator[int]:
    moved: dict[int, int] = {}
    for place in range(count):
        other = place + int(chance.random() * (count - place))
        yield moved.get(other, other)
        moved[other] = moved.get(place, place)


@lru_cache(maxsize=256)
def _first_of_order(path: str, count: int, taken: int) -> tuple[int, ...]:
    return tuple(islice(_order(count, seeded(path)), taken))


class Walk:
    """The choices of one trial, made so that no two trials of a series make all the same ones.

    Trials take turns through a shuffle of the first choice's options. Those that land on the same
    option take turns through a shuffle of the second's, and so on.
    """

    def __init__(self, series: str, turn: int) -> None:
        self._path = series
        self._turn = turn

    def choose(self, options: Options[T]) -> T:
        self._turn, place = divmod(self._turn, len(options))
        # Taking the order in doubling lengths lets a long series' trials share it.
        index = _first_of_order(self._path, len(options), 1 << place.bit_length())[place] if len(options) > 1 else 0
        self._path += f"/{index}"
        return options[index]
