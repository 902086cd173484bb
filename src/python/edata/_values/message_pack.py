"""Reads as much of MessagePack as the header of a .dataset file uses, so that the package needs no dependency."""

from __future__ import annotations

from struct import Struct
from typing import Any

CONSTANTS = {0xC0: None, 0xC2: False, 0xC3: True}
NUMBERS = {0xCA + i: Struct(f">{code}") for i, code in enumerate("fdBHIQbhiq")}
U8, U16, U32 = Struct(">B"), Struct(">H"), Struct(">I")
# The kinds whose length follows their first byte.
SIZED = {
    0xC4: ("bytes", U8),
    0xC5: ("bytes", U16),
    0xC6: ("bytes", U32),
    0xD9: ("text", U8),
    0xDA: ("text", U16),
    0xDB: ("text", U32),
    0xDC: ("array", U16),
    0xDD: ("array", U32),
    0xDE: ("map", U16),
    0xDF: ("map", U32),
}


def unpack(data: bytes) -> Any:
    position = 0

    def read() -> Any:
        nonlocal position
        first = data[position]
        position += 1
        if first < 0x80:
            return first
        if first >= 0xE0:
            return first - 0x100
        if first < 0x90:
            kind, length = "map", first - 0x80
        elif first < 0xA0:
            kind, length = "array", first - 0x90
        elif first < 0xC0:
            kind, length = "text", first - 0xA0
        elif first in NUMBERS:
            number = NUMBERS[first]
            position += number.size
            return number.unpack_from(data, position - number.size)[0]
        elif first in CONSTANTS:
            return CONSTANTS[first]
        else:
            kind, size = SIZED[first]
            length = size.unpack_from(data, position)[0]
            position += size.size

        if kind == "array":
            items = []
            for _ in range(length):
                items.append(read())
            return items
        if kind == "map":
            return {read(): read() for _ in range(length)}
        content = data[position : position + length]
        position += length
        return content.decode() if kind == "text" else content

    return read()
