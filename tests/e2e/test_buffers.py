"""Large blocks cost no system call each, and are scrubbed and blamed exactly all the same."""

from harness import LIBRARY, EndToEndTest, build, needs_programs, preloaded

ROUNDS = 5000
WAYS_TO_GUARD = ("mprotect", "syscall", "mmap", "munmap")


class BuffersTest(EndToEndTest):
    def count_calls(self, options, *arguments):
        """Counts all of the first thread's but brk, which is the allocator's own."""
        self.succeed(["strace", "-qq", "-o", "calls", "-e", "trace=!brk", "-E", f"LD_PRELOAD={LIBRARY}",
                      "-E", f"LEAKSCAN={options}", build("buffers.c"), *arguments])
        return len((self.directory / "calls").read_text().splitlines())

    @needs_programs("strace")
    def test_recycled_buffer_needs_few_system_calls(self):
        cases = [(options, function, 16384) for options in ("", "blame", "sample")
                 for function in ("malloc", "calloc", "realloc", "aligned")]
        for options, function, size in (*cases, ("", "malloc", 300_000), ("blame", "malloc", 300_000)):
            with self.subTest(options=options, function=function, size=size):
                self.assertLess(self.count_calls(options, "recycled", function, size), ROUNDS / 5)

    @needs_programs("strace")
    def test_fresh_buffers_need_few_system_calls_and_stay_out_of_memory(self):
        self.assertLess(self.count_calls("", "kept"), ROUNDS / 5)
        plain, watched = (int(self.succeed([build("buffers.c"), "kept"], environment).stdout)
                          for environment in (None, preloaded("")))
        self.assertLess(watched, 2 * plain + 8)  # They would take 312 MiB.

    def test_stale_pointers_hide_no_leak(self):
        for scenario in ("stale_pointer_in_hot_buffer", "stale_pointers_below_fresh_memory"):
            with self.subTest(scenario=scenario):
                self.assert_leaks([build("buffers.c"), scenario], definite=(24, 1))
                self.assert_leaks([build("buffers.c"), scenario], "scrub=no")

    def test_blame_reads_round_a_guard_page(self):
        for way in WAYS_TO_GUARD:
            with self.subTest(way=way):
                report = self.assert_leaks([build("buffers.c"), "freed_with_guard_page", way], "blame",
                                           definite=(24, 1))
                self.assertEqual(report.of_kind("definite")[0].json["blame"]["offset"], 3 * 16384)

    def test_scrubbing_spares_a_guard_page_that_was_left_in_a_freed_block(self):
        for options, way in (*(("", way) for way in WAYS_TO_GUARD), ("sample=4K", "mprotect")):
            with self.subTest(options=options, way=way):
                self.assert_leaks([build("buffers.c"), "recycled_with_guard_page", way], options)
