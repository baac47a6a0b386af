"""From a burst to sparse I/Q samples."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from harness.errors import InputError
from harness.rules.burst import Burst, Pulse
from harness.waveform.chirp import phase_turns
from harness.waveform.samples import SHORT_SAMPLES, Piece, Samples, Waveform

LEAD_SAMPLES = 16
"""A generator holds the first sample while it waits for its trigger, so a waveform starts silent."""
TAIL_US = 2.0
"""Room after the last pulse for a marker that an analyzer can trigger on."""
LEAST_LENGTH = 512
"""A generator repeats a shorter waveform to fill its memory, which would add pulses."""

_LEAST_PULSE_SAMPLES = 10  # a width is then within 5 % even by a count of whole samples
_LEAST_GAP_SAMPLES = 8  # two edges, and silence between them
_LEAST_STEEP_SAMPLES = 5  # to follow the ends of a non-linear chirp
_USABLE_SHARE = 0.8  # of the sample rate, before a generator's interpolation filter rolls off
_EDGE_SAMPLES = 4  # a raised cosine
_HALF_POWER_AT = math.acos(1 - math.sqrt(2)) / math.pi  # as a share of the edge
_RISE_SAMPLES = 2  # stored before the half-power point, which lies midway between two samples
_FAINTEST = 0.012  # a weaker sample could round to zero in 8 bits, and move the waveform's end


def least_rate_hz(burst: Burst, carrier_mhz: float | None = None) -> float:
    """The lowest sample rate, in steps of 0.1 MS/s, that holds the sweep, the offset and the narrowest pulse."""
    return _least_rate_hz(burst, _schedule(burst), _shift_mhz(burst, carrier_mhz))


def synthesize(burst: Burst, rate_hz: float, carrier_mhz: float | None = None) -> Waveform:
    """The burst as a generator tuned to `carrier_mhz` (by default the burst's own frequency) must play it."""
    pulses, shift_mhz = _schedule(burst), _shift_mhz(burst, carrier_mhz)
    least_hz = _least_rate_hz(burst, pulses, shift_mhz)
    if not least_hz <= rate_hz < math.inf:
        raise rate_refusal(burst.signal, rate_hz, least_hz)

    per_us = rate_hz / 1e6
    shared: dict[tuple[float, ...], Samples] = {}
    pieces = []
    for pulse in pulses:
        if (samples := shared.get(pulse[1:])) is None:
            make = _short_pulse_samples if pulse.width_us * per_us <= SHORT_SAMPLES else _pulse_samples
            samples = shared[pulse[1:]] = make(pulse._replace(time_us=0.0), shift_mhz, per_us)
        pieces.append(Piece(LEAD_SAMPLES + round(pulse.time_us * per_us) - _RISE_SAMPLES, samples))

    end = pieces[-1].start + len(pieces[-1].samples)
    length = max(end + math.ceil(TAIL_US * per_us) + 1, round((burst.length_us or 0) * per_us), LEAST_LENGTH)
    return Waveform(rate_hz, length + length % 2, tuple(pieces))


def rate_refusal(signal: str, rate_hz: float, least_hz: float) -> InputError:
    return InputError(
        f"a rate of {rate_hz / 1e6:.10g} MS/s cannot hold signal {signal}; "
        f"the least that can is {least_hz / 1e6:.10g} MS/s ({least_hz:.0f} Hz)"
    )


def _schedule(burst: Burst) -> list[Pulse]:
    if not (pulses := burst.schedule()):
        raise InputError(f"signal {burst.signal}: the burst has no pulse to send")
    return pulses


def _shift_mhz(burst: Burst, carrier_mhz: float | None) -> float:
    return 0.0 if carrier_mhz is None else burst.freq_mhz - carrier_mhz


def _least_rate_hz(burst: Burst, pulses: list[Pulse], shift_mhz: float) -> float:
    gap_us = min((b.time_us - a.time_us - a.width_us for a, b in pairwise(pulses)), default=math.inf)
    if gap_us <= 0 or min(pulse.width_us for pulse in pulses) <= 0:
        raise InputError(f"signal {burst.signal}: its pulses overlap or have no width")
    needs_mhz = [_LEAST_GAP_SAMPLES / gap_us]
    for width_us, offset_mhz, chirp_mhz, alpha, gamma in {pulse[1:] for pulse in pulses}:
        reach_mhz = abs(offset_mhz + shift_mhz) + chirp_mhz / 2
        main_lobe_mhz = 1 / width_us
        needs_mhz += [_LEAST_PULSE_SAMPLES / width_us, 2 * reach_mhz / _USABLE_SHARE, 2 * (reach_mhz + main_lobe_mhz)]
        if chirp_mhz and alpha and gamma:
            steep_us = width_us * (math.pi / 2 - gamma) / (2 * gamma)  # from the pulse's end to the tangent's pole
            needs_mhz.append(_LEAST_STEEP_SAMPLES / steep_us)
    return math.ceil(max(needs_mhz) * 10 - 1e-6) * 1e5


def _pulse_samples(pulse: Pulse, shift_mhz: float, per_us: float) -> Samples:
    width = pulse.width_us * per_us
    # In samples from the rising half-power point.
    time = np.arange(-_RISE_SAMPLES, math.ceil(width) + _EDGE_SAMPLES) + 0.5
    climbed = np.clip(np.minimum(time, width - time) / _EDGE_SAMPLES + _HALF_POWER_AT, 0, 1)
    envelope = np.sin(climbed.astype(np.float32) * np.float32(np.pi / 2)) ** 2

    turns = time * ((pulse.offset_mhz + shift_mhz) / per_us)
    if pulse.chirp_mhz:
        turns += phase_turns(pulse, time / width - 0.5)
    # Whole turns go first, so that single precision is enough for the sine and cosine.
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)

    samples = np.empty(len(time), np.complex64)
    samples.real, samples.imag = envelope * np.cos(phase), envelope * np.sin(phase)
    samples = samples[: np.flatnonzero(envelope >= _FAINTEST)[-1] + 1]
    samples.flags.writeable = False
    return samples


_short_pulse_samples = lru_cache(maxsize=512)(_pulse_samples)
