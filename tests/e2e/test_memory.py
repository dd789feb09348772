"""Where the resident memory is, and mappings as blocks."""

import re
from pathlib import Path

from harness import CHECK_FAILED, PAGE_BYTES, EndToEndTest, build, launched, preloaded

MIB = 1 << 20
NO_PROCESS = 2**31 - 1
PARTS = ("heap_in_use", "allocator_free", "anonymous_mappings", "stacks", "files", "leakscan")


def resident_bytes(pid):
    return sum(int(size) for size in re.findall(r"^Rss: *(\d+)", Path(f"/proc/{pid}/smaps").read_text(), re.M)) << 10


class ResidentMemory(EndToEndTest):
    def start_service(self, environment):
        service = self.start([build("mappings.c"), "resident"], environment)
        self.assertEqual(service.read_line(), "ready")
        return service

    def assert_parts(self, memory, mappings):
        """Within the two huge pages that the kernel may add."""
        self.assertEqual(memory["resident"], sum(memory[part] for part in PARTS))
        for part, mib in (("heap_in_use", 9.9), ("allocator_free", 17.3), ("anonymous_mappings", mappings),
                          ("stacks", 4)):
            self.assertTrue(mib - 0.5 <= memory[part] / MIB <= mib + 4.5, (part, memory))
        self.assertGreater(memory["files"], MIB // 2)

    def test_every_kind_of_live_scan_splits_it_and_shows_its_growth(self):
        for method, environment in (("tracked", preloaded("")), ("sampled", preloaded("sample")), ("attached", {})):
            with self.subTest(method=method):
                service = self.start_service(environment)
                if method == "attached":
                    self.succeed(launched("attach", service.pid))
                first = self.scan(service.pid).json["memory"]
                self.assert_parts(first, 12)
                self.assertGreater(first["leakscan"], 0)
                self.assertNotIn("previous", first)
                service.write_line()
                self.assertEqual(service.read_line(), "ready")
                second = self.scan(service.pid).json["memory"]
                self.assert_parts(second, 24)
                self.assertEqual(second["previous"], first)

    def test_from_outside_it_adds_up_to_the_kernels_figure(self):
        service = self.start_service({})
        before = resident_bytes(service.pid)
        memory = self.scan(service.pid, "--outside").json["memory"]
        self.assert_parts(memory, 12)
        self.assertEqual(memory["leakscan"], 0)
        self.assertAlmostEqual(memory["resident"], before, delta=MIB)

    def test_text_shows_it_for_a_running_process_and_survives_saving(self):
        service = self.start_service(preloaded(""))
        self.scan(service.pid)
        service.write_line()
        self.assertEqual(service.read_line(), "ready")
        text = self.succeed(launched("scan", "--json-file=saved", service.pid)).stdout
        self.assertRegex(text, r"RESIDENT MEMORY: +\d+\.\d MiB \(\+1\d\.\d MiB\)")
        self.assertRegex(text, r"anonymous mappings: +2\d\.\d MiB \(\+1\d\.\d MiB\)")
        self.assertEqual(self.succeed(launched("report", "saved")).stdout, text)

    def test_at_exit_only_json_has_it(self):
        outcome = self.succeed(launched("--json-file=saved", build("mappings.c"), "resident"))
        self.assertNotIn("RESIDENT", outcome.stderr)
        self.assert_parts(self.read_report("saved").json["memory"], 12)


class TrackedMappings(EndToEndTest):
    def mappings(self, scenario, **totals):
        """The kind, pages and innermost function of each record of mappings."""
        report = self.assert_leaks([build("mappings.c"), scenario], "track-mappings", **totals)
        self.assertEqual(report.json["warnings"], [])
        return sorted((record.kind, record.count.size // PAGE_BYTES, record.functions[0]) for record in report.records
                      if record.functions[0] in ("mmap", "mremap"))

    def test_mappings_get_kinds_and_so_do_the_blocks_that_they_hold(self):
        self.assertEqual(self.mappings("kinds", definite=(PAGE_BYTES, 1), indirect=(50, 1),
                                       possible=(4 * PAGE_BYTES, 1)),
                         [("definite", 1, "mmap"), ("possible", 4, "mmap"), ("reachable", 2, "mmap")])

    def test_without_the_option_they_are_roots(self):
        self.assert_leaks([build("mappings.c"), "kinds"])

    def test_stack_is_that_of_the_call(self):
        self.assert_lost_in(self.watch([build("mappings.c"), "kinds"], "track-mappings"), "mmap", "map_pages", "kinds")

    def test_what_munmap_leaves_is_still_a_block(self):
        self.assertEqual(self.mappings("trimmed"), [("reachable", 5, "mmap")])
        self.assertEqual(self.mappings("split", definite=(5 * PAGE_BYTES, 1)),
                         [("definite", 5, "mmap"), ("reachable", 1, "mmap")])

    def test_mremap_moves_a_block_or_leaves_it(self):
        self.assertEqual(self.mappings("remapped"), [("reachable", 2, "mmap"), ("reachable", 100, "mremap")])

    def test_reservation_stays_one_block_as_it_is_filled(self):
        self.assertEqual(self.mappings("reserved"), [("reachable", 1024 * MIB // PAGE_BYTES, "mmap")])

    def test_threads_leave_none_behind(self):
        self.assertEqual(self.mappings("churning"), [])

    def test_they_still_count_as_mappings_in_resident_memory(self):
        memory = self.watch([build("mappings.c"), "resident"], "track-mappings").json["memory"]
        self.assertGreaterEqual(memory["anonymous_mappings"], 11.5 * MIB)

    def test_it_is_refused_where_it_cannot_work(self):
        for arguments in (("--sample", "--track-mappings", "true"),
                          ("scan", "--outside", "--track-mappings", NO_PROCESS),
                          ("scan", "--track-mappings", NO_PROCESS), ("attach", "--track-mappings", NO_PROCESS)):
            with self.subTest(arguments=arguments):
                outcome = self.execute(launched(*arguments))
                self.assertEqual(outcome.status, CHECK_FAILED)
                self.assertIn("option 'track-mappings'", outcome.stderr)
