"""The sweep of a chirped pulse: a blend of a line and a tangent, upward. α = 0 is a linear chirp.

`x` runs from -1/2 to 1/2 between the half-power points. On the edges outside them the frequency is held.
"""

import math

import numpy as np
from numpy.typing import NDArray

from harness.rules.burst import Pulse


def frequency_mhz(pulse: Pulse, x: float) -> float:
    """From the pulse's centre frequency."""
    if not (pulse.alpha and pulse.gamma):
        return pulse.chirp_mhz * x
    tangent = math.tan(2 * pulse.gamma * x) / (2 * math.tan(pulse.gamma))
    return pulse.chirp_mhz * (pulse.alpha * tangent + (1 - pulse.alpha) * x)


def phase_turns(pulse: Pulse, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The integral of `frequency_mhz` over time."""
    inside = np.clip(x, -0.5, 0.5)
    area = inside**2 / 2
    if pulse.alpha and pulse.gamma:
        tangent = -np.log(np.cos(2 * pulse.gamma * inside)) / (4 * pulse.gamma * math.tan(pulse.gamma))
        area = pulse.alpha * tangent + (1 - pulse.alpha) * area
    turns: NDArray[np.float64] = pulse.chirp_mhz * pulse.width_us * (area + np.abs(x - inside) / 2)
    return turns
