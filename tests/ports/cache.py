"""Keeps what takes long to make: the arm64 roots, kernels and builds."""

import contextlib
import fcntl
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

PORTS_DIR = Path(__file__).resolve().parent
SOURCE_DIR = PORTS_DIR.parents[1]
CACHE_DIR = Path(os.environ.get("LEAKSCAN_PORTS_CACHE", SOURCE_DIR / ".ports")).resolve()


def say(message: str) -> None:
    print(f"ports: {message}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    """Several runs may share a cache."""
    CACHE_DIR.mkdir(parents=True, exist_ok=True)
    with open(CACHE_DIR / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def cached(name: str, recipe: str, make: Callable[[Path], None]) -> Path:
    """Returns the directory that `make` has filled. It is made again if `recipe` has changed, or `make` was cut off."""
    directory = CACHE_DIR / name
    stamp = directory / "recipe"
    with locked(name):
        if not stamp.exists() or stamp.read_text() != recipe:
            started = time.monotonic()
            say(f"making {directory}")
            shutil.rmtree(directory, ignore_errors=True)
            directory.mkdir()
            make(directory)
            stamp.write_text(recipe)
            say(f"{name} took {time.monotonic() - started:.0f} s")
    return directory
