"""Makes an arm64 kernel for a page size: a directory with `image`, and in `modules` what it needs to mount its disk."""

import lzma
import os
import re
import shutil
import subprocess
from pathlib import Path

from archive import Archive, unpack
from cache import cached, say

# By KiB in a page: the release of Debian, and the package that names its newest kernel.
PACKAGED = {"4": ("12", "linux-image-arm64"), "16": ("13", "linux-image-arm64-16k")}
MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4", "9pnet_virtio", "9p")

# Debian packages no kernel with 64 KiB pages. This is the least that the smoke test needs.
SOURCE_RELEASE, SOURCE_PACKAGE = "12", "linux-source-6.1"
SOURCE_OPTIONS = """ARM64_64K_PAGES ARM64_VA_BITS_48 ARM64_PTR_AUTH ARM64_BTI ARM64_SVE SMP EXPERT PRINTK BUG MULTIUSER
    SYSVIPC POSIX_TIMERS HIGH_RES_TIMERS FUTEX EPOLL SIGNALFD TIMERFD EVENTFD SHMEM AIO ADVISE_SYSCALLS MEMBARRIER RSEQ
    SECCOMP SECCOMP_FILTER CROSS_MEMORY_ATTACH COREDUMP ELF_CORE BINFMT_ELF BINFMT_SCRIPT BLK_DEV_INITRD FILE_LOCKING
    PROC_FS PROC_SYSCTL PROC_PAGE_MONITOR PROC_CHILDREN SYSFS TMPFS DEVTMPFS NAMESPACES USER_NS PID_NS TTY UNIX98_PTYS
    SERIAL_AMBA_PL011 SERIAL_AMBA_PL011_CONSOLE PCI PCI_HOST_GENERIC VIRTIO_MENU VIRTIO_PCI BLOCK BLK_DEV VIRTIO_BLK
    EXT4_FS NET UNIX INET NET_9P NET_9P_VIRTIO NETWORK_FILESYSTEMS 9P_FS""".split()


def collect_modules(tree: Path, version: str, directory: Path) -> None:
    """Numbers the modules in the order in which they can be loaded."""
    subprocess.run(["/sbin/depmod", "--basedir", tree, version], check=True, stderr=subprocess.DEVNULL)
    commands = subprocess.check_output(["/sbin/modprobe", "--dirname", tree, "--set-version", version, "--config",
                                        os.devnull, "--show-depends", "--all", *MODULES], text=True)
    for number, name in enumerate(dict.fromkeys(re.findall(r"^insmod (\S+)", commands, re.M))):
        code = Path(name).read_bytes()
        (directory / f"{number:02}.ko").write_bytes(lzma.decompress(code) if name.endswith(".xz") else code)


def fetch_packaged(directory: Path, release: str, metapackage: str) -> None:
    archive = Archive(release)
    package = archive.first_dependency(metapackage)
    version = package.removeprefix("linux-image-")
    tree = directory / "tree"
    (tree / "usr/lib").mkdir(parents=True)
    (tree / "lib").symlink_to("usr/lib")
    unpack(archive.download([package], directory)[0], tree, "--wildcards", "./boot/*", "*/modules.*", "*/virtio*",
           *(f"*/kernel/{part}/*" for part in ("crypto", "fs", "lib", "net/9p")))
    (tree / f"boot/vmlinuz-{version}").rename(directory / "image")
    (directory / "modules").mkdir()
    collect_modules(tree, version, directory / "modules")
    shutil.rmtree(tree)


def compile_from_source(directory: Path) -> None:
    say("compiling a kernel with 64 KiB pages, which takes about ten minutes of CPU time, once")
    work = directory / "work"
    work.mkdir()
    unpack(Archive(SOURCE_RELEASE).download([SOURCE_PACKAGE], directory)[0], work)
    subprocess.run(["tar", "-xf", f"usr/src/{SOURCE_PACKAGE}.tar.xz"], cwd=work, check=True)
    (work / "options").write_text("".join(f"CONFIG_{option}=y\n" for option in SOURCE_OPTIONS))
    make = ["make", "-s", f"-j{os.cpu_count()}", "ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-"]
    for goal in (["KCONFIG_ALLCONFIG=../options", "allnoconfig"], ["Image"]):
        subprocess.run(make + goal, cwd=work / SOURCE_PACKAGE, check=True)
    (work / SOURCE_PACKAGE / "arch/arm64/boot/Image").rename(directory / "image")
    (directory / "modules").mkdir()
    shutil.rmtree(work)


def get_kernel(page_kib: str) -> Path:
    name = f"kernel-{page_kib}k"
    if page_kib not in PACKAGED:
        return cached(name, " ".join([SOURCE_PACKAGE, *SOURCE_OPTIONS]), compile_from_source)
    release, metapackage = PACKAGED[page_kib]
    return cached(name, " ".join([metapackage, *MODULES]), lambda path: fetch_packaged(path, release, metapackage))
