"""Which tests run on which arm64 machine. cases.py says how tests are named."""

from typing import NamedTuple


class Run(NamedTuple):
    libc: str
    page_kib: str
    cpu: str
    tests: list[str]


ON_EVERY_MACHINE = "unit kinds roots threads call_stacks stack_equality exits plugins live_scans".split()
SMOKE = "unit kinds roots:mapping,guard_page,thread_local threads:resting,register call_stacks:WalkTest".split()

# The longest come first, since several run at once. The 4 KiB kernel is Linux 6.1 and the 16 KiB one is 6.12, which
# differ in what they leave of a system call that was stopped. So the tests of waits run on both.
FULL = [
    Run("12", "4", "modern", [*ON_EVERY_MACHINE, "aarch64"]),
    Run("13", "16", "modern", [*ON_EVERY_MACHINE, "aarch64"]),
    Run("12", "16", "plain", [*ON_EVERY_MACHINE, "aarch64:neon,float_register"]),
    Run("13", "4", "plain", [*ON_EVERY_MACHINE, "aarch64:neon,float_register"]),
    Run("12", "4", "modern", "outside attach heap_walk sampling static_link c_interface entry_points".split()),
    Run("13", "16", "modern", "outside:signal,starts_again cores bystanders signal_frames client_requests".split()),
    Run("12", "4", "plain", ["arm64_programs"]),
    Run("12", "64", "modern", SMOKE),
    Run("12", "4", "tagging", ["aarch64:TagsTest"]),
]

# The guest makes the files, and the tests run on the host.
FILES = [Run("12", "4", "plain", ["arm64_files"]), Run("13", "16", "modern", ["arm64_files"])]

# The machine that is least like x86-64.
SHORT = Run("13", "16", "modern", [
    "kinds:lost_block_owns,interior_pointer",
    "threads:resting,vector_register",
    "call_stacks:passes_through",
    "live_scans:each_scan_is_numbered",
    "aarch64:tagged_pointer_holds",
])
