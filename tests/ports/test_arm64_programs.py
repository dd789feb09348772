"""Packaged arm64 programs get memcheck's definite and indirect totals. It runs in the guest."""

import sys
import unittest

from compatibility import compare
from compatibility_tasks import TASKS


class PackagedProgramsTest(unittest.TestCase):
    def check(self, name, loses_blocks=False):
        comparison = compare(TASKS[name])
        print(comparison.row(), file=sys.__stdout__, flush=True)
        self.assertIsNone(comparison.problem())
        self.assertEqual(comparison.memcheck.report.totals["definite"].blocks > 0, loses_blocks)

    def test_perl(self):
        self.check("perl", loses_blocks=True)

    def test_sort(self):
        self.check("sort", loses_blocks=True)

    def test_gawk(self):
        self.check("gawk")

    def test_lua(self):
        self.check("lua5.4")

    def test_sqlite(self):
        self.check("sqlite3")
