"""`leakscan attach` gives a running process's new blocks their stacks, and the process comes to no harm."""

import contextlib
import os
import re
import select
import signal
from pathlib import Path

from harness import (COMMAND, FOUND_LEAKS, NOBODY, build, build_plugin, find_library, launched, needs_libraries,
                     needs_programs, needs_root, parse_json, preloaded, scaled, wait_until)
from harness.machine import CPU, SYSTEM_CALLS
from unwatched import ALLOCATORS, EARLY_BYTES, LOST_BYTES, UnwatchedTest, status_of

LOST = ("definite", "indirect", "possible")
# A thread's cache keeps stale pointers to the blocks that it has handed out. Debian builds jemalloc for arm64 with
# pages of 64 KiB, and that cache then has 200 slots for these.
MORE_THAN_A_CACHE = {"x86_64": 60, "aarch64": 500}[CPU]


class AttachTest(UnwatchedTest):
    def test_new_blocks_have_stacks_and_earlier_ones_have_sizes(self):
        service = self.start_service("idle")
        self.request(service)
        self.attach(service.pid)
        self.request(service, 2)
        report = self.scan(service.pid)
        self.assertEqual(report.json["method"], "attached")
        self.assertEqual([(record.count, record.functions) for record in report.of_kind(*LOST)],
                         [((LOST_BYTES, 1), []), ((EARLY_BYTES, 1), []),
                          ((2 * LOST_BYTES, 2), ["malloc", "allocate(unsigned long)", "leak(unsigned long)",
                                                 "lose_one_block", "serve()", "main"])])
        self.assert_finishes(service)

    def test_later_scans_show_growth(self):
        service = self.start_service("idle")
        self.attach(service.pid)
        self.request(service)
        self.scan(service.pid)
        self.request(service, 2)
        text = self.succeed(launched("scan", service.pid)).stdout
        self.assertIn("SCAN 2", text)
        self.assertIn("9,000 (+6,000) bytes in 3 (+2) blocks are definitely lost", text)
        self.assertIn("5,000 (+0) bytes in 1 (+0) blocks are definitely lost", text)

    def test_detaching_restores_the_process_and_attaching_again_works(self):
        def state():
            status = status_of(service.pid)
            return [status[name] for name in ("SigBlk", "SigIgn", "SigCgt", "Threads", "TracerPid")], \
                sorted(os.listdir(f"/proc/{service.pid}/fd"))

        service = self.start_service("idle")
        before = state()
        self.assert_refused(launched("attach", "--detach", service.pid), "not attached")
        for round in range(2):
            self.attach(service.pid)
            self.assertIn("already attached", self.succeed(launched("attach", service.pid)).stderr)
            self.request(service)
            self.assertEqual(state(), before)
            self.assertEqual(self.blocks_lost_in(self.scan(service.pid), "lose_one_block"), 1)
            self.detach(service.pid)
            self.request(service)
            self.assert_refused(launched("scan", service.pid), "not watched")
            self.assert_refused(launched("attach", "--detach", service.pid), "not attached")
            self.assert_totals(self.scan(service.pid, "--outside"),
                               definite=(EARLY_BYTES + (2 * round + 2) * LOST_BYTES, 2 * round + 3))
        self.assertEqual(state(), before)
        self.assert_finishes(service)

    def test_detaching_gives_the_memory_back(self):
        service = self.start_service("grows_a_large_heap")
        self.attach(service.pid)
        self.request(service)
        attached_kib = int(status_of(service.pid)["RssAnon"].split()[0])
        self.detach(service.pid)
        self.assertGreater(attached_kib - int(status_of(service.pid)["RssAnon"].split()[0]), 4000)

    def test_for_reports_and_detaches(self):
        for ending in (None, signal.SIGINT, signal.SIGTERM):
            with self.subTest(ending):
                service = self.start_service("idle")
                command = self.start(launched("attach", f"--for={'1h' if ending else '10ms'}", "--format=json",
                                              f"--error-exitcode={FOUND_LEAKS}", service.pid))
                if ending:
                    wait_until(lambda: self.execute(launched("scan", service.pid)).status == 0, "the attach")
                    self.request(service)
                    command.send_signal(ending)
                outcome = command.finish()
                self.assertEqual((outcome.status, outcome.stderr), (FOUND_LEAKS, ""))
                self.assertEqual(self.blocks_lost_in(parse_json(outcome.stdout), "lose_one_block"), 1 if ending else 0)
                self.assert_refused(launched("scan", service.pid), "not watched")
                self.assert_finishes(service)

    def test_options_of_the_attach_hold_for_later_scans(self):
        service = self.start_service("idle")
        self.attach(service.pid, "--num-callers=2", "--pointer-mask=0xffff")
        self.request(service)
        report = self.scan(service.pid)
        self.assertIn(["malloc", "allocate(unsigned long)"], [record.functions for record in report.records])
        self.assertGreater(report.totals["definite"].size, 70000, "the mask hides the pointer to libstdc++'s pool")

    def test_pointers_to_malloc_in_data_are_hooked_and_stay_equal_to_it(self):
        for flags in ((), ("-no-pie", "-fno-pie"), ("-Wl,-z,now", "-fno-plt")):
            with self.subTest(flags):
                service = self.start_service("keeps_pointers_in_data", flags=flags)
                self.attach(service.pid)
                self.request(service, 2)
                self.assertEqual(self.blocks_lost_in(self.scan(service.pid), "keeps_pointers_in_data()"), 2)
                self.detach(service.pid)
                self.request(service)
                self.assert_finishes(service)

    def test_pointer_that_was_saved_while_attached_works_afterwards(self):
        service = self.start_service("saves_pointer_later")
        self.attach(service.pid)
        self.request(service, 2)
        self.detach(service.pid)
        self.request(service)
        self.assert_finishes(service)

    def test_plugins_that_come_and_go(self):
        names = ("first", "second", "third", "fourth")
        plugins = [build_plugin("unwatched_plugin.c", f"-DNAME=in_{name}", f"-DFRAME_BYTES={16 + 32 * number}")
                   for number, name in enumerate(names)]
        service = self.start_service("loads_plugins", *plugins)
        self.attach(service.pid)
        self.request(service, 2)
        stacks = [record.functions for record in self.scan(service.pid).of_kind(*LOST)]
        self.detach(service.pid)
        self.request(service)
        self.attach(service.pid)
        self.request(service)
        stacks += [record.functions for record in self.scan(service.pid).of_kind(*LOST) if record.stack]
        self.assertCountEqual(stacks, [["malloc", f"in_{name}", "enter_plugin", "loads_plugins()", "main"]
                                       for name in ("first", "second", "fourth")])

    def test_forked_child_is_attached_too(self):
        service = self.start_service("forks_a_worker")
        self.attach(service.pid)
        self.scan(service.pid)
        service.write_line()
        worker = int(service.read_line())
        self.assertEqual(service.read_line(), "ready")
        self.request(service)
        report = self.scan(worker)
        self.assertEqual((self.blocks_lost_in(report, "lose_one_block"), report.json["sequence"]), (1, 1))
        self.detach(worker)
        self.assert_finishes(service)

    def assert_attaches(self, scenario):
        service = self.start_service(scenario)
        self.attach(service.pid)
        self.request(service)
        self.assertEqual(self.blocks_lost_in(self.scan(service.pid), "lose_one_block"), 1)
        self.detach(service.pid)
        self.assert_finishes(service)

    def test_first_thread_has_ended(self):
        self.assert_attaches("first_thread_has_ended")

    def test_other_mappings_lie_between_the_loaders_segments(self):
        self.assert_attaches("holes_are_filled")

    def test_attach_waits_for_a_signal_handler_to_return(self):
        service = self.start_service("serves_in_a_handler")
        switches = int(status_of(service.pid)["voluntary_ctxt_switches"])
        command = self.start(launched("attach", service.pid))
        wait_until(lambda: int(status_of(service.pid)["voluntary_ctxt_switches"]) > switches + 20, "ten stops")
        self.assertNotIn("leakscan", Path(f"/proc/{service.pid}/maps").read_text().replace("leakscan-program", ""))
        service.write_line()
        self.assertEqual((command.finish().status, service.read_line()), (0, "ready"))
        self.assert_finishes(service)

    def test_process_that_was_watched_from_its_start(self):
        service = self.start_service("idle", environment=preloaded(""))
        self.assertIn("already watched", self.succeed(launched("attach", service.pid)).stderr)
        self.assert_refused(launched("attach", "--detach", service.pid), "from its start")
        self.assertEqual(self.scan(service.pid).json["method"], "tracked")

    def test_static_program_is_sent_to_outside(self):
        service = self.start_service("idle", flags=("-static", "-Wl,--no-fatal-warnings"))
        self.assert_refused(launched("attach", service.pid), "static", "--outside")
        self.assert_finishes(service)


@needs_libraries(*ALLOCATORS)
class OtherAllocatorsTest(UnwatchedTest):
    def test_new_blocks_are_judged(self):
        for name in ALLOCATORS:
            with self.subTest(name):
                service = self.start_service("churning", environment={"LD_PRELOAD": find_library(name)})
                for _ in range(scaled(2, 50, emulated=1)):
                    self.attach(service.pid)
                    self.request(service, MORE_THAN_A_CACHE)
                    report = self.scan(service.pid)
                    self.assertEqual({"lose_one_block" in record.functions for record in report.of_kind(*LOST)}, {True},
                                     report.describe(*LOST))
                    self.assertIn("only those allocated since", report.json["warnings"][0])
                    self.detach(service.pid)
                self.assert_finishes(service)

    def test_operators_throw_and_their_blocks_outlive_the_attach(self):
        for name in ("", *ALLOCATORS[:2]):
            with self.subTest(name):
                environment = {"LD_PRELOAD": name and find_library(name),
                               "TCMALLOC_LARGE_ALLOC_REPORT_THRESHOLD": 1 << 62}
                service = self.start_service("uses_operators", environment=environment)
                self.request(service)
                self.attach(service.pid)
                self.request(service, MORE_THAN_A_CACHE)
                lost = {tuple(record.functions[:2]) for record in self.scan(service.pid).of_kind(*LOST) if record.stack}
                self.assertEqual(lost, {("operator new(unsigned long)", "lose_session()")})
                self.detach(service.pid)
                self.request(service, 60)
                self.assert_finishes(service)


class StressTest(UnwatchedTest):
    def assert_no_false_leak(self, report):
        """A stale pointer may hide a block that is lost, or point into it."""
        for record in report.of_kind(*LOST):
            size = record.count.size // record.count.blocks
            self.assertIn(size, (LOST_BYTES, LOST_BYTES + 16, EARLY_BYTES, EARLY_BYTES + 16), report.describe(*LOST))

    def test_rounds_on_threads_that_only_allocate(self):
        for scenario in ("never_sleeping", "churning"):
            with self.subTest(scenario):
                service = self.start_service(scenario)
                for _ in range(scaled(8, 1000, emulated=3)):
                    self.attach(service.pid)
                    self.request(service, 4)
                    report = self.scan(service.pid)
                    self.assert_no_false_leak(report)
                    self.assertGreater(self.blocks_lost_in(report, "lose_one_block"), 0, report.describe(*LOST))
                    self.detach(service.pid)
                self.assert_finishes(service)

    def kill_at_each_moment(self, scenario, kill):
        service = self.start_service(scenario)
        for step in range(scaled(20, 1000)):
            arguments = (["attach", "--for=1ms"], ["scan", "--outside"])[step % 5 == 4]
            with self.start(launched(*arguments, service.pid)) as command:
                select.select([], [], [], step * 7 % 200 / 10000 * scaled(2, 1))
                kill(command)
                command.finish()
            self.request(service)
        self.attach(service.pid)
        self.request(service, 4)
        self.assertGreater(self.blocks_lost_in(self.scan(service.pid), "lose_one_block"), 0)
        self.detach(service.pid)
        self.assert_finishes(service)

    def test_process_runs_on_when_the_command_is_killed(self):
        self.kill_at_each_moment("churning", lambda command: command.kill())

    def test_process_runs_on_when_the_tracer_is_killed_too(self):
        """Here no thread waits in epoll, which the kernel would then wake with EINTR."""
        def kill_both(command):
            with contextlib.suppress(OSError):
                for child in Path(f"/proc/{command.pid}/task/{command.pid}/children").read_text().split():
                    os.kill(int(child), signal.SIGKILL)
            command.kill()

        self.kill_at_each_moment("never_sleeping", kill_both)

    def test_commands_at_the_same_time_take_turns(self):
        service = self.start_service("churning")
        commands = [self.start(launched(*arguments, service.pid))
                    for arguments in (["attach"], ["scan", "--outside"], ["attach"], ["attach"])]
        self.assertEqual([command.finish().status for command in commands], [0] * 4)
        maps = Path(f"/proc/{service.pid}/maps").read_text()
        self.assertEqual(len(re.findall(r"r-xp.*libleakscan-attach\.so", maps)), 1)
        self.assert_finishes(service)


class SandboxTest(UnwatchedTest):
    def assert_attaches(self, service, pid):
        self.attach(pid)
        self.request(service)
        self.assertEqual(self.blocks_lost_in(self.scan(pid), "lose_one_block"), 1)
        self.detach(pid)
        self.assert_finishes(service)

    @needs_root
    def test_root_directory_without_proc_or_any_library(self):
        root = self.directory / "root"
        root.mkdir()
        service = self.start_service("in_another_root", root)
        self.assert_attaches(service, service.pid)
        self.assertEqual(list(root.iterdir()), [])

    @needs_root
    @needs_programs("unshare")
    def test_first_process_of_a_container_that_has_none_of_our_files(self):
        if self.execute(["unshare", "--mount", "--pid", "--fork", "true"]).status != 0:
            self.skipTest("namespaces are not allowed here")
        root = self.directory / "root"
        (root / "proc").mkdir(parents=True)
        script = 'mount -o bind,ro "$1" "$1" && mount -t proc proc "$1/proc" && exec "$0" in_another_root "$1"'
        service = self.start(["unshare", "--mount", "--pid", "--net", "--fork", "sh", "-c", script,
                              build("unwatched.cc"), root])
        self.assertEqual(service.read_line(), "ready")
        self.assert_attaches(service, int(Path(f"/proc/{service.pid}/task/{service.pid}/children").read_text()))

    @needs_root
    def test_user_without_privileges_and_root_on_that_users_process(self):
        self.share_product()
        service = self.start([build("unwatched.cc"), "idle"], user=NOBODY, group=NOBODY)
        self.assertEqual(service.read_line(), "ready")
        if not Path("/proc/sys/kernel/yama").exists():
            self.succeed([self.directory / COMMAND.name, "attach", "--for=1ms", service.pid], user=NOBODY, group=NOBODY)
        self.assert_attaches(service, service.pid)

    @needs_root
    def test_seccomp_filter_is_read_and_obeyed(self):
        if status_of(os.getpid())["Seccomp"] != "0":
            self.skipTest("a process under a filter may not read another's")
        for number in (SYSTEM_CALLS["reboot"], SYSTEM_CALLS["memfd_create"]):
            with self.subTest(number):
                service = self.start_service("kills_for_a_call", number)
                self.assert_attaches(service, service.pid)
        service = self.start_service("kills_for_a_call", SYSTEM_CALLS["madvise"])
        self.assert_refused(launched("attach", service.pid), "does not allow madvise")
        self.assert_totals(self.scan(service.pid, "--outside"), definite=(EARLY_BYTES, 1))
        self.assert_finishes(service)
