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
from harness import Argument, Count, Process, Report, execute, find_program, launched, parse_text
from servers import connect, free_port

SHARED_FLAGS = ["--leak-check=full", "--show-leak-kinds=definite,indirect", "--num-callers=30"]
MEMCHECK: list[Argument] = ["valgrind", "--undef-value-errors=no", "--fair-sched=yes", "--vgdb=no"]


class Run(NamedTuple):
    behaviour: tuple[int, str, str]  # Status, standard output and standard error.
    report: Report


class Comparison(NamedTuple):
    task: Task
    plain: Run
    memcheck: Run
    leakscan: Run

    def unexplained(self, run: Run) -> list[Count]:
        """The lost totals, less the records that the task names as its known difference."""
        known = self.task.difference.functions if self.task.difference else ()
        totals = []
        for kind in ("definite", "indirect"):
            counts = [record.count for record in run.report.of_kind(kind)
                      if not any(function in known for function in record.functions)]
            totals.append(Count(sum(count.size for count in counts), sum(count.blocks for count in counts)))
        return totals

    def problem(self) -> str | None:
        if self.plain.behaviour[0] != 0:
            return f"the task fails by itself: {self.plain.behaviour}"
        if self.leakscan.behaviour != self.plain.behaviour:
            return f"{self.plain.behaviour} became {self.leakscan.behaviour}"
        if not self.memcheck.report.totals or not self.leakscan.report.totals:
            return "a report is missing"
        if self.unexplained(self.memcheck) != self.unexplained(self.leakscan):
            return (f"memcheck lost{self.memcheck.report.describe('definite', 'indirect')}\n"
                    f"leakscan lost{self.leakscan.report.describe('definite', 'indirect')}")
        return None

    def row(self) -> str:
        cells = [", ".join("{:,} / {:,}".format(*run.report.totals[kind]) for kind in ("definite", "indirect"))
                 if run.report.totals else "no report" for run in (self.memcheck, self.leakscan)]
        cause = self.task.difference.cause if self.task.difference and cells[0] != cells[1] else ""
        return f"| {self.task.name} | {self.task.description} | {cells[0]} | {cells[1]} | {cause} |"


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
        with Process([*wrapper, *command], directory) as process:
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
