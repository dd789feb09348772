"""What the end-to-end tests and the benchmarks share: build a program, run it, read its report.

From tests/e2e, `python3 -m unittest test_roots` runs one file against the build in $LEAKSCAN_BUILD_DIR (by default
.build). With LEAKSCAN_TEST_ORACLE=memcheck, assert_leaks() asks memcheck instead, to check a test's own answer.
"""

from .compiler import build, build_plugin
from .machine import CPU, PAGE_BYTES, SAVED_REGISTER, has_cpu_feature
from .paths import BUILD_DIR, COMMAND, LIBRARY, PROGRAMS_DIR, SOURCE_DIR, find_library, find_program
from .processes import (Argument, CHECK_FAILED, FOUND_LEAKS, NOBODY, Outcome, Process, await_end_of_scan, execute,
                        launched, preloaded, stand_in, wait_until)
from .reports import KINDS, Count, Frame, Record, Report, parse_json, parse_text
from .testcase import (STOP_METHODS, EndToEndTest, needs_cpu, needs_libraries, needs_memcheck, needs_programs,
                       needs_root, scaled)

__all__ = [
    "Argument", "BUILD_DIR", "CHECK_FAILED", "COMMAND", "CPU", "Count", "EndToEndTest", "FOUND_LEAKS", "Frame", "KINDS",
    "LIBRARY", "NOBODY", "Outcome", "PAGE_BYTES", "PROGRAMS_DIR", "Process", "Record", "Report", "SAVED_REGISTER",
    "SOURCE_DIR", "STOP_METHODS", "await_end_of_scan", "build", "build_plugin", "execute", "find_library",
    "find_program", "has_cpu_feature", "launched", "needs_cpu", "needs_libraries", "needs_memcheck", "needs_programs",
    "needs_root", "parse_json", "parse_text", "preloaded", "scaled", "stand_in", "wait_until",
]
