"""In a hostile environment the program runs as usual, and the report is either right or says that it is not whole."""

import os
import random
import shutil

from harness import (CHECK_FAILED, FOUND_LEAKS, NOBODY, EndToEndTest, build, launched, needs_programs, needs_root,
                     parse_text, preloaded, scaled)


def confined(*arguments):
    return [build("confined.c"), *arguments]


class EnvironmentTest(EndToEndTest):
    def setUp(self):
        super().setUp()
        self.library = self.share_product()

    def run_watched(self, command, options, **arguments):
        return self.execute(command, preloaded(f"exit,{options}") | {"LD_PRELOAD": self.library}, **arguments)

    def gate(self, command, options=""):
        """Requires the program's own output and status, and returns the outcome of a run with error-exitcode."""
        outcome = self.run_watched(command, options)
        self.assertEqual((outcome.status, outcome.stdout), (0, "finished\n"), outcome.stderr)
        outcome = self.run_watched(command, f"error-exitcode={FOUND_LEAKS},{options}")
        self.assertEqual(outcome.stdout, "finished\n")
        return outcome

    def assert_found(self, outcome):
        self.assertEqual(outcome.status, FOUND_LEAKS, outcome.stderr)
        self.assert_totals(parse_text(outcome.stderr), definite=(24, 1))

    def assert_loud(self, outcome):
        self.assertEqual(outcome.status, CHECK_FAILED, outcome.stderr)
        self.assertRegex(outcome.stderr, r"(?m)^leakscan: ")

    def assert_found_or_loud(self, outcome):
        (self.assert_loud if outcome.status == CHECK_FAILED else self.assert_found)(outcome)


class RestrictionsTest(EnvironmentTest):
    def test_small_stack_limit(self):
        self.assert_found(self.gate(["sh", "-c", 'ulimit -s 64 && exec "$@"', "sh", *confined("unconfined")]))

    @needs_programs("gdb")
    def test_under_gdb(self):
        outcome = self.succeed(["gdb", "-nx", "-batch", "-ex", "set startup-with-shell off", "-ex", "run", "--args",
                                *launched("--log-file=log", *confined("unconfined"))])
        self.assertIn("exited normally", outcome.stdout)
        self.assert_totals(parse_text((self.directory / "log").read_text()), definite=(24, 1))

    @needs_programs("strace")
    def test_under_strace(self):
        command = launched(f"--error-exitcode={FOUND_LEAKS}", *confined("unconfined"))
        self.assert_found(self.execute(["strace", "-f", "-o", "trace", *command]))

    def test_seccomp_refuses_the_calls_of_a_debugger(self):
        self.assert_found(self.gate(confined("seccomp", "fail", "ptrace", "process_vm_readv")))

    def test_seccomp_kills_for_the_calls_of_a_debugger(self):
        self.assert_found(self.gate(confined("seccomp", "kill", "ptrace", "process_vm_readv")))

    def test_seccomp_forbids_exec(self):
        for action in ("fail", "kill"):
            with self.subTest(action=action):
                outcome = self.gate(confined("seccomp", action, "execve", "execveat"))
                self.assert_found_or_loud(outcome)
                self.assert_totals(parse_text(outcome.stderr), definite=(24, 1))

    def test_seccomp_refuses_new_processes(self):
        self.assert_found_or_loud(self.gate(confined("seccomp", "fail", "clone", "clone3")))

    def test_seccomp_refuses_to_open_files(self):
        self.assert_found_or_loud(self.gate(confined("seccomp", "fail", "open", "openat")))

    def test_unprivileged_and_not_dumpable(self):
        self.assert_found(self.gate(confined("not_dumpable")))

    @needs_root
    def test_after_chroot(self):
        self.assert_found_or_loud(self.gate(confined("changes_root")))

    def require_mount_namespaces(self):
        if self.execute(["unshare", "--mount", "true"]).status != 0:
            self.skipTest("needs root, with the right to mount")

    def test_proc_vanishes(self):
        self.require_mount_namespaces()
        self.assert_found_or_loud(self.gate(confined("hides_proc")))

    def test_proc_is_missing_from_the_start(self):
        self.require_mount_namespaces()
        self.assert_found_or_loud(self.gate(confined("hides_proc", *confined("unconfined"))))

    def test_process_limit(self):
        self.assert_found_or_loud(self.gate(confined("no_more_processes")))

    def test_address_space_limit(self):
        self.assert_found(self.gate(["prlimit", f"--as={200 << 20}", *confined("unconfined")]))

    def test_memory_runs_out_at_any_point(self):
        statuses = set()
        generator = random.Random(1)
        for spare_kib in [0, *(int(2 ** generator.uniform(2, 16)) for _ in range(scaled(16, 300))), 1 << 20]:
            with self.subTest(spare_kib=spare_kib):
                outcome = self.gate(confined("leaves_little_memory", spare_kib))
                self.assert_found_or_loud(outcome)
                statuses.add(outcome.status)
        self.assertEqual(statuses, {FOUND_LEAKS, CHECK_FAILED})

    def test_helper_is_missing(self):
        (self.directory / "leakscan").unlink()
        outcome = self.gate(confined("unconfined"))
        self.assertRegex(outcome.stderr, r"(?m)^leakscan: ")
        self.assertIn(outcome.status, (FOUND_LEAKS, CHECK_FAILED))
        self.assert_totals(parse_text(outcome.stderr), definite=(24, 1))


class DescriptorsTest(EnvironmentTest):
    def test_no_descriptor_is_free(self):
        self.assert_found_or_loud(self.gate(confined("no_free_descriptor")))

    def test_every_descriptor_is_closed(self):
        self.assertEqual(self.gate(confined("closes_every_descriptor"), "log-file=log").status, FOUND_LEAKS)
        self.assert_totals(parse_text((self.directory / "log").read_text()), definite=(24, 1))

    def test_report_reaches_the_stderr_that_the_program_closed(self):
        self.assert_found(self.gate(confined("closes_stderr")))

    def test_report_stays_out_of_a_data_file_that_took_its_descriptor(self):
        self.assertIn(self.gate(confined("reuses_descriptors")).status, (FOUND_LEAKS, CHECK_FAILED))
        self.assertEqual((self.directory / "data").read_text(), "precious\n")

    def test_stderr_is_closed_from_the_start(self):
        outcome = self.run_watched(confined("unconfined"), "", preexec_fn=lambda: os.close(2))
        self.assertEqual((outcome.status, outcome.stdout), (0, "finished\n"))

    def test_stderr_is_a_dead_pipe(self):
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        for options, statuses in (("", [0]), (f"error-exitcode={FOUND_LEAKS}", [FOUND_LEAKS, CHECK_FAILED])):
            outcome = self.run_watched(confined("unconfined"), options, stderr=writer)
            self.assertIn(outcome.status, statuses)
            self.assertEqual(outcome.stdout, "finished\n")

    def test_disk_is_full(self):
        with open("/dev/full", "w") as full:
            options = f"error-exitcode={FOUND_LEAKS},log-fd={full.fileno()}"
            self.assert_loud(self.run_watched(confined("unconfined"), options, pass_fds=[full.fileno()]))

    def test_file_size_limit_leaves_no_half_report(self):
        self.assert_loud(self.gate(confined("no_larger_files"), "json-file=report.json"))
        self.assertEqual(list(self.directory.glob("*report*")), [])


class DamagedFilesTest(EnvironmentTest):
    def run_copy(self, *arguments):
        outcome = self.run_watched(["./program", *arguments], f"error-exitcode={FOUND_LEAKS}")
        self.assertEqual(outcome.stdout, "finished\n")
        return outcome

    def copy_program(self):
        shutil.copy(build("confined.c"), self.directory / "program")
        return self.directory / "program"

    def test_binary_is_deleted_while_it_runs(self):
        self.copy_program()
        self.assert_found(self.run_copy("deletes_itself"))

    def test_binary_that_replaced_the_running_one_lends_it_no_names(self):
        self.copy_program()
        shutil.copy(build("operator_new.cc"), self.directory / "other")
        outcome = self.run_copy("replaces_itself", "other")
        self.assert_found(outcome)
        (record,) = parse_text(outcome.stderr).of_kind("definite")
        self.assertIn(record.functions[1:5], (["allocate", "leak", "work", "replaces_itself"], [None] * 4))

    def test_binary_is_cut_off_behind_its_loaded_part(self):
        program = self.copy_program()
        os.truncate(program, program.stat().st_size * 3 // 4)
        self.assert_found(self.run_copy("unconfined"))

    def test_debug_information_is_corrupt(self):
        for seed, section in enumerate(("info", "abbrev", "line", "str", "aranges", "rnglists") * scaled(1, 20)):
            with self.subTest(section=section, seed=seed):
                program = self.copy_program()
                self.succeed(["objcopy", f"--dump-section=.debug_{section}=section", program])
                contents = bytearray((self.directory / "section").read_bytes())
                generator = random.Random(seed)
                for _ in range(len(contents) // 20):
                    contents[generator.randrange(len(contents))] = generator.randrange(256)
                (self.directory / "section").write_bytes(contents)
                self.succeed(["objcopy", f"--update-section=.debug_{section}=section", program])
                self.assert_found_or_loud(self.run_copy("unconfined"))

    def test_separate_debug_file_is_truncated(self):
        program = self.copy_program()
        self.succeed(["objcopy", "--only-keep-debug", program, "program.debug"])
        self.succeed(["objcopy", "--strip-all", "--add-gnu-debuglink=program.debug", program])
        os.truncate(self.directory / "program.debug", 3000)
        self.assert_found(self.run_copy("unconfined"))


@needs_root
class OtherUsersTest(EnvironmentTest):
    def test_set_uid_program_ignores_the_variable(self):
        if os.statvfs(self.directory).f_flag & os.ST_NOSUID:
            self.skipTest("the temporary directory is mounted nosuid")
        linked = build("confined.c", "-Wl,--no-as-needed", self.library, f"-Wl,-rpath,{self.directory}")
        program = shutil.copy(linked, self.directory / "program")
        environment = {"LEAKSCAN": f"exit,error-exitcode={FOUND_LEAKS},log-file=log.%p"}
        self.assertEqual(self.execute([program, "unconfined"], environment).status, FOUND_LEAKS)
        os.chown(program, NOBODY, NOBODY)
        os.chmod(program, 0o4755)
        outcome = self.succeed([program, "unconfined"], environment)
        self.assertFalse((self.directory / f"log.{outcome.pid}").exists())

    def test_report_is_not_written_through_a_planted_link(self):
        self.directory.chmod(0o1777)
        target = self.directory / "precious"
        target.write_text("precious\n")
        for option in ("log-file", "json-file"):
            with self.subTest(option=option):
                link = self.directory / option
                link.symlink_to(target)
                os.lchown(link, NOBODY, NOBODY)
                outcome = self.run_watched(confined("unconfined"), f"error-exitcode={FOUND_LEAKS},{option}={link}")
                self.assertEqual(target.read_text(), "precious\n")
                self.assert_found_or_loud(outcome)
