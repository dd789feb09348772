"""`leakscan run`: options, statuses, which programs are watched, and the name valgrind."""

import os
import re
import shutil

from harness import BUILD_DIR, COMMAND, LIBRARY, NOBODY, EndToEndTest, build, launched, needs_root


class LauncherTest(EndToEndTest):
    def assert_refused(self, command, status, cause, environment=None):
        outcome = self.execute(command, environment)
        self.assertEqual((outcome.status, outcome.stdout), (status, ""), outcome.stderr)
        self.assertRegex(outcome.stderr, f"^leakscan: .*{cause}")

    def write_executable(self, name, content):
        path = self.directory / name
        path.write_bytes(content)
        path.chmod(0o755)
        return path

    def watched_programs(self, *options):
        script = f"{build('known_leaks.c')}; ls >/dev/null; :"
        errors = self.succeed(launched(*options, "sh", "-c", script)).stderr
        return sorted(os.path.basename(word) for word in re.findall(r"Command: (\S+)", errors))


class Options(LauncherTest):
    def test_program_keeps_the_pid_its_arguments_and_its_status(self):
        outcome = self.execute(launched("run", "-q", "--", "sh", "-c", 'echo $$ "$@"; exit 7', "sh", "--help", "a b"))
        self.assertEqual((outcome.status, outcome.stdout), (7, f"{outcome.pid} --help a b\n"))

    def test_command_line_wins_over_the_variable(self):
        program, environment = build("known_leaks.c"), {"LEAKSCAN": "error-exitcode=3"}
        self.assertEqual(self.execute(launched(program), environment).status, 3)
        self.assertEqual(self.execute(launched("--error-exitcode=4", program), environment).status, 4)

    def test_any_bytes_reach_a_file_name(self):
        name = "a, 'b\" \n\udcff.json"
        self.succeed(launched(f"--json-file={name}", build("known_leaks.c")))
        self.assertEqual(os.listdir(self.directory), [name])

    def test_inherited_origin_is_dropped(self):
        environment = {"LEAKSCAN": "origin-pid=1,origin-directory=/nonexistent"}
        self.succeed(launched("--json-file=here.json", build("known_leaks.c")), environment)
        self.assertTrue(self.read_report("here.json").json["complete"])

    def test_bad_options_stop_before_the_program(self):
        self.assert_refused(launched("--num-caller=3", "echo"), 125, "did you mean 'num-callers'")
        self.assert_refused(launched("--num-callers=0", "echo"), 125, "from 1 to 500")
        self.assert_refused(launched("echo"), 125, "LEAKSCAN: unknown option", {"LEAKSCAN": "exot"})
        self.assert_refused(launched("report", "--interval=1s", "x"), 125, "only as a program starts")
        self.assert_refused(launched(), 125, "no program")
        self.assert_refused(launched("attach"), 125, "takes the pid")

    def test_help_manual_and_completion_list_the_same_options(self):
        names = re.findall(r"^  (?:-., )?(--[a-z-]+)", self.succeed(launched("--help")).stdout, re.M)
        manual = (BUILD_DIR / "src/leakscan.1").read_text().replace("\\-", "-")
        self.assertIn("--baseline", names)
        self.assertEqual(re.findall(r"^\\fB(?:-., )?(--[a-z-]+)", manual, re.M), names)
        self.assertEqual({word.rstrip("=") for word in self.complete("--")}, {*names, "--help", "--version"})

    def complete(self, *words):
        script = ('. "$0"; COMP_WORDS=(leakscan "$@"); COMP_CWORD=$#; _leakscan; echo "${COMPREPLY[@]}"')
        return self.succeed(["bash", "-c", script, BUILD_DIR / "src/completion/leakscan", *words]).stdout.split()

    def test_completion_offers_values_and_stops_at_the_program(self):
        self.assertEqual(self.complete("--format", "=", "j"), ["json", "junit"])
        self.assertEqual(self.complete("run", "--format", "=", "json", "--qui"), ["--quiet"])
        self.assertEqual(self.complete("./prog", "--qui"), [])


class Programs(LauncherTest):
    def test_missing_program_gives_127(self):
        self.write_executable("here", b"#!/bin/sh\n")
        self.assert_refused(launched("./nowhere"), 127, "not found")
        self.assert_refused(launched("here"), 127, r"did you mean \./here")

    def test_unexecutable_program_gives_126(self):
        (self.directory / "data").touch()
        self.assert_refused(launched("./data"), 126, "Permission denied")
        self.assert_refused(launched("./"), 126, "directory")
        self.assert_refused(launched(self.write_executable("junk", b"\1\0\2")), 126, "format")
        self.assert_refused(launched(self.write_executable("dos", b"#!/bin/sh\r\n")), 126, r"interpreter /bin/sh\\x0d")

    def test_scripts_are_watched_through_their_interpreter(self):
        for content in (b"#! /bin/sh -e\necho ran\n", b"echo ran\n"):
            outcome = self.succeed(launched(self.write_executable("script", content)))
            self.assertEqual(outcome.stdout, "ran\n")
            self.assertIn("LEAK SUMMARY", outcome.stderr)

    def test_static_program_is_refused_even_as_an_interpreter(self):
        for flag in ("-static", "-static-pie"):
            program = build("known_leaks.c", flag)
            self.assert_refused(launched(program), 125, "statically linked")
        self.assert_refused(launched(self.write_executable("script", f"#!{program}\n".encode())), 125, "statically")

    def test_other_word_size_is_refused(self):
        self.assert_refused(launched(self.write_executable("narrow", b"\x7fELF\1\1\1" + bytes(100))), 125, "32-bit")

    @needs_root
    def test_set_uid_program_is_refused(self):
        if os.statvfs(self.directory).f_flag & os.ST_NOSUID:
            self.skipTest("mounted nosuid")
        program = self.write_executable("privileged", build("known_leaks.c").read_bytes())
        os.chown(program, NOBODY, NOBODY)
        program.chmod(0o4755)
        self.assert_refused(launched(program), 125, "set-uid")

    def test_existing_preload_stays_behind_ours(self):
        outcome = self.succeed(launched("printenv", "LD_PRELOAD"), {"LD_PRELOAD": f"libm.so.6 {LIBRARY}"})
        self.assertEqual(outcome.stdout, f"{LIBRARY}:libm.so.6\n")

    def test_product_works_in_a_path_with_a_space_and_explains_a_colon(self):
        for name in ("a b", "a:b"):
            (self.directory / name).mkdir()
            for path in (COMMAND, LIBRARY):
                shutil.copy(path, self.directory / name)
        self.assertIn("make_name (known_leaks.c", self.succeed(["a b/leakscan", build("known_leaks.c")]).stderr)
        self.assert_refused(["a:b/leakscan", "true"], 125, "':'")

    def test_children_are_watched_only_on_request(self):
        self.assertEqual(self.watched_programs(), ["sh"])
        self.assertEqual(self.watched_programs("--trace-children", "--log-fd=2"), ["known_leaks", "ls", "sh"])
        self.assertEqual(self.watched_programs("--trace-children", "--trace-children-skip=*/ls,sh"),
                         ["known_leaks", "sh"])
        self.assertEqual(self.watched_programs("--only=known_*"), ["known_leaks"])


class AsValgrind(LauncherTest):
    def setUp(self):
        super().setUp()
        self.valgrind = self.directory / "valgrind"
        self.valgrind.symlink_to(COMMAND)

    def test_memchecks_defaults_apply(self):
        outcome = self.execute([self.valgrind, "--error-exitcode=9", build("known_leaks.c")])
        self.assertEqual(outcome.status, 9)
        self.assertIn("Rerun with --leak-check=full", outcome.stderr)
        self.assertRegex(self.succeed([self.valgrind, "--version"]).stdout, r"^valgrind-3\.\d+")

    def test_sources_of_options_apply_in_valgrinds_order(self):
        def status(*options, **variables):
            return self.execute([self.valgrind, *options, build("known_leaks.c")], {"HOME": home, **variables}).status

        home = self.directory / "home"
        home.mkdir()
        (home / ".valgrindrc").write_text("# mine\n--memcheck:error-exitcode=1 --helgrind:history-level=none\n")
        self.assertEqual(status(), 1)
        self.assertEqual(status(VALGRIND_OPTS="-q  --error-exitcode=2"), 2)
        (self.directory / ".valgrindrc").write_text("--error-exitcode=3")
        self.assertEqual(status(VALGRIND_OPTS="--error-exitcode=2"), 3)
        self.assertEqual(status("--error-exitcode=4"), 4)
        (self.directory / ".valgrindrc").chmod(0o666)
        self.assertEqual(status(), 1)

    def test_flags_for_other_checks_are_accepted_and_noted_once(self):
        command = [self.valgrind, "--tool=memcheck", "--track-origins=yes", "--track-fds=yes"]
        self.assertEqual(self.succeed([*command, "sh", "-c", ":"]).stderr.count("only leaks were checked"), 1)
        self.assertEqual(self.succeed([*command, "-q", "sh", "-c", ":"]).stderr.count("only leaks were checked"), 1)
        self.assertEqual(self.succeed([self.valgrind, "-q", "--leak-check=full", "sh", "-c", ":"]).stderr, "")

    def test_other_tools_are_refused(self):
        self.assert_refused([self.valgrind, "--tool=helgrind", "--help"], 125, "memcheck")
