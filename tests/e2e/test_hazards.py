"""Programs that break leak finders run as they do without leakscan, and get the right report."""

import signal

from harness import (LIBRARY, PROGRAMS_DIR, EndToEndTest, build, build_plugin, launched, needs_libraries,
                     needs_programs, parse_text, preloaded)


def hazard(scenario):
    # Lazy binding needs more stack than the smallest stacks here have.
    return [build("hazards.c", "-Wl,-z,now"), scenario]


class HazardsTest(EndToEndTest):
    def check(self, scenario, options=""):
        return self.assert_leaks(hazard(scenario), options, definite=(24, 1))

    def test_two_threads_fork_while_others_allocate(self):
        self.check("fork_storm")

    def test_fork_handlers_allocate(self):
        self.check("allocating_fork_handlers", "child-silent-after-fork")

    def test_allocation_on_a_small_signal_stack(self):
        self.assert_lost_in(self.check("allocates_on_small_signal_stack"), "leak_in_handler", "main")

    def test_exit_on_a_small_signal_stack(self):
        self.check("exits_on_small_signal_stack")

    def test_fibers_between_guard_pages_come_and_go(self):
        self.assert_lost_in(self.check("short_lived_fibers"), "leak_in_callback")

    def test_exit_from_a_fiber_keeps_the_main_stack_as_a_root(self):
        self.check("exits_from_a_fiber")

    def test_generated_code_ends_the_walk(self):
        self.assert_lost_in(self.check("generated_code"), "leak_in_callback")

    def test_frames_registered_with_libgcc_unwind_as_usual(self):
        self.assert_lost_in(self.check("registered_frames"), "leak_in_callback", "trace_and_leak")

    def test_program_uses_libunwind_itself(self):
        self.check("own_libunwind")

    def test_exceptions_pass_through_a_linked_libunwind(self):
        program = build("operator_new.cc", "-Wl,--no-as-needed", "-l:libunwind.so.8")
        self.assert_leaks([program, "containers_and_exceptions"])

    def test_first_allocation_is_made_under_a_lock_of_libc(self):
        program = build("unwiped.c", "-Wl,--no-as-needed", build_plugin("early_locale.c"))
        self.assert_leaks([program], definite=(40, 1))

    def test_handler_calls_exit_while_the_library_starts(self):
        """The signal comes when the command checks the suppression file, which our constructor waits for."""
        (self.directory / "watched.supp").write_text("leak:nothing\n")
        program = build("unwiped.c", "-Wl,--no-as-needed", build_plugin("early_handler.c"))
        self.assertEqual(self.execute([program], preloaded("exit,suppressions=watched.supp")).status, 7)

    def test_descriptors_symbols_signals_and_environment_look_untouched(self):
        self.check("looks_around")

    def test_bad_free_still_reaches_the_allocator(self):
        for scenario in ("double_free", "invalid_free", "invalid_realloc"):
            with self.subTest(scenario=scenario):
                plain = self.execute(hazard(scenario))
                watched = self.execute(hazard(scenario), preloaded("exit,log-file=log"))
                self.assertEqual(plain.status, -signal.SIGABRT)
                self.assertEqual((watched.status, watched.stderr), (plain.status, plain.stderr))


class RuntimesTest(EndToEndTest):
    def test_idle_openmp_workers_lose_nothing(self):
        self.assert_leaks([build("openmp.c", "-fopenmp")], definite=(24, 1))

    def test_blocks_owned_by_python_objects_are_reachable(self):
        # _exit skips Python's own clean-up, so the objects are still there. Those over 512 bytes come from malloc.
        script = "import os; held = [bytearray(4999) for _ in range(1000)]; os._exit(0)"
        report = self.watch(["python3", "-S", "-c", script])
        self.assertEqual(report.totals["definite"], (0, 0), report.describe("definite"))
        self.assertIn(5000 * 1000, [record.count.size for record in report.of_kind("reachable", "possible")])

    @needs_programs("go")
    def test_blocks_owned_by_the_go_heap_are_reachable(self):
        self.succeed(["go", "build", "-o", "go_heap", PROGRAMS_DIR / "go_heap.go"], timeout=600)
        report = self.watch(["./go_heap"])
        self.assertIn((1000 * 1000, 1000), [record.count for record in report.of_kind("reachable")])
        self.assertIn("only if it ends with C.exit", next(self.directory.glob("report.*.txt")).read_text())


class BlindnessTest(EndToEndTest):
    """What leakscan cannot see into is said, and never passes."""

    def assert_refused(self, outcome):
        self.assertEqual(outcome.status, 125, outcome)
        self.assertRegex(outcome.stderr, r"(?m)^leakscan: ")
        self.assertNotIn("no leaks are possible", outcome.stderr)

    def test_static_program(self):
        self.assert_refused(self.execute(launched(build("unwiped.c", "-static"))))

    def test_program_with_its_own_malloc(self):
        program = build("own_malloc.c", "-fno-builtin")
        self.assert_refused(self.execute(launched("--error-exitcode=9", program)))
        self.assert_refused(self.execute([program], preloaded("exit,error-exitcode=9")))

    def test_program_with_a_sanitizers_allocator(self):
        environment = {"ASAN_OPTIONS": "verify_asan_link_order=0", "LSAN_OPTIONS": "detect_leaks=0"}
        for sanitizer in ("address", "leak"):
            with self.subTest(sanitizer=sanitizer):
                program = build("unwiped.c", f"-fsanitize={sanitizer}", compiler="gcc")
                self.assert_refused(self.execute(launched(program), environment))
                self.assert_refused(self.execute([program], preloaded("exit,error-exitcode=9") | environment))

    @needs_programs("valgrind")
    def test_program_under_valgrind(self):
        for ending in ("by_exit", "by_quick_exit", "by_underscore_exit"):
            with self.subTest(ending=ending):
                command = ["valgrind", "-q", "--vgdb=no", "--tool=none", build("exits.c"), ending]
                plain = self.execute(command)
                unchecked = self.execute(launched(*command))
                self.assertEqual((unchecked.status, unchecked.stdout), (3, plain.stdout))
                self.assertRegex(unchecked.stderr, r"(?m)^leakscan: .*under Valgrind")
                gated = self.execute(launched("--error-exitcode=9", *command))
                self.assert_refused(gated)
                self.assertEqual(gated.stdout, plain.stdout)
                self.assertNotIn("leakscan: ", self.execute(command, preloaded("off")).stderr)

    def locked_malloc(self, *flags):
        """Its library allocates before leakscan's constructor has run."""
        return build("locked_malloc.c", "-fno-builtin", *flags, "-Wl,--no-as-needed", build_plugin("plugin.c"))

    def test_own_malloc_that_maps_memory_under_its_lock_is_not_entered_again(self):
        for hash_style in ("gnu", "sysv"):
            with self.subTest(hash_style=hash_style):
                outcome = self.execute(launched(self.locked_malloc("-DOWN_MEMORY", f"-Wl,--hash-style={hash_style}")))
                self.assert_refused(outcome)
                self.assertEqual(outcome.stdout, "finished\n")

    def test_own_malloc_that_passes_calls_on_under_its_lock_is_watched(self):
        self.assert_leaks([self.locked_malloc()], definite=(24, 1))

    @needs_libraries("libc_malloc_debug.so.0")
    def test_checking_allocator_ahead_of_the_library(self):
        program = build("unwiped.c")
        environment = preloaded("exit,error-exitcode=9", "libc_malloc_debug.so.0") | {"MALLOC_CHECK_": "3"}
        self.assertEqual(self.execute([program], environment).status, 9)
        self.assert_refused(self.execute([program], environment | {"LD_PRELOAD": f"libc_malloc_debug.so.0:{LIBRARY}"}))

    def test_report_of_no_allocations_says_so(self):
        outcome = self.succeed(launched("true"))
        self.assertRegex(outcome.stderr, r"(?i)no allocation|nothing was allocated")
        self.assertEqual(parse_text(outcome.stderr).records, [])
