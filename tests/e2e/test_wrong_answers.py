"""Threads, cycles, the kernel's pointers, empty arrays and coroutines get the answer that their author would give."""

from harness import EndToEndTest, build, find_library, launched, needs_libraries, preloaded


def scenario(name):
    return [build("wrong_answers.cc", "-std=gnu++17"), name]


class WrongAnswersTest(EndToEndTest):
    def exit_and_live_reports(self, name):
        process = self.start(scenario(name), preloaded(""))
        self.assertEqual(process.read_line(), "ready")
        return self.watch(scenario(name)), self.scan(process.pid)

    def test_only_threads_that_ended_and_were_never_joined_or_detached_are_errors(self):
        for report in self.exit_and_live_reports("threads_in_every_state"):
            self.assertEqual((report.totals["possible"].blocks, report.totals["definite"].blocks), (3, 0))
            self.assertGreater(report.json["errors"], 0)
            for record in report.of_kind("possible"):
                self.assertIn("run_to_its_end()", record.functions)

    def test_pointers_that_epoll_and_timers_hold_are_roots_until_they_let_go(self):
        for report in self.exit_and_live_reports("held_by_the_kernel"):
            self.assert_totals(report, definite=(24, 1))

    def test_why_names_the_kernel_as_a_root(self):
        report = self.watch(scenario("held_by_the_kernel"), "why,show-leak-kinds=all")
        (record,) = (record for record in report.records if record.count == (1000, 1))
        self.assertEqual(record.json["why"][0]["kind"], "kernel")

    def test_empty_array_is_lost_only_if_its_pointer_is(self):
        self.assert_leaks(scenario("empty_arrays"), definite=(8, 1))

    @needs_libraries("libjemalloc.so.2")
    def test_empty_arrays_of_an_allocator_with_no_headers(self):
        self.assert_leaks(scenario("empty_arrays"), definite=(8, 1), preload=[find_library("libjemalloc.so.2")])

    def test_finished_coroutine_hides_nothing_wherever_its_stack_was(self):
        self.assert_leaks(scenario("finished_coroutines"), definite=(800, 4))


class CyclesTest(EndToEndTest):
    def suppress(self, name, entry):
        """Returns the totals of a run with one suppression, which a saved report must give too."""
        (self.directory / "test.supp").write_text(entry)
        self.succeed(launched("--json-file=plain.json", *scenario(name)))
        self.succeed(launched("--suppressions=test.supp", "--json-file=now.json", *scenario(name)))
        self.succeed(launched("report", "--suppressions=test.supp", "--json-file=later.json", "plain.json"))
        report = self.read_report("now.json")
        self.assertEqual(self.read_report("later.json").totals, report.totals)
        return report

    def test_cycle_below_another_lost_block_is_indirect(self):
        self.assert_leaks(scenario("cycle_below_a_later_block"), definite=(200, 1), indirect=(148, 3))

    def test_entry_for_any_member_covers_the_cycle(self):
        for function in ("make_first", "make_second"):
            for entry in (f"leak:{function}\n",
                          f"{{\nx\nMemcheck:Leak\nmatch-leak-kinds: definite\n...\nfun:*{function}*\n}}\n"):
                with self.subTest(entry=entry):
                    report = self.suppress("cycle", entry)
                    self.assertEqual((report.json["errors"], report.totals["definite"]), (0, (0, 0)))

    def test_entry_for_a_block_that_only_hangs_from_it_does_not(self):
        self.assertEqual(self.suppress("cycle", "leak:make_payload\n").totals["definite"], (16, 1))

    def test_block_from_the_leaders_site_that_is_on_no_cycle_stays_an_error(self):
        self.assertEqual(self.suppress("cycle_beside_a_lone_block", "leak:make_second\n").totals["definite"], (16, 1))
