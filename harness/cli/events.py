"""dfs-harness events"""

import sys
from pathlib import Path

import click

from harness.device.events import LineReader
from harness.device.logfile import read_batches
from harness.device.profile import load_profile
from harness.errors import InputError
from harness.files.shipped import shipped_names


@click.command()
@click.option(
    "--profile",
    "profiles",
    multiple=True,
    metavar="NAME|FILE",
    help="Repeat it to combine profiles. Without it, every shipped profile is tried.",
)
@click.argument("log", type=click.Path(path_type=Path))
def command(profiles: tuple[str, ...], log: Path) -> None:
    """Show what the harness reads in a saved log: one JSON object for each line that reports an event."""
    reader, read, found = _reader(profiles), 0, 0
    for lines in read_batches(log):
        objects = [
            f'{{"line": {read + index + 1}, "event": "{kind}", "freq_mhz": {freq_mhz or "null"}}}\n'
            for index, kind, freq_mhz in reader.scan(lines)
        ]
        sys.stdout.write("".join(objects))
        read, found = read + len(lines), found + len(objects)
    if not found:
        click.echo(f"{log}: no events in {read} lines", err=True)


def _reader(profiles: tuple[str, ...]) -> LineReader:
    if not profiles:
        every = (lines for name in shipped_names("devices") for lines in load_profile(name).lines.values())
        return LineReader([rule for lines in dict.fromkeys(every) for rule in lines.rules()])
    reader = load_profile(profiles).reader
    if not reader.kinds:
        raise InputError(f"--profile: {' + '.join(profiles)} has no [lines], so it reads nothing in a log")
    return reader
