#!/usr/bin/env python3
"""Runs packaged programs on real tasks: plain, under memcheck and under leakscan.

Prints a Markdown table of the definitely and indirectly lost totals. Fails if leakscan changes a program's output or
status, or if its totals differ from memcheck's in a way that compatibility_tasks.py does not explain.
"""

import argparse
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from compatibility_tasks import INPUT_FILES, TASKS, Task
from harness import Argument, Process, Report, execute, find_program, launched, parse_text
from servers import connect, free_port

SHARED_FLAGS = ["--leak-check=full", "--show-leak-kinds=definite,indirect", "--num-callers=30"]
# At its usual low addresses, memcheck takes ordinary integers for pointers into the heap.
MEMCHECK = ["valgrind", "--undef-value-errors=no", "--fair-sched=yes", "--vgdb=no", "--aspace-minaddr=0x200000000"]
# memcached sets this limit for itself, and under memcheck that works only if it changes nothing.
LIMITS = ["prlimit", "--nofile=1024:"]


class Run(NamedTuple):
    behaviour: tuple[int, str, str]  # Status, standard output and standard error.
    report: Report

    def lost(self) -> str:
        counts = (self.report.totals.get(kind) for kind in ("definite", "indirect"))
        return ", ".join(f"{count.size:,} / {count.blocks:,}" if count else "no report" for count in counts)


class Comparison(NamedTuple):
    task: Task
    plain: Run
    memcheck: Run
    leakscan: Run

    def problem(self) -> str | None:
        if self.plain.behaviour[0] != 0:
            return f"the task fails by itself: {self.plain.behaviour}"
        if self.leakscan.behaviour != self.plain.behaviour:
            return f"{self.plain.behaviour} became {self.leakscan.behaviour}"
        if not self.memcheck.report.totals or not self.leakscan.report.totals:
            return "a report is missing"
        if self.memcheck.lost() != self.leakscan.lost() and not self.task.known_difference:
            return (f"memcheck lost{self.memcheck.report.describe('definite', 'indirect')}\n"
                    f"leakscan lost{self.leakscan.report.describe('definite', 'indirect')}")
        return None

    def row(self) -> str:
        cells = (self.task.name, self.task.description, self.memcheck.lost(), self.leakscan.lost(),
                 self.task.known_difference if self.memcheck.lost() != self.leakscan.lost() else "")
        return f"| {' | '.join(cells)} |"


def run_task(task: Task, tool: Sequence[Argument]) -> Run:
    with tempfile.TemporaryDirectory(prefix="leakscan-task-") as scratch:
        directory = Path(scratch, "task")
        directory.mkdir()
        for name, text in INPUT_FILES.items():
            (directory / name).write_text(text)
        execute(["sh", "-ec", task.preparation], directory)
        # Servers give up root, and write their report afterwards.
        log = Path(scratch, "log")
        log.touch()
        log.chmod(0o666)
        log.parent.chmod(0o755)
        wrapper = [*tool, *SHARED_FLAGS, f"--log-file={log}"] if tool else []
        port = free_port()
        command = task.server.command(directory, port) if task.server else [task.name, *task.arguments]
        with Process([*LIMITS, *wrapper, *command], directory) as process:
            if task.server:
                with connect(port) as connection:
                    for key in range(200):
                        task.server.exchange(connection, key)
                process.send_signal(signal.SIGTERM)
            outcome = process.finish(timeout=300)
        return Run((outcome.status, outcome.stdout, outcome.stderr),
                   parse_text(log.read_text(errors="replace"), outcome.pid))


def compare(task: Task) -> Comparison:
    return Comparison(task, run_task(task, []), run_task(task, MEMCHECK), run_task(task, launched()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROGRAM", help="default: all that are installed")
    names = parser.parse_args().names
    if unknown := set(names) - TASKS.keys():
        parser.error(f"there is no task for {', '.join(unknown)}")
    print("| program | task | memcheck | leakscan | cause of the difference |\n|---|---|---|---|---|")
    failed = False
    for name in names or TASKS:
        if not find_program(name):
            print(f"{name}: skipped, as it is not installed", file=sys.stderr)
            continue
        comparison = compare(TASKS[name])
        print(comparison.row(), flush=True)
        if problem := comparison.problem():
            print(f"{name}: {problem}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
