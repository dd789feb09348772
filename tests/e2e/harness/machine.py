"""What the tests need to know of the machine that they run on."""

import os
import platform
import re
from pathlib import Path

CPU = os.uname().machine
PAGE_BYTES = os.sysconf("SC_PAGE_SIZE")
GLIBC_RELEASE = tuple(map(int, re.findall(r"\d+", platform.libc_ver()[1])))  # Empty with another C library.
LOADER_NAME = {"x86_64": "ld-linux-x86-64.so.2", "aarch64": "ld-linux-aarch64.so.1"}[CPU]
SAVED_REGISTER = {"x86_64": "rbx", "aarch64": "x19"}[CPU]  # CPU_SAVED_REGISTER of tests/programs/cpu.
SYSTEM_CALLS = {
    "x86_64": {"epoll_wait": 232, "ioctl": 16, "madvise": 28, "memfd_create": 319, "process_vm_readv": 310,
               "reboot": 169},
    "aarch64": {"epoll_wait": 22, "ioctl": 29, "madvise": 233, "memfd_create": 279, "process_vm_readv": 270,
                "reboot": 142},
}[CPU]

IS_EMULATED = bool(os.environ.get("LEAKSCAN_TEST_EMULATED"))  # tests/ports sets it.


def has_cpu_feature(name: str) -> bool:
    return name in re.findall(r"^(?:flags|Features)\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.M)[0].split()
