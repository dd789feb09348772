"""Every allocation function is tracked, and behaves as it does without leakscan."""

from harness import PAGE_BYTES, EndToEndTest, build, find_library, needs_libraries

C_SIZES = [1, 6, 13, 17, 33, 51, 91, 101, 203, 307, 512, 7000]
CXX_SIZES = [17, 33, 51, 70, 256, 512, 768, 1024]


def c_program(scenario):
    return [build("entry_points.c", "-fno-builtin"), scenario]


def cxx_program(scenario):
    return [build("operator_new.cc"), scenario]


def lost_sizes(report):
    return sorted(record.count.size for record in report.of_kind("definite"))


class CTest(EndToEndTest):
    def test_each_function_records_the_requested_size(self):
        report = self.assert_leaks(c_program("leak_from_each"), definite=(sum(C_SIZES), len(C_SIZES)))
        self.assertEqual(lost_sizes(report), C_SIZES)

    def test_top_frame_names_the_function(self):
        records = self.watch(c_program("leak_from_each")).of_kind("definite")
        names = {record.count.size: record.functions[0] for record in records}
        self.assertEqual([names[size] for size in (17, 33, 7000, 101, 13)],
                         ["malloc", "calloc", "realloc", "memalign", "malloc"])

    def test_free_releases_blocks_from_each_function(self):
        self.assertEqual(self.assert_leaks(c_program("free_from_each")).totals["reachable"], (0, 0))

    def test_pvalloc_is_tracked(self):
        self.assert_leaks(c_program("whole_pages"), definite=(PAGE_BYTES, 1))

    def test_empty_block_can_be_held_or_lost(self):
        self.assertEqual(self.assert_leaks(c_program("empty_blocks"), definite=(0, 1)).totals["reachable"], (0, 1))

    def test_realloc_keeps_contents_and_leaves_one_block(self):
        self.assert_leaks(c_program("resize_across_size_classes"), definite=(9, 1))

    def test_failure_sets_errno_and_keeps_the_old_block(self):
        self.assert_leaks(c_program("failures"), definite=(77, 1))

    def test_success_leaves_errno_alone(self):
        self.assert_leaks(c_program("errno_survives"))

    def test_whole_usable_size_can_be_written(self):
        self.assert_leaks(c_program("usable_sizes"))

    def test_allocations_inside_libc_are_tracked(self):
        self.assert_lost_in(self.assert_leaks(c_program("inside_libc"), definite=(40, 1)), "inside_libc", "main")

    def test_untouched_pages_stay_untouched(self):
        self.assertEqual(self.assert_leaks(c_program("untouched_gigabyte")).totals["reachable"], (1 << 30, 2))


class CxxTest(EndToEndTest):
    def test_each_operator_new_is_the_top_frame_of_its_block(self):
        report = self.assert_leaks(cxx_program("leak_from_each"), definite=(sum(CXX_SIZES), len(CXX_SIZES)))
        self.assertEqual(lost_sizes(report), CXX_SIZES)
        self.assertEqual(len({record.functions[0] for record in report.of_kind("definite")}), len(CXX_SIZES))
        for record in report.of_kind("definite"):
            self.assertRegex(record.functions[0], r"^operator new")
            self.assertRegex(record.functions[1], r"^leak_from_each")

    def test_each_operator_delete_releases_its_block(self):
        self.assertEqual(self.assert_leaks(cxx_program("delete_with_each")).totals["reachable"], (0, 0))

    def test_failure_calls_the_new_handler_and_throws(self):
        self.assert_leaks(cxx_program("failures"), definite=(40, 1))

    def test_containers_and_exceptions_leave_nothing(self):
        self.assert_leaks(cxx_program("containers_and_exceptions"))

    def test_array_cookie_and_second_base_hold_their_blocks(self):
        self.assert_leaks(cxx_program("array_and_second_base"))
        self.assert_leaks(cxx_program("array_and_second_base"), "leak-check-heuristics=none", possible=(48 + 32, 2))

    def test_names_are_demangled(self):
        report = self.assert_leaks(cxx_program("template_method"), definite=(40, 1))
        self.assert_lost_in(report, "operator new[](unsigned long)", "shop::Basket<long>::fill(int)", "main")


class OtherAllocatorChecks:
    """Judged by the program's own blocks, since an allocator may lose a few bytes of its own."""

    library = ""

    def own_leaks(self, command, preload=True):
        report = self.watch(command, preload=[find_library(self.library)] if preload else [])
        return sorted((record.kind, record.count.size) for record in report.of_kind("definite", "indirect", "possible")
                      if "main" in record.functions or any(frame.file == "stale_pointers.c" for frame in record.stack))

    def test_c_functions_are_tracked(self):
        self.assertEqual(self.own_leaks(c_program("leak_from_each")), [("definite", size) for size in C_SIZES])
        self.assertEqual(self.own_leaks(c_program("free_from_each")), [])

    def test_cxx_operators_are_tracked(self):
        self.assertEqual(self.own_leaks(cxx_program("leak_from_each")), [("definite", size) for size in CXX_SIZES])
        self.assertEqual(self.own_leaks(cxx_program("delete_with_each")), [])

    def test_linked_allocator_is_tracked(self):
        program = build("entry_points.c", "-fno-builtin", "-Wl,--no-as-needed", find_library(self.library))
        self.assertEqual(self.own_leaks([program, "leak_from_each"], preload=False),
                         [("definite", size) for size in C_SIZES])

    def test_free_memory_is_no_root(self):
        for scenario in ("freed_block", "recycled_block"):
            for size in (64, 4000, 100000, 3000000):
                with self.subTest(scenario=scenario, size=size):
                    self.assertEqual(self.own_leaks([build("stale_pointers.c"), scenario, size]), [("definite", 200)])

    def test_thread_cache_is_no_root(self):
        command = [build("stale_pointers.c"), "freed_block_of_a_live_thread"]
        self.assertEqual(self.own_leaks(command), [("definite", 200)])

    def test_mapping_of_the_program_is_still_a_root(self):
        self.assertEqual(self.own_leaks([build("roots.c"), "private_mapping"]), [("definite", 24)])


@needs_libraries("libjemalloc.so.2")
class JemallocTest(OtherAllocatorChecks, EndToEndTest):
    library = "libjemalloc.so.2"


@needs_libraries("libtcmalloc_minimal.so.4")
class TcmallocTest(OtherAllocatorChecks, EndToEndTest):
    library = "libtcmalloc_minimal.so.4"


MIMALLOC = "libmimalloc.so.3" if find_library("libmimalloc.so.3") else "libmimalloc.so.2"


@needs_libraries(MIMALLOC)
class MimallocTest(OtherAllocatorChecks, EndToEndTest):
    library = MIMALLOC
