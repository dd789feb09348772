"""Changes the sections of a 64-bit ELF file in ways that binutils will not."""

import struct
from pathlib import Path

SHF_COMPRESSED = 0x800
ZLIB, ZSTD = 1, 2
HEADER = struct.Struct("<IIQQQQIIQQ")
NAME, FLAGS, OFFSET, SIZE = 0, 2, 4, 5


def find_header(contents: bytes, name: str) -> tuple[int, list[int]]:
    """Returns where the section's header is, and its fields."""
    start, count, names_index = struct.unpack_from("<Q12xHH", contents, 40)
    headers = [list(HEADER.unpack_from(contents, start + index * HEADER.size)) for index in range(count)]
    [index] = [index for index, header in enumerate(headers)
               if contents.startswith(name.encode() + b"\0", headers[names_index][OFFSET] + header[NAME])]
    return start + index * HEADER.size, headers[index]


def read_section(path: Path, name: str) -> bytes:
    contents = path.read_bytes()
    _, header = find_header(contents, name)
    return contents[header[OFFSET]:header[OFFSET] + header[SIZE]]


def replace_section(path: Path, name: str, data: bytes, flags: int = 0) -> None:
    """The new bytes go at the end of the file. `flags` are added to the section's."""
    contents = bytearray(path.read_bytes())
    place, header = find_header(bytes(contents), name)
    header[FLAGS] |= flags
    header[OFFSET], header[SIZE] = len(contents), len(data)
    HEADER.pack_into(contents, place, *header)
    path.write_bytes(contents + data)


def replace_compressed(path: Path, name: str, method: int, size: int, packed: bytes) -> None:
    replace_section(path, name, struct.pack("<IIQQ", method, 0, size, 1) + packed, SHF_COMPRESSED)
