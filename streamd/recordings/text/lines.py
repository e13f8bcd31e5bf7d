"""A text file as blocks of whole lines, with each row on one line."""

import re
from itertools import chain
from pathlib import Path
from typing import TextIO

from streamd._support.files import encoding_of
from streamd.core.errors import StreamdError

_HEAD_CHARACTERS, _HEAD_LINES = 2**18, 1000
_MAX_LINE_CHARACTERS = 2**22
_SAMPLE_BYTES = 2**14
_MAX_LINES_IN_A_CELL = 20
# The rest of a line from a quote that opens a cell, and the start of one up to a quote that closes.
_OPENS = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?:[,;\t| ]|$)')


def open_text(path: Path) -> TextIO:
    """A file may be far larger than the memory, so its encoding is that of a sample.

    ASCII suits several encodings, and the first accent may be in a label far down the file.
    """
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
        blocks = chain([head], iter(lambda: file.read(_SAMPLE_BYTES), b""))
        sample = next((b for b in blocks if not b.isascii()), head) + file.read(_SAMPLE_BYTES)
    # Half a character would rule out UTF-8, and an odd length UTF-16.
    sample = sample.rstrip(bytes(range(128, 256)))
    sample = sample.ljust(len(sample) + len(sample) % 2, b"\n")
    return path.open(encoding=encoding_of(sample), errors="replace")


def next_block(file: TextIO, characters: int, name: str) -> str:
    """About so many characters. It ends with a line, and not within a quoted cell."""
    block = file.read(characters) + _next_line(file, name)
    if '"' in block:
        for _ in range(_MAX_LINES_IN_A_CELL):
            if block.count('"') % 2 == 0:
                break
            block += _next_line(file, name)
    return block


def _next_line(file: TextIO, name: str) -> str:
    line = file.readline(_MAX_LINE_CHARACTERS)
    if len(line) == _MAX_LINE_CHARACTERS:
        raise StreamdError(
            f"{name} has a line of over {_MAX_LINE_CHARACTERS:,} characters; check that it is text."
        )
    return line


def head_lines(path: Path, name: str) -> list[str]:
    with open_text(path) as file:
        head = next_block(file, _HEAD_CHARACTERS, name)
    if head.rstrip("\0").count("\0") > 1 + len(head) / 500:
        raise StreamdError(f"{name} is in no format that streamd reads; save it as CSV or .npz.")
    return join_quoted(head.rstrip("\0\x1a").split("\n")[:_HEAD_LINES])


def join_quoted(lines: list[str]) -> list[str]:
    """A line break within a quoted cell becomes a space. Empty lines keep the numbering.

    A quote that is never closed as a cell's would be is a stray one, and joins nothing.
    """
    joined = list(lines)
    for first in [k for k, line in enumerate(lines) if line.count('"') % 2]:
        last = first
        while joined[first].count('"') % 2 and _OPENS.search(joined[first]):
            following = range(last + 1, min(last + 1 + _MAX_LINES_IN_A_CELL, len(lines)))
            end = next((k for k in following if '"' in lines[k].replace('""', "")), None)
            if end is None or not _CLOSES.match(lines[end]):
                break
            joined[first] = " ".join([joined[first], *lines[last + 1 : end + 1]])
            joined[last + 1 : end + 1], last = [""] * (end - last), end
    return joined
