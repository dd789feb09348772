"""An automake test driver that reports each test case, not each file.

A .py file is loaded with unittest. Anything else is executed, and its cases are read from Check's TAP log; a program
that writes none counts as one case.
"""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path
from typing import IO, NamedTuple, TextIO

STATUS_SKIPPED = 77
PROGRAM_TIMEOUT_SECONDS = 900


class Result(NamedTuple):
    verdict: str  # PASS, FAIL or SKIP.
    name: str


def processor_seconds() -> float:
    """Of this process, and of the children that it has waited for."""
    return sum(os.times()[:4])


def run_case(case: unittest.TestCase, log: TextIO) -> Result:
    name = case.id().partition(".")[2]
    outcome = unittest.TestResult()
    started, processor_started = time.monotonic(), processor_seconds()
    with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        unittest.TestSuite([case]).run(outcome)
    print(f"{name}: {time.monotonic() - started:.1f} s, {processor_seconds() - processor_started:.1f} s of CPU",
          file=log, flush=True)
    for failed, trace in outcome.errors + outcome.failures:
        print(f"FAIL: {failed}\n{trace}", file=log)
    if not outcome.wasSuccessful():
        return Result("FAIL", name)
    return Result("SKIP", f"{name} ({outcome.skipped[0][1]})") if outcome.skipped else Result("PASS", name)


def list_cases(suite: unittest.TestSuite) -> list[unittest.TestCase]:
    return [case for item in suite for case in (list_cases(item) if isinstance(item, unittest.TestSuite) else [item])]


def run_module(path: Path, log: TextIO) -> list[Result]:
    sys.path.insert(0, str(path.resolve().parent))
    cases = list_cases(unittest.defaultTestLoader.loadTestsFromName(path.stem))
    return [run_case(case, log) for case in cases] or [Result("FAIL", "no test cases")]


def run_program(command: list[str], log: IO[str]) -> list[Result]:
    with tempfile.NamedTemporaryFile("r", errors="replace") as tap:
        status = subprocess.call(["timeout", str(PROGRAM_TIMEOUT_SECONDS), *command], stdout=log, stderr=log,
                                 env=os.environ | {"CK_TAP_LOG_FILE_NAME": tap.name})
        lines = re.findall(r"^(ok|not ok) \d+ - [^:]*:([^:]*:[^:]*)", tap.read(), re.M)
    results = [Result("PASS" if word == "ok" else "FAIL", name) for word, name in lines]
    if not results or (status != 0 and all(result.verdict == "PASS" for result in results)):
        results.append(Result({0: "PASS", STATUS_SKIPPED: "SKIP"}.get(status, "FAIL"), f"exit status {status}"))
    return results


def write_summary(path: Path, results: list[Result]) -> None:
    failed = any(result.verdict == "FAIL" for result in results)
    flag = "yes" if failed else "no"
    path.write_text("".join(f":test-result: {result.verdict}\n" for result in results) +
                    f":global-test-result: {'FAIL' if failed else 'PASS'}\n"
                    f":recheck: {flag}\n:copy-in-global-log: {flag}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("test-name", "log-file", "trs-file"):
        parser.add_argument(f"--{name}", required=True)
    for name in ("color-tests", "enable-hard-errors", "expect-failure", "collect-skipped-logs"):
        parser.add_argument(f"--{name}", help="passed by automake, and ignored")
    parser.add_argument("command", nargs="+")
    options = parser.parse_args()

    test = Path(options.command[-1])
    with open(options.log_file, "w", errors="backslashreplace") as log:
        results = run_module(test, log) if test.suffix == ".py" else run_program(options.command, log)
    print("\n".join(f"{result.verdict}: {options.test_name} {result.name}" for result in results))
    write_summary(Path(options.trs_file), results)


if __name__ == "__main__":
    main()
