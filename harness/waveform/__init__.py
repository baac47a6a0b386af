"""From a burst to samples, from samples to measurements, and waveform files."""
