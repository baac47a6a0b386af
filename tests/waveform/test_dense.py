import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.waveform.dense import chunks, crop, from_dense
from harness.waveform.samples import Piece, Waveform
from harness.waveform.synthesis import synthesize
from tests.waveform.arrays import SHORT_PAIRS, decoded, filled

WAVEFORM = synthesize(SHORT_PAIRS, 10e6, 5298)
INDICES = st.integers(0, WAVEFORM.length)


@pytest.mark.parametrize(
    ("dtype", "scale", "expected"),
    [("<i2", 1, "00000000 ff7f0000 00000180"), (">i2", 1, "00000000 7fff0000 00008001"), ("i1", 0.5, "0000 4000 00c0")],
)
def test_byte_order_and_scale(dtype, scale, expected):
    waveform = Waveform(1e6, 3, (Piece(1, np.array([1, -1j], np.complex64)),))
    assert b"".join(chunks(waveform, dtype, scale=scale)) == bytes.fromhex(expected)


def test_too_large_a_scale_clips_and_does_not_wrap():
    waveform = Waveform(1e6, 1, (Piece(0, np.array([1 - 1j], np.complex64)),))
    assert b"".join(chunks(waveform, "i1", scale=1.5)) == bytes.fromhex("7f81")


@settings(derandomize=True, deadline=None)
@given(INDICES, INDICES, st.sampled_from(["<i2", ">i2", "i1"]))
def test_any_range_is_that_slice_of_the_samples(one, other, dtype):
    start, stop = sorted((one, other))
    expected, step = filled(WAVEFORM)[start:stop], 1 / np.iinfo(dtype).max
    data = b"".join(chunks(WAVEFORM, dtype, start, stop))

    np.testing.assert_array_equal(filled(crop(WAVEFORM, start, stop)), expected)
    np.testing.assert_allclose(decoded(data, dtype), expected, atol=step)
    assert b"".join(chunks(from_dense(data, dtype, 10e6), dtype)) == data


def test_decoding_is_sparse_again():
    again = from_dense(b"".join(chunks(WAVEFORM, "i1")), "i1", 10e6)
    assert [piece.start for piece in again.pieces] == [piece.start for piece in WAVEFORM.pieces]
    assert (again.end, len({id(piece.samples) for piece in again.pieces})) == (WAVEFORM.end, 2)


def test_long_silence_comes_in_small_chunks():
    sizes = [len(chunk) for chunk in chunks(Waveform(40e6, 480_000_000, WAVEFORM.pieces), "<i2")]
    assert sum(sizes) == 1_920_000_000 and max(sizes) <= 1 << 20


def test_half_a_sample_is_refused():
    with pytest.raises(ValueError, match="whole number of samples"):
        from_dense(bytes(6), "<i2", 1e6)
