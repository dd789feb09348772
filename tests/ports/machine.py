"""Boots an emulated arm64 machine for one shell command. It has no network device, and its disk is thrown away."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from cache import CACHE_DIR, PORTS_DIR, SOURCE_DIR, say
from cross import get_compilers
from host_tools import answer_requests
from kernels import get_kernel
from roots import Root

# qemu's arguments for each CPU. Its own algorithm for signing pointers is many times faster than the architected one.
MODERN_CPU = "max,pauth-impdef=on,sme=off"
CPUS = {
    "modern": ("-machine", "virt", "-cpu", MODERN_CPU),  # Pointer authentication, BTI and SVE.
    "tagging": ("-machine", "virt,mte=on", "-cpu", MODERN_CPU),  # The same, and memory tagging.
    "plain": ("-machine", "virt", "-cpu", "neoverse-n1"),  # None of them.
}
STATUS_UNFINISHED = 125
BOOT_LIMIT_SECONDS = 300
GUEST_VARIABLES = ("LEAKSCAN_TEST_FULL", "LEAKSCAN_TEST_ORACLE")


@dataclass(frozen=True)
class Machine:
    root: Root
    page_kib: str
    cpu: str

    def __str__(self) -> str:
        return f"arm64/debian{self.root.release}/{self.page_kib}k/{self.cpu}"


@dataclass(frozen=True)
class Share:
    host_path: Path
    guest_path: Path
    is_writable: bool


def write_ram_disk(job: Path, machine: Machine, shares: Sequence[Share], tools: Mapping[str, Path]) -> Path:
    tree = job / "ram-disk"
    shutil.copytree(get_kernel(machine.page_kib) / "modules", tree / "modules")
    shutil.copy(machine.root.tree / "usr/bin/busybox", tree)
    shutil.copy(PORTS_DIR / "guest/init.sh", tree / "init")
    (tree / "shares").write_text("".join(
        f"share{number} {'cache=mmap' if share.is_writable else 'ro,cache=loose'} {share.guest_path}\n"
        for number, share in enumerate(shares)))
    (tree / "tools").mkdir()
    for name in tools:
        command = shlex.join(["python3", "-I", "-S", str(PORTS_DIR / "guest/forward.py"), str(job), name])
        (tree / "tools" / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (tree / "tools" / name).chmod(0o755)
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    subprocess.run(["cpio", "--quiet", "--create", "--format=newc", "--file", job / "initrd"], cwd=tree,
                   input=names.encode(), check=True)
    return job / "initrd"


def harness_variables(build_dir: Path) -> dict[str, str]:
    return {"LEAKSCAN_BUILD_DIR": str(build_dir), "PYTHONPATH": f"{SOURCE_DIR}/tests:{SOURCE_DIR}/tests/e2e"}


def write_command(job: Path, command: str, build_dir: Path, bytecode_dir: Path) -> None:
    variables = {"PATH": "/usr/bin:/usr/sbin", "HOME": "/root", "TMPDIR": job, "LEAKSCAN_TEST_EMULATED": "1",
                 "PYTHONPYCACHEPREFIX": bytecode_dir, **harness_variables(build_dir),
                 **{name: os.environ[name] for name in GUEST_VARIABLES if name in os.environ}}
    exports = shlex.join(f"{name}={value}" for name, value in variables.items())
    (job / "command").write_text(f'export {exports}\nbusybox mkdir -p -m 1777 "$TMPDIR/work"\n'
                                 f'busybox chmod 1777 "$TMPDIR"\ncd "$TMPDIR/work"\n{command}\n')


def emulator_command(machine: Machine, ram_disk: Path, shares: Sequence[Share]) -> list[str]:
    """The emulator ends with the thread that starts it, however that ends."""
    command = ["setpriv", "--pdeathsig=KILL", "qemu-system-aarch64", *CPUS[machine.cpu],
               "-smp", "2", "-m", "3072", "-nodefaults", "-nic", "none",
               "-display", "none", "-serial", "stdio", "-no-reboot", "-initrd", str(ram_disk),
               "-kernel", str(get_kernel(machine.page_kib) / "image"),
               "-append", "console=ttyAMA0 quiet loglevel=0 panic=-1 cryptomgr.notests",
               "-drive", f"file={machine.root.disk},format=raw,if=virtio,snapshot=on"]
    for number, share in enumerate(shares):
        command += ["-virtfs", f"local,path={share.host_path},mount_tag=share{number},security_model=none,"
                               f"multidevs=remap,readonly={'off' if share.is_writable else 'on'}"]
    return command


def copy_lines(console: IO[bytes]) -> None:
    """The console sends single bytes, which would mix with those of another machine."""
    with console:
        for line in console:
            sys.stdout.buffer.write(line)
            sys.stdout.buffer.flush()


def run(machine: Machine, build_dir: Path, command: str, writable_dirs: Sequence[Path], limit_seconds: float) -> int:
    """Returns the command's status. The guest sees the sources, the build and `writable_dirs` at their own paths."""
    # Debian's packages come without Python's bytecode, which takes the guest many seconds to make.
    bytecode_dir = CACHE_DIR / f"bytecode-{machine.root.name}"
    bytecode_dir.mkdir(exist_ok=True)
    tools = get_compilers(machine.root) | {"make": Path("make")}
    # Sockets are bound below the job directory, so its path must be short.
    with tempfile.TemporaryDirectory(prefix="arm64-", dir="/tmp") as name:
        job = Path(name)
        shares = [Share(path, path, False) for path in (SOURCE_DIR, build_dir)]
        shares += [Share(path, path, True) for path in (bytecode_dir, *writable_dirs)]
        shares.append(Share(job, Path("/host"), True))
        write_command(job, command, build_dir, bytecode_dir)
        emulator = subprocess.Popen(emulator_command(machine, write_ram_disk(job, machine, shares, tools), shares),
                                    stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        console = threading.Thread(target=copy_lines, args=[emulator.stdout])
        console.start()
        started = time.monotonic()
        try:
            while emulator.poll() is None and time.monotonic() - started < (
                    limit_seconds if (job / "booted").exists() else BOOT_LIMIT_SECONDS):
                answer_requests(job, tools, machine.root.tree)
                time.sleep(0.02)
        finally:
            emulator.kill()
            emulator.wait()
            console.join()
        if (job / "status").exists():
            return int((job / "status").read_text())
    say(f"{machine} did not boot, crashed, or still ran after {limit_seconds:.0f} s")
    return STATUS_UNFINISHED
