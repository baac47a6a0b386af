"""`init`: a commented bench file to edit."""

from pathlib import Path

import click

from harness.errors import InputError
from harness.files.shipped import ROOT


@click.command("init")
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write a commented bench.toml into DIR, or into the current folder."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "bench.toml"
    try:
        with path.open("xb") as file:
            file.write((ROOT / "fixtures" / "bench-template.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: is there already, and was left as it is; name another folder") from None
    click.echo(f"Wrote {path}. Edit it, then try it with: dfs-harness check --bench {path}")
