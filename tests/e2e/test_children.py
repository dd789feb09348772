"""A child that cannot be watched runs unharmed and is named in the log, and no child's stderr is written to."""

from harness import EndToEndTest, build, launched

WAYS = ("execv", "execlp", "posix_spawn", "posix_spawnp", "system")


class ChildrenTest(EndToEndTest):
    def run_logged(self, *command):
        """Returns the standard output and all logs, and requires success and an empty stderr."""
        for log in self.directory.glob("log.*"):
            log.unlink()
        outcome = self.succeed(launched("--trace-children", "--log-file=log.%p", *command))
        self.assertEqual(outcome.stderr, "")
        return outcome.stdout, "".join(log.read_text() for log in self.directory.glob("log.*"))

    def assert_unharmed_and_named(self, child, reason, ways=WAYS):
        for way in ways:
            with self.subTest(way=way):
                output, logs = self.run_logged(build("parent.c"), way, child)
                self.assertRegex(output, r"^child has \[.*\]\n$")
                self.assertRegex(logs, f"cannot watch {child}, .*{reason}")

    def test_static_program(self):
        self.assert_unharmed_and_named(build("parent.c", "-static"), "statically linked")

    def test_program_with_address_sanitizer(self):
        self.assert_unharmed_and_named(build("parent.c", "-fsanitize=address"), "AddressSanitizer", ["execv"])

    def test_script_whose_interpreter_cannot_be_watched(self):
        script = self.directory / "script"
        script.write_text(f"#!{build('parent.c', '-static')}\n")
        script.chmod(0o755)
        self.assertIn(f"cannot watch {script}", self.run_logged(build("parent.c"), "execv", script)[1])

    def test_child_that_can_be_watched_keeps_the_preload(self):
        output, logs = self.run_logged(build("parent.c"), "execv", build("parent.c"))
        self.assertIn("libleakscan.so", output)
        self.assertNotIn("cannot watch", logs)

    def test_warnings_about_a_child_go_to_its_log(self):
        for child, warning in (([build("own_malloc.c")], "malloc"), (["python3", "-c", "pass"], "PYTHONMALLOC")):
            with self.subTest(child=child):
                self.assertRegex(self.run_logged("sh", "-c", '"$@"; true', "sh", *child)[1], f"leakscan: .*{warning}")
