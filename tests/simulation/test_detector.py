"""The simulated device's detector goes by pulses alone."""

import random

import pytest

from harness.simulation.detector import PatternDetector
from harness.simulation.receiver import HeardPulse


def train(steps, interval_us=1000.0, width_us=1.0, chirp_mhz=0.0, after_us=0.0):
    return [HeardPulse(step * interval_us + after_us, width_us, 5260, -60, chirp_mhz) for step in steps]


def detects(pulses):
    return PatternDetector().detection(sorted(pulses)) is not None


@pytest.mark.parametrize(("steps", "found"), [([0, 1, 2, 3], True), ([0, 1, 2], False), ([0, 1, 4, 6], True)])
def test_four_pulses_in_step_though_some_were_lost(steps, found):
    assert detects(train(steps, 777.7)) == found


@pytest.mark.parametrize(("pairs", "found"), [(3, True), (2, False)])
def test_three_pairs_in_step_are_enough(pairs, found):
    assert detects(train(range(pairs)) + train(range(pairs), width_us=30, chirp_mhz=2, after_us=60)) == found


def test_pulses_of_any_width_at_any_time_are_rarely_a_radar():
    chance = random.Random(0)

    def noise():
        return [HeardPulse(chance.uniform(0, 1e5), chance.uniform(0.3, 10), 5260, -60, 0) for _ in range(10)]

    assert sum(detects(noise()) for _ in range(200)) <= 4
