"""Cross compilers for a root, and the build of leakscan with them."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from cache import SOURCE_DIR, cached, say
from roots import GCC_VERSION, Root

TARGET = "aarch64-linux-gnu"

# Debian 13 builds its packages with signed return addresses and landing pads, so leakscan gets them there too.
RELEASE_FLAGS = {"12": "", "13": " -mbranch-protection=standard"}
TEST_GOALS = {"unit": [f"tests/unit/{name}/suites" for name in ("library", "command", "aarch64")],
              "heap_walk": ["all", "tests/tools/list_blocks"]}


def compiler_commands(tree: Path) -> dict[str, list[str]]:
    """Even with a sysroot, Debian's cross gcc prefers the libc in /usr/aarch64-linux-gnu. So each place is named."""
    def including(*directories: str | Path) -> list[str]:
        return ["-nostdinc", *(f"-isystem{directory}" for directory in directories)]

    own_headers = subprocess.check_output([f"{TARGET}-gcc", "-print-file-name=include"], text=True).strip()
    c_headers = (own_headers, tree / "usr/include" / TARGET, tree / "usr/include")
    cxx_headers = (tree / "usr/include/c++" / GCC_VERSION, tree / "usr/include" / TARGET / "c++" / GCC_VERSION)
    places = [f"--sysroot={tree}", f"-B{tree}/usr/lib/{TARGET}", f"-Wl,-rpath-link={tree}/usr/lib/{TARGET}"]
    ccache = ["ccache"] if shutil.which("ccache") else []
    commands = {"gcc": [*ccache, f"{TARGET}-gcc", *places, *including(*c_headers)],
                "g++": [*ccache, f"{TARGET}-g++", *places, f"-L{tree}/usr/lib/gcc/{TARGET}/{GCC_VERSION}",
                        *including(*cxx_headers, *c_headers)]}
    return commands | {name: [name, f"--target={TARGET}", f"--sysroot={tree}"] for name in ("clang", "clang++")
                       if shutil.which(name)}


def get_compilers(root: Root) -> dict[str, Path]:
    """A script for each of the compilers that the tests know, by its usual name."""
    scripts = {name: f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n'
               for name, command in compiler_commands(root.tree).items()}

    def write(directory: Path) -> None:
        for name, script in scripts.items():
            (directory / name).write_text(script)
            (directory / name).chmod(0o755)

    directory = cached(f"compilers-{root.name}", "".join(scripts.values()), write)
    return {name: directory / name for name in scripts}


def configure(root: Root, directory: Path, flags: str) -> None:
    if not (SOURCE_DIR / "configure").exists():
        subprocess.run(["autoreconf", "--install"], cwd=SOURCE_DIR, check=True)
    compilers = get_compilers(root)
    directory.mkdir(parents=True, exist_ok=True)
    subprocess.run([SOURCE_DIR / "configure", "--quiet", "--enable-werror", f"--host={TARGET}",
                    f"CC={compilers['gcc']}", f"CXX={compilers['g++']}", f"CFLAGS={flags}{RELEASE_FLAGS[root.release]}",
                    f"PKG_CONFIG=env PKG_CONFIG_SYSROOT_DIR={root.tree} pkg-config",
                    f"PKG_CONFIG_LIBDIR={root.tree}/usr/lib/{TARGET}/pkgconfig:{root.tree}/usr/share/pkgconfig"],
                   cwd=directory, check=True)


def build(root: Root, goals: Sequence[str], flags: str = "-g -O2") -> Path:
    """Brings the build for `root` up to date, and returns its directory."""
    directory = SOURCE_DIR / f".build-arm64-{root.name}"
    say(f"building in {directory.name}")
    if not (directory / "Makefile").exists():
        configure(root, directory, flags)
    # Only the goal `all` makes config.h before it compiles. It starts a second make, which would race with this one.
    others = [goal for goal in goals if goal != "all"]
    for words in filter(None, (["all" if "all" in goals or not goals else "config.h"], others)):
        subprocess.run(["make", "-s", f"-j{os.cpu_count()}", *words], cwd=directory, check=True,
                       stdout=subprocess.DEVNULL)
    return directory


def goals_for(tests: Sequence[str]) -> list[str]:
    """What must be built for these tests."""
    names = {Path(test.partition(":")[0]).stem.removeprefix("test_") for test in tests}
    return [goal for name in sorted(names) for goal in TEST_GOALS.get(name, ["all"])]
