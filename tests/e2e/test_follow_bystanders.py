"""`follow` amid threads, signals and children, none of which may notice."""

import os
import re
import select
import signal
from pathlib import Path

from following import AMPLE_BUDGET, FOLLOW, FollowingTest, line_of
from harness import COMMAND, build, build_plugin, launched, needs_cpu, needs_root, wait_until

SOURCE = "followed_bystanders.c"


def status_of(pid, name):
    return re.search(rf"^{name}:\s*(\S+)", Path(f"/proc/{pid}/status").read_text(), re.MULTILINE)[1]


@needs_cpu("x86_64")
class BystanderTest(FollowingTest):
    def assert_overwritten(self, dropped):
        self.assert_dropped(dropped, "overwritten", "drop", line_of(SOURCE, "dropped"))

    def test_block_that_changes_threads_or_stacks(self):
        for scenario in ("one_of_several_workers", "handed_to_waiting_thread", "argument_of_new_thread",
                         "in_coroutine"):
            with self.subTest(scenario=scenario):
                self.assert_dropped(self.follow(build(SOURCE), scenario), "returned", "handle_request")

    def test_waits_and_long_writes_go_on(self):
        for scenario in ("sleeping_threads", "random_bytes", "ignored_signals", "spawn_that_waits"):
            with self.subTest(scenario=scenario):
                self.assert_overwritten(self.follow(build(SOURCE), scenario))

    def test_following_gives_way_where_it_could_do_harm(self):
        for arguments, words in ((["ignores_traps"], "end early"), (["ignores_traps", "first"], "ignores SIGTRAP"),
                                 (["asks_for_user_faults"], "uses userfaultfd")):
            with self.subTest(arguments=arguments):
                self.run_first([build(SOURCE), *arguments])
                [record] = self.run_second([build(SOURCE), *arguments])
                self.assertEqual(self.first.status, 0)
                self.assertIn(words, record["not_followed"])

    def test_command_takes_little_address_space_when_it_does_not_follow(self):
        self.succeed(["sh", "-c", 'ulimit -v 60000 && exec "$0" --version', COMMAND])

    def test_signals(self):
        for scenario in ("timer_signals", "signal_before_wait", "dropped_in_handler", "own_trap_handler",
                         "queued_signals"):
            with self.subTest(scenario=scenario):
                self.assert_overwritten(self.follow(build(SOURCE), scenario))

    def test_program_sees_no_child_or_descriptor_of_ours(self):
        for arguments in ((), ("as subreaper",)):
            with self.subTest(arguments=arguments):
                self.assert_overwritten(self.follow(build(SOURCE), "children", *arguments))

    def test_threads_that_come_and_go(self):
        self.assert_overwritten(self.follow(build(SOURCE), "threads_come_and_go"))

    def test_death_by_signal(self):
        self.assert_overwritten(self.follow(build(SOURCE), "ends_by_abort", status=-signal.SIGABRT))

    def test_forked_child(self):
        command = [build(SOURCE), "lost_in_child"]
        self.succeed(launched("--blame", "--json-file=first.%p.json", *command))
        [first] = [path for path in self.directory.glob("first.*") if self.read_report(path).of_kind("definite")]
        self.succeed(launched(f"--follow={first}", AMPLE_BUDGET, "--json-file=second.%p.json", *command))
        [record] = [record for path in self.directory.glob("second.*")
                    for record in self.read_report(path).of_kind("definite")]
        self.assert_overwritten(record.json["dropped"])

    def test_plugin_that_another_has_replaced(self):
        plugins = [build_plugin("dropping_plugin.c", f"-DNAME={name}", name=f"lib{name}.so") for name in ("one", "two")]
        self.assert_dropped(self.follow(build(SOURCE), "in_plugins", *plugins), "overwritten", "one")

    @needs_root
    def test_root_does_not_go_on_tracing_a_program_that_has_given_it_up(self):
        command = self.share_product().parent / "leakscan"
        program = [build(SOURCE), "gives_up_root"]
        self.succeed([command, "--blame", "--json-file=first.json", *program])
        self.succeed([command, "--follow=first.json", "--json-file=second.json", *program])
        [record] = self.read_second()
        self.assertIn("had to end early", record["not_followed"])

    def start_followed(self, environment=None):
        command = [build(SOURCE), "on_command"]
        self.run_first(command)
        process = self.start(launched(*FOLLOW, AMPLE_BUDGET, *command), environment)
        self.assertEqual(process.read_line(), "filled")
        return process

    def finish(self, process):
        self.assertEqual(process.finish().status, 0)
        [record] = self.read_second()
        return record

    def test_scan_while_it_runs(self):
        process = self.start_followed()
        self.assertEqual(self.scan(process.pid).of_kind("definite"), [])
        process.write_line()
        self.assertEqual(process.read_line(), "dropped")
        self.assert_overwritten(self.scan(process.pid).of_kind("definite")[0].json["dropped"])
        self.assert_overwritten(self.finish(process)["dropped"])

    def test_job_control(self):
        process = self.start_followed()
        process.send_signal(signal.SIGSTOP)
        wait_until(lambda: status_of(process.pid, "State") in "tT" or None, "the stop")
        process.write_line()
        with self.assertRaises(TimeoutError):
            process.read_line(timeout=0.5)
        process.send_signal(signal.SIGCONT)
        self.assert_overwritten(self.finish(process)["dropped"])

    def test_program_outlives_its_follower(self):
        for number, words in ((signal.SIGKILL, "was killed"), (signal.SIGTERM, "had to end early")):
            with self.subTest(signal=number):
                # Where Yama lets nobody clear the watchpoints, only the library's handler saves the program.
                process = self.start_followed({"BLOCKS": 1} if os.geteuid() == 0 else None)
                wait_until(lambda: status_of(process.pid, "State") == "S" or None, "the wait for a line")
                follower = int(status_of(process.pid, "TracerPid"))
                self.assertNotEqual(follower, 0)
                guardian = os.pidfd_open(int(status_of(follower, "PPid")))
                self.addCleanup(os.close, guardian)
                os.kill(follower, number)
                self.assertTrue(select.select([guardian], [], [], 60)[0], "the guardian has not ended")
                self.assertIn(words, self.finish(process)["not_followed"])
