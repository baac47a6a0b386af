"""Where testcases/, fixtures/ and reports/ are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

from harness.errors import InputError
from harness.files.names import suggestion

_PACKAGE = Path(__file__).resolve().parent.parent
ROOT = _PACKAGE if (_PACKAGE / "fixtures").is_dir() else _PACKAGE.parent


def shipped_names(folder: str) -> list[str]:
    """The names of the TOML files in one folder of fixtures/."""
    return sorted(path.stem for path in (ROOT / "fixtures" / folder).glob("*.toml"))


def find(name: str | Path, folder: str, what: str, beside: Path | None = None) -> Path:
    """A shipped file by its name, or else a user's by its path, which may be relative to `beside`."""
    names = shipped_names(folder)
    if (wanted := str(name).strip().lower()) in names:
        return ROOT / "fixtures" / folder / f"{wanted}.toml"
    path = (beside or Path()) / Path(name).expanduser()
    try:
        if path.is_file():
            return path
    except OSError:  # such as a name too long for a path
        pass
    raise InputError(
        f"{what} {str(name)!r} is neither a file nor a shipped {what}{suggestion(wanted, names)}"
        f" (shipped: {', '.join(names)})"
    )
