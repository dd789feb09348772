"""The build under test, installed into a temporary directory, for programs that are linked with it."""

import atexit
import functools
import re
import shutil
import tempfile
from pathlib import Path

from harness import BUILD_DIR, Argument, build, execute
from harness.paths import SEARCH_PATH


def output_of(command: list[Argument], environment: dict[str, Argument]) -> str:
    outcome = execute(command, BUILD_DIR, environment, timeout=600)
    if outcome.status != 0:
        raise RuntimeError(f"{command} failed:\n{outcome.stderr}")
    return outcome.stdout


@functools.cache
def installed_root() -> Path:
    root = Path(tempfile.mkdtemp(prefix="leakscan-installed-"))
    atexit.register(shutil.rmtree, root)
    output_of(["make", "install", f"DESTDIR={root}"], {})
    return root


def installed(name: str) -> Path:
    return next(path for path in installed_root().rglob(name) if path.is_file())


def system_libdirs() -> list[Path]:
    """Where configure found that the loader looks by itself."""
    listed = re.findall(r"^SYSTEM_LIBDIRS = (.*)", (BUILD_DIR / "Makefile").read_text(), re.MULTILINE)
    return [Path(name) for name in listed[0].split()]


def package_flags(*options: str) -> list[str]:
    folder = installed("leakscan.pc").parent
    flags = output_of(["pkg-config", *options, "leakscan"], {"PKG_CONFIG_PATH": folder}).split()
    # A build for a system directory gives no rpath, but this copy of it is somewhere else.
    is_system = "/" / folder.parent.relative_to(installed_root()) in system_libdirs()
    if is_system and "--libs" in options and "--static" not in options:
        flags.append(f"-Wl,-rpath,{folder.parent}")
    return flags


def path_with_command() -> str:
    """A value for PATH, on which a static program finds the command."""
    return f"{installed('bin/leakscan').parent}:{SEARCH_PATH}"


def build_with_header(source: str | Path, *flags: Argument, compiler: str | None = None) -> Path:
    return build(source, *flags, *package_flags("--cflags"), compiler=compiler)


def build_linked(source: str | Path, *flags: Argument) -> Path:
    return build(source, *flags, *package_flags("--cflags", "--libs"))


def build_static(source: str | Path, *flags: Argument) -> Path:
    return build(source, "-static", *flags, *package_flags("--cflags", "--libs", "--static"))
