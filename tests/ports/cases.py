"""cases.py RESULTS-FILE LABEL TEST...: runs tests where it is started, and prints each case's result as it comes.

A TEST is a file of tests/e2e or tests/ports, such as `roots`. `roots:fiber,break` is its cases with one of those words
in their names. `unit` is the unit tests, and `unit:marker` those of one module. Each verdict is added to RESULTS-FILE.
"""

import importlib
import io
import os
import sys
import tempfile
import time
import traceback
import unittest
from collections.abc import Iterator
from pathlib import Path

from driver import Result, list_cases, run_case, run_program

UNIT_PROGRAMS = [f"tests/unit/{name}/suites" for name in ("library", "command", "aarch64")]


def run_unit_tests(module: str) -> Iterator[tuple[Result, str]]:
    if module:
        os.environ["CK_RUN_CASE"] = module
    for program in UNIT_PROGRAMS:
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            results = run_program([f"{os.environ['LEAKSCAN_BUILD_DIR']}/{program}"], log)
            log.seek(0)
            lines = log.readlines()
        for result in results:
            # A program that lacks the module runs nothing.
            if result != Result("PASS", "exit status 0"):
                yield result, "".join([line for line in lines if f"{result.name}:" in line] or lines)
    os.environ.pop("CK_RUN_CASE", None)


def run_file(name: str, words: str) -> Iterator[tuple[Result, str]]:
    try:
        cases = list_cases(unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module(f"test_{name}")))
    except Exception:
        yield Result("FAIL", "cannot be loaded"), traceback.format_exc()
        return
    for word in words.split(","):
        if not any(word in case.id().partition(".")[2] for case in cases):
            yield Result("FAIL", f"no case matches '{word}'"), ""
    for case in cases:
        if any(word in case.id().partition(".")[2] for word in words.split(",")):
            log = io.StringIO()
            yield run_case(case, log), log.getvalue()


def main(results_file: str, label: str, *tests: str) -> None:
    for test in tests:
        name, _, words = test.partition(":")
        name = Path(name).stem.removeprefix("test_")
        started, count = time.monotonic(), 0
        for result, details in run_unit_tests(words) if name == "unit" else run_file(name, words):
            count += 1
            if name != "unit" or result.verdict != "PASS":
                seconds = time.monotonic() - started
                print(f"{result.verdict}: {label} {name} {result.name} ({seconds:.1f} s)", flush=True)
            if result.verdict == "FAIL":
                print(details, flush=True)
            with open(results_file, "a") as results:
                print(result.verdict, label, name, result.name, file=results)
            started = time.monotonic()
        if count == 0:
            raise SystemExit(f"{test} has no cases")
        if name == "unit":
            print(f"{label} ran {count} unit tests", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
