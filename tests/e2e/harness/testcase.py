"""The base class of the end-to-end tests."""

import os
import shutil
import tempfile
import unittest
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .compiler import OTHER_LIBC
from .machine import CPU, IS_EMULATED, has_cpu_feature
from .paths import ATTACHED_LIBRARY, COMMAND, LIBRARY, find_library, find_program
from .processes import Argument, Outcome, Process, execute, launched, preloaded, wait_until
from .reports import Report, parse_json, parse_text

STOP_METHODS = ("ptrace", "signal")
LOST_KINDS = ("definite", "indirect", "possible")
NOTHING = (0, 0)

needs_root = unittest.skipUnless(os.geteuid() == 0, "needs root")
needs_memcheck = unittest.skipIf(OTHER_LIBC or not find_program("valgrind"), "needs valgrind, and the system's glibc")


def scaled(usual: int, full: int, emulated: int | None = None) -> int:
    """How often a stress test repeats: LEAKSCAN_TEST_FULL=1 asks for the long run."""
    if os.environ.get("LEAKSCAN_TEST_FULL"):
        return full
    return emulated if IS_EMULATED and emulated is not None else usual


def needs_cpu(name: str, *features: str) -> Callable[[Any], Any]:
    return unittest.skipUnless(CPU == name and all(map(has_cpu_feature, features)),
                               f"needs {' with '.join((name, *features))}")


def needs_programs(*names: str) -> Callable[[Any], Any]:
    missing = [name for name in names if not find_program(name)]
    return unittest.skipIf(missing, f"not installed: {' '.join(missing)}")


def needs_libraries(*names: str) -> Callable[[Any], Any]:
    missing = [name for name in names if not find_library(name)]
    return unittest.skipIf(missing, f"not installed: {' '.join(missing)}")


class EndToEndTest(unittest.TestCase):
    """Each test has an empty `directory`, in which its commands run."""

    maxDiff = None

    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="leakscan-test-")
        self.addCleanup(scratch.cleanup)
        self.directory = Path(scratch.name)

    def execute(self, command: Sequence[Argument], environment: Mapping[str, Argument] | None = None,
                **arguments: Any) -> Outcome:
        return execute(command, self.directory, environment, **arguments)

    def succeed(self, command: Sequence[Argument], environment: Mapping[str, Argument] | None = None,
                **arguments: Any) -> Outcome:
        outcome = self.execute(command, environment, **arguments)
        self.assertEqual(outcome.status, 0, f"{command}\n{outcome.stdout[-4000:]}\n{outcome.stderr[-4000:]}")
        return outcome

    def start(self, command: Sequence[Argument], environment: Mapping[str, Argument] | None = None,
              **arguments: Any) -> Process:
        """Starts a command, which is killed if it outlives the test."""
        process = Process(command, self.directory, environment, **arguments)
        self.addCleanup(process.__exit__)
        return process

    def read_report(self, name: Argument) -> Report:
        return parse_json((self.directory / str(name)).read_text())

    def await_report(self, name: Argument) -> Report:
        """Waits for a JSON report. It is whole as soon as it exists, since it is renamed into place."""
        wait_until((self.directory / str(name)).exists, f"the report {name}")
        return self.read_report(name)

    def scan(self, pid: int, *options: str) -> Report:
        """Runs `leakscan scan`, and requires a complete check."""
        report = parse_json(self.succeed(launched("scan", "--format=json", *options, pid)).stdout)
        self.assertTrue(report.json["complete"], report.json["warnings"])
        return report

    def share_product(self) -> Path:
        """Opens `directory` to all users and copies the product there, for programs that change their user.

        Returns the library's new path."""
        self.directory.chmod(0o777)
        shutil.copy(COMMAND, self.directory)
        shutil.copy(ATTACHED_LIBRARY, self.directory)
        return Path(shutil.copy(LIBRARY, self.directory))

    def watch(self, command: Sequence[Argument], options: str = "", *, status: int = 0,
              preload: Sequence[Argument] = (), environment: Mapping[str, Argument] | None = None) -> Report:
        """Runs `command` plain and watched, requires the same output and `status`, and returns its exit report."""
        environment = {**(environment or {}), "LD_PRELOAD": ":".join(map(str, preload))}
        plain = self.execute(command, environment)
        self.assertEqual(plain.status, status, f"without leakscan: {plain}")
        if os.environ.get("LEAKSCAN_TEST_ORACLE") == "memcheck":
            return self._ask_memcheck(command, environment)
        files = "log-file=report.%p.txt,json-file=report.%p.json"
        watched = self.execute(command, environment | preloaded(f"exit,{files},{options}", *preload))
        self.assertEqual((watched.status, watched.stdout, watched.stderr), (status, plain.stdout, plain.stderr))
        report = self.read_report(f"report.{watched.pid}.json")
        self.assertTrue(report.json["complete"], report.json["warnings"])
        return report

    def _ask_memcheck(self, command: Sequence[Argument], environment: Mapping[str, Argument]) -> Report:
        flags = ["--leak-check=full", "--show-leak-kinds=all", "--num-callers=30", "--keep-debuginfo=yes",
                 "--fair-sched=yes", "--log-file=report.%p.txt"]
        outcome = self.execute(["valgrind", *flags, *command], environment)
        return parse_text((self.directory / f"report.{outcome.pid}.txt").read_text(errors="replace"), outcome.pid)

    def assert_totals(self, report: Report, definite: tuple[int, int] = NOTHING, indirect: tuple[int, int] = NOTHING,
                      possible: tuple[int, int] = NOTHING) -> None:
        """Each total is (bytes, blocks)."""
        found = {kind: tuple(report.totals.get(kind, ())) for kind in LOST_KINDS}
        self.assertEqual(found, dict(zip(LOST_KINDS, (definite, indirect, possible))), report.describe(*LOST_KINDS))

    def assert_leaks(self, command: Sequence[Argument], options: str = "", *, definite: tuple[int, int] = NOTHING,
                     indirect: tuple[int, int] = NOTHING, possible: tuple[int, int] = NOTHING,
                     **arguments: Any) -> Report:
        """As watch(), and requires exactly these totals."""
        report = self.watch(command, options, **arguments)
        self.assert_totals(report, definite, indirect, possible)
        return report

    def assert_lost_in(self, report: Report, *functions: str) -> None:
        """Requires a definite record whose stack holds `functions` in this order, innermost first."""
        stacks = (iter(record.functions) for record in report.of_kind("definite"))
        self.assertTrue(any(all(function in stack for function in functions) for stack in stacks),
                        f"no leak from {functions}:{report.describe('definite')}")
