import errno
from dataclasses import replace

import numpy as np
import pytest
from sigmf import sigmffile

from harness.errors import InputError
from harness.rules.channels import Channel
from harness.waveform import export as exporting
from harness.waveform.export import FORMATS, export
from harness.waveform.sets import write_set
from harness.waveform.synthesis import synthesize
from tests.waveform.arrays import SHORT_PAIRS, decoded, filled, half_power_runs


def test_the_sigmf_library_validates_and_reads_our_recording(tmp_path):
    recording = sigmffile.fromfile(str(export(SHORT_PAIRS, "sigmf", None, tmp_path, "a.b")))  # checks the hash
    recording.validate()
    samples = recording.read_samples()
    marked = [(note["core:sample_start"], note["core:sample_count"]) for note in recording.get_annotations()]

    np.testing.assert_allclose(samples, filled(synthesize(SHORT_PAIRS, 40e6)), atol=1e-4)
    assert marked == half_power_runs(samples)
    assert recording.get_global_field("core:sample_rate") == 40e6
    assert recording.get_captures()[0]["core:frequency"] == 5.3e9


@pytest.mark.parametrize(("format", "dtype", "per_us"), [("keysight", ">i2", 40), ("hackrf", "i1", 20)])
def test_headerless_formats(tmp_path, format, dtype, per_us):
    samples = decoded(export(SHORT_PAIRS, format, None, tmp_path, "a").read_bytes(), dtype)
    assert [count / per_us for _, count in half_power_runs(samples)] == [1, 30] * 3
    assert len(samples) % 2 == 0 and samples[0] == samples[-1] == 0


def test_the_pulse_list(tmp_path):
    lines = export(replace(SHORT_PAIRS, pulses=2, prf_hz=(3000,)), "pulses", None, tmp_path, "a").read_text("ascii")
    assert lines.split() == [
        "time_us,width_us,offset_mhz,chirp_mhz",
        "0,1,0,0",
        "21,30,0,2",
        "333.3333,1,0,0",
        "354.3333,30,0,2",
    ]


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_is_never_overwritten(tmp_path, format):
    theirs = tmp_path / f"a{FORMATS[format].suffixes[-1]}"
    theirs.write_bytes(b"theirs")
    with pytest.raises(InputError, match="exists already"):
        export(SHORT_PAIRS, format, None, tmp_path, "a")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"theirs"]


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)]
)
def test_a_set_that_is_cut_short_leaves_nothing(tmp_path, monkeypatch, failure, raised):
    def chunks(waveform, dtype):
        yield b"\0\0"
        if len(waveform.pieces) == 2:
            raise failure

    monkeypatch.setattr(exporting, "chunks", chunks)
    with pytest.raises(raised):
        write_set([SHORT_PAIRS, replace(SHORT_PAIRS, pulses=1)], Channel(60), "hackrf", 20e6, tmp_path)
    assert not list(tmp_path.iterdir())
