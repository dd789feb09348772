"""The host's command reads what an arm64 machine has written. guest/make_files.py has filled $LEAKSCAN_ARM64_FILES."""

import os
from pathlib import Path
from unittest import mock

import test_cores
from harness import launched, parse_json, parse_text

FILES = Path(os.environ["LEAKSCAN_ARM64_FILES"])
EM_AARCH64 = 183


class Arm64FilesTest(test_cores.CoreTest):
    def test_report_gives_the_known_leaks_and_their_stacks(self):
        for name, parse in (("text", parse_text), ("json", parse_json)):
            with self.subTest(format=name):
                report = parse(self.succeed(launched("report", f"--format={name}", FILES / "report.json")).stdout)
                self.assert_totals(report, definite=(40, 1), indirect=(96, 2))
                self.assert_lost_in(report, "allocate_parent", "lost_chain", "main")

    def test_core_gives_the_known_heap(self):
        with open(FILES / "core", "rb") as core:
            self.assertEqual(core.read(20)[18], EM_AARCH64)
        with mock.patch("test_cores.PAGE_BYTES", int((FILES / "page_bytes").read_text())):
            report = self.scan_core(FILES / "core", FILES / "cores")
            self.assertTrue(report.json["complete"], report.json["warnings"])
            self.assertCountEqual(test_cores.lost(report), test_cores.LOST)
