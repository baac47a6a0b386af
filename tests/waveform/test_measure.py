from dataclasses import replace

import numpy as np
import pytest

from harness.rules.burst import Burst, Group
from harness.waveform.dense import chunks, from_dense
from harness.waveform.measure import find_pulses, measure_burst, shape
from harness.waveform.samples import Piece, Waveform
from harness.waveform.synthesis import synthesize
from tests.waveform.arrays import SHORT_PAIRS, filled, one_piece
from tests.waveform.paper import PATTERNS


@pytest.mark.parametrize("pattern", PATTERNS.values(), ids=list(PATTERNS))
@pytest.mark.parametrize(("rate_hz", "dtype"), [(40e6, None), (40e6, ">i2"), (20e6, "i1")])
def test_the_papers_own_columns_are_measured(pattern, rate_hz, dtype):
    waveform = synthesize(pattern.burst(), rate_hz)
    if dtype:
        waveform = from_dense(b"".join(chunks(waveform, dtype)), dtype, rate_hz)
    measured = measure_burst(waveform)
    (prf_hz,) = measured.prf_hz

    # The paper rounds T2 to 1 µs, PPB/PRF to 1 ms and duty to 0.1 %.
    assert measured.t2_us == pytest.approx(pattern.t2_us, abs=0.51)
    assert measured.pulses / prf_hz == pytest.approx(pattern.pulses_over_prf_s, abs=0.00051)
    assert measured.duty_percent == pytest.approx(pattern.duty_percent, abs=0.051)
    assert (measured.pulses, prf_hz) == (pattern.pulses, pytest.approx(pattern.prf_hz, abs=0.01))
    assert (measured.w1_us, measured.w2_us or 0) == pytest.approx((pattern.w1_us, pattern.w2_us), abs=0.003)
    assert (measured.t1_us or 0) == pytest.approx(pattern.t1_us, abs=0.03)
    assert (measured.chirp_mhz or 0) == pytest.approx(pattern.sweep_mhz, rel=0.02)


def test_a_gaussian_pulse_is_measured_at_half_power():
    time_us = np.arange(400) / 40
    samples = 0.5 * np.exp(-((time_us - 4.31) ** 2) / (2 * 0.6**2) - 2j * np.pi * 3 * time_us)
    flat_topped = np.minimum(np.abs(samples), 0.25) * np.exp(1j * np.angle(samples))
    half_width_us = 0.6 * np.sqrt(2 * np.log(2 * np.sqrt(2)))

    (pulse,) = find_pulses(one_piece(flat_topped, 40e6))
    assert pulse == pytest.approx((0.25 + 4.31 - half_width_us, 2 * half_width_us, -3, 0, -12.04), abs=0.002)


@pytest.mark.parametrize(("first_mhz", "last_mhz"), [(-10, 10), (7, 2)])
def test_a_linear_chirp_integrated_by_scipy(first_mhz, last_mhz):
    from scipy.integrate import cumulative_trapezoid

    turns = cumulative_trapezoid(np.linspace(first_mhz, last_mhz, 2001), dx=1 / 40, initial=0)
    (pulse,) = find_pulses(one_piece(np.exp(2j * np.pi * turns), 40e6))
    assert pulse[1:] == pytest.approx((50, (first_mhz + last_mhz) / 2, abs(last_mhz - first_mhz), 0), abs=0.02)


def test_pieces_need_not_be_pulses():
    waveform = synthesize(SHORT_PAIRS, 40e6)
    samples = filled(waveform).astype(np.complex64)
    whole = replace(waveform, pieces=(Piece(0, samples),))
    cut = replace(waveform, pieces=tuple(Piece(at, samples[at : at + 333]) for at in range(0, len(samples), 333)))

    assert len(find_pulses(waveform)) == 6
    np.testing.assert_allclose(find_pulses(whole), find_pulses(waveform), atol=1e-6)
    np.testing.assert_allclose(find_pulses(cut), find_pulses(waveform), atol=1e-6)


def test_a_weak_pulse_beside_a_strong_one():
    pulses = find_pulses(one_piece([1] * 40 + [0] * 10 + [0.1] * 80, 40e6))
    assert [(round(pulse.width_us, 1), round(pulse.level_db)) for pulse in pulses] == [(1, 0), (2, -20)]


@pytest.mark.parametrize("samples", [[], [0, 0, 0]])
def test_silence_has_no_pulses(samples):
    for waveform in (Waveform(40e6, 512, ()), one_piece(samples, 40e6)):
        assert measure_burst(waveform).pulses == 0
        assert not any(shape(waveform).values())


@pytest.mark.parametrize("prf_hz", [(300, 320), (400, 350, 377), (1200, 1120, 801)])
def test_staggered_prfs(prf_hz):
    measured = measure_burst(synthesize(Burst("5", 5300, 10 * len(prf_hz), 0.7, prf_hz), 20e6))
    assert measured.prf_hz == pytest.approx(prf_hz, abs=0.05)
    assert (measured.pulses, measured.t2_us, measured.w2_us) == (10 * len(prf_hz), None, None)


def test_hops_have_the_prf_within_a_hop():
    burst = Burst("6", 5300, 36, 1, (3003,), hops_mhz=(5291, 5600, 5309, 5308), hop_us=3000, sent_mhz=(5290, 5310))
    waveform = synthesize(burst, 40e6)

    assert [round(pulse.offset_mhz, 3) for pulse in find_pulses(waveform)] == [-9] * 9 + [9] * 9 + [8] * 9
    assert measure_burst(waveform).prf_hz == pytest.approx((3003,), abs=0.1)


def test_a_long_pulse_table_has_no_one_width_or_prf():
    groups = (Group(100, 50, (1000, 1700)), Group(900_000, 99.9), Group(2e6, 70, (1234,)))
    measured = measure_burst(synthesize(Burst("5", 5300, 6, chirp_mhz=12, groups=groups), 40e6))
    assert measured == (6, None, (), None, None, None, pytest.approx(12, abs=0.01), None)


def test_the_shape_shows_the_first_pair():
    points = shape(synthesize(PATTERNS["13p"].burst(), 40e6))
    envelope = np.interp([-0.2, 0.5, 30, 70, 88], points["time_us"], points["envelope_db"])
    sweep = np.interp([57.3 + 30.5 * 0.25, 57.3 + 30.5 * 0.75], points["freq_time_us"], points["freq_mhz"])

    assert envelope.tolist() == [-60, 0, -60, 0, -60]
    assert sweep == pytest.approx([-0.1051, 0.1051], abs=0.001)
    assert max(map(len, points.values())) <= 200
