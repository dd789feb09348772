"""The exit scan sees what other threads hold, whichever way it stops them."""

from harness import EndToEndTest, build, scaled

# Each run stops a busy thread at a different instruction.
RACE_ROUNDS = scaled(15, 15, emulated=4)


class ThreadChecks:
    method = ""

    def check(self, scenario, definite=(24, 1), **arguments):
        self.assert_leaks([build("threads.c"), scenario], f"stop-threads={self.method}", definite=definite, **arguments)

    def test_stacks_and_tls_of_resting_threads_are_roots(self):
        self.check("resting")

    def test_general_register_is_a_root(self):
        self.check("general_register")

    def test_vector_register_is_a_root(self):
        self.check("vector_register")

    def test_red_zone_is_a_root(self):
        self.check("red_zone")

    def test_thread_that_blocks_every_signal_is_stopped(self):
        self.check("signals_blocked")

    def test_threads_inside_the_allocator_lose_nothing(self):
        for _ in range(RACE_ROUNDS):
            self.check("allocating")

    def test_threads_that_start_and_end_during_the_scan_lose_nothing(self):
        for _ in range(RACE_ROUNDS):
            self.check("starting_and_ending")

    def test_exit_from_another_thread_keeps_the_main_stack_as_a_root(self):
        self.check("exit_from_a_thread", status=3)

    def test_last_thread_reports_after_the_main_thread_has_ended(self):
        self.check("main_thread_ends_first")

    def test_cancelled_thread_loses_what_it_held(self):
        self.check("cancelled", definite=(2000, 2))

    def test_thread_with_the_smallest_stack_allocates_and_is_stopped(self):
        self.check("smallest_stack")

    def test_thread_stack_inside_a_heap_block_is_a_root(self):
        self.check("stack_from_malloc")

    def test_thread_on_its_alternate_stack_has_both_stacks_as_roots(self):
        self.check("on_alternate_stack")


class PtraceTest(ThreadChecks, EndToEndTest):
    method = "ptrace"


class SignalTest(ThreadChecks, EndToEndTest):
    method = "signal"
