"""Makes an arm64 root from Debian's packages. It is both the cross compiler's sysroot and the guest's disk."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from archive import Archive, unpack
from cache import cached

# Every release has this one, so a cross compiler of any release finds a C++ library that suits the root's libc.
GCC_VERSION = "12"

# What builds leakscan and runs the harness.
SMALL_PACKAGES = """base-passwd busybox-static dash libc6-dev libdw-dev libelf-dev libiberty-dev libjansson-dev
    liblzma-dev libunwind-dev libzstd-dev python3 zlib1g-dev""".split()
FULL_PACKAGES = SMALL_PACKAGES + f"""base-files bash binutils check coreutils diffutils findutils gawk gdb-minimal grep
    jq libc-bin libglib2.0-dev libjemalloc-dev libmimalloc-dev libstdc++-{GCC_VERSION}-dev libtcmalloc-minimal4
    libxml2-utils lua5.4 make mount perl pkgconf procps sed sqlite3 strace util-linux valgrind""".split()
UNUSED_PATHS = ("./usr/share/doc", "./usr/share/info", "./usr/share/locale", "./usr/share/man")


@dataclass(frozen=True)
class Root:
    name: str
    release: str
    tree: Path
    disk: Path


def make_links_relative(tree: Path) -> None:
    """An absolute link would lead the cross linker to the host's files."""
    for link in [path for path in tree.rglob("*") if path.is_symlink() and path.readlink().is_absolute()]:
        target = os.path.relpath(f"{tree}{link.readlink()}", link.parent)
        link.unlink()
        link.symlink_to(target)


def set_up(tree: Path) -> None:
    """Does what the tests need of the packages' installation scripts."""
    for name in ("passwd", "group"):
        shutil.copy(tree / f"usr/share/base-passwd/{name}.master", tree / "etc" / name)
    (tree / "etc/hosts").write_text("127.0.0.1 localhost\n")
    for name in ("dev", "proc", "root", "sys", "tmp", "usr/local/bin"):
        (tree / name).mkdir(parents=True, exist_ok=True)
    (tree / "tmp").chmod(0o1777)
    if (tree / "usr/bin/gawk").exists():
        (tree / "usr/bin/awk").symlink_to("gawk")


def fill(directory: Path, release: str, packages: list[str]) -> None:
    tree = directory / "tree"
    for name in ("bin", "lib", "sbin"):
        (tree / "usr" / name).mkdir(parents=True)
        (tree / name).symlink_to(f"usr/{name}")
    archive = Archive(release)
    files = archive.download(archive.with_dependencies(packages), directory)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda file: unpack(file, tree, *(f"--exclude={path}" for path in UNUSED_PATHS)), files))
    make_links_relative(tree)
    set_up(tree)
    (directory / "disk").touch()
    subprocess.run(["/sbin/mke2fs", "-q", "-t", "ext4", "-O", "^has_journal", "-d", tree, directory / "disk", "4G"],
                   check=True)


def get_root(release: str, is_small: bool) -> Root:
    name, packages = (f"{release}-small", SMALL_PACKAGES) if is_small else (release, FULL_PACKAGES)
    directory = cached(f"root-{name}", " ".join(packages), lambda directory: fill(directory, release, packages))
    return Root(name, release, directory / "tree", directory / "disk")
