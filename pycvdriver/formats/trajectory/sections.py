"""Finds the frames in a section of a file without reading what comes before it.

Where a frame starts is then only a guess, so whoever joins sections must check that each begins where the last ended.
"""

import re
from contextlib import suppress
from typing import NamedTuple

from pycvdriver.formats.trajectory.base import BadFrame, Span
from pycvdriver.formats.trajectory.streaming import StreamReader

# A task that begins inside a span must pass over its earlier frames, so spans are kept short.
_SPAN_FRAMES, _SPAN_BYTES = 512, 4 * 2**20
_FIRST_SEARCH_BYTES, _MOST_FRAMES_SEARCHED, _MOST_GUESSES = 2**16, 32, 4


class Section(NamedTuple):
    """Consecutive spans, between two empty ones. It ends early at anything that is not a good frame."""

    start: Span
    spans: list[Span]
    end: Span

    def following(self, place: Span) -> "Section":
        """With its counts, such as that of lines, going on from those at its start's true place."""
        before = {name: count - self.start.carried[name] for name, count in place.carried.items() if count is not None}

        def shifted(span: Span) -> Span:
            return span._replace(carried=span.carried | {name: span.carried[name] + n for name, n in before.items()})

        return Section(place, [shifted(span) for span in self.spans], shifted(self.end))


def find_section(reader: StreamReader, start: int, stop: int) -> Section:
    """From about the byte `start` to about `stop`, with a reader that is newly opened and has a `frame_mark`."""
    frame_bytes, first = reader.frame_bytes, reader.place().start
    reader.stream.end_at(reader.stream.length())
    first = _boundary(reader, start, frame_bytes) if start else first
    reader.stream.end_at(_boundary(reader, stop, frame_bytes))
    reader.stream.seek(first)
    beginning = end = reader.place()
    spans = []
    with suppress(BadFrame):
        while span := reader.pass_over(max(_SPAN_FRAMES, _SPAN_BYTES // frame_bytes)):
            spans.append(span)
            end = reader.place()
    return Section(beginning, spans, end)


def _boundary(reader: StreamReader, position: int, frame_bytes: int) -> int:
    """The end of the first frame that is found after this byte, or else that of the file."""
    stream, mark, size, guesses = reader.stream, re.compile(reader.frame_mark), _FIRST_SEARCH_BYTES, 0
    while position < stream.length() and guesses < _MOST_GUESSES:
        if found := mark.search(stream.bytes_at(position, size)):
            position, guesses = position + found.start(1), guesses + 1
            stream.seek(position)
            with suppress(BadFrame):
                if reader.pass_over(1):
                    return stream.position
            position += 1
        elif position + size >= stream.length() or size > _MOST_FRAMES_SEARCHED * frame_bytes:
            break
        else:
            size *= 4
    return stream.length()
