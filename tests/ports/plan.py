"""Which tests run on which arm64 machine. cases.py says how tests are named."""

from typing import NamedTuple


class Run(NamedTuple):
    libc: str
    page_kib: str
    cpu: str
    tests: list[str]


ON_EVERY_MACHINE = "unit kinds roots threads call_stacks stack_equality exits plugins live_scans aarch64".split()
SMOKE = "unit kinds roots:mapping,guard_page,thread_local threads:resting,register call_stacks:WalkTest".split()

FULL = [
    Run("12", "4", "modern", ON_EVERY_MACHINE),
    Run("12", "16", "plain", ON_EVERY_MACHINE),
    Run("13", "4", "plain", ON_EVERY_MACHINE),
    Run("13", "16", "modern", ON_EVERY_MACHINE),
    Run("12", "4", "modern", """outside attach cores heap_walk bystanders signal_frames""".split()),
    Run("13", "16", "modern", """sampling static_link c_interface client_requests entry_points""".split()),
    Run("12", "4", "plain", ["arm64_programs"]),
    Run("13", "4", "tagging", ["aarch64:TagsTest"]),
    Run("12", "64", "modern", SMOKE),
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
