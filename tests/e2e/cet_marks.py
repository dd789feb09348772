"""Reads what an ELF file says about Intel's CET, and whether its code keeps to that."""

import re
import subprocess
from pathlib import Path

BOTH_MARKS = {"IBT", "SHSTK"}


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def marks_of(path: Path) -> set[str]:
    features = re.findall(r"x86 feature: (.*)", output_of("readelf", "--notes", path))
    return BOTH_MARKS & set(re.findall(r"\w+", " ".join(features)))


def functions_without_landing_pad(path: Path) -> list[str]:
    """Those that other files can name, and so call through a pointer, but that do not start with endbr64."""
    exported = re.findall(r" [TW] (\S+)", output_of("nm", "--defined-only", path))
    code = output_of("objdump", "--disassemble", "--no-show-raw-insn", path)
    first_instructions = re.findall(r"<(\S+)>:\n *\w+:\s+(\w+)", code)
    return [name for name, first in first_instructions if name in exported and first != "endbr64"]
