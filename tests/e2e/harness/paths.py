"""Where the sources, the product under test and the system's packages are."""

import os
import shutil
from pathlib import Path

from .machine import CPU

SOURCE_DIR = Path(__file__).resolve().parents[3]
PROGRAMS_DIR = SOURCE_DIR / "tests/programs"
BUILD_DIR = Path(os.environ.get("LEAKSCAN_BUILD_DIR", SOURCE_DIR / ".build")).resolve()
COMMAND = BUILD_DIR / "src/leakscan"
LIBRARY = BUILD_DIR / "src/libleakscan.so"
ATTACHED_LIBRARY = BUILD_DIR / "src/libleakscan-attach.so"

# The system's directories come first, since version managers put shell scripts in front of packaged programs.
SEARCH_PATH = "/usr/bin:/usr/sbin:/bin:/sbin:" + os.environ.get("PATH", "/usr/local/bin")
LIBRARY_DIRECTORIES = (f"/usr/lib/{CPU}-linux-gnu", "/usr/lib64", "/usr/lib")


def find_program(name: str) -> str | None:
    return shutil.which(name, path=SEARCH_PATH)


def find_library(name: str) -> Path | None:
    candidates = (Path(directory, name) for directory in LIBRARY_DIRECTORIES)
    return next((path for path in candidates if path.exists()), None)
