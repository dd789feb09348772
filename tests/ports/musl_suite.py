#!/usr/bin/env python3
"""musl_suite.py [FILE...]: runs end-to-end tests that were written for glibc on musl instead.

Their programs are built by musl-gcc, and libleakscan-musl.so from $LEAKSCAN_BUILD_DIR is preloaded. A FILE is a name
such as `roots`, or `roots:fiber` for the cases with that word in their names.
"""

import importlib
import io
import sys
import unittest
from pathlib import Path

PORTS_DIR = Path(__file__).resolve().parent
sys.path[:0] = [str(PORTS_DIR.parent), str(PORTS_DIR.parent / "e2e")]

import harness  # noqa: E402
from driver import list_cases, run_case  # noqa: E402

FILES = ("kinds", "roots", "threads", "call_stacks", "exits", "plugins", "live_scans", "signal_frames")
# musl-gcc does not search the directories of the kernel's headers. And glibc's connect takes any kind of address.
FLAGS = ("-idirafter", "/usr/include", "-idirafter", "/usr/include/x86_64-linux-gnu", "-include",
         PORTS_DIR / "musl_absent.h", "-Wno-incompatible-pointer-types")

LEFT_OUT = {
    "signal_frames.interrupted_call_into_libc_keeps_no_scratch": "musl has no tgkill, and syscall has a frame",
    "signal_frames.thread_that_is_stopped_inside_our_handler_hides_nothing": "musl has no tgkill, likewise",
    "roots.memory_from_sbrk": "musl's sbrk gives no memory",
    "roots.recycled_block_hides_the_leak_without_scrub": "musl need not hand the block out again",
    "roots.stack_of_a_suspended_fiber": "musl has no makecontext",
    "plugins.unloading_loses_what_the_plugin_held": "musl's dlclose unloads nothing",
    "plugins.deeply_bound_plugin_allocates_and_frees_in_view": "musl has no RTLD_DEEPBIND",
}


def use_musl() -> None:
    """Must come before any test file is imported, since those take the names that it changes."""
    library = harness.BUILD_DIR / "src/libleakscan-musl.so"
    build_for_glibc = harness.build

    def build(source: str | Path, *flags: harness.Argument, name: str | None = None,
              compiler: str | None = None) -> Path:
        if compiler not in (None, "gcc", "musl-gcc") or Path(source).suffix != ".c":
            raise unittest.SkipTest("musl-gcc is the only compiler for musl, and compiles only C")
        return build_for_glibc(source, *FLAGS, *flags, name=name, compiler="musl-gcc")

    if not library.exists():
        sys.exit(f"{library} is missing: configure with --with-musl")
    for module_name, module in list(sys.modules.items()):
        if module_name.partition(".")[0] == "harness":
            vars(module).update({name: value for name, value in (("LIBRARY", library), ("build", build))
                                 if hasattr(module, name)})


def run_file(name: str, word: str) -> list[str]:
    """Returns the verdicts."""
    verdicts = []
    for case in list_cases(unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module(f"test_{name}"))):
        title = f"{name}.{case.id().rpartition('.test_')[2]}"
        if word not in case.id().partition(".")[2]:
            continue
        if title in LEFT_OUT:
            print(f"SKIP: musl {title}: {LEFT_OUT[title]}", flush=True)
            continue
        log = io.StringIO()
        result = run_case(case, log)
        print(f"{result.verdict}: musl {name} {result.name}", flush=True)
        if result.verdict == "FAIL":
            print(log.getvalue(), flush=True)
        verdicts.append(result.verdict)
    return verdicts


def main(files: list[str]) -> int:
    use_musl()
    verdicts = [verdict for file in files or FILES for verdict in run_file(*file.partition(":")[::2])]
    print(f"{verdicts.count('PASS')} passed, {verdicts.count('FAIL')} failed")
    return 1 if "FAIL" in verdicts or "PASS" not in verdicts else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
