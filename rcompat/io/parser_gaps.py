"""What rdata's parsers stop at: raw vectors, the environments of packages, and some ASCII files.

Before rdata 1.0, which Python 3.10 cannot have, those are the ones with NA or an empty text.
"""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_HEADER = re.compile(rb"(?:RD[XA][23]\r?\n)?([XA])\r?\n")
_NA = np.array(0x7FF0_0000_0000_07A2, np.uint64).view(np.float64)

# The type of an object is the lowest byte of its flags.
_NAMED_ENVIRONMENTS = (248, 249)  # a package, a namespace
_MARKS = (250, 252)  # base's namespace, an unbound value
# In byte code an object is announced by a number, and only after these do its flags follow.
_BEFORE_FLAGS = (None, 0, RObjectType.RAW.value)


class _MoreTypes(Parser):
    _put_back: int | None = None

    def parse_bytes(self, length: int) -> bytes:
        return self.parse_string(length)

    def parse_int(self) -> int:
        number = self._put_back
        self._put_back = None
        return super().parse_int() if number is None else number

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> Any:
        references = [] if reference_list is None else reference_list
        if info_int not in _BEFORE_FLAGS:
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind == RObjectType.RAW.value:
            info = parse_r_object_info(flags)
            values = np.frombuffer(self.parse_bytes(self.parse_int()), np.uint8)
            attributes = self.parse_R_object(references) if info.attributes else None
            return RObject(info, values, attributes)
        if kind in _NAMED_ENVIRONMENTS + _MARKS:
            environment = RObject(parse_r_object_info(RObjectType.ENV.value), None, None)
            if kind in _NAMED_ENVIRONMENTS:
                self.parse_int()  # always 0
                for _ in range(self.parse_int()):
                    self.parse_R_object(references)
                references.append(environment)
            return environment
        self._put_back = flags
        return super().parse_R_object(references, bytecode_rep_list, info_int)


class _Binary(_MoreTypes, ParserXDR):
    pass


class _Text(_MoreTypes, ParserASCII):
    def _readline(self) -> str:
        """The next line that is not blank. Only some versions of rdata read an empty text's."""
        for line in self.file:
            if line != "\n":
                return line.removesuffix("\n")
        raise EOFError("the file is cut short")

    def check_complete(self) -> None:
        if self.file.read().strip():
            raise ValueError("something follows the last object")

    def parse_bytes(self, length: int) -> bytes:
        return bytes(int(self._readline(), 16) for _ in range(length))

    def parse_string(self, length: int) -> bytes:
        if length == 0:
            return b""
        escaped = re.sub(r"\\(\\)|\\(\?)", r"\1\1\2", self._readline())  # \? is C's, not Python's
        text = escaped.encode("ascii").decode("unicode_escape").encode("latin-1")
        if len(text) != length:
            raise EOFError("a text is cut short")
        return text

    def _doubles(self, length: int) -> Any:
        lines = (self._readline() for _ in range(length))
        return np.array([_NA if line == "NA" else float(line) for line in lines], np.float64)

    def parse_double_array(self) -> Any:
        return self._doubles(self.parse_int())

    def parse_complex_array(self) -> Any:
        return self._doubles(2 * self.parse_int()).view(np.complex128)


def parse_with_gaps_filled(content: bytes, makers: Any) -> Any:
    """As rdata's ``parse_data``, with ``makers`` for R's compact forms of vectors."""
    for magic, unpack in _UNPACKERS.items():
        if content.startswith(magic):
            content = unpack(content)
    header = _HEADER.match(content)
    if header is None:
        raise ValueError("unknown format")
    kind = _Binary if header[1] == b"X" else _Text
    body = memoryview(content)[header.end() :]
    reader = kind(body, expand_altrep=True, altrep_constructor_dict=makers)
    parsed = reader.parse_all()
    reader.check_complete()
    return parsed
