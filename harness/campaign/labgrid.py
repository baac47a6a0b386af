"""A labgrid coordinator, through `labgrid-client`. labgrid is not imported: its pyserial fork collides with ours."""

import os
import re
import shutil
import subprocess
from typing import NamedTuple

from harness.errors import BenchFault, InputError

_ANSWER_S = 60.0
# These would choose another place or reservation than the one that we name.
_NOT_PASSED_ON = ("LG_ENV", "LG_PLACE", "LG_TOKEN", "LG_STATE", "LG_INITIAL_STATE")


class Place(NamedTuple):
    name: str
    tags: dict[str, str]
    holder: str | None
    """HOST/USER."""


class Reservation(NamedTuple):
    token: str
    owner: str


class Client:
    def __init__(self, host: str, user: str) -> None:
        if (program := shutil.which("labgrid-client")) is None:
            raise InputError(
                "--place: labgrid-client is not on the PATH. Install labgrid in an environment of its own,"
                " as `pipx install labgrid` does"
            )
        self._program = program
        self._environment = {name: value for name, value in os.environ.items() if name not in _NOT_PASSED_ON}
        self._environment |= {"LG_HOSTNAME": host, "LG_USERNAME": user, "PYTHONIOENCODING": "utf-8"}

    def places(self) -> list[Place]:
        found = []
        for name, fields in _records(self._call("-v", "places"), "Place"):
            tags = dict(pair.partition("=")[::2] for pair in fields.get("tags", "").split(", ") if pair)
            holder = fields.get("acquired", "None")
            found.append(Place(name, tags | {"name": name}, None if holder == "None" else holder))
        return found

    def reservations(self) -> list[Reservation]:
        records = _records(self._call("reservations"), "Reservation")
        return [Reservation(token, fields.get("owner", "")) for token, fields in records]

    def reserve(self, tags: dict[str, str]) -> str:
        """Returns the reservation's token."""
        answer = self._call("reserve", "--shell", *(f"{key}={value}" for key, value in tags.items()))
        if not (match := re.search(r"LG_TOKEN=(\w+)", answer)):
            raise BenchFault("labgrid", f"it gave no reservation: {answer.strip()}")
        return match[1]

    def allocation(self, token: str, wait_s: float) -> str | None:
        """The place that the reservation has been given, or None while it still waits."""
        try:
            answer = self._run(("wait", token), wait_s)
        except subprocess.TimeoutExpired:
            return None
        if not (match := re.search(r"^allocations:\s+main: (.+)$", answer, re.MULTILINE)):
            raise BenchFault("labgrid", "our reservation ended without a place")
        return match[1].strip()

    def acquire(self, place: str) -> None:
        self._call(f"--place={place}", "acquire")

    def release(self, place: str, holder: str) -> None:
        """Only if it is still that holder's."""
        self._call(f"--place={place}", "release-from", holder)

    def cancel(self, token: str) -> None:
        self._call("cancel-reservation", token)

    def _call(self, *arguments: str) -> str:
        try:
            return self._run(arguments, _ANSWER_S)
        except subprocess.TimeoutExpired:
            raise BenchFault("labgrid", f"no answer from the coordinator in {_ANSWER_S:g} s") from None

    def _run(self, arguments: tuple[str, ...], timeout_s: float) -> str:
        done = subprocess.run(
            [self._program, *arguments],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout_s,
            start_new_session=True,  # a second Ctrl-C must not break off the release
        )
        if done.returncode:
            said = " ".join((done.stderr or done.stdout).split())[-400:]
            raise BenchFault("labgrid", f"{said} (LG_COORDINATOR names the coordinator)")
        return done.stdout


def _records(listing: str, kind: str) -> list[tuple[str, dict[str, str]]]:
    """`Kind 'name':` and the `key: value` lines one level under it."""
    _, *parts = re.split(rf"^{kind} '(.*)':$", listing, flags=re.MULTILINE)
    return [
        (name, dict(re.findall(r"^  (\w+): (.*)$", body, re.MULTILINE)))
        for name, body in zip(parts[::2], parts[1::2], strict=True)
    ]
