"""Runs tests on a machine, and counts the results."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import machine
from cache import PORTS_DIR

LIMIT_SECONDS = 3 * 3600  # Each command of a test has a deadline of its own. This one ends a guest that hangs.


class Tally:
    def __init__(self) -> None:
        self.lines: list[str] = []  # Each starts with its verdict. Several threads may add to it.

    def add(self, line: str) -> None:
        self.lines.append(line)

    def add_run(self, label: str, results: Path, status: int) -> None:
        """A run that was cut short, or that ran nothing, is one more failure."""
        lines = results.read_text().splitlines() if results.exists() else []
        for line in lines:
            self.add(line)
        if status != 0 or not lines:
            self.add(f"FAIL {label} ended with status {status} after {len(lines)} cases")

    def run_in_guest(self, guest: machine.Machine, build_dir: Path, tests: Sequence[str],
                     writable_dirs: Sequence[Path] = ()) -> None:
        with tempfile.TemporaryDirectory(prefix="leakscan-results-") as name:
            results = Path(name, "results")
            command = shlex.join(["python3", str(PORTS_DIR / "cases.py"), str(results), str(guest), *tests])
            status = machine.run(guest, build_dir, command, [Path(name), *writable_dirs], LIMIT_SECONDS)
            self.add_run(str(guest), results, status)

    def run_on_host(self, label: str, build_dir: Path, tests: Sequence[str],
                    variables: Mapping[str, str] | None = None) -> None:
        with tempfile.TemporaryDirectory(prefix="leakscan-results-") as name:
            results = Path(name, "results")
            status = subprocess.call([sys.executable, PORTS_DIR / "cases.py", results, label, *tests],
                                     env={**os.environ, **machine.harness_variables(build_dir), **(variables or {})})
            self.add_run(label, results, status)

    def finish(self) -> None:
        passed, failed, skipped = ([line for line in self.lines if line.startswith(verdict)]
                                   for verdict in ("PASS", "FAIL", "SKIP"))
        for line in failed:
            print(line.replace("FAIL", "failed:", 1))
        if skipped:
            print(f"{len(skipped)} skipped: see the SKIP lines above")
        print(f"{len(passed)} passed, {len(failed)} failed")
        sys.exit(1 if failed or not passed else 0)
