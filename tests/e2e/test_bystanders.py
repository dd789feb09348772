"""A scan disturbs nothing around it, and a check that cannot be made never passes."""

import fcntl
import os
import select
import signal
import termios

from harness import (PAGE_BYTES, STOP_METHODS, EndToEndTest, build, find_library, launched, needs_libraries, parse_text, preloaded,
                     wait_until)

LOST = (24, 1)


def scenario(*arguments):
    return [build("bystanders.c"), *arguments]


class EndingTest(EndToEndTest):
    def test_threads_do_not_run_after_the_last_scan(self):
        for method in STOP_METHODS:
            for ending, status in (("return", 0), ("_exit", 0), ("signal", -signal.SIGTERM)):
                with self.subTest(method=method, ending=ending):
                    name = f"{method}.{ending}.1.json"
                    options = f"exit,stop-threads={method},json-file={method}.{ending}.%n.json"
                    outcome = self.execute(scenario("thread_waits_for_the_report", name, ending), preloaded(options))
                    self.assertEqual(outcome.status, status)
                    self.assert_totals(self.read_report(name), definite=LOST)

    def test_thread_that_kills_its_process_does_not_go_on(self):
        self.assert_leaks(scenario("thread_kills_the_process"), definite=LOST, status=-signal.SIGTERM)

    def test_exit_through_syscall_is_checked(self):
        self.assert_leaks(scenario("exits_by_number"), definite=LOST)

    def test_frames_below_a_coroutine_stack_are_live(self):
        self.assert_leaks(scenario("exits_on_a_stack_within_its_stack"), definite=LOST)

    def test_exec_without_the_preload_is_said(self):
        self.assertIn("without LD_PRELOAD", self.succeed(launched("env", "-i", "/bin/true")).stderr)
        self.assertNotIn("without LD_PRELOAD", self.succeed(launched("env", "/bin/true")).stderr)
        for form in ("execve", "execle", "execvpe", "fexecve", "execveat"):
            with self.subTest(form=form):
                outcome = self.succeed(launched(*scenario("execs_with_no_environment", form)))
                self.assertIn("without LD_PRELOAD", outcome.stderr)


class GroupSignalTest(EndToEndTest):
    """The command that writes the report is in the program's process group."""

    SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2,
               signal.SIGALRM, signal.SIGRTMIN)

    def start_stuck_in_its_report(self, **arguments):
        def prepare():
            for number in self.SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            fcntl.fcntl(2, fcntl.F_SETPIPE_SZ, PAGE_BYTES)
            if os.isatty(0):
                fcntl.ioctl(0, termios.TIOCSCTTY, 0)

        command = launched("--error-exitcode=9", "--gen-suppressions=all", build("long_reports.cc"), "many")
        process = self.start(command, preexec_fn=prepare, **arguments)
        wait_until(lambda: select.select([process.popen.stderr], [], [], 0)[0], "the report begins")
        return process

    def test_report_outlives_signals_to_the_group(self):
        process = self.start_stuck_in_its_report()
        for number in self.SIGNALS:
            os.killpg(process.pid, number)
        outcome = process.finish()
        self.assertEqual(outcome.status, 9, outcome.stderr)
        self.assertGreater(len(outcome.stderr), PAGE_BYTES)

    def test_interrupt_key_cuts_the_report_short(self):
        keyboard, terminal = os.openpty()
        self.addCleanup(os.close, keyboard)
        self.addCleanup(os.close, terminal)
        process = self.start_stuck_in_its_report(stdin=terminal)
        os.write(keyboard, b"\x03")
        wait_until(lambda: select.select([keyboard], [], [], 0)[0], "the key is echoed")
        outcome = process.finish()
        self.assertEqual(outcome.status, 125)
        self.assertIn("ended before it had written the report", outcome.stderr)


class FilterTest(EndToEndTest):
    def test_filter_that_kills_for_a_call_of_ours_fails_the_check_aloud(self):
        for call in ("getpid", "wait4"):
            with self.subTest(call=call):
                self.succeed(scenario("forbids_call", call), preloaded("exit"))
                outcome = self.execute(scenario("forbids_call", call), preloaded("exit,error-exitcode=9"))
                self.assertEqual(outcome.status, 125)
                self.assertRegex(outcome.stderr, r"(?m)^leakscan: ")


class RunningTest(EndToEndTest):
    def test_wait_that_was_left_by_a_jump_is_forgotten(self):
        for method in STOP_METHODS:
            with self.subTest(method=method):
                process = self.start(scenario("reads_after_jumping_out_of_sleep"), preloaded(f"stop-threads={method}"))
                self.assertEqual(process.read_line().strip(), "ready")
                wait_until(lambda: self.is_asleep(process.pid), "the read")
                self.scan(process.pid)
                outcome = process.finish("\n")
                self.assertEqual((outcome.status, outcome.stdout), (0, ""))

    @staticmethod
    def is_asleep(pid):
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] == "S"

    def test_earlier_fork_handler_may_allocate_in_the_child(self):
        for method in STOP_METHODS:
            with self.subTest(method=method):
                outcome = self.succeed(launched(f"--stop-threads={method}", *scenario("forks_while_sites_are_added")))
                self.assertNotIn("leakscan: ", outcome.stderr)
                self.assert_totals(parse_text(outcome.stderr), definite=LOST)


class AllocatorTest(EndToEndTest):
    def test_freed_chunks_in_a_mapped_main_heap_are_no_roots(self):
        self.assert_leaks(scenario("break_is_blocked"), definite=LOST)

    @needs_libraries("libjemalloc.so.2")
    def test_jemalloc_functions_are_tracked(self):
        self.assert_leaks(scenario("mixes_in_jemalloc_functions"), definite=LOST,
                          preload=[find_library("libjemalloc.so.2")])

    def test_jemalloc_functions_do_not_appear_without_jemalloc(self):
        self.assertEqual(self.succeed(launched(*scenario("mixes_in_jemalloc_functions"))).stdout, "no jemalloc\n")
