"""The files that a generator without SCPI plays: one at a time, in a folder of our own."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from pydantic import field_validator

from harness.bench.settings import GeneratorSettings
from harness.errors import BenchFault

_HOLE = bytes(1 << 18)


class FileGeneratorSettings(GeneratorSettings):
    @field_validator("emulated")
    @classmethod
    def _is_real(cls, emulated: bool) -> bool:
        if emulated:
            raise ValueError("this driver has no emulator, and would send real RF")
        return emulated


class SampleFiles:
    def __init__(self, under: Path | None = None) -> None:
        self._under = under
        self._folder: Path | None = None

    def write(self, name: str, parts: Iterable[bytes | memoryview]) -> Path:
        """In place of the file before. Long silences become holes, which most file systems do not store."""
        self.remove()
        try:
            self._folder = Path(tempfile.mkdtemp(prefix="dfs-harness-", dir=self._under)).absolute()
            with (self._folder / name).open("wb") as file:
                for part in parts:
                    if len(part) == len(_HOLE) and bytes(part) == _HOLE:
                        file.seek(len(part), os.SEEK_CUR)
                    else:
                        file.write(part)
                file.truncate()
        except OSError as error:
            where = self._under or tempfile.gettempdir()
            raise BenchFault("generator", f"the waveform cannot be written in {where}: {error.strerror}") from None
        return self._folder / name

    def remove(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = None
