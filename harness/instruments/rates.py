"""Choosing a generator's sample rate for a burst."""

import math
from typing import Annotated

from pydantic import Field

from harness.errors import InputError
from harness.rules.burst import Burst
from harness.waveform.synthesis import least_rate_hz, rate_refusal

Rate = Annotated[float, Field(ge=1e6, le=2.4e9)]
USUAL_RATE_HZ = 40e6
_STEP_HZ = 10e6


def rate_for(burst: Burst, carrier_mhz: float, usual_hz: float, most_hz: float, remedy: str) -> float:
    """The usual rate, raised as far as the burst needs. `remedy` ends the refusal of one that needs too much."""
    least_hz = least_rate_hz(burst, carrier_mhz)
    if least_hz > most_hz:
        raise InputError(f"generator: {rate_refusal(burst.signal, most_hz, least_hz)}; {remedy}")
    return min(usual_hz if usual_hz >= least_hz else math.ceil(least_hz / _STEP_HZ) * _STEP_HZ, most_hz)
