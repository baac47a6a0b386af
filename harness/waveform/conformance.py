"""Whether a waveform's samples are the burst that was drawn, and that burst one which the rule allows."""

from collections.abc import Iterator

from harness.rules.burst import Burst, Pulse
from harness.rules.model import RuleSet
from harness.rules.signal import Signal
from harness.rules.validate import burst_problems
from harness.waveform.chirp import frequency_mhz
from harness.waveform.measure import MeasuredPulse, find_pulses, inner_sweeps_mhz, measure_burst
from harness.waveform.samples import Waveform

_TIME_SAMPLES = 1.25  # two starts, each rounded to a whole sample, and the reading of their edges
_FREQ_MHZ = 0.05
_SWEEP_SHARE = 0.05
_LEVEL_DB = 0.2
_UNRESOLVED_TURNS = 0.5  # a sweep times its width: below this a pulse is hardly chirped at all


def waveform_problems(
    rules: RuleSet, signal: Signal, burst: Burst, waveform: Waveform, carrier_mhz: float, least_pulses: int = 0
) -> list[str]:
    """Why the waveform must not be played; empty when it may. `least_pulses` is the 18-pulse note's, or 0."""
    return [
        *burst_problems(rules, signal, burst, least_pulses),
        *mismatches(burst, waveform, carrier_mhz, rules.width_tolerance_percent),
        *_over_limits(signal, waveform),
    ]


def mismatches(burst: Burst, waveform: Waveform, carrier_mhz: float, width_tolerance_percent: float) -> list[str]:
    """How the measured pulses differ from the burst: each kind of difference once, at its first pulse."""
    wanted, found = burst.schedule(), find_pulses(waveform)
    if len(found) != len(wanted) or not found:
        return [f"the samples hold {len(found)} pulses, and the burst has {len(wanted)}"]

    problems: dict[str, str] = {}
    resolution_us = _TIME_SAMPLES * 1e6 / waveform.rate_hz
    lead_us, shift_mhz = found[0].time_us - wanted[0].time_us, burst.freq_mhz - carrier_mhz
    compared = set()
    for number, (pulse, seen, inner_mhz) in enumerate(zip(wanted, found, inner_sweeps_mhz(waveform), strict=True), 1):
        if abs((start_us := seen.time_us - lead_us) - pulse.time_us) > resolution_us:
            problems.setdefault("start", f"pulse {number}: start measures {start_us:.3f} µs, not {pulse.time_us:.3f}")
        if (kind := (pulse[1:], seen[1:], inner_mhz)) in compared:
            continue
        compared.add(kind)
        for name, unit, measured, drawn, within in _figures(pulse, seen, inner_mhz, shift_mhz, width_tolerance_percent):
            if not abs(measured - drawn) <= within:
                problems.setdefault(name, f"pulse {number}: {name} measures {measured:.3f} {unit}, not {drawn:.3f}")

    if waveform.pieces[0].start <= 0 or waveform.end >= waveform.length:
        problems["ends"] = "the waveform does not start and end in silence"
    if burst.length_us and (length_us := waveform.duration_s * 1e6) < burst.length_us - resolution_us:
        problems["length"] = f"the waveform lasts {length_us:.0f} µs, not {burst.length_us:.0f}"
    return list(problems.values())


def measured_figures(waveform: Waveform) -> dict[str, float]:
    """The figures that apply to this waveform. Staggered PRFs follow the first as `prf2_hz` and `prf3_hz`."""
    figures: dict[str, float] = {}
    for name, value in measure_burst(waveform)._asdict().items():
        if name == "prf_hz":
            figures |= {f"prf{step if step > 1 else ''}_hz": round(prf, 2) for step, prf in enumerate(value, 1)}
        elif value is not None:
            figures[name] = round(value, 3)
    return figures


def _over_limits(signal: Signal, waveform: Waveform) -> Iterator[str]:
    """The limits that widths could break while each is within its tolerance."""
    if signal.least_t1_us is None and signal.duty_below_percent is None:
        return
    seen, resolution_us = measure_burst(waveform), _TIME_SAMPLES * 1e6 / waveform.rate_hz
    if signal.least_t1_us and seen.t1_us is not None and seen.t1_us + resolution_us < signal.least_t1_us:
        yield f"T1 measures {seen.t1_us:.3f} µs; the rule has at least {signal.least_t1_us:g} µs"
    if signal.duty_below_percent and seen.duty_percent is not None:
        doubt_percent = resolution_us * max(seen.prf_hz) / 1e4
        if seen.duty_percent - doubt_percent >= signal.duty_below_percent:
            yield f"the duty measures {seen.duty_percent:.3f} %; the rule has under {signal.duty_below_percent:g} %"


def _figures(
    pulse: Pulse, seen: MeasuredPulse, inner_mhz: float, shift_mhz: float, width_tolerance_percent: float
) -> Iterator[tuple[str, str, float, float, float]]:
    """Name, unit, the measured value, the drawn one, and how far apart they may be."""
    yield "width", "µs", seen.width_us, pulse.width_us, pulse.width_us * width_tolerance_percent / 100
    yield "level", "dB", seen.level_db, 0.0, _LEVEL_DB
    yield "offset from the carrier", "MHz", seen.offset_mhz, pulse.offset_mhz + shift_mhz, _FREQ_MHZ
    resolved = not 0 < pulse.chirp_mhz * pulse.width_us < _UNRESOLVED_TURNS
    within_mhz = pulse.chirp_mhz * _SWEEP_SHARE if resolved else pulse.chirp_mhz * (1 + _SWEEP_SHARE)
    yield "sweep", "MHz", seen.chirp_mhz, pulse.chirp_mhz, within_mhz
    yield "rise over the middle of the sweep", "MHz", inner_mhz, 2 * frequency_mhz(pulse, 0.25), within_mhz
