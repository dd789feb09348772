"""Programs that are linked with musl are checked by a library of their own. tests/ports/musl_suite.py runs more."""

import itertools
import select
import shutil
import signal
import unittest

from harness import (BUILD_DIR, CHECK_FAILED, COMMAND, FOUND_LEAKS, LIBRARY, STOP_METHODS, EndToEndTest, build,
                     launched, needs_programs, wait_until)

MUSL_LIBRARY = BUILD_DIR / "src/libleakscan-musl.so"
MUSL_LOADER = "/lib/ld-musl-x86_64.so.1"
THROUGH_LIBC = ("strdup", "strndup", "wcsdup", "asprintf", "fopen", "getline", "sscanf", "opendir", "scandir",
                "realpath", "glob", "regcomp", "getaddrinfo", "setenv", "tsearch", "qsort", "pthread_once", "fprintf")
REPORTS = ("--log-file=log.%p", "--json-file=%p.json")


def on_musl(source, *flags):
    return build(source, *flags, compiler="musl-gcc")


@unittest.skipUnless(MUSL_LIBRARY.exists(), "configured without --with-musl")
@needs_programs("musl-gcc")
class MuslTest(EndToEndTest):
    def check(self, command, *options, status=0):
        """Requires the same output and status with and without leakscan, and a complete check."""
        plain, watched = self.execute(command), self.execute(launched(*REPORTS, *options, *command))
        self.assertEqual((plain.status, watched.status, watched.stdout, watched.stderr),
                         (status, status, plain.stdout, plain.stderr))
        report = self.read_report(f"{watched.pid}.json")
        self.assertTrue(report.json["complete"], report.json["warnings"])
        return report

    def serve(self, scenario, *options):
        process = self.start(launched("--log-file=log", *options, on_musl("on_musl.c"), scenario))
        self.assertEqual(process.read_line(), "ready")
        return process

    def assert_refused(self, command, reason):
        outcome = self.execute(command)
        self.assertEqual((outcome.status, outcome.stdout), (CHECK_FAILED, ""))
        self.assertIn(reason, outcome.stderr)


class StacksTest(MuslTest):
    def assert_whole_stacks(self, *command):
        report = self.check([*command, "through_libc"], "--show-leak-kinds=all")
        self.assertEqual([record.functions for record in report.records
                          if record.functions[-2:] != ["through_libc", "main"]], [])
        self.assertEqual({record.functions[-3] for record in report.records},
                         {f"through_{name}" for name in THROUGH_LIBC})

    def test_stacks_through_libc_reach_main(self):
        for flags in ((), ("-O0", "-no-pie"), ("-Wl,--eh-frame-hdr",), ("-Wl,-z,noseparate-code",),
                      ("-fno-asynchronous-unwind-tables",)):
            with self.subTest(flags=flags):
                self.assert_whole_stacks(on_musl("on_musl.c", *flags))

    def test_program_that_the_loader_is_asked_to_run(self):
        for flags in ((), ("-O0", "-no-pie")):
            with self.subTest(flags=flags):
                self.assert_whole_stacks(MUSL_LOADER, on_musl("on_musl.c", *flags))

    def test_realigned_frames_and_signal_frames(self):
        program = on_musl("call_stacks.c")
        self.assert_lost_in(self.check([program, "variable_frames"]), "with_alloca", "with_realigned_stack", "main")
        self.assert_lost_in(self.check([program, "signal_handler"]), "leak_in_handler", "signal_handler", "main")


class BlocksTest(MuslTest):
    def test_each_function_gives_one_block(self):
        report = self.check([on_musl("on_musl.c"), "each_function"])
        self.assertEqual([(record.functions[:2], record.count) for record in report.records], [
            ([name, "each_function"], (100 * number, 1)) for number, name in enumerate(
                ("calloc", "malloc", "malloc", "aligned_alloc", "memalign", "valloc", "posix_memalign"), 1)])

    def test_large_calloc_touches_no_page(self):
        self.assert_totals(self.check([on_musl("on_musl.c"), "large_calloc"]))

    def test_freed_slots_hide_no_leak(self):
        command = [on_musl("on_musl.c"), "pointers_in_freed_slots"]
        count = int(self.succeed(command).stdout)
        for options in ((), ("--freelist-vol=20000000",)):
            with self.subTest(options=options):
                self.assert_totals(self.check(command, *options), definite=(24 * count, count))

    def test_threads_that_are_not_joined_hold_their_results_and_no_more(self):
        self.assert_totals(self.check([on_musl("on_musl.c"), "threads_not_joined"]), definite=(24 * 301, 301))

    def test_globals_and_tls_of_a_plugin_are_roots(self):
        plugin = build("plugin.c", "-shared", "-fPIC", name="libplugin.so", compiler="musl-gcc")
        report = self.check([on_musl("plugin_host.c", "-DRTLD_DEEPBIND=0"), "stays_loaded", plugin])
        self.assert_totals(report, definite=(24, 1))
        self.assert_lost_in(report, "leak_in_plugin", "main")


class ExitsTest(MuslTest):
    def test_each_way_of_ending_gives_a_report(self):
        for scenario, status in (("by_return", 0), ("by_exit", 3), ("by_quick_exit", 3), ("by_underscore_exit", 3),
                                 ("handlers_free", 0)):
            with self.subTest(scenario):
                self.assert_totals(self.check([on_musl("exits.c"), scenario], status=status), definite=(24, 1))

    def test_error_exitcode_replaces_the_status_after_output_is_flushed(self):
        outcome = self.execute(launched(f"--error-exitcode={FOUND_LEAKS}", on_musl("exits.c"), "by_exit"))
        self.assertEqual((outcome.status, outcome.stdout), (FOUND_LEAKS, "buffered\n"))

    def test_dlerror_says_what_the_program_has_done(self):
        self.assert_totals(self.check([on_musl("on_musl.c"), "failed_lookup"]), definite=(24, 1))


class LiveTest(MuslTest):
    def test_blocks_that_only_musls_own_hold_are_reachable(self):
        for method in STOP_METHODS:
            with self.subTest(method):
                process = self.serve("held_by_musl", f"--stop-threads={method}", "--json-file=%p.%n.json")
                process.send_signal(signal.SIGUSR2)
                for report in (self.await_report(f"{process.pid}.1.json"), self.scan(process.pid)):
                    self.assert_totals(report, definite=(24, 1))
                    self.assertEqual(report.totals["reachable"], (1000 + 200 * 100, 201))
                self.assertEqual(process.finish().status, 0)

    def test_cancellation_and_timers_share_their_signals_with_scans(self):
        for scenario, method in itertools.product(("reserved_signals", "cancelled_request"), STOP_METHODS):
            with self.subTest(scenario=scenario, method=method):
                process = self.serve(scenario, f"--stop-threads={method}")
                self.assert_totals(self.scan(process.pid), definite=(24, 1))
                self.assertEqual(process.finish().status, 0)

    def test_timed_waits_end_although_scans_never_cease(self):
        for method in STOP_METHODS:
            with self.subTest(method):
                process = self.serve("timed_waits", f"--stop-threads={method}")
                wait_until(lambda: self.scan(process.pid) and select.select([process.popen.stdout], [], [], 0)[0],
                           "the waits to end")
                outcome = process.finish()
                self.assertEqual((outcome.status, outcome.stdout), (0, "over\n"))


class ChildrenTest(MuslTest):
    def assert_checked(self, child, *command):
        """Requires that the child's leak is reported, and that no loader has complained."""
        for old in self.directory.glob("*.json"):
            old.unlink()
        self.assertEqual(self.succeed(launched("--trace-children", *REPORTS, *command)).stderr, "")
        (report,) = (report for report in map(self.read_report, self.directory.glob("*.json"))
                     if any(frame["module"] == str(child) for record in report.records
                            for frame in record.json["stack"]))
        self.assertEqual(report.totals["definite"], (40, 1))

    def test_child_of_either_libc_is_checked(self):
        for parent, child in ((build("parent.c"), on_musl("unwiped.c")), (on_musl("parent.c"), build("unwiped.c")),
                              (on_musl("parent.c"), on_musl("unwiped.c"))):
            for way in ("execv", "execlp", "posix_spawn", "posix_spawnp", "system"):
                with self.subTest(parent=parent, child=child, way=way):
                    self.assert_checked(child, parent, way, child)

    def test_popen_starts_the_systems_shell(self):
        self.assert_checked(on_musl("unwiped.c"), on_musl("on_musl.c"), "shell", "popen", on_musl("unwiped.c"))

    def test_script_gets_the_library_of_its_interpreter(self):
        script = self.directory / "script"
        script.write_text(f"#!{on_musl('unwiped.c')}\n")
        script.chmod(0o755)
        self.assert_checked(on_musl("unwiped.c"), script)
        self.assert_checked(on_musl("unwiped.c"), build("parent.c"), "execv", script)

    def test_children_that_are_not_traced_run_as_usual(self):
        command = f"{on_musl('parent.c')} execv {build('unwiped.c')}"
        self.assert_totals(self.check([on_musl("on_musl.c"), "shell", "system", command]), definite=(24, 1))

    def test_child_whose_file_cannot_be_found_beforehand_runs_unchecked(self):
        for child in (on_musl("parent.c"), build("parent.c")):
            with self.subTest(child=child):
                outcome = self.succeed(launched("--trace-children", on_musl("on_musl.c"), "spawns_elsewhere",
                                                child.parent, f"./{child.name}"))
                self.assertEqual(outcome.stdout, "child has []\n")
                self.assertIn("cannot watch ./parent, so it runs unchecked: its file cannot be read", outcome.stderr)

    def test_directory_with_a_space(self):
        home = self.directory / "with space"
        home.mkdir()
        for file in (COMMAND, LIBRARY, MUSL_LIBRARY):
            shutil.copy(file, home)
        command = [build("parent.c"), "execv", on_musl("unwiped.c")]
        outcome = self.succeed([home / "leakscan", "--trace-children", *command])
        self.assertIn("definitely lost: 40 bytes in 1 blocks", outcome.stderr)


class RefusalsTest(MuslTest):
    def test_sample(self):
        self.assert_refused(launched("--sample=512k", on_musl("exits.c"), "by_return"), "musl's cannot be walked")

    def test_sample_in_a_child_lets_it_run_and_fails_its_check(self):
        outcome = self.execute(launched("--sample=512k", "--trace-children", f"--error-exitcode={FOUND_LEAKS}",
                                        "env", on_musl("exits.c"), "by_return"))
        self.assertEqual((outcome.status, outcome.stdout), (CHECK_FAILED, "buffered\n"))
        self.assertIn("musl's cannot be walked", outcome.stderr)

    def test_static_program(self):
        self.assert_refused(launched(on_musl("unwiped.c", "-static")), "statically linked")

    def test_outside_and_attach(self):
        process = self.start([on_musl("on_musl.c"), "held_by_musl"])
        self.assertEqual(process.read_line(), "ready")
        self.assert_refused(launched("scan", "--outside", process.pid), "linked with musl")
        self.assert_refused(launched("attach", process.pid), "linked with musl")
        self.assertEqual(process.finish().status, 0)

    @needs_programs("gcore")
    def test_core(self):
        process = self.start([on_musl("on_musl.c"), "held_by_musl"])
        self.assertEqual(process.read_line(), "ready")
        self.succeed(["gcore", "-o", "core", process.pid])
        self.assert_refused(launched("scan", f"--core=core.{process.pid}"), "linked with musl")

    def test_missing_library_is_named_and_a_child_runs_without_it(self):
        command = shutil.copy(COMMAND, self.directory)
        shutil.copy(LIBRARY, self.directory)
        self.assert_refused([command, on_musl("parent.c")], "--with-musl")
        outcome = self.succeed([command, "--trace-children", build("parent.c"), "execv", on_musl("parent.c")])
        self.assertEqual(outcome.stdout, "child has []\n")
        self.assertRegex(outcome.stderr, "cannot watch .*--with-musl")


class LibraryTest(MuslTest):
    def exported(self, file):
        listing = self.succeed(["nm", "--dynamic", "--defined-only", file]).stdout
        return {line.split()[-1] for line in listing.splitlines()}

    def test_it_needs_only_libc(self):
        needed = [line.split()[-1] for line in self.succeed(["objdump", "-p", MUSL_LIBRARY]).stdout.splitlines()
                  if "NEEDED" in line]
        self.assertEqual(needed, ["libc.so"])

    def test_alone_it_prints_totals(self):
        environment = {"LD_PRELOAD": shutil.copy(MUSL_LIBRARY, self.directory), "LEAKSCAN": "exit"}
        self.assertIn("definitely lost: 40 bytes in 1 blocks", self.succeed([on_musl("unwiped.c")], environment).stderr)

    def test_under_the_other_librarys_name_it_breaks_no_child(self):
        environment = {"LD_PRELOAD": shutil.copy(MUSL_LIBRARY, self.directory / LIBRARY.name), "LEAKSCAN": "exit"}
        for way in ("execv", "system"):
            with self.subTest(way):
                outcome = self.succeed([on_musl("parent.c"), way, build("parent.c")], environment)
                self.assertEqual(outcome.stdout, "child has []\n")

    def test_program_may_be_linked_with_it(self):
        program = on_musl("unwiped.c", "-Wl,--no-as-needed", MUSL_LIBRARY, f"-Wl,-rpath,{MUSL_LIBRARY.parent}")
        self.assertIn("definitely lost: 40 bytes in 1 blocks", self.succeed([program], {"LEAKSCAN": "exit"}).stderr)

    def test_it_wraps_no_function_that_musl_lacks(self):
        added = self.exported(MUSL_LIBRARY) - self.exported(MUSL_LOADER)
        self.assertIn("leakscan_check", added)
        self.assertEqual([name for name in added if not name.startswith(("leakscan_", "__lsan_", "_Z"))], [])
