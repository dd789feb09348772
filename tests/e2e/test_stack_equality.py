"""Every allocation's stack equals plain libunwind's, whether it was walked or remembered."""

import re
from collections import defaultdict
from pathlib import Path

from harness import CPU, EndToEndTest, build, build_plugin, needs_programs, preloaded

LEAST_BLOCKS = 600
OWN_FRAMES = 2  # malloc and probe, which libunwind's stacks leave out.
# Two of libc's and _start, which reports leave out. On aarch64, libunwind 1.8 never gives a stack's last frame.
FRAMES_BELOW_MAIN = re.compile(r"( libc\.so\.6\+\d+){2}( stack_equality\+\d+)?$")


def add_up(blocks):
    totals = defaultdict(lambda: (0, 0))
    for stack, size, count in blocks:
        totals[stack] = (totals[stack][0] + size, totals[stack][1] + count)
    return dict(totals)


def comparable(stack):
    """A thread's stack ends with two frames of libc's, and on aarch64 the last of them may be missing."""
    has_last_frame = all(frame.startswith("libc.so.6+") for frame in stack[-2:]) and len(stack) >= 2
    return stack[:-1] if CPU == "aarch64" and has_last_frame else stack


def traced_blocks(output, is_main_thread, depth):
    for line in output.splitlines():
        size, *frames = (FRAMES_BELOW_MAIN.sub("", line) if is_main_thread else line).split()
        yield comparable(tuple(frames[:depth - OWN_FRAMES])), int(size), 1


def reported_blocks(report):
    for record in report.records:
        frames = [frame for frame in record.json["stack"] if not frame["inlined"]]
        if [frame["function"] for frame in frames[:OWN_FRAMES]] == ["malloc", "probe"]:
            stack = tuple(f"{Path(frame['module']).name}+{frame['offset']}" for frame in frames[OWN_FRAMES:])
            yield comparable(stack), *record.count


class WithoutFramePointersTest(EndToEndTest):
    compiler = "gcc"
    flags = ("-fomit-frame-pointer",)

    def check(self, *arguments, depth=30):
        program = build("stack_equality.c", *self.flags, "-lunwind", compiler=self.compiler)
        options = f"exit,quiet,show-leak-kinds=none,json-file=report.json,num-callers={depth}"
        outcome = self.succeed([program, *arguments], preloaded(options))
        expected = add_up(traced_blocks(outcome.stdout, arguments != ("threads",), depth))
        found = add_up(reported_blocks(self.read_report("report.json")))
        self.assertGreaterEqual(sum(count for _, count in expected.values()), LEAST_BLOCKS)
        only_traced, only_reported = sorted(expected.items() - found.items()), sorted(found.items() - expected.items())
        self.assertEqual(only_reported[:2], only_traced[:2])
        return outcome

    def test_frames_of_variable_size_realigned_or_in_libc(self):
        self.check("frame_shapes")

    def test_recursion_that_is_cut_off_or_kept_whole(self):
        for depth in (4, 30, 200):
            with self.subTest(depth=depth):
                self.check("recursion", depth=depth)

    def test_signal_handler(self):
        self.check("signal_handler")

    def test_signal_handler_on_an_alternate_stack(self):
        self.check("alternate_stack")

    def test_signal_at_any_instruction(self):
        self.check("timer_ticks")

    def test_threads_and_their_reused_stacks(self):
        self.check("threads")

    def test_plugin_that_is_replaced_at_its_address(self):
        plugins = [build_plugin("stack_equality_plugin.c", f"-DFRAME_BYTES={size}", name=f"lib{size}.so")
                   for size in (256, 1024)]
        addresses = self.check("replaced_plugins", *plugins * 5).stderr.split()
        self.assertTrue(set(addresses[0::2]) & set(addresses[1::2]), "the plugins never shared an address")


class WithFramePointersTest(WithoutFramePointersTest):
    flags = ("-fno-omit-frame-pointer",)


class UnoptimisedAtAFixedAddressTest(WithoutFramePointersTest):
    flags = ("-O0", "-no-pie")


@needs_programs("clang")
class ClangTest(WithoutFramePointersTest):
    compiler = "clang"
