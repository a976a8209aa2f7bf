"""Find text in all lines of a block at once."""

from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.tables.sources import arrow
from fastplace.tables.sources.server_logs.formats import Field, separators_inside
from fastplace.tables.sources.server_logs.lines import Lines

# Most fields end within so many bytes, and looking there is quicker than searching the block.
_WINDOW, _FEW = 48, 8

Span = tuple[Ints, Ints]
"""Where a field starts and ends in each line."""


class Cutter:
    """What is not found in a line is given a place beyond it."""

    def __init__(self, lines: Lines, padded: bool) -> None:
        self.lines, self._padded = lines, padded
        self._places: dict[bytes, Ints] = {}
        self._windows = np.ndarray(
            max(len(lines.block) - _WINDOW + 1, 0), f"V{_WINDOW}", lines.block, 0, (1,)
        )

    def end_of(self, field: Field, start: Ints) -> Ints:
        """Where the text after `field` starts."""
        if field.digits and not field.after:
            return start + field.digits
        if field.layout:  # that text may also be inside a time, and %e pads a day with a space
            for _ in range(separators_inside(field)):
                start = self._next(field.after, start + (self._at(start) == ord(" "))) + len(field.after)
            start = start + (self._at(start) == ord(" "))
        if field.after != b" ":
            end = self._next(field.after, start)
            if field.is_list and field.after == b"," and self._have(b", ", end).any():
                commas = self.places(b",")
                return self._first(commas[self._at(commas + 1) != ord(" ")], start)
            return end
        for _ in range(0 if field.layout else separators_inside(field)):
            start = self._next(b" ", start) + 1
        if (quoted := self._at(start) == ord('"')).any():
            start = np.where(quoted, self._next(b'"', start + 1), start)
        if "range" in field.name:
            start = start + len(b"bytes ") * self._have(b"bytes ", start)
        end = self._next(b" ", start)
        if field.is_list and self._are_within_list(field, end).any():
            spaces = self.places(b" ")
            return self._first(spaces[~self._are_within_list(field, spaces)], start)
        return end

    def _are_within_list(self, field: Field, spaces: Ints) -> Array:
        within = self._at(spaces - 1) == ord(",")
        if "upstream" in field.name:
            within |= self._have(b" : ", spaces) | self._have(b" : ", spaces - 2)
        return within

    def split_request(self, start: Ints, end: Ints) -> dict[str, Span]:
        """The method and the path of "GET /path HTTP/1.1"."""
        space = np.minimum(self._next(b" ", start), end)
        path, version = np.minimum(space + 1, end), end - len(" HTTP/1.1")
        if not self._have(b" HTTP/", version).all():
            version = self._next(b" HTTP/", path)
        return {"request_method": (start, space), "request_uri": (path, np.clip(version, path, end))}

    def cells(self, span: Span) -> Any:
        """A field's text in each line, in Arrow."""
        import pyarrow.compute

        cells = arrow.pieces_of(self.lines.block, *span)
        return pyarrow.compute.ascii_rtrim(cells, " ") if self._padded else cells

    def places(self, text: bytes) -> Ints:
        """Where `text` starts, in all of the block."""
        if text not in self._places:
            rare = text.find(b'"') if b'"' in text else text.find(text.strip()[:1])
            byte = text[rare : rare + 1]
            places = self._places_of_byte(byte) if byte == text else self.places(byte) - rare
            self._places[text] = places if byte == text else places[self._have(text, places)]
        return self._places[text]

    def _places_of_byte(self, byte: bytes) -> Ints:
        places = np.flatnonzero(self.lines.bytes == ord(byte))
        if byte == b'"' and b"\\" in self.lines.block:  # a quote after a backslash is none
            return places[(self._at(places - 1) != ord("\\")) | (self._at(places - 2) == ord("\\"))]
        return places[self._at(places + 1) != ord(" ")] if byte == b" " and self._padded else places

    def _next(self, text: bytes, start: Ints) -> Ints:
        if not self._padded and not text.startswith(b'"') and len(self._windows):
            near = np.minimum(start, len(self._windows) - 1)
            found = near + (self._windows[near].view(np.uint8).reshape(-1, _WINDOW) == text[0]).argmax(axis=1)
            missed = np.flatnonzero(~self._have(text, found) | (found < start))
            if len(missed) <= _FEW:
                found[missed] = [
                    self.lines.block.find(text, k) % (len(self.lines.block) + 1) for k in start[missed]
                ]
                return found
        return self._first(self.places(text), start)

    def _first(self, places: Ints, start: Ints) -> Ints:
        return np.append(places, len(self.lines.block)).take(np.searchsorted(places, start))

    def _have(self, text: bytes, places: Ints) -> Array:
        return np.logical_and.reduce([self._at(places + k) == byte for k, byte in enumerate(text)])

    def _at(self, places: Ints) -> Array:
        return self.lines.bytes.take(places, mode="clip")
