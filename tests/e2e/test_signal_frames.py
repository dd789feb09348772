"""The kernel writes only part of a signal frame. What it saved there holds blocks, and the rest hides no leak."""

import signal

from harness import EndToEndTest, build, preloaded

LOST = (200, 1)
# As a handler, exit takes the signal's number for its status.
STATUSES = {"kill": -signal.SIGTERM, "kill_on_signal_stack": -signal.SIGTERM, "exit": signal.SIGTERM,
            "_exit": signal.SIGTERM}


class SignalFramesTest(EndToEndTest):
    def check(self, name, endings=tuple(STATUSES)):
        for ending in endings:
            with self.subTest(ending=ending):
                self.assert_leaks([build("signal_frames.c"), name, ending], definite=LOST, status=STATUSES[ending])

    def test_interrupted_code_keeps_its_registers_and_red_zone_but_no_dead_stack(self):
        self.check("in_own_code")

    def test_interrupted_call_into_libc_keeps_no_scratch(self):
        self.check("in_libc")

    def test_value_of_the_signal_being_handled_is_a_root(self):
        self.check("with_a_block_as_its_value", ("exit", "_exit"))

    def test_thread_that_is_stopped_inside_our_handler_hides_nothing(self):
        command = [build("signal_frames.c", "-rdynamic"), "in_another_thread_at_exit", "kill"]
        self.succeed(command, preloaded("exit,stop-threads=ptrace,log-file=log,json-file=report.json"))
        report = self.read_report("report.json")
        self.assertTrue(report.json["complete"], report.json["warnings"])
        self.assert_totals(report, definite=LOST)
