"""The burst for one point of a map: two parameters are set, and the others are drawn within the joint limits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from harness.errors import InputError
from harness.explore.study import Study
from harness.rules.burst import Burst
from harness.rules.channels import Span
from harness.rules.choices import Choices
from harness.rules.draw import Draws
from harness.rules.signal import DrawLimits, Signal
from harness.rules.validate import burst_problems

_DRAWS = 4
_FIELDS = {"width": "w1_us", "w2": "w2_us", "t1": "t1_us", "chirp": "chirp_mhz"}


class Placed(NamedTuple):
    burst: Burst | None
    """None where it cannot be built, or the generator cannot play it."""
    outside: str | None
    """Why the rule does not ask for it, if it does not."""


def place(study: Study, point: Mapping[str, float], number: int) -> Placed:
    signal, rules = _pinned(study.signal, point), study.rules
    if Choices(signal).impossibility():
        signal = _without_limits(signal)
    if cause := Choices(signal).impossibility():
        return Placed(None, cause)

    for attempt in range(_DRAWS):  # a count, for one, is within the rule only at some PRFs
        series = f"{study.step.case}/{number}/{attempt}"
        draws = Draws(rules, study.seed, series, signal, study.channel, study.occupied.width_mhz)
        burst = draws.burst(number % 3 + 1)  # a long-pulse signal's frequency goes by the number, in threes
        if not (problems := burst_problems(rules, study.signal, _moved(study, burst, point))):
            break
    burst = _moved(study, burst, point)
    try:
        study.bench.generator.tuning(burst, study.channel)
    except InputError as error:
        return Placed(None, str(error))
    return Placed(burst, problems[0] if problems else _beyond_procedure(study, burst, point))


def parameters_of(study: Study, burst: Burst) -> dict[str, float | None]:
    """None is what this burst has no one value for."""
    prf_hz, width_us = min(burst.prf_hz, default=None), burst.w1_us
    repeats = len(burst.prf_hz) * (len(burst.hops_mhz) or 1)
    return {
        **{name: getattr(burst, field) for name, field in _FIELDS.items()},
        "prf": prf_hz,
        "count": burst.pulses // repeats if repeats else None,
        "offset": round(burst.freq_mhz - study.rules.dfs_span(study.channel).centre_mhz, 6),
        "duty": round((width_us + (burst.w2_us or 0)) * prf_hz / 1e4, 2) if prf_hz and width_us else None,
    }


def _pinned(signal: Signal, point: Mapping[str, float]) -> Signal:
    changes: dict[str, Any] = {_FIELDS[name]: (value, value) for name, value in point.items() if name in _FIELDS}
    if "t1" in point:
        changes["least_t1_us"] = None
    if "count" in point:
        changes |= {"pulses": (int(point["count"]),) * 2, "pulses_by_prf": None}
    if (prf_hz := point.get("prf")) and signal.pri_us:
        changes |= {"pri_us": (round(1e6 / prf_hz),) * 2, "listed_pris": None}
    elif prf_hz and (stagger := signal.stagger):
        least = stagger.apart_hz[0]
        room = max(signal.prf_range_hz[1] - prf_hz, (stagger.prfs[0] - 1) * least)
        fitting = (stagger.prfs[0], min(stagger.prfs[1], int(room // least) + 1))
        changes |= {"prf_hz": (prf_hz, prf_hz + room), "stagger": stagger.model_copy(update={"prfs": fitting})}
    elif prf_hz:
        changes["prf_hz"] = (prf_hz, prf_hz)
    return signal.model_copy(update=changes)


def _without_limits(signal: Signal) -> Signal:
    """Only the pulses' having to fit in their period is left."""
    draw = DrawLimits(most_t1_us=signal.draw.most_t1_us, chirp_step_mhz=signal.draw.chirp_step_mhz)
    return signal.model_copy(update={"duty_below_percent": None, "w2_longer_by_us": None, "draw": draw})


def _moved(study: Study, burst: Burst, point: Mapping[str, float]) -> Burst:
    if "prf" in point and study.signal.stagger:
        shift_hz = point["prf"] - min(burst.prf_hz)
        burst = replace(burst, prf_hz=tuple(prf + shift_hz for prf in burst.prf_hz))
    if "offset" in point:
        burst = replace(burst, freq_mhz=round(study.rules.dfs_span(study.channel).centre_mhz + point["offset"], 6))
    return burst


def _beyond_procedure(study: Study, burst: Burst, point: Mapping[str, float]) -> str | None:
    rules, occupied = study.rules, study.occupied
    if point.get("load", 0) > (asked := rules.load_percent(study.channel)):
        return f"the load is {point['load']:g} %; the rule asks for {asked:g} %"
    share = 1.0 if rules.detection_bandwidth else rules.central_percent / 100
    tested = Span.around(occupied.centre_mhz, occupied.width_mhz * share + 1e-6).within(rules.dfs_span(study.channel))
    if "offset" in point and not tested.holds(burst.freq_mhz):
        return f"the frequency is {burst.freq_mhz:g} MHz; the rule tests {tested.low_mhz:g}-{tested.high_mhz:g} MHz"
    return None
