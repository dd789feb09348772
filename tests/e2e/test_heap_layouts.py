"""However glibc's allocator is tuned, the program's data is left alone and freed memory hides no leak."""

import unittest

from harness import EndToEndTest, build
from harness.compiler import OTHER_LIBC

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX, M_PERTURB, M_ARENA_MAX = -1, -3, -4, -6, -8

TUNABLES = ("hugetlb=1", "hugetlb=2", "perturb=85", "perturb=255", "tcache_count=0", "tcache_max=4096", "mxfast=0",
            "mmap_threshold=4096", "mmap_max=0", "arena_max=1", "top_pad=16777216", "trim_threshold=0")
VARIABLES = ({}, {"MALLOC_PERTURB_": "85"}, {"MALLOC_MMAP_THRESHOLD_": "0"}, {"MALLOC_ARENA_MAX": "1"},
             *({"GLIBC_TUNABLES": f"glibc.malloc.{tunable}"} for tunable in TUNABLES))
CALLS = ((M_PERTURB, 85), (M_MMAP_THRESHOLD, 4096), (M_MMAP_MAX, 0), (M_ARENA_MAX, 1, M_TRIM_THRESHOLD, 0))
SETTINGS = [(variables, ()) for variables in VARIABLES] + [({}, call) for call in CALLS]


class HeapLayoutsTest(EndToEndTest):
    def check_each_setting(self, scenario, **totals):
        for variables, call in SETTINGS:
            with self.subTest(variables=variables, mallopt=call):
                report = self.assert_leaks([build("heap_layouts.c"), scenario, *call], environment=variables, **totals)
                self.assertEqual(report.json["warnings"], [])

    def test_resizing_keeps_the_block_and_its_neighbours(self):
        self.check_each_setting("resizes")

    def test_stale_pointers_hide_nothing(self):
        self.check_each_setting("stale_pointers", definite=(96, 4))

    def test_fill_byte_is_kept_however_it_is_asked_for(self):
        command = [build("heap_layouts.c"), "prints_fill"]
        for variables, call in (({"MALLOC_PERTURB_": "85"}, ()), ({"GLIBC_TUNABLES": "glibc.malloc.perturb=0x55"}, ()),
                                ({}, (M_PERTURB, 85))):
            with self.subTest(variables=variables, mallopt=call):
                self.assertEqual(self.succeed([*command, *call], variables).stdout, "170\n")
                self.watch([*command, *call], environment=variables)

    @unittest.skipUnless(OTHER_LIBC, "runs with LEAKSCAN_TEST_LIBC")
    def test_programs_run_on_the_glibc_that_was_asked_for(self):
        report = self.watch([build("heap_layouts.c"), "stale_pointers"])
        modules = {frame["module"] for record in report.records for frame in record.json["stack"]}
        self.assertIn(f"{OTHER_LIBC}/libc.so.6", modules)
