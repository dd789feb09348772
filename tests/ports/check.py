#!/usr/bin/env python3
"""What `./bootstrap check-ports` runs: the tests on arm64 machines, and with musl. It needs the native build."""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cross
import machine
import plan
from cache import PORTS_DIR, SOURCE_DIR
from roots import get_root
from tally import Tally

NATIVE_BUILD_DIR = Path(os.environ.get("LEAKSCAN_BUILD_DIR", SOURCE_DIR / ".build")).resolve()
PARTS = ("arm64", "files", "musl")


def check_short(tally: Tally) -> None:
    """With no flags, only the library is optimised, and nothing gets debug information."""
    run = plan.SHORT
    guest = machine.Machine(get_root(run.libc, is_small=True), run.page_kib, run.cpu)
    tally.run_in_guest(guest, cross.build(guest.root, ["src/leakscan", "src/libleakscan.so"], flags=""), run.tests)


def check_arm64(tally: Tally, job_count: int) -> None:
    roots = {libc: get_root(libc, is_small=False) for libc in sorted({run.libc for run in plan.FULL})}
    goals = cross.goals_for([test for run in plan.FULL for test in run.tests])
    builds = {libc: cross.build(root, goals) for libc, root in roots.items()}

    def check(run: plan.Run) -> None:
        tally.run_in_guest(machine.Machine(roots[run.libc], run.page_kib, run.cpu), builds[run.libc], run.tests)

    with ThreadPoolExecutor(job_count) as pool:
        list(pool.map(check, plan.FULL))


def check_files(tally: Tally) -> None:
    for run in plan.FILES:
        guest = machine.Machine(get_root(run.libc, is_small=False), run.page_kib, run.cpu)
        with tempfile.TemporaryDirectory(prefix="leakscan-arm64-files-") as name:
            command = shlex.join(["python3", str(PORTS_DIR / "guest/make_files.py"), name])
            if machine.run(guest, cross.build(guest.root, ["all"]), command, [Path(name)], limit_seconds=900) != 0:
                tally.add(f"FAIL {guest} made no files")
                continue
            tally.run_on_host(f"from-{guest}", NATIVE_BUILD_DIR, run.tests,
                              {"LEAKSCAN_ARM64_FILES": name, "LEAKSCAN_ARM64_ROOT": str(guest.root.tree)})


def check_musl(tally: Tally) -> None:
    files = sorted(path.name for path in (SOURCE_DIR / "tests/e2e").glob("test_musl*.py"))
    tally.run_on_host("musl", NATIVE_BUILD_DIR, files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="a few cases on one small arm64 machine, and nothing else")
    parser.add_argument("--only", choices=PARTS, action="append",
                        help="the tests on arm64; the native command on arm64's files; or musl")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many machines run at once")
    options = parser.parse_args()
    parts = [] if options.short else options.only or PARTS
    tally = Tally()
    try:
        if options.short:
            check_short(tally)
        if "musl" in parts:
            check_musl(tally)
        if "files" in parts:
            check_files(tally)
        if "arm64" in parts:
            check_arm64(tally, options.jobs)
    except subprocess.CalledProcessError as error:
        print(error, file=sys.stderr)
        tally.add("FAIL a machine or a build could not be made")
    tally.finish()


if __name__ == "__main__":
    main()
