"""Compiles test programs, each once for a given set of flags."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

from .machine import LOADER_NAME
from .paths import PROGRAMS_DIR, SOURCE_DIR
from .processes import Argument, execute

COMMON_FLAGS = ("-O2", "-g", "-pthread", "-D_GNU_SOURCE", "-Wall", "-Wextra", "-Werror", f"-I{PROGRAMS_DIR}",
                f"-I{SOURCE_DIR}/src")

# A directory with another glibc for the programs to run on.
OTHER_LIBC = os.environ.get("LEAKSCAN_TEST_LIBC")


def libc_flags(compiler: str, flags: tuple[Argument, ...]) -> list[str]:
    if not OTHER_LIBC or compiler == "musl-gcc" or {"-c", "-static", "-static-pie", "-shared", "-m32"} & set(flags):
        return []
    return [f"-Wl,--dynamic-linker={OTHER_LIBC}/{LOADER_NAME},--disable-new-dtags,-rpath={OTHER_LIBC}"]


@functools.cache
def build(source: str | Path, *flags: Argument, name: str | None = None, compiler: str | None = None) -> Path:
    """Compiles `source`, relative to tests/programs, into a directory of its own. `flags` override the defaults."""
    path = PROGRAMS_DIR / source
    directory = Path(tempfile.mkdtemp(prefix="leakscan-program-"))
    atexit.register(shutil.rmtree, directory)
    directory.chmod(0o755)  # Some programs drop their privileges.
    output = directory / (name or path.stem)
    compiler = compiler or ("g++" if path.suffix == ".cc" else "gcc")
    command: list[Argument] = [compiler, *COMMON_FLAGS, *libc_flags(compiler, flags), path, "-o", output, *flags]
    outcome = execute(command, directory, timeout=300)
    if outcome.status != 0:
        raise RuntimeError(f"cannot compile {path}:\n{outcome.stderr}")
    return output


def build_plugin(source: str | Path, *flags: Argument, name: str | None = None) -> Path:
    return build(source, "-shared", "-fPIC", *flags, name=name or f"lib{Path(source).stem}.so")
