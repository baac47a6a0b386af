import math
from dataclasses import replace

import numpy as np
import pytest

from harness.errors import InputError
from harness.rules.burst import Burst, Group
from harness.waveform.synthesis import least_rate_hz, synthesize
from tests.waveform.arrays import SHORT_PAIRS, filled, frequency_mhz, half_power_runs
from tests.waveform.paper import PATTERNS

NARROW = Burst("narrow", 5300, 3, 0.5, (4000,))
LONG = Burst("long", 5300, 3, chirp_mhz=20, groups=(Group(5, 50, (1000,)), Group(11_900_000, 100)), length_us=12e6)


@pytest.mark.parametrize(("pattern", "quarter_mhz"), [("13p", 0.1051), ("13pp", 0.2426), ("8", 0.3)])
def test_the_chirp_rises_along_the_published_curve(pattern, quarter_mhz):
    samples = filled(synthesize(replace(PATTERNS[pattern].burst(), pulses=1), 40e6))
    first, count = half_power_runs(samples)[1]
    sweep = frequency_mhz(samples[first : first + count], 40e6)
    x = (np.arange(count) + 0.5) / count - 0.5

    assert np.interp([-0.25, 0, 0.25], x, sweep) == pytest.approx([-quarter_mhz, 0, quarter_mhz], abs=1e-4)
    assert (np.diff(sweep) > -1e-5).all()


@pytest.mark.parametrize("rate_hz", [20e6, 25e6, 30.72e6, 40e6, 100e6])
def test_half_a_microsecond_holds_even_by_a_count_of_samples(rate_hz):
    widths_us = [count / rate_hz * 1e6 for _, count in half_power_runs(filled(synthesize(NARROW, rate_hz)))]
    assert widths_us == pytest.approx([0.5] * 3, rel=0.05)


def test_the_last_pulse_has_not_drifted():
    pieces = synthesize(Burst("many", 5300, 5001, 1.0, (3001,)), 20e6).pieces
    assert pieces[-1].start - pieces[0].start == round(5000 / 3001 * 20e6)


@pytest.mark.parametrize("carrier_mhz", [5293, 5300, 5306.5])
def test_a_burst_off_the_carrier_is_offset_in_baseband(carrier_mhz):
    samples = filled(synthesize(replace(NARROW, pulses=1, w1_us=20), 40e6, carrier_mhz))
    peak_hz = np.fft.fftfreq(40_000, 1 / 40e6)[np.abs(np.fft.fft(samples, 40_000)).argmax()]
    assert carrier_mhz + peak_hz / 1e6 == pytest.approx(5300, abs=0.002)


def test_edges_keep_the_spectrum_away_from_the_ends_of_the_band():
    spectrum = np.abs(np.fft.fft(filled(synthesize(replace(NARROW, pulses=1), 40e6))))
    outer = np.abs(np.fft.fftfreq(len(spectrum))) > 0.4
    assert 20 * np.log10(spectrum[outer].max() / spectrum.max()) < -50  # a bare rectangle gives -26


@pytest.mark.parametrize("burst", [replace(NARROW, pulses=1), NARROW, SHORT_PAIRS])
def test_a_waveform_suits_a_generator(burst):
    waveform = synthesize(burst, 20e6)
    samples = filled(waveform)

    assert waveform.length >= 512 and waveform.length % 2 == 0
    assert not samples[:8].any() and not samples[waveform.end :].any() and samples[waveform.end - 1]
    assert waveform.length - waveform.end >= 40
    assert np.abs(samples).max() == pytest.approx(1)


def test_equal_pulses_share_one_array_that_cannot_be_changed():
    pieces = synthesize(PATTERNS["11"].burst(), 40e6).pieces
    assert (len(pieces), len({id(piece.samples) for piece in pieces})) == (60, 2)
    with pytest.raises(ValueError, match="read-only"):
        pieces[0].samples[0] = 1


def test_twelve_seconds_stay_sparse():
    waveform = synthesize(LONG, 40e6)
    assert waveform.length == 480_000_000
    assert sum(len(piece.samples) for piece in waveform.pieces) < 8100


@pytest.mark.parametrize(
    ("burst", "carrier_mhz", "least_hz"),
    [(NARROW, None, 20e6), (LONG, None, 25e6), (LONG, 5302, 30e6), (SHORT_PAIRS, None, 10e6), (NARROW, 5340, 100e6)],
)
def test_a_rate_below_the_least_is_refused_with_the_least(burst, carrier_mhz, least_hz):
    assert least_rate_hz(burst, carrier_mhz) == least_hz
    assert synthesize(burst, least_hz, carrier_mhz).pieces
    with pytest.raises(InputError, match=f"the least that can is {least_hz / 1e6:g} MS/s"):
        synthesize(burst, least_hz - 1, carrier_mhz)


@pytest.mark.parametrize("rate_hz", [0, -40e6, math.nan, math.inf])
def test_a_senseless_rate_is_refused(rate_hz):
    with pytest.raises(InputError, match="cannot hold"):
        synthesize(NARROW, rate_hz)


def test_pulses_that_overlap_are_refused():
    with pytest.raises(InputError, match="overlap"):
        synthesize(replace(NARROW, w1_us=300), 40e6)
