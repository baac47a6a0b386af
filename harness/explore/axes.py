"""The parameters that a map can run over, and the values that each takes."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from harness.errors import InputError
from harness.files.names import choose
from harness.rules.choices import Grid
from harness.rules.signal import Signal


class Parameter(NamedTuple):
    label: str
    unit: str
    step: float
    limits: tuple[float, float]


PARAMETERS = {
    "prf": Parameter("PRF", "Hz", 1, (10, 100_000)),
    "w2": Parameter("W2", "µs", 0.1, (0.1, 10_000)),
    "width": Parameter("width", "µs", 0.1, (0.1, 10_000)),
    "t1": Parameter("T1", "µs", 0.1, (0.1, 10_000)),
    "chirp": Parameter("chirp", "MHz", 0.1, (0.1, 100)),
    "count": Parameter("count", "pulses", 1, (1, 1000)),
    "offset": Parameter("offset", "MHz", 0.1, (-100, 100)),
    "load": Parameter("load", "%", 5, (0, 90)),
}
DUTY = Parameter("duty", "%", 0.01, (0, 100))
"""No axis, but a region may be bounded by it."""
_OTHER_NAMES = {"w1": "width", "pulses": "count", "freq": "offset", "frequency": "offset", "frequency-offset": "offset"}
_USUAL_LOADS = (0.0, 60.0)
_NUMBER = r"\s*([+-]?\d{1,9}(?:[.,]\d{1,9})?)\s*"


class Axis(NamedTuple):
    name: str
    values: tuple[float, ...]


class Wish(NamedTuple):
    """What was typed after --x or --y."""

    flag: str
    name: str
    ends: tuple[float, float] | None = None


def typed_range(typed: str, flag: str, limits: tuple[float, float], unit: str) -> tuple[float, float]:
    text = unicodedata.normalize("NFKC", typed).replace("−", "-")
    if not (match := re.fullmatch(rf"{_NUMBER}(?::|\.\.|-|–){_NUMBER}", text)):
        raise InputError(f"{flag}: {typed!r} is not a range; write it as LOW:HIGH, in {unit}")
    low, high = sorted(float(end.replace(",", ".")) for end in match.groups())
    if not limits[0] <= low < high <= limits[1]:
        raise InputError(f"{flag}: {typed} should be two different values from {limits[0]:g} to {limits[1]:g} {unit}")
    return low, high


def wishes(x: str | None, y: str | None) -> list[Wish | None]:
    found = [None if typed is None else _wish(flag, typed) for flag, typed in (("--x", x), ("--y", y))]
    if found[0] and found[1] and found[0].name == found[1].name:
        raise InputError(f"--x and --y are both {found[0].name}; name two parameters")
    return found


def suits(signal: Signal, wanted: Sequence[Wish | None]) -> bool:
    return all(_has(signal, wish.name) and (wish.ends or _varies(signal, wish.name)) for wish in wanted if wish)


def choose_axes(signal: Signal, wanted: Sequence[Wish | None], dfs_width_mhz: float) -> tuple[Axis, Axis]:
    """An axis that was not asked for is the first parameter that the signal varies."""
    taken = {wish.name for wish in wanted if wish}
    spare = (name for name in PARAMETERS if name not in taken and _has(signal, name) and _varies(signal, name))
    x, y = (_axis(signal, wish or Wish("", next(spare)), dfs_width_mhz) for wish in wanted)
    return x, y


def label(name: str, signal: Signal) -> str:
    if name == "width" and signal.w2_us:
        return "W1"
    return "lowest PRF" if name == "prf" and signal.stagger else parameter(name).label


def parameter(name: str) -> Parameter:
    return PARAMETERS.get(name, DUTY)


def _wish(flag: str, typed: str) -> Wish:
    name, has_range, ends = (part.strip().lower() for part in typed.partition("="))
    name = choose(_OTHER_NAMES.get(name, name), PARAMETERS, f"{flag} parameter")
    known = PARAMETERS[name]
    return Wish(flag, name, typed_range(ends, f"{flag} {name}", known.limits, known.unit) if has_range else None)


def _axis(signal: Signal, wish: Wish, dfs_width_mhz: float) -> Axis:
    flag, name, known = wish.flag, wish.name, PARAMETERS[wish.name]
    if not _has(signal, name):
        has = ", ".join(other for other in PARAMETERS if _has(signal, other))
        raise InputError(f"{flag} {name}: signal {signal.id} has no such parameter (it has: {has})")
    low, high = wish.ends or _usual_range(signal, name, dfs_width_mhz)
    if name == "prf" and signal.pri_us:  # its PRIs are whole µs
        pris = range(math.floor(round(1e6 / low, 6)), math.ceil(round(1e6 / high, 6)) - 1, -1)
        values = tuple(1e6 / pri for pri in pris)
    else:
        grid = Grid.over((low, high), known.step)
        values = tuple(sorted({float(low), float(high), *(grid[index] for index in range(len(grid)))}))
    if name == "count":
        values = tuple(value for value in values if value.is_integer())
    if len(values) < 2:
        raise InputError(
            f"{flag} {name}: takes only {low:g} {known.unit} in signal {signal.id};"
            f" give a wider range, such as {name}={max(low / 2, known.step):g}:{high * 2:g}"
        )
    return Axis(name, values)


def _has(signal: Signal, name: str) -> bool:
    lacks = {"w2": not signal.w2_us, "t1": not signal.w2_us, "chirp": not signal.chirp_mhz, "offset": signal.hops}
    return not lacks.get(name)


def _varies(signal: Signal, name: str) -> bool:
    low, high = _usual_range(signal, name, 20)
    return low < high


def _usual_range(signal: Signal, name: str, dfs_width_mhz: float) -> tuple[float, float]:
    if name == "prf":
        low, high = signal.prf_range_hz
        stagger = signal.stagger
        return low, high - ((stagger.prfs[0] - 1) * math.ceil(stagger.apart_hz[0]) if stagger else 0)
    if name == "count":
        least, most = signal.counts_at(signal.prf_range_hz[0])[0], signal.counts_at(signal.prf_range_hz[1])[1]
        top = 2 * most if signal.more_pulses_allowed else most
        return (least if least < most and not signal.pulses_by_prf else 1), top
    return {
        "w2": signal.w2_us,
        "width": signal.w1_us,
        "t1": signal.drawn_t1_us,
        "chirp": signal.chirp_mhz,
        "offset": (-dfs_width_mhz / 2, dfs_width_mhz / 2),
        "load": _USUAL_LOADS,
    }[name] or (0.0, 0.0)
