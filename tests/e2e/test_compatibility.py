"""Packaged programs keep their output and status, and lose what memcheck says they lose."""

import unittest

from compatibility import compare
from compatibility_tasks import TASKS
from harness import find_program, needs_programs

# compatibility.py runs the rest, which need more packages and more time.
PROGRAMS = ("sqlite3", "python3", "perl", "bash", "git", "jq", "lua5.4", "xmllint", "clang++", "ls", "sort", "tar")


@needs_programs("valgrind")
class CompatibilityTest(unittest.TestCase):
    def test_common_programs_agree_with_memcheck(self):
        for name in PROGRAMS:
            with self.subTest(program=name):
                if not find_program(name):
                    self.skipTest(f"not installed: {name}")
                problem = compare(TASKS[name]).problem()
                self.assertFalse(problem, problem)
