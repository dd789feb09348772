"""Builds a program for LeakSanitizer, or for leakscan in its place, and reads a report in LeakSanitizer's shape."""

import functools
import re
from pathlib import Path

from harness import Argument, build
from installed_tree import installed, output_of

LEAKED = 23


@functools.cache
def stand_in_flags(*options: str) -> list[str]:
    return output_of(["pkg-config", "--libs", *options, "leakscan-lsan"],
                     {"PKG_CONFIG_PATH": installed("leakscan-lsan.pc").parent}).split()


def build_sanitized(source: str | Path, *flags: Argument) -> Path:
    return build(source, "-fsanitize=leak", "-fno-omit-frame-pointer", *flags)


def build_stand_in(source: str | Path, *flags: Argument) -> Path:
    return build(source, "-Wl,--as-needed", *flags, *stand_in_flags())


def summarized_bytes(text: str) -> int:
    """The total of the last report, or 0 if there is none."""
    return int(["0", *re.findall(r"^SUMMARY: LeakSanitizer: (\d+) byte", text, re.MULTILINE)][-1])


def listed_leaks(text: str) -> list[tuple[str, int, int]]:
    """The kind, bytes and blocks of each leak, in order."""
    found = re.findall(r"^(\w+) leak of (\d+) byte\(s\) in (\d+) object\(s\) allocated from:$", text, re.MULTILINE)
    return [(kind, int(size), int(count)) for kind, size, count in found]
