import re
import struct
from functools import reduce
from operator import xor

import numpy as np
import pytest
from RsWaveform import RsWaveform

from harness.waveform.dense import write_chunks
from harness.waveform.synthesis import synthesize
from harness.waveform.wv import read_wv, wv_bytes, wv_chunks
from tests.waveform.arrays import SHORT_PAIRS, filled

WAVEFORM = synthesize(SHORT_PAIRS, 30.72e6)
DATA = wv_bytes(WAVEFORM)


def test_the_makers_library_reads_our_file(tmp_path):
    write_chunks(tmp_path / "pairs.wv", wv_chunks(WAVEFORM))
    theirs = RsWaveform(file=str(tmp_path / "pairs.wv"))
    meta = theirs.meta[0]

    np.testing.assert_allclose(theirs.data[0], filled(WAVEFORM), atol=1e-3)  # it reads through 16-bit floats
    assert (meta["clock"], meta["rms"], meta["peak"]) == (30.72e6, 0, 0)
    assert [WAVEFORM.end, 1] in meta["marker"]["marker_list_1"]
    assert (tmp_path / "pairs.wv").read_bytes() == DATA


def test_we_read_the_makers_file_and_its_level_offset(tmp_path):
    samples = np.zeros(1000, complex)
    samples[100:110] = 0.5j
    theirs = RsWaveform()
    theirs.data[0] = samples
    theirs.meta[0].update({"clock": 20e6})
    theirs.save(str(tmp_path / "theirs.wv"))

    ours = read_wv((tmp_path / "theirs.wv").read_bytes())
    np.testing.assert_allclose(filled(ours.waveform), samples, atol=1e-4)
    assert (ours.waveform.rate_hz, ours.rms_offset_db, ours.peak_offset_db) == pytest.approx((20e6, 26, 6), abs=0.03)


def test_the_checksum_is_the_manuals():
    words = struct.iter_unpack("<I", DATA[DATA.index(b"#") + 1 : -1])
    assert DATA.startswith(b"{TYPE: SMU-WV,%d}" % reduce(xor, (word for (word,) in words), 0xA50F74FF))


def test_the_marker_rises_where_the_last_pulse_ends():
    assert read_wv(DATA).markers == (np.flatnonzero(filled(WAVEFORM))[-1] + 1,)
    assert read_wv(wv_bytes(WAVEFORM, marker=False)).markers == ()


def test_four_spare_samples_are_tolerated():
    data = re.sub(rb"\{SAMPLES: \d+", b"{SAMPLES:%d" % (WAVEFORM.length - 4), wv_bytes(WAVEFORM, marker=False))
    assert read_wv(data).waveform.length == WAVEFORM.length - 4


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        (rb"\0\}$", b"\1}", "checksum"),
        (rb"\0{4}\}$", b"}", "WAVEFORM does not end"),
        (rb"\}$", b"}x", "does not start a tag"),
        (rb"^", b"{COMMENT: first}", "first tag"),
        (rb"SMU-WV", b"SMU-MWV", "TYPE"),
        (rb"\{CLOCK.*?\}", b"", "CLOCK is missing"),
        (rb"CLOCK: \d+", b"CLOCK: nan", "CLOCK is malformed"),
        (rb"CLOCK: \d+", b"CLOCK: 0", "CLOCK is 0"),
        (rb"SAMPLES: ", b"SAMPLES: 1", "SAMPLES"),
        (rb"OFFS: 0.0,", b"OFFS: ", "LEVEL OFFS"),
        (rb"0:0;", b"99999:0;", "MARKER LIST 1"),
        (rb"(?s)\{WAVEFORM.*", b"", "WAVEFORM is missing"),
        (rb"(?s).*", b"", "first tag"),
    ],
)
def test_a_malformed_file_is_refused_with_the_cause(pattern, replacement, cause):
    with pytest.raises(ValueError, match=cause):
        read_wv(re.sub(pattern, replacement, DATA, count=1))
