"""The text of a file, whatever its encoding and line ends were."""

from __future__ import annotations

import codecs
import re
from bisect import bisect_right
from functools import cached_property
from os import PathLike

from .errors import TubeError
from .limits import MAX_FILE_BYTES
from .spans import Span

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class Source:
    def __init__(self, text: str, path: str | PathLike[str] = "<string>") -> None:
        self.text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.path = str(path)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Source:
        with open(path, "rb") as file:
            return cls.decode(file.read(MAX_FILE_BYTES + 1), path)

    @classmethod
    def decode(cls, data: bytes, path: str | PathLike[str] = "<string>") -> Source:
        if len(data) > MAX_FILE_BYTES:
            message = f"a file may have at most {MAX_FILE_BYTES // 2**20} MB; split it into imports"
            raise TubeError(message, cls("", path).whole)

        encoding = _encoding_of(data)
        try:
            return cls(data.decode(encoding), path)
        except UnicodeDecodeError as error:
            offset = len(cls(data[: error.start].decode(encoding)).text)
            place = Span(cls(data.decode(encoding, "replace"), path), offset, offset + 1)
            message = f"byte 0x{data[error.start]:02x} is not valid {encoding.upper()}"
            raise TubeError(f"{message}; save the file as UTF-8", place) from None

    @property
    def whole(self) -> Span:
        return Span(self, 0, len(self.text))

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def position(self, offset: int) -> tuple[int, int]:
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def line_text(self, line: int) -> str:
        starts = self._line_starts
        return self.text[starts[line - 1] : starts[line] - 1 if line < len(starts) else None]


def as_span(text: str | Span) -> Span:
    return Source(text).whole if isinstance(text, str) else text


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding

    # Without a mark, UTF-16 shows in the zero halves of its ASCII characters.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 and min(even, odd) <= len(head) // 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
