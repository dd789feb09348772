"""Runs tests on a machine, and counts the results."""

import shlex
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import machine
from cache import PORTS_DIR

LIMIT_SECONDS = 3 * 3600  # Each command of a test has a deadline of its own. This one ends a guest that hangs.


class Tally:
    def __init__(self) -> None:
        self.verdicts: Counter[str] = Counter()
        self.failures: list[str] = []

    def add(self, line: str) -> None:
        verdict, _, name = line.partition(" ")
        self.verdicts[verdict] += 1
        if verdict == "FAIL":
            self.failures.append(name)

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

    def finish(self) -> None:
        for name in self.failures:
            print(f"failed: {name}")
        if self.verdicts["SKIP"]:
            print(f"{self.verdicts['SKIP']} skipped: see the SKIP lines above")
        print(f"{self.verdicts['PASS']} passed, {self.verdicts['FAIL']} failed")
        sys.exit(1 if self.failures or not self.verdicts["PASS"] else 0)
