"""Stacks are whole and rightly named, in optimised code without frame pointers."""

import shutil

from harness import PROGRAMS_DIR, EndToEndTest, Frame, build, needs_programs


def line_marked(comment):
    lines = (PROGRAMS_DIR / "call_stacks.c").read_text().splitlines()
    return next(number for number, line in enumerate(lines, 1) if comment in line)


INLINED_FRAMES = [Frame("inlined_callee", "call_stacks.c", line_marked("Line of the allocation")),
                  Frame("inlining_caller", "call_stacks.c", line_marked("Line of the inlined call"))]


class WalkTest(EndToEndTest):
    def lost(self, scenario, options=""):
        return self.watch([build("call_stacks.c"), scenario], options)

    def test_num_callers_counts_the_allocator_frame(self):
        for options, count in (("", 30), ("num-callers=1", 1), ("num-callers=200", 200)):
            with self.subTest(options=options):
                (record,) = self.lost("deep_recursion", options).of_kind("definite")
                self.assertEqual(record.functions, (["malloc", "allocate", "leak"] + ["recurse"] * 200)[:count])

    def test_deep_recursion_is_walked_to_main(self):
        self.assert_lost_in(self.lost("deep_recursion", "num-callers=500"), *["recurse"] * 401, "main")

    def test_variable_and_realigned_frames_give_one_site(self):
        report = self.lost("variable_frames")
        self.assertEqual([record.count for record in report.of_kind("definite")], [(240, 10)])
        self.assert_lost_in(report, "with_alloca", "with_realigned_stack", "variable_frames", "main")

    def test_walk_passes_through_libc(self):
        self.assert_lost_in(self.lost("callback_from_libc"), "compare_and_leak", "callback_from_libc", "main")

    def test_walk_passes_through_a_signal_frame(self):
        self.assert_lost_in(self.lost("signal_handler"), "leak_in_handler", "signal_handler", "main")

    def test_paths_that_differ_only_far_up_are_told_apart(self):
        blocks = {record.functions[7]: record.count.blocks for record in self.lost("twins").of_kind("definite")}
        self.assertEqual(blocks, {"first_twin": 100, "second_twin": 200})


class NamesTest(EndToEndTest):
    def leak_of(self, program):
        (record,) = self.assert_leaks([program, "inlined"], definite=(24, 1)).of_kind("definite")
        return record

    def stripped_copy(self, *flags):
        shutil.copy(build("call_stacks.c"), self.directory / "program")
        self.succeed(["strip", *flags, "program"])
        return self.directory / "program"

    def test_inlined_call_has_its_own_frame_and_line(self):
        for flags in (("-O0",), ("-O2",), ("-gdwarf-4",), ("-no-pie",), ("-gz",)):
            with self.subTest(flags=flags):
                record = self.leak_of(build("call_stacks.c", *flags))
                self.assertEqual(record.stack[1:3], INLINED_FRAMES)
                self.assertEqual([frame["inlined"] for frame in record.json["stack"][1:3]], [True, False])

    @needs_programs("clang")
    def test_debug_information_from_clang_is_read(self):
        self.assertEqual(self.leak_of(build("call_stacks.c", compiler="clang")).stack[1:3], INLINED_FRAMES)

    def test_separate_debug_file_is_found_by_its_link(self):
        program = self.stripped_copy()
        self.succeed(["objcopy", "--only-keep-debug", build("call_stacks.c"), "program.debug"])
        self.succeed(["objcopy", "--add-gnu-debuglink=program.debug", program])
        self.assertEqual(self.leak_of(program).stack[1:3], INLINED_FRAMES)

    def test_symbol_names_the_frame_without_debug_information(self):
        self.assertEqual(self.leak_of(self.stripped_copy("--strip-debug")).stack[1], ("inlining_caller", None, None))

    def test_module_and_offset_locate_the_frame_without_symbols(self):
        program = self.stripped_copy()
        frame = self.leak_of(program).json["stack"][1]
        self.assertEqual((frame["function"], frame["module"]), (None, str(program)))
        located = self.succeed(["addr2line", "-e", build("call_stacks.c"), hex(frame["offset"])]).stdout
        self.assertIn(f"call_stacks.c:{INLINED_FRAMES[0].line}", located)
