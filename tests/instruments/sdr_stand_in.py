"""Stands in for the programs of HackRF and UHD: checks the flags, reads the file, and takes its time.

Run as `sdr_stand_in.py FOLDER PROGRAM FLAGS`. FOLDER/fault names what goes wrong; FOLDER/sent.npz gets the samples.
"""

import argparse
import os
import sys
import time
from pathlib import Path

SPEED = 40
"""Times as fast as a radio."""


def within(low, high, kind=int):
    def parse(text):
        if not low <= kind(text) <= high:
            raise ValueError(text)
        return kind(text)

    return parse


def send(file, dtype, rate, freq, gain, announce=None):
    import numpy as np

    size, where, values = 2 * np.dtype(dtype).itemsize, [], []
    with Path(file).open("rb") as stream:
        while data := stream.read(size << 20):
            if data != bytes(len(data)):
                sounding = np.flatnonzero(np.frombuffer(data, f"u{size}"))
                where.append((stream.tell() - len(data)) // size + sounding)
                values.append(np.frombuffer(data, dtype).reshape(-1, 2)[sounding] @ [1, 1j] / np.iinfo(dtype).max)
        length = stream.tell() // size
    sent = {"where": np.concatenate(where), "values": np.concatenate(values), "length": length}
    np.savez(folder / "sent.npz", rate=rate, freq=freq, gain=gain, **sent)
    if announce:
        print(announce, file=sys.stderr, flush=True)
    time.sleep(600 if fault == "hang" else length / rate / SPEED)


def hackrf_transfer():
    parser.add_argument("-t", required=True)
    parser.add_argument("-f", required=True, type=within(1e6, 6e9))
    parser.add_argument("-s", required=True, type=within(2e6, 20e6))
    parser.add_argument("-b", type=within(1.75e6, 28e6), default=15e6)
    parser.add_argument("-x", required=True, type=within(0, 47))
    parser.add_argument("-a", required=True, choices=["0"])
    parser.add_argument("-d", choices=["b2"])
    parser.add_argument("-B", action="store_true")
    flags = parser.parse_args(arguments)
    if fault == "unplugged":
        sys.exit("hackrf_open() failed: HackRF not found (-5)\nUsage:\n\t-h # this help")
    assert flags.b >= 0.8 * flags.s, "the filter cuts the signal"
    send(flags.t, "i1", flags.s, flags.f, flags.x, "Stop with Ctrl-C")
    if flags.B:
        print(f"Transfer statistics:\n{10 if fault == 'underrun' else 0} underruns, longest 0 bytes", file=sys.stderr)


def hackrf_info():
    for serial in ("a1", "b2") if fault == "two" else ("a1",):
        print(f"Found HackRF\nIndex: 0\nSerial number: 0000{serial}\nFirmware Version: 2024.02.1 (API:1.08)\n")


def tx_samples_from_file():
    for name in ("args", "ant", "subdev"):
        parser.add_argument(f"--{name}")
    parser.add_argument("--file", required=True)
    parser.add_argument("--type", choices=["short"], default="short")
    parser.add_argument("--rate", required=True, type=float)
    parser.add_argument("--freq", required=True, type=within(70e6, 6e9, float))
    parser.add_argument("--gain", required=True, type=float)
    flags = parser.parse_args(arguments)
    if fault == "unplugged":
        sys.exit("Error: LookupError: KeyError: No devices found for ----->\nEmpty Device Address")
    rate, gain = 100e6 / round(100e6 / flags.rate), min(flags.gain, 31.5)
    print(f"Actual TX Rate: {rate / 1e6:f} Msps...\n\nActual TX Freq: {flags.freq / 1e6:f} MHz...\n")
    print(f"Actual TX Gain: {gain:f} dB...\n", flush=True)
    send(flags.file, "=i2", rate, flags.freq, gain)
    print(f"{'UU' if fault == 'underrun' else ''}\nDone!\n", flush=True)


def uhd_find_devices():
    parser.add_argument("--args")
    serials = ("a1", "b2") if fault == "two" else ("a1",)
    for serial in [parser.parse_args(arguments).args.removeprefix("serial=")] if "serial" in arguments[0] else serials:
        print(f"-- UHD Device 0\nDevice Address:\n    serial: {serial}\n    product: X310\n")


if __name__ == "__main__":
    folder, program, arguments = Path(sys.argv[1]), sys.argv[2], sys.argv[3:]
    fault = (folder / "fault").read_text("utf-8")
    parser = argparse.ArgumentParser(program, allow_abbrev=False)
    (folder / "pid").write_text(str(os.getpid()), "utf-8")
    globals()[program]()
