"""Telling apart what shares a serial line.

Each line of a command or stream is printed as `<~SOURCE NUMBER LENGTH TEXT~>`, so that a lost line or character shows.
Everything else is the console's own, such as the kernel's messages, which may land in the middle of a frame.
"""

import re
from typing import NamedTuple

from harness.device.transport import MAX_LINE_BYTES, decoded

FRAME_FUNCTION = (
    '_dfs_frame() ( n=0; while IFS= read -r l || [ -n "$l" ]; do n=$((n+1)); '
    'printf "<~%s %s %s %s~>\\n" $1 $n ${#l} "$l"; done )'
)
_FRAME = re.compile(rb"<~(\w+) (\d{1,12}) (\d{1,9}) (.*)~>", re.DOTALL)
_LAST_STAMP = re.compile(rb".*(\[ *\d+\.\d{3,9}\])", re.DOTALL)


class Frame(NamedTuple):
    source: str
    number: int
    text: str


class Unframer:
    def __init__(self) -> None:
        self._front = b""

    def feed(self, line: bytes) -> list[Frame | str]:
        """The intact frames and the console's own text in one line."""
        front, self._front = self._front, b""
        joined = line if b"<~" in line else front + line
        if match := _FRAME.search(joined):
            source, number, length, text = match.groups()
            # Shells differ in whether they count bytes or characters.
            if len(text) == int(length) or not text.isascii():
                around = decoded(joined[: match.start()] + joined[match.end() :])
                return [Frame(source.decode(), int(number), decoded(text)), *([around] if around else [])]
        elif b"<~" in joined and (stamp := _LAST_STAMP.match(joined, max(joined.find(b"<~"), len(joined) - len(line)))):
            self._front = joined[: stamp.start(1)][-MAX_LINE_BYTES:]
            return [decoded(joined[stamp.start(1) :])]
        return [decoded(line)]
