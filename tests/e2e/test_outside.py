"""`leakscan scan --outside` scans a process that was started without leakscan, and the process does not notice."""

import os
import select
import signal
import subprocess
from pathlib import Path

from harness import (COMMAND, FOUND_LEAKS, NOBODY, build, build_plugin, find_library, launched, needs_libraries,
                     needs_programs, needs_root, parse_json, preloaded, scaled, wait_until)
from harness.machine import IS_EMULATED, SYSTEM_CALLS
from test_live_scans import SOCKET_WAITS, WAITS
from unwatched import ALLOCATORS, EARLY_BYTES, LOST_BYTES, UnwatchedTest, status_of

RESERVED_BYTES = 1 << (34 if IS_EMULATED else 40)  # An old kernel takes time for each page, even an absent one.
# Those whose timeout a stop starts again in full are in SOCKET_WAITS.
KEPT_WAITS = (*WAITS, "semtimedop", "raw_futex", "raw_nanosleep", "own_nanosleep", "own_poll", "own_futex",
              "partial_write", "partial_writev", "partial_recv", "partial_sendfile")


class OutsideTest(UnwatchedTest):
    def test_report_has_sizes_in_place_of_stacks(self):
        service = self.start_service("idle")
        self.request(service, 3)
        maps = Path(f"/proc/{service.pid}/maps").read_text()
        report = self.scan(service.pid, "--outside")
        self.assertEqual((report.json["method"], report.json["pid"]), ("outside", service.pid))
        self.assertEqual([(record.json["block_size"], record.count.blocks, record.stack)
                          for record in report.of_kind("definite", "indirect", "possible")],
                         [(EARLY_BYTES, 1, []), (LOST_BYTES, 3, [])])
        self.assertEqual(Path(f"/proc/{service.pid}/maps").read_text(), maps)
        failing = self.execute(launched("scan", "--outside", f"--error-exitcode={FOUND_LEAKS}", service.pid))
        self.assertEqual(failing.status, FOUND_LEAKS)
        self.assert_finishes(service)

    def test_plain_scan_names_the_other_ways_in(self):
        service = self.start_service("idle")
        self.assert_refused(launched("scan", service.pid), "not watched", "--outside", "leakscan attach")
        self.assert_finishes(service)

    def test_pointers_in_the_kernel_in_shared_memory_and_in_files_count(self):
        service = self.start_service("held_by_the_kernel_and_by_mappings", RESERVED_BYTES)
        self.assert_totals(self.scan(service.pid, "--outside"), definite=(EARLY_BYTES, 1))

    def test_without_the_quick_ways_to_find_and_copy_pages(self):
        service = self.start_service("idle")
        for number in (SYSTEM_CALLS["ioctl"], SYSTEM_CALLS["process_vm_readv"]):
            with self.subTest(number):
                command = launched("scan", "--outside", "--format=json", service.pid)
                outcome = self.succeed([build("unwatched.cc"), "without_a_call", number, *command])
                self.assert_totals(parse_json(outcome.stdout), definite=(EARLY_BYTES, 1))

    def test_tables_of_a_preloaded_library_are_no_roots(self):
        service = self.start_service("idle", environment=preloaded(""))
        self.assert_totals(self.scan(service.pid, "--outside"), definite=(EARLY_BYTES, 1))
        self.assert_totals(self.scan(service.pid), definite=(EARLY_BYTES, 1))

    def test_threads_that_come_and_go_or_only_allocate(self):
        for scenario in ("first_thread_has_ended", "starts_and_ends_threads", "never_sleeping"):
            with self.subTest(scenario):
                service = self.start_service(scenario)
                for _ in range(scaled(5, 300)):
                    report = self.scan(service.pid, "--outside")
                    self.assertLessEqual({record.json["block_size"] for record in
                                          report.of_kind("definite", "indirect", "possible")},
                                         {EARLY_BYTES, EARLY_BYTES + 16})
                self.assert_finishes(service)

    def test_stopped_process_is_scanned_and_stays_stopped(self):
        service = self.start_service("idle")
        service.send_signal(signal.SIGSTOP)
        wait_until(lambda: status_of(service.pid)["State"][0] == "T", "the stop")
        self.assert_totals(self.scan(service.pid, "--outside"), definite=(EARLY_BYTES, 1))
        self.assert_refused(launched("attach", service.pid), "is stopped")
        wait_until(lambda: status_of(service.pid)["State"][0] == "T", "the stop to go on")
        service.send_signal(signal.SIGCONT)
        self.assert_finishes(service)

    def test_progress_is_shown_on_a_terminal(self):
        service = self.start_service("idle")
        screen, terminal = os.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        command = self.start(launched("attach", "--for=1h", service.pid), stderr=terminal)
        shown = b""
        while b"of 3600" not in shown:
            self.assertTrue(select.select([screen], [], [], 60)[0], shown)
            shown += os.read(screen, 4096)
        command.send_signal(signal.SIGINT)
        self.assertIn("Method: attached", command.finish().stdout)


class WaitsTest(UnwatchedTest):
    def visit_while_waiting(self, waits, visit):
        """Visits without a break until the waits have run out, which they never do if each visit starts them afresh."""
        process = self.start([build("waits.c"), *waits])
        self.assertEqual(process.read_line(), "waiting")
        wait_until(lambda: visit(process.pid) or select.select([process.popen.stdout], [], [], 0)[0],
                   "the waits to end")
        self.assert_finishes(process, "whole\n")

    def scan_from_outside(self, pid):
        self.scan(pid, "--outside")

    def attach_and_detach(self, pid):
        self.attach(pid, "--for=1ms")

    def test_waits_are_kept_whole(self):
        self.visit_while_waiting(KEPT_WAITS, self.scan_from_outside)

    def test_wait_of_the_thread_that_loads_the_library_is_kept_whole(self):
        for wait in scaled(0, 1) * KEPT_WAITS or ("nanosleep", "epoll_wait", "sigtimedwait", "partial_write"):
            with self.subTest(wait):
                self.visit_while_waiting([wait, "usleep"], self.attach_and_detach)

    def test_timeout_that_starts_again_is_not_cut_short(self):
        process = self.start([build("waits.c"), "own_epoll_wait", *SOCKET_WAITS])
        self.assertEqual(process.read_line(), "waiting")
        self.scan_from_outside(process.pid)
        self.attach_and_detach(process.pid)
        self.assertEqual(process.read_line(), "whole")
        self.assert_finishes(process)

    def test_signal_that_comes_while_the_library_loads_ends_a_wait_as_usual(self):
        environment = {"LD_AUDIT": build_plugin("load_signaller.c", "-nostdlib", "-fno-stack-protector")}
        for wait, effect in (("plain_read", "interrupted\n"), ("restarted_read", ""), ("plain_poll", "interrupted\n")):
            with self.subTest(wait):
                process = self.start([build("interrupted_wait.c"), wait], environment)
                self.assertEqual(process.read_line(), "ready")
                wait_until(lambda: status_of(process.pid)["State"].startswith("S"), "the wait")
                self.attach(process.pid)
                self.assert_finishes(process, f"handled\n{effect}")

    def test_no_signal_is_lost(self):
        service = self.start_service("counts_signals")
        sent = 0
        for _ in range(scaled(5, 200)):
            command = self.start(launched("attach", "--for=1ms", service.pid))
            for _ in range(200):
                service.send_signal(signal.SIGRTMIN)
                sent += 1
                select.select([], [], [], 0.0001)
            self.assertEqual(command.finish().status, 0)
        self.assert_finishes(service, f"{sent}\n")


class RefusalTest(UnwatchedTest):
    def test_bad_arguments(self):
        for arguments, words in ((["scan", "--outside"], "takes the pid"), (["scan", "--core"], "needs a value"),
                                 (["scan", "--outside=yes", "1x"], "takes no value"),
                                 (["scan", "--outside", "--core=x"], "give one of them"),
                                 (["scan", "--outside", "--exit", "1x"], "only as a program starts"),
                                 (["scan", "--outside", "999999999"], "no running process"),
                                 (["attach", "999999999"], "no running process"),
                                 (["attach", "--for=soon", "1x"], "takes a time"),
                                 (["attach", "--for=1s", "--detach", "1x"], "detaches by itself"),
                                 (["attach", "--blame", "--for=1s", "1x"], "only as a program starts"),
                                 (["attach", "--json-file=x", "1x"], "give it to 'leakscan scan'")):
            with self.subTest(arguments):
                self.assert_refused(launched(*arguments), words)

    @needs_libraries(*ALLOCATORS)
    def test_other_allocators_are_named_with_the_way_in(self):
        for name in ALLOCATORS:
            with self.subTest(name):
                service = self.start_service("idle", environment={"LD_PRELOAD": find_library(name)})
                self.assert_refused(launched("scan", "--outside", service.pid), name.split(".")[0], "leakscan attach")
                self.assert_finishes(service)

    @needs_programs("musl-gcc")
    def test_other_c_library(self):
        source = self.directory / "on_musl.c"
        source.write_text('#include <stdio.h>\nint main(void) { puts("ready"); fflush(stdout); getchar(); }\n')
        process = self.start([build(source, compiler="musl-gcc")])
        self.assertEqual(process.read_line(), "ready")
        self.assert_refused(launched("scan", "--outside", process.pid), "no heap of glibc's")
        self.assert_refused(launched("attach", process.pid), "cannot load a library")
        self.assert_finishes(process)

    @needs_root
    def test_missing_rights(self):
        service = self.start_service("idle")
        self.share_product()
        for arguments in (["scan", "--outside"], ["attach"]):
            outcome = self.execute([self.directory / COMMAND.name, *arguments, service.pid], user=NOBODY, group=NOBODY)
            self.assertEqual(outcome.status, 125)
            self.assertIn("you may not trace", outcome.stderr)
        self.assert_finishes(service)

    @needs_programs("gdb")
    def test_process_that_is_already_traced(self):
        service = self.start_service("idle")
        debugger = self.start(["gdb", "-q", "-nx", "--readnever", "-p", service.pid], stdout=subprocess.DEVNULL)
        wait_until(lambda: status_of(service.pid)["TracerPid"] != "0", "the debugger")
        for arguments in (["scan", "--outside"], ["attach"]):
            self.assert_refused(launched(*arguments, service.pid), f"already traced by process {debugger.pid}")
        debugger.finish("detach\n")
        self.assert_finishes(service)

    def test_process_that_ends_meanwhile(self):
        for delay_ms in range(0, 24, scaled(4, 1)):
            for arguments in (["scan", "--outside"], ["attach", "--for=5ms"]):
                service = self.start_service("churning")
                command = self.start(launched(*arguments, "--format=json", service.pid))
                select.select([], [], [], delay_ms / 1000)
                service.kill()
                outcome = command.finish()
                self.assertEqual(service.finish().status, -signal.SIGKILL)
                if outcome.status != 0:
                    self.assertEqual(outcome.status, 125)
                    self.assertRegex(outcome.stderr, "has ended|no running process|just ended")
