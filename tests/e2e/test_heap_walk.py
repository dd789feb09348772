"""A scan from outside lists exactly the blocks in glibc's heap, and judges them rightly, with no help from inside."""

import shutil
from pathlib import Path

from harness import CHECK_FAILED, FOUND_LEAKS, EndToEndTest, build, build_plugin, launched, parse_json, scaled
from heap_walks import list_blocks, measure, noted_sizes, read_notes, reported_sizes

OLD_STRINGS = "-D_GLIBCXX_USE_CXX11_ABI=0"
# A TLS vector for each thread, and the few blocks that a static program's libc takes as it starts.
MOST_BLOCKS_OF_LIBC = 16


def heaps(*flags):
    return build("walked_heaps.c", "-g0", "-O1", *flags, "-ldl")


def tunables(text):
    return {"GLIBC_TUNABLES": ":".join(f"glibc.malloc.{setting}" for setting in text.split())}


class HeapWalkTest(EndToEndTest):
    def assert_walk(self, command, environment=None, most_others=MOST_BLOCKS_OF_LIBC, in_child=False):
        """Requires each noted block with its size and fate, and that the few others are reachable."""
        process = self.start(command, environment)
        notes = read_notes(process)
        pid = int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()) if in_child else process.pid
        report = self.scan(pid, "--outside")
        fates = {block: "lost" if kind in ("definite", "indirect") else kind
                 for block, kind in list_blocks(pid, self.directory)[0].items()}
        wrong = [f"{block.size} bytes at {block.address:x}: {fates.get(block)}, not {notes.get(block)}"
                 for block in sorted(notes.keys() | fates.keys()) if notes.get(block, "reachable") != fates.get(block)]
        self.assertFalse(wrong[:10])
        others = [block.size for block in fates.keys() - notes.keys()]
        self.assertLessEqual(len(others), most_others, others)
        self.assertEqual(reported_sizes(report, "definite", "indirect"), noted_sizes(notes, "lost"))
        self.assertEqual(reported_sizes(report, "possible"), noted_sizes(notes, "possible"))
        self.assertEqual(process.finish().status, 0)
        return report

    def assert_called_corrupt(self, *arguments, warning="corrupt"):
        process = self.start([heaps(), *arguments])
        read_notes(process)
        outcome = self.execute(launched("scan", "--outside", "--format=json", f"--error-exitcode={FOUND_LEAKS}",
                                        process.pid))
        report = parse_json(outcome.stdout)
        self.assertEqual((outcome.status, report.json["complete"]), (CHECK_FAILED, False))
        self.assertIn(warning, str(report.json["warnings"]))
        return report

    def test_generated_programs(self):
        totals, faults = measure(range(scaled(4, 1000)), self.directory)
        self.assertEqual(faults, [])
        self.assertGreaterEqual(totals["found"], 0.95 * totals["lost"])

    def test_program_that_has_not_called_malloc(self):
        self.assert_walk([heaps(), "no_malloc"], most_others=0)

    def test_full_caches_of_living_and_ended_threads(self):
        self.assert_walk([heaps(), "caches"], most_others=4)

    def test_cache_in_a_chunk_that_is_larger_than_it_needs(self):
        self.assert_walk([heaps(), "roomy_caches"], most_others=3)

    def test_blocks_in_the_programs_tls_are_not_taken_for_caches(self):
        self.assert_walk([heaps(), "lookalikes_in_tls"], most_others=0)

    def test_tunables(self):
        for settings in ("tcache_count=0", "tcache_count=1000", "tcache_max=64", "tcache_max=100000", "mxfast=0",
                         "mxfast=160 tcache_count=0", "hugetlb=1", "hugetlb=2", "arena_max=1", "arena_max=2",
                         "mmap_threshold=4096 top_pad=0", "mmap_max=0", "top_pad=0", "top_pad=16777216", "perturb=165"):
            with self.subTest(settings):
                self.assert_walk([heaps(), "caches"], tunables(settings), most_others=4)

    def test_arenas_with_full_and_trimmed_heaps(self):
        self.assert_walk([heaps(), "many_heaps"], most_others=3)

    def test_forked_child_has_the_caches_of_threads_that_it_lacks(self):
        self.assert_walk([heaps(), "forked"], most_others=9, in_child=True)

    def test_forked_child_has_reused_the_stacks_of_those_threads(self):
        self.assert_walk([heaps(), "forked", "reuse"], most_others=15, in_child=True)

    def test_program_takes_parts_of_the_break_area(self):
        self.assert_walk([heaps(), "foreign_break"], most_others=0)

    def test_break_cannot_grow(self):
        self.assert_walk([heaps(), "blocked_break"], most_others=0)

    def test_break_that_the_program_shares_cannot_grow(self):
        self.assert_walk([heaps(), "blocked_break", "shared"], most_others=0)

    def test_mapped_chunks_among_the_programs_mappings(self):
        for settings in ("", "perturb=165"):
            with self.subTest(settings):
                self.assert_walk([heaps(), "mapped_chunks"], tunables(settings), most_others=0)

    def test_protected_blocks(self):
        self.assert_walk([heaps(), "protected_blocks"], most_others=3)

    def test_ways_of_linking(self):
        # At the usual fixed address the heap can cover 8 MiB, which libc holds as a number.
        higher = "-Wl,-Ttext-segment=0x11000000"
        for flags in (("-static", "-DIS_STATIC", higher), ("-static-pie", "-DIS_STATIC"), ("-no-pie", higher)):
            for scenario in ("caches", "like_caches", "blocked_break", "no_malloc"):
                with self.subTest(flags[0], scenario=scenario):
                    self.assert_walk([heaps(*flags), scenario])

    def test_blocks_of_the_loader_are_reachable(self):
        plugins = [build_plugin("walked_plugin.c", f"-DALIGNMENT={alignment}") for alignment in (8, 256)]
        copies = [shutil.copy(plugins[number % 2], self.directory / f"{number}.so") for number in range(36)]
        self.assert_walk([heaps(), "plugins", *copies], most_others=1000)

    def test_frames_below_a_coroutine_on_a_local_array_are_roots(self):
        self.assert_walk([heaps(), "coroutine_on_local_array"])

    def test_block_may_follow_its_length_whatever_the_rounding(self):
        self.assert_walk([heaps(), "lengths"], tunables("top_pad=0"))

    def test_objects_are_held_past_their_starts_and_named(self):
        for flags in ((), ("-fno-rtti",)):
            with self.subTest(flags):
                report = self.assert_walk([build("walked_objects.cc", "-g0", "-O1", OLD_STRINGS, *flags)])
                self.assertEqual({record.json["block_size"]: record.json["type"]
                                  for record in report.of_kind("definite")}, {40: "Both", 104: "shop::Basket<long>"})

    def test_text_is_told_from_binary(self):
        report = self.assert_walk([heaps(), "contents"])
        self.assertEqual({record.json["block_size"]: record.json["type"] for record in report.of_kind("definite")},
                         {24: "text", 40: "text", 104: "text", 56: "binary", 72: "binary", 88: "binary"})

    def test_threads_inside_the_allocator_lose_nothing(self):
        process = self.start([heaps(), "busy"])
        read_notes(process)
        for _ in range(scaled(10, 1000, emulated=3)):
            self.assert_totals(self.scan(process.pid, "--outside"))

    def test_block_that_free_is_merging_with_a_neighbour_is_not_lost(self):
        for neighbour in ("previous", "next"):
            with self.subTest(neighbour):
                process = self.start([heaps("-static", "-DIS_STATIC"), "holding_neighbour", neighbour])
                read_notes(process)
                self.assert_totals(self.scan(process.pid, "--outside"), definite=(5000, 1))

    def test_overflowed_size(self):
        for size in ("0", "0x4141414141414141", "0xfffffffffffffff1", "0x11", "0x101", "0x7e3"):
            with self.subTest(size):
                self.assert_totals(self.assert_called_corrupt("overflowed_size", size))

    def test_overflowed_size_between_the_programs_parts_of_the_break_area(self):
        self.assert_totals(self.assert_called_corrupt("overflowed_size", "0", "shared"))

    def test_underflow_of_the_only_mapped_chunk(self):
        self.assert_called_corrupt("underflowed_mapped_chunk", warning="pages of their own")

    def test_looped_cache(self):
        self.assert_called_corrupt("looped_cache")

    def test_bad_arena_link(self):
        for link in ("0", "0x4141414141414141", "0x4000030", "loop"):
            with self.subTest(link):
                self.assert_called_corrupt("bad_arena_link", link)
