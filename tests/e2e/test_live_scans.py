"""A running process can be scanned again and again, and does not notice."""

import ctypes
import os
import select
import signal
from pathlib import Path

from harness import (NOBODY, STOP_METHODS, EndToEndTest, await_end_of_scan, build, launched, needs_programs, needs_root,
                     parse_text, preloaded, scaled, wait_until)
from harness.machine import CPU, GLIBC_RELEASE

WAITS = ("sleep", "usleep", "nanosleep", "clock_nanosleep", "poll", "ppoll", "select", "pselect", "epoll_wait",
         "epoll_pwait", "raw_epoll_wait", "sigtimedwait", "sem_timedwait", "pthread_cond_timedwait", "read",
         "endless_poll", "accept", "sem_wait", "pthread_cond_wait")
RARER_WAITS = ("semtimedop", "raw_futex", "raw_nanosleep", "own_nanosleep", "own_poll", "own_epoll_wait", "own_futex",
               "partial_write", "partial_writev", "partial_recv", "partial_sendfile", "partial_recvmmsg")
RING_WAITS = ("io_getevents", "io_uring_enter", "own_io_uring_enter")
# On arm64, glibc 2.41 keeps no copy of the descriptor that stdio reads from: see docs/arm64.md.
STREAM_WAITS = () if CPU == "aarch64" and GLIBC_RELEASE >= (2, 41) else ("timed_getc",)
SOCKET_WAITS = ("timed_recv", "timed_read", "timed_readv", *STREAM_WAITS, "timed_write", "timed_send", "timed_accept")


def watched(options=""):
    return preloaded(f"log-file=log,json-file=scan.%p.%n.json,{options}")


def signal_first_thread(pid, number):
    assert ctypes.CDLL(None).tgkill(pid, pid, number) == 0


class LiveTest(EndToEndTest):
    def setUp(self):
        super().setUp()
        self.sequences = {}

    def start_service(self, *arguments, options="", environment=None):
        service = self.start([build("service.c"), *arguments], watched(options) | (environment or {}))
        self.assertEqual(service.read_line(), "ready")
        return service

    def request(self, service):
        service.write_line()
        self.assertEqual(service.read_line(), "done")

    def signal_scan(self, pid, number=signal.SIGUSR2, send=os.kill):
        self.sequences[pid] = self.sequences.get(pid, 0) + 1
        send(pid, number)
        report = self.await_report(f"scan.{pid}.{self.sequences[pid]}.json")
        self.assertTrue(report.json["complete"], report.json["warnings"])
        return report

    def assert_finishes(self, process, stdout=""):
        outcome = process.finish()
        self.assertEqual((outcome.status, outcome.stdout, outcome.stderr), (0, stdout, ""))


class WaitsTest(LiveTest):
    def first_thread_scan(self, pid):
        """A signal to the process can wake one thread and be taken by another, which docs/limits.md allows for."""
        return self.signal_scan(pid, send=signal_first_thread)

    def scan_while_waiting(self, waits, scan, options=""):
        """Scans without a break until the waits have run out, which they never do if each scan starts them afresh."""
        process = self.start([build("waits.c"), *waits], watched(options))
        self.assertEqual(process.read_line(), "waiting")

        def scan_and_look_for_output():
            for _ in range(3):
                self.assert_totals(scan(process.pid), definite=(24, 1))
            return select.select([process.popen.stdout], [], [], 0)[0]

        wait_until(scan_and_look_for_output, "the waits to end")
        self.assert_finishes(process, "whole\n")

    def test_wait_of_the_thread_that_takes_the_signal_is_kept_whole(self):
        for wait in WAITS:
            with self.subTest(wait=wait):
                self.scan_while_waiting([wait], self.first_thread_scan)

    def test_waits_of_threads_stopped_by_ptrace_are_kept_whole(self):
        self.scan_while_waiting(WAITS, self.first_thread_scan, "stop-threads=ptrace")

    def test_waits_of_threads_stopped_by_signal_are_kept_whole(self):
        self.scan_while_waiting(WAITS, self.first_thread_scan, "stop-threads=signal")

    def test_waits_are_kept_whole_by_the_scan_command(self):
        self.scan_while_waiting(WAITS, self.scan)

    def check_in_every_way(self, waits):
        for wait in waits:
            with self.subTest(wait=wait):
                self.scan_while_waiting([wait], self.first_thread_scan)
        for method in STOP_METHODS:
            for scan in (self.first_thread_scan, self.scan):
                with self.subTest(method=method, scan=scan.__name__):
                    self.scan_while_waiting(waits, scan, f"stop-threads={method}")

    def test_raw_calls_and_transfers_that_have_begun_are_kept_whole(self):
        self.check_in_every_way(RARER_WAITS)

    def test_waits_for_asynchronous_io_are_kept_whole(self):
        if self.execute([build("waits.c")]).status != 0:
            self.skipTest("io_uring or AIO is not allowed here")
        self.check_in_every_way(RING_WAITS)

    def test_wait_that_the_kernel_has_resumed_after_a_stop_is_kept_whole(self):
        for wait in ("sleep", "clock_nanosleep", "sem_timedwait", "raw_futex", "own_nanosleep"):
            with self.subTest(wait=wait):
                process = self.start([build("long_waits.c"), f"in_{wait}"], watched())
                self.assertEqual(process.read_line(), "ready")
                for number, state in ((0, "S"), (signal.SIGSTOP, "T"), (signal.SIGCONT, "S")):
                    process.send_signal(number)
                    wait_until(lambda: f") {state} " in Path(f"/proc/{process.pid}/stat").read_text(), state)
                for _ in range(2):
                    self.assert_totals(self.first_thread_scan(process.pid), definite=(24, 1))
                self.assert_finishes(process)

    def test_thread_that_changes_its_mask_does_not_take_the_signal_of_the_scan_command(self):
        service = self.start_service("waits_beside_a_changing_mask")
        for _ in range(20):
            self.scan(service.pid)
        self.assert_finishes(service)

    def test_thread_that_changes_its_mask_does_not_take_the_signal_of_the_interval(self):
        service = self.start_service("waits_beside_a_changing_mask", options="interval=20ms")
        last_report = self.directory / f"scan.{service.pid}.20.json"
        wait_until(lambda: last_report.exists() or service.popen.poll() is not None, "20 scans")
        self.assert_finishes(service)

    def test_timeout_of_a_socket_may_start_again_but_is_not_cut_short(self):
        for method, first in (("ptrace", "timed_recv"), ("ptrace", "timed_read"), ("signal", "timed_write")):
            with self.subTest(method=method, first=first):
                process = self.start([build("waits.c"), first, *SOCKET_WAITS], watched(f"stop-threads={method}"))
                self.assertEqual(process.read_line(), "waiting")
                for _ in range(5):
                    self.first_thread_scan(process.pid)
                self.assertEqual(process.read_line(), "whole")
                self.assert_finishes(process)


class InvisibilityTest(LiveTest):
    def assert_sees_no_children(self, scenario):
        service = self.start_service(scenario)
        for _ in range(3):
            self.signal_scan(service.pid)
        self.scan(service.pid)
        self.assert_finishes(service, "0 signals\n")

    def test_program_sees_no_sigchld_no_child_and_no_atfork_call(self):
        self.assert_sees_no_children("watches_for_children")

    def test_program_that_adopts_orphans_sees_none_of_ours(self):
        self.assert_sees_no_children("adopts_orphans")

    def test_address_space_and_descriptors_do_not_grow(self):
        service = self.start_service("plain")
        process = Path(f"/proc/{service.pid}")

        def usage_after(scans):
            for _ in range(scans):
                self.signal_scan(service.pid)
            self.request(service)
            await_end_of_scan(service.pid)
            children = (process / f"task/{service.pid}/children").read_text().split()
            return int((process / "statm").read_text().split()[0]), len(os.listdir(process / "fd")), len(children)

        early = usage_after(5)
        pages, descriptors, children = usage_after(30)
        self.assertLessEqual(pages, early[0])
        self.assertLessEqual(descriptors, early[1])
        self.assertEqual(children, 0)


class StressTest(LiveTest):
    def juggle(self, method):
        process = self.start([build("juggler.c")], watched(f"stop-threads={method}"))
        self.assertEqual(process.read_line(), "ready")
        for _ in range(scaled(50, 1000, emulated=4)):
            self.assert_totals(self.signal_scan(process.pid), definite=(4321, 1))
        self.assert_finishes(process)

    def test_busy_threads_stopped_by_ptrace_show_only_the_planted_leak(self):
        self.juggle("ptrace")

    def test_busy_threads_stopped_by_signal_show_only_the_planted_leak(self):
        self.juggle("signal")

    def test_signals_that_pile_up_in_malloc_fork_and_exit_harm_nothing(self):
        for method in STOP_METHODS:
            with self.subTest(method=method):
                options = f"exit,child-silent-after-fork,stop-threads={method}"
                service = self.start_service("allocates_and_forks", options=options)

                def signal_until(condition, description):
                    wait_until(lambda: condition() or service.send_signal(signal.SIGUSR2), description)

                last_report = self.directory / f"scan.{service.pid}.{scaled(20, 300, emulated=5)}.json"
                signal_until(last_report.exists, "enough scans")
                service.popen.stdin.close()
                signal_until(lambda: service.popen.poll() is not None, "the exit")
                self.assertEqual(service.popen.returncode, 0)
                reports = [self.read_report(path) for path in self.directory.glob(f"scan.{service.pid}.*.json")]
                for report in reports:
                    self.assert_totals(report, definite=(24, 1))
                self.assertEqual([report.json["trigger"] for report in reports].count("exit"), 1)


class TriggersTest(LiveTest):
    def test_each_scan_is_numbered_and_shows_the_change_since_the_last(self):
        service = self.start_service("plain")
        self.request(service)
        first = self.signal_scan(service.pid)
        self.request(service)
        self.request(service)
        second = self.signal_scan(service.pid)
        self.assert_finishes(service)
        self.assert_totals(second, definite=(324, 4))
        self.assertEqual([report.json["sequence"] for report in (first, second)], [1, 2])
        changes = [{record.count.size: record.json["delta_bytes"] for record in report.of_kind("definite")}
                   for report in (first, second)]
        self.assertEqual(changes, [{24: None, 100: None}, {24: 0, 300: 200}])
        wait_until(lambda: "300 (+200) bytes in 3 (+2) blocks" in (self.directory / "log").read_text(), "the change")

    def test_reachable_site_is_listed_once_it_keeps_growing(self):
        service = self.start_service("plain", options="log-file=log.%n")
        for _ in range(6):
            self.request(service)
            self.signal_scan(service.pid)
        last = self.directory / "log.6"
        wait_until(lambda: last.exists() and "ERROR SUMMARY" in last.read_text(), "the last report")
        self.assertNotIn("remember_session", (self.directory / "log.1").read_text())
        self.assertIn("remember_session", last.read_text())

    def test_another_signal_can_be_chosen(self):
        service = self.start_service("plain", options="signal=USR1")
        self.assert_totals(self.signal_scan(service.pid, signal.SIGUSR1), definite=(24, 1))
        service.send_signal(signal.SIGUSR2)
        self.assertEqual(service.popen.wait(60), -signal.SIGUSR2)

    def test_handler_of_the_program_wins(self):
        service = self.start_service("handles_signal", signal.SIGUSR2.value)
        service.send_signal(signal.SIGUSR2)
        self.assert_finishes(service, "1 signals\n")
        self.assertEqual(list(self.directory.glob("scan.*")), [])

    def test_interval_scans_an_idle_program(self):
        service = self.start_service("plain", options="interval=1s")
        self.assert_totals(self.await_report(f"scan.{service.pid}.2.json"), definite=(24, 1))
        self.assert_finishes(service)

    def test_interval_goes_on_after_the_first_thread_has_ended(self):
        service = self.start_service("has_only_passing_threads", options="interval=50ms")
        self.assertEqual(self.await_report(f"scan.{service.pid}.5.json").totals["definite"], (24, 1))
        self.assert_finishes(service)

    def test_fatal_signal_gives_a_report_and_then_kills(self):
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            with self.subTest(signal=number.name):
                # A shell starts background jobs with INT ignored, and that would be inherited.
                service = self.start([build("service.c"), "plain"], watched("exit,error-exitcode=9"),
                                     preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
                self.assertEqual(service.read_line(), "ready")
                service.send_signal(number)
                self.assertEqual(service.popen.wait(60), -number)
                self.assert_totals(self.read_report(f"scan.{service.pid}.1.json"), definite=(24, 1))

    def test_fatal_signal_gives_no_report_without_exit(self):
        service = self.start_service("plain")
        service.send_signal(signal.SIGTERM)
        self.assertEqual(service.popen.wait(60), -signal.SIGTERM)
        self.assertEqual(list(self.directory.glob("scan.*")), [])

    def test_handled_term_is_left_to_the_program(self):
        service = self.start_service("handles_signal", signal.SIGTERM.value, options="exit")
        service.send_signal(signal.SIGTERM)
        self.assert_finishes(service, "1 signals\n")

    def test_signal_ignored_from_the_start_stays_ignored(self):
        service = self.start(["nohup", *launched("--log-file=log", build("service.c"), "plain")])
        self.assertEqual(service.read_line(), "ready")
        service.send_signal(signal.SIGHUP)
        self.assert_finishes(service)


class ScanCommandTest(LiveTest):
    def test_report_comes_to_the_caller_with_the_filters_of_the_caller(self):
        service = self.start_service("plain")
        self.request(service)
        default, everything = (self.succeed(launched("scan", *options, service.pid)).stdout
                               for options in ([], ["--show-leak-kinds=all"]))
        self.assert_totals(parse_text(default, service.pid), definite=(124, 2))
        self.assertNotIn("remember_session", default)
        self.assertIn("remember_session", everything)
        self.assert_finishes(service)
        self.assertEqual(list(self.directory.glob("scan.*")), [])

    @needs_programs("strace")
    def test_caller_that_is_slower_than_the_scan_gets_its_report(self):
        service = self.start_service("plain")
        slowly = ["strace", "--output=/dev/null", "--inject=sendto,sendmsg:delay_exit=500000"]
        outcome = self.succeed([*slowly, *launched("scan", service.pid)])
        self.assert_totals(parse_text(outcome.stdout), definite=(24, 1))
        self.assert_finishes(service)

    @needs_programs("strace")
    def test_process_that_ends_as_its_scan_begins_is_not_blamed_on_proc(self):
        service = self.start_service("plain")
        calls = self.directory / "calls"
        calls.touch()
        slowly = ["strace", f"--output={calls}", "--inject=sendmsg:delay_enter=2000000"]
        caller = self.start([*slowly, *launched("scan", service.pid)])
        wait_until(lambda: "sendmsg(" in calls.read_text(), "the process to answer")
        self.assert_finishes(service)
        outcome = caller.finish()
        if outcome.status == 0:  # The machine stalled for longer than the delay, and the scan came first.
            self.assert_totals(parse_text(outcome.stdout), definite=(24, 1))
        else:
            self.assertEqual(outcome.status, 125)
            self.assertIn("the process may have been killed", outcome.stderr)

    def test_status_follows_error_exitcode(self):
        service = self.start_service("plain")
        self.assertEqual(self.execute(launched("scan", "--error-exitcode=9", service.pid)).status, 9)
        self.succeed(launched("scan", "--error-exitcode=9", "--errors-for-leak-kinds=possible", service.pid))

    def test_program_that_owns_usr2_is_scanned_and_gets_no_signal(self):
        service = self.start_service("handles_signal", signal.SIGUSR2.value)
        self.assert_totals(self.scan(service.pid), definite=(24, 1))
        self.assert_finishes(service, "0 signals\n")

    def test_program_that_blocks_every_signal_is_scanned(self):
        service = self.start_service("blocks_signals")
        self.assert_totals(self.scan(service.pid), definite=(24, 1))
        self.assert_finishes(service)

    def test_unwatched_process_is_left_alone(self):
        for scenario in ("plain", "has_cancelled_a_thread"):
            for environment in ({"LD_PRELOAD": ""}, {"LEAKSCAN": "off"}, {"LEAKSCAN": "only=another"}):
                with self.subTest(scenario=scenario, environment=environment):
                    service = self.start_service(scenario, environment=environment)
                    outcome = self.execute(launched("scan", service.pid))
                    self.assertEqual(outcome.status, 125)
                    self.assertRegex(outcome.stderr, r"^leakscan: process \d+ is not watched")
                    self.assert_finishes(service)

    def test_process_that_has_cancelled_a_thread_is_scanned(self):
        service = self.start_service("has_cancelled_a_thread")
        self.assert_totals(self.scan(service.pid), definite=(24, 1))
        self.assert_finishes(service)

    def test_simultaneous_callers_each_get_a_report(self):
        service = self.start_service("plain")
        for caller in [self.start(launched("scan", service.pid)) for _ in range(4)]:
            outcome = caller.finish()
            self.assertEqual(outcome.status, 0, outcome.stderr)
            self.assert_totals(parse_text(outcome.stdout), definite=(24, 1))
        self.assert_finishes(service)

    def test_process_whose_threads_all_come_and_go_is_scanned(self):
        service = self.start_service("has_only_passing_threads")
        for _ in range(scaled(25, 200, emulated=5)):
            report = parse_text(self.succeed(launched("scan", "--error-exitcode=9", "--errors-for-leak-kinds=none",
                                                      service.pid)).stdout)
            self.assertEqual(report.totals["definite"], (24, 1))
        self.assert_finishes(service)

    def test_why_traces_a_growing_cache_to_its_global(self):
        service = self.start_service("plain")
        for _ in range(5):
            self.request(service)
        outcome = self.succeed(launched("scan", "--why", "--show-leak-kinds=reachable", service.pid))
        self.assertRegex(outcome.stdout, r"(?s)remember_session.*session_cache")

    @needs_root
    def test_process_that_dropped_its_privileges_is_scanned(self):
        service = self.start_service("drops_privileges", environment={"LD_PRELOAD": self.share_product()})
        self.assert_totals(self.signal_scan(service.pid), definite=(24, 1))
        self.assert_totals(self.scan(service.pid), definite=(24, 1))
        self.assert_finishes(service)

    @needs_root
    def test_another_user_is_refused(self):
        self.share_product()
        service = self.start_service("plain")
        outcome = self.execute(["./leakscan", "scan", service.pid], user=NOBODY)
        self.assertEqual((outcome.status, outcome.stdout), (125, ""))
        self.assert_finishes(service)


class DaemonsTest(LiveTest):
    def detach(self, options, *arguments):
        """Returns the daemon's pid, once nothing holds the pipes of the command that started it."""
        pid = int(self.succeed([build("service.c"), "detaches", *arguments], preloaded(options), timeout=30).stdout)
        self.addCleanup(os.kill, pid, signal.SIGKILL)
        return pid

    def test_daemon_without_descriptors_reports_to_where_it_was_started(self):
        pid = self.detach(watched("log-file=%e.%p.log")["LEAKSCAN"], "closing")
        self.assert_totals(self.signal_scan(pid), definite=(24, 1))
        log = self.directory / f"service.{pid}.log"
        wait_until(lambda: log.exists() and "ERROR SUMMARY" in log.read_text(), "the log")
        self.assert_totals(parse_text(log.read_text(), pid), definite=(24, 1))

    def test_daemon_does_not_hold_the_stderr_of_its_starter_and_can_be_scanned(self):
        self.assert_totals(self.scan(self.detach("")), definite=(24, 1))

    def test_each_worker_is_scanned_by_itself(self):
        for options, inherited in (("", (24, 1)), ("inherited=no", (0, 0))):
            with self.subTest(options=options):
                master = self.start([build("service.c"), "forks_workers"], watched(options))
                for _ in range(2):
                    pid, size = map(int, master.read_line().split())
                    self.assert_totals(self.signal_scan(pid), definite=(size + inherited[0], 1 + inherited[1]))
                self.assert_totals(self.signal_scan(master.pid), definite=(24, 1))
                self.assert_finishes(master)
