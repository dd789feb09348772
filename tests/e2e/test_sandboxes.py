"""leakscan makes no call that a thread's seccomp filter forbids, and checks what it still can."""

import errno
import re
from pathlib import Path

from harness import (CHECK_FAILED, FOUND_LEAKS, EndToEndTest, build, launched, needs_programs, needs_root, parse_text,
                     preloaded, scaled)
from harness.machine import SYSTEM_CALLS

HIGHEST_CALL = 470
EPOLL_WAIT = SYSTEM_CALLS["epoll_wait"]  # The program is in this call already.
YAMA_SCOPE = Path("/proc/sys/kernel/yama/ptrace_scope")


def sandboxed(*arguments):
    return [build("sandboxes.c"), *arguments]


class SeccompTest(EndToEndTest):
    def calls_worth_forbidding(self, options):
        """Those that a watched run makes, or in a long run all."""
        if scaled(False, True):
            return range(HIGHEST_CALL)
        numbers = set()
        for method in ("ptrace", "signal"):
            variables = preloaded(f"{options},stop-threads={method}")
            self.execute(["strace", "-fn", "-o", "trace", *(f"-E{name}={value}" for name, value in variables.items()),
                          *sandboxed("forbids_one_call", HIGHEST_CALL)])
            numbers.update(map(int, re.findall(r"(?m)^\d+ +\[ *(\d+)\]", (self.directory / "trace").read_text())))
        return sorted(numbers)

    @needs_programs("strace")
    def test_whichever_call_is_forbidden_the_program_lives_and_is_not_called_clean(self):
        options = f"exit,error-exitcode={FOUND_LEAKS},log-file=log.%p,json-file=report.%p.%n"
        statuses = []
        for number in self.calls_worth_forbidding(options):
            if number == EPOLL_WAIT or self.execute(sandboxed("forbids_one_call", number, "plain")).status != 0:
                continue
            with self.subTest(number=number):
                outcome = self.execute(sandboxed("forbids_one_call", number), preloaded(options), timeout=30)
                self.assertIn(outcome.status, (FOUND_LEAKS, CHECK_FAILED), outcome.stderr)
                self.assertEqual(outcome.stdout, "finished\n")
                statuses.append(outcome.status)
        self.assertGreater(statuses.count(FOUND_LEAKS), 10)
        self.assertIn(CHECK_FAILED, statuses)

    def test_filter_that_allows_only_output_gets_a_message(self):
        for flags, status in (((), 0), ((f"--error-exitcode={FOUND_LEAKS}",), CHECK_FAILED)):
            for error in (0, errno.EPERM, errno.ENOSYS):
                outcome = self.execute(launched(*flags, *sandboxed("allows_only_output", error)))
                self.assertEqual(outcome.status, status)
                self.assertRegex(outcome.stderr, r"(?m)^leakscan: ")

    def test_strict_mode_is_survived_and_said(self):
        if self.execute(sandboxed("strict_mode")).status != 0:
            self.skipTest("a process under a filter cannot enter strict mode")
        self.assertIn("no report at exit", self.succeed(launched(*sandboxed("strict_mode"))).stderr)

    def test_filter_of_a_thread_that_has_ended_binds_no_other(self):
        self.assert_leaks(sandboxed("sandboxed_thread_has_ended"), definite=(24, 1))

    def test_filter_of_a_running_thread_binds_no_other(self):
        for method in ("ptrace", "signal"):
            self.assert_leaks(sandboxed("sandboxed_thread_runs"), f"stop-threads={method}", definite=(24, 1))

    def test_filter_binds_the_threads_that_its_thread_starts(self):
        command = sandboxed("new_thread_inherits_the_filter")
        outcome = self.execute(launched(f"--error-exitcode={FOUND_LEAKS}", *command))
        self.assertEqual((outcome.status, outcome.stdout), (CHECK_FAILED, "finished\n"))

    def test_sandboxed_worker_survives_a_log_file_that_it_may_not_open(self):
        outcome = self.succeed(launched("--log-file=log.%p", *sandboxed("sandboxed_worker")))
        self.assert_totals(parse_text((self.directory / f"log.{outcome.pid}").read_text()), definite=(24, 1))


class ProcTest(EndToEndTest):
    @needs_root
    def test_daemon_that_dropped_root_is_checked_under_hidepid(self):
        if self.execute(["unshare", "--mount", "--pid", "--fork", "true"]).status != 0:
            self.skipTest("needs the right to make namespaces")
        self.share_product()
        for mode in ("1", "2"):
            with self.subTest(hidepid=mode):
                outcome = self.succeed(["unshare", "--mount", "--pid", "--fork", "sh", "-c",
                                        f'mount -t proc -o hidepid={mode} proc /proc && "$@"; echo $?', "sh",
                                        "./leakscan", f"--error-exitcode={FOUND_LEAKS}", *sandboxed("drops_root")])
                self.assertEqual(outcome.stdout, f"{FOUND_LEAKS}\n", outcome.stderr)
                self.assert_totals(parse_text(outcome.stderr), definite=(24, 1))

    @needs_programs("strace")
    def test_when_tracing_is_refused_the_scan_is_named_as_the_tracer(self):
        """A process can have only one tracer, so under strace the kernel refuses as Yama does."""
        command = launched(*sandboxed("sandboxed_thread_runs"))
        self.succeed(["strace", "-f", "-o", "trace", "-e", "trace=prctl", *command])
        self.assertRegex((self.directory / "trace").read_text(), r"prctl\(PR_SET_PTRACER, [1-9]\d*")

    def test_threads_are_traced_under_yama(self):
        if not YAMA_SCOPE.exists() or YAMA_SCOPE.read_text() != "1\n":
            self.skipTest("needs Yama's ptrace_scope=1")
        self.assert_leaks(sandboxed("sandboxed_thread_runs"), "stop-threads=ptrace", definite=(24, 1))
