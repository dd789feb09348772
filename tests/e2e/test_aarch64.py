"""What only arm64 has: its registers, tags in pointers, signed return addresses, and calls that lose an argument."""

import itertools
import re
import signal
from pathlib import Path

from harness import STOP_METHODS, EndToEndTest, build, build_plugin, launched, needs_cpu, preloaded, wait_until
from test_live_scans import LiveTest, signal_first_thread, watched

STATUS_UNTAGGED = 77
SIGNING_INSTRUCTIONS = {"a": bytes.fromhex("3f2303d5"), "b": bytes.fromhex("7f2303d5")}  # paciasp and pacibsp.
CALLS = ("read", "ppoll", "nanosleep", "epoll_pwait", "timed_recv", "raw_ppoll", "own_read")


class ReadyTest(EndToEndTest):
    def start_ready(self, command, environment=None):
        process = self.start(command, environment)
        self.assertEqual(process.read_line(), "ready")
        return process

    def scan_from_outside(self, command):
        with self.start_ready(command) as process:
            return self.scan(process.pid, "--outside")


@needs_cpu("aarch64")
class RegistersTest(ReadyTest):
    def check(self, *scenarios):
        for scenario, (arguments, definite) in itertools.product(scenarios, (([], (24, 1)), (["dropped"], (1024, 2)))):
            command = [build("aarch64/registers.c"), scenario, *arguments]
            for method in STOP_METHODS:
                with self.subTest(command=command[1:], method=method):
                    self.assert_leaks(command, f"stop-threads={method}", definite=definite)
            with self.subTest(command=command[1:], method="outside"):
                self.assert_totals(self.scan_from_outside(command), definite=definite)

    def test_neon_register_of_a_running_thread_is_a_root(self):
        self.check("running_in_first_neon_register", "running_in_last_neon_register")

    @needs_cpu("aarch64", "sve")
    def test_last_sve_lane_of_a_running_thread_is_a_root(self):
        if int(Path("/proc/sys/abi/sve_default_vector_length").read_text()) <= 16:
            self.skipTest("SVE's vectors are no longer than NEON's here")
        self.check("running_in_last_sve_lane")

    def test_link_register_is_a_root(self):
        self.check("running_in_x30", "waiting_in_x30")

    def test_saved_float_register_is_a_root_across_a_wait(self):
        self.check("waiting_in_d8", "waiting_in_d15")

    def test_saved_float_register_is_a_root_across_exit(self):
        self.check("exiting_in_d8", "exiting_in_d15")


@needs_cpu("aarch64")
class TagsTest(ReadyTest):
    def check(self, scenario, **totals):
        command = [build("aarch64/tags.c"), scenario]
        with self.subTest(scenario=scenario, method="exit"):
            self.assert_leaks(command, **totals)
        with self.subTest(scenario=scenario, method="outside"):
            self.assert_totals(self.scan_from_outside(command), **totals)

    def test_tagged_pointer_holds_its_block(self):
        self.check("from_a_global")

    def test_tagged_pointer_counts_as_interior_only_inside_the_block(self):
        self.check("interior", possible=(1000, 1))
        self.check("beyond_the_end", definite=(1000, 1))

    def test_tagged_pointer_in_a_block_passes_its_kind_on(self):
        self.check("from_a_held_block")
        self.check("from_a_lost_block", definite=(1000, 1), indirect=(56, 1))

    @needs_cpu("aarch64", "mte")
    def test_blocks_that_malloc_has_tagged_are_freed_moved_and_lost(self):
        command = [build("aarch64/tags.c"), "tagged_heap"]
        totals = {"definite": (50 * 64, 50), "indirect": (50 * 32, 50)}
        # 1 turns tagging on, and 2 makes an access with the wrong tag fault at once.
        tagging = {"GLIBC_TUNABLES": "glibc.mem.tagging=3"}
        if self.execute(command, tagging).status in (STATUS_UNTAGGED, -signal.SIGSEGV):
            self.skipTest("there is no memory tagging here, or malloc faults with it, as under QEMU 7.2")
        self.assert_leaks(command, environment=tagging, **totals)
        process = self.start_ready(command, tagging | preloaded(""))
        self.assert_totals(self.scan(process.pid), **totals)
        self.assertEqual(process.finish().status, 0)


@needs_cpu("aarch64", "paca")
class SignedFramesTest(EndToEndTest):
    def stacks(self, scenario):
        """Yields the one lost stack of each build."""
        protections = (("standard", "a"), ("pac-ret+leaf", "a"), ("pac-ret+b-key", "b"), ("pac-ret+leaf+b-key", "b"))
        for (protection, key), frames in itertools.product(protections, ("omit", "no-omit")):
            flags = (f"-mbranch-protection={protection}", f"-f{frames}-frame-pointer")
            program = build("aarch64/signed_frames.c", *flags)
            self.assertIn(SIGNING_INSTRUCTIONS[key], program.read_bytes())
            records = self.assert_leaks([program, scenario], definite=(72, 3)).of_kind("definite")
            self.assertEqual(len(records), 1, flags)
            yield flags, records[0].functions

    def test_stack_is_whole(self):
        for flags, functions in self.stacks("plain_calls"):
            self.assertEqual(functions, ["malloc", "allocate", "leak", "innermost", "with_alloca", "repeat",
                                         "plain_calls", "main"], flags)

    def test_stack_is_whole_through_a_handler_that_interrupted_a_leaf(self):
        for flags, functions in self.stacks("interrupted_leaf"):
            del functions[4]  # The kernel's code, to which the handler returns.
            self.assertEqual(functions, ["malloc", "allocate", "leak", "handler", "leaf", "caller_of_leaf",
                                         "with_alloca", "repeat", "interrupted_leaf", "main"], flags)


@needs_cpu("aarch64", "bti")
class GuardedCodeTest(EndToEndTest):
    def test_code_stays_guarded_once_its_client_requests_are_rewritten(self):
        plugin = build_plugin("request_plugin.c", "-mbranch-protection=standard", "-nostartfiles")
        listing = self.succeed(launched("--client-requests", "cat", "/proc/self/smaps"), {"LD_PRELOAD": plugin}).stdout
        code = re.findall(rf" r-xp .* {plugin}\n(?:.*\n)*?Anonymous: *(\d+) kB\n(?:.*\n)*?VmFlags:(.*)", listing)
        self.assertGreater(sum(int(rewritten_kib) for rewritten_kib, _ in code), 0)
        self.assertEqual([flags for _, flags in code if "bt" not in flags.split()], [])


@needs_cpu("aarch64")
class FirstArgumentTest(LiveTest, ReadyTest):
    def check(self, calls, scan, environment=None):
        process = self.start_ready([build("aarch64/first_arguments.c"), *calls], environment)
        threads = list(Path(f"/proc/{process.pid}/task").iterdir())
        for _ in range(3):
            wait_until(lambda: all(") S " in (path / "stat").read_text() for path in threads), "the calls to block")
            self.assert_totals(scan(process.pid), definite=(24, 1))
        self.assert_finishes(process)

    def test_call_of_the_thread_that_takes_the_signal(self):
        for call in CALLS:
            with self.subTest(call=call):
                self.check([call], lambda pid: self.signal_scan(pid, send=signal_first_thread), watched())

    def test_calls_of_stopped_threads(self):
        for method in STOP_METHODS:
            with self.subTest(method=method):
                self.check(("read", *CALLS), self.scan, watched(f"stop-threads={method}"))

    def test_calls_of_a_process_that_is_scanned_from_outside(self):
        self.check(CALLS, lambda pid: self.scan(pid, "--outside"))
