"""Compiles test programs, each once for a given set of flags."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

from .paths import PROGRAMS_DIR, SOURCE_DIR
from .processes import Argument, execute

COMMON_FLAGS = ("-O2", "-g", "-pthread", "-D_GNU_SOURCE", "-Wall", "-Wextra", "-Werror", f"-I{PROGRAMS_DIR}",
                f"-I{SOURCE_DIR}/src")


@functools.cache
def build(source: str | Path, *flags: Argument, name: str | None = None, compiler: str | None = None) -> Path:
    """Compiles `source`, relative to tests/programs, into a directory of its own. `flags` override the defaults."""
    path = PROGRAMS_DIR / source
    directory = Path(tempfile.mkdtemp(prefix="leakscan-program-"))
    atexit.register(shutil.rmtree, directory)
    directory.chmod(0o755)  # Some programs drop their privileges.
    output = directory / (name or path.stem)
    compiler = compiler or ("g++" if path.suffix == ".cc" else "gcc")
    outcome = execute([compiler, *COMMON_FLAGS, path, "-o", output, *flags], directory, timeout=300)
    if outcome.status != 0:
        raise RuntimeError(f"cannot compile {path}:\n{outcome.stderr}")
    return output


def build_plugin(source: str | Path, *flags: Argument, name: str | None = None) -> Path:
    return build(source, "-shared", "-fPIC", *flags, name=name or f"lib{Path(source).stem}.so")
