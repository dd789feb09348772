"""What was not checked is never passed over in silence."""

import os
import re
import signal

from harness import (CHECK_FAILED, FOUND_LEAKS, EndToEndTest, build, find_library, launched, needs_libraries,
                     needs_programs, parse_text, preloaded, stand_in)

GATE = f"--error-exitcode={FOUND_LEAKS}"


def leaky():
    return [build("kinds.c"), "lost_chain"]


class UnseenBlocksTest(EndToEndTest):
    def assert_incomplete(self, command, cause):
        outcome = self.execute(launched(GATE, "--json-file=report.json", *command))
        self.assertEqual(outcome.status, CHECK_FAILED, outcome.stderr)
        self.assertIn(cause, outcome.stderr)
        self.assertNotIn("no leaks are possible", outcome.stderr)
        self.assertFalse(self.read_report("report.json").json["complete"])

    def test_second_namespace_even_once_it_is_closed(self):
        for arguments in ((), ("closes",)):
            self.assert_incomplete([build("unseen_blocks.cc"), "opens_a_namespace", *arguments], "second copy of libc")

    def test_operator_new_with_a_pool_of_its_own(self):
        program = build("unseen_blocks.cc", "-DOWN_OPERATOR", "-Wl,--no-as-needed")
        self.assert_incomplete([program, "uses_new"], "operator new of its own")

    @needs_libraries("libmimalloc.so", "libtcmalloc_minimal.so.4")
    def test_allocator_that_is_called_by_its_own_name(self):
        for function, library in (("mi_malloc", "libmimalloc.so"), ("tc_malloc", "libtcmalloc_minimal.so.4")):
            with self.subTest(function=function):
                program = build("unseen_blocks.cc", f"-DOTHER_MALLOC={function}", find_library(library))
                self.assert_incomplete([program, "calls_another_malloc"], "by their own names")

    @needs_libraries("libjemalloc_pic.a")
    def test_allocator_that_is_built_in_under_a_prefix_even_if_stripped(self):
        archive = find_library("libjemalloc_pic.a")
        names = re.findall(r"(?m)^\w+ [TWDBV] (?!je_)(\w+)$", self.succeed(["nm", archive]).stdout)
        (self.directory / "names").write_text("".join(f"{name} own_{name}\n" for name in set(names)))
        self.succeed(["objcopy", "--redefine-syms=names", archive, "renamed.a"])
        for flags in ((), ("-s",)):
            with self.subTest(flags=flags):
                program = build("unseen_blocks.cc", "-DOTHER_MALLOC=own_malloc", self.directory / "renamed.a", *flags)
                self.assert_incomplete([program, "calls_another_malloc"], "copy of jemalloc")

    def test_python_gets_a_hint_unless_it_uses_malloc(self):
        command = launched("--show-leak-kinds=none", "python3", "-c", "pass")
        self.assertIn("PYTHONMALLOC=malloc", self.succeed(command).stderr)
        self.assertNotIn("PYTHONMALLOC", self.succeed(command, {"PYTHONMALLOC": "malloc"}).stderr)


class FiltersTest(EndToEndTest):
    def test_filter_that_matches_no_program_fails_however_the_first_one_ends(self):
        for command in (leaky(), ["sh", "-c", '"$@"; exit 0', "sh", *leaky()], ["env", *leaky()],
                        [build("kinds.c", "-static"), "lost_chain"]):
            with self.subTest(command=command):
                outcome = self.execute(launched("--only=kidns", "-q", *command), {"TMPDIR": self.directory})
                self.assertEqual(outcome.status, CHECK_FAILED)
                self.assertRegex(outcome.stderr, r"^leakscan: only='kidns' matched no program")
                self.assertEqual(list(self.directory.iterdir()), [])

    def test_filter_that_matches_a_child_leaves_the_status_alone(self):
        outcome = self.execute(launched("--only=kinds", "sh", "-c", '"$@"; exit 3', "sh", *leaky()),
                               {"TMPDIR": self.directory})
        self.assertEqual(outcome.status, 3)
        self.assert_totals(parse_text(outcome.stderr), definite=(40, 1), indirect=(96, 2))
        self.assertEqual(list(self.directory.iterdir()), [])


class StandInTest(EndToEndTest):
    def valgrind(self, *arguments):
        return self.execute([stand_in(), *arguments])

    def test_checks_that_are_not_made_are_said_even_when_quiet(self):
        for flag in ("--track-origins=yes", "--track-fds=bad", "--malloc-fill=0xaa"):
            with self.subTest(flag=flag):
                self.assertIn("only leaks were checked", self.valgrind("-q", flag, "true").stderr)
        self.assertEqual(self.valgrind("-q", "--leak-check=full", "--track-origins=no", "sh", "-c", ":").stderr, "")

    def test_run_with_no_check_left_fails(self):
        outcome = self.valgrind("-q", "--leak-check=no", GATE, "true")
        self.assertEqual(outcome.status, CHECK_FAILED)
        self.assertIn("nothing was checked", outcome.stderr)

    def test_run_that_fails_says_why(self):
        for flags in (("--leak-check=full", "--show-leak-kinds=none"), ("--leak-check=summary",)):
            with self.subTest(flags=flags):
                outcome = self.valgrind("-q", GATE, *flags, *leaky())
                self.assertEqual(outcome.status, FOUND_LEAKS)
                self.assertIn("the check fails on leaks", outcome.stderr)


class CrashTest(EndToEndTest):
    def test_death_by_abort_or_a_fault_has_a_report_and_keeps_its_status(self):
        for name, number in (("aborts", signal.SIGABRT), ("faults", signal.SIGSEGV), ("traps", signal.SIGILL),
                             ("faults_in_a_thread", signal.SIGSEGV), ("divides_by_zero", signal.SIGFPE),
                             ("overflows_its_stack", signal.SIGSEGV), ("frees_twice", signal.SIGABRT),
                             ("has_a_crash_handler", signal.SIGSEGV),
                             ("returns_from_an_abort_handler", signal.SIGABRT)):
            with self.subTest(name=name):
                self.assert_leaks([build("crashes.c"), name], definite=(24, 1), status=-number)

    def test_text_names_the_signal(self):
        self.assertIn("signal 6 (SIGABRT)", self.execute(launched(build("crashes.c"), "aborts")).stderr)

    def test_service_that_asked_for_no_report_dies_as_ever(self):
        outcome = self.execute([build("crashes.c"), "faults"], preloaded(""))
        self.assertEqual((outcome.status, outcome.stderr), (-signal.SIGSEGV, ""))


class FingerprintsTest(EndToEndTest):
    def assert_each_is_new_to_the_first(self, program, count):
        fingerprints = set()
        for choice in range(count):
            baseline = ["--baseline=0.json"] if choice > 0 else []
            outcome = self.execute(launched(GATE, f"--json-file={choice}.json", *baseline, program, choice))
            self.assertEqual(outcome.status, FOUND_LEAKS, outcome.stderr)
            (record,) = self.read_report(f"{choice}.json").of_kind("definite")
            fingerprints.add(record.json["fingerprint"])
        self.assertEqual(len(fingerprints), count)
        self.succeed(launched(GATE, "--baseline=0.json", program, 0))

    def test_cxx_functions_of_one_name(self):
        self.assert_each_is_new_to_the_first(build("same_names.cc"), 5)

    @needs_programs("rustc")
    def test_generic_rust_functions_in_both_manglings(self):
        (self.directory / "generic.rs").write_text("""
            #[inline(never)] fn first<T>() { std::mem::forget(std::hint::black_box(Vec::<T>::with_capacity(24))); }
            #[inline(never)] fn second<T>() { std::mem::forget(std::hint::black_box(Vec::<T>::with_capacity(25))); }
            fn main() { if std::env::args().nth(1).unwrap() == "0" { first::<u8>() } else { second::<u8>() } }
        """)
        for flags in ((), ("-C", "symbol-mangling-version=v0")):
            with self.subTest(flags=flags):
                self.succeed(["rustc", "-g", *flags, "generic.rs"], os.environ)
                self.assert_each_is_new_to_the_first("./generic", 2)
