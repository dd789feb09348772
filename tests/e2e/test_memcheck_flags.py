"""Memcheck's flags, its ways of writing XML, and the lines of its log that scripts search for."""

import re
import socket
from xml.etree import ElementTree

from harness import CHECK_FAILED, FOUND_LEAKS, EndToEndTest, build, needs_programs, stand_in


def leaky():
    return [build("freed_blocks.c"), "dangles_after_free"]


def kinds_in(text):
    return [each.text for each in ElementTree.fromstring(text).iter("kind")]


class FlagTest(EndToEndTest):
    @needs_programs("valgrind")
    def test_none_that_memcheck_lists_is_unknown(self):
        usage = self.succeed(["valgrind", "--help-debug"]).stdout
        names = set(re.findall(r"^ +(?:-\w )?(--[a-z][\w-]+)=", usage, re.M))
        self.assertGreater(len(names), 80)
        self.assertEqual([name for name in sorted(names)
                          if "unknown option" in self.execute([stand_in(), f"{name}=1", "--version"]).stderr], [])
        self.assertIn("unknown option", self.execute([stand_in(), "--no-such=1", "--version"]).stderr)

    def test_refusal_has_the_name_and_the_reason(self):
        for name, harmless, harmful, reason in (("alignment", "16", "64", "own allocator"),
                                                ("realloc-zero-bytes-frees", "yes", "no", "frees the block"),
                                                ("xtree-leak", "no", "yes", "pprof-file"),
                                                ("vgdb-stop-at", "none", "exit", "no gdbserver")):
            with self.subTest(name):
                self.assertEqual(self.succeed([stand_in(), "-q", f"--{name}={harmless}", "true"]).stderr, "")
                outcome = self.execute([stand_in(), f"--{name}={harmful}", "true"])
                self.assertEqual(outcome.status, CHECK_FAILED)
                self.assertRegex(outcome.stderr, f"{name}.*{reason}")

    def test_command_line_only(self):
        command = [stand_in(), "--command-line-only=yes", *leaky()]
        self.succeed(command, {"VALGRIND_OPTS": f"--error-exitcode={FOUND_LEAKS}"})

    def test_log_may_go_nowhere(self):
        outcome = self.execute([stand_in(), "--log-fd=-1", f"--error-exitcode={FOUND_LEAKS}", *leaky()])
        self.assertEqual((outcome.status, outcome.stderr), (FOUND_LEAKS, ""))

    def test_lines_that_scripts_search_for(self):
        self.succeed([stand_in(), "--log-file=log", "true"])
        text = (self.directory / "log").read_text()
        for line in ("Memcheck, a memory error detector", "Command: true", "Parent PID: ", "HEAP SUMMARY:",
                     "in use at exit: 0 bytes in 0 blocks", "All heap blocks were freed -- no leaks are possible",
                     "For lists of detected and suppressed errors", "ERROR SUMMARY: 0 errors from 0 contexts"):
            self.assertRegex(text, rf"(?m)^==\d+== +{line}")


class XmlTest(EndToEndTest):
    def received(self, flag, *flags):
        """What a listener gets from a run, which must print nothing."""
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(120)
            outcome = self.succeed([stand_in(), f"{flag}=127.0.0.1:{listener.getsockname()[1]}", *flags, *leaky()])
            self.assertEqual(outcome.stderr, "")
            with listener.accept()[0] as connection, connection.makefile() as stream:
                return stream.read()

    def test_xml_alone_means_no_text(self):
        flags = ["--xml=yes", "--xml-file=r.xml", "--xml-user-comment=<run> 7"]
        self.assertEqual(self.succeed([stand_in(), *flags, *leaky()]).stderr, "")
        text = (self.directory / "r.xml").read_text()
        self.assertEqual(kinds_in(text), ["Leak_DefinitelyLost"])
        self.assertEqual(ElementTree.fromstring(text).findtext("usercomment"), "<run> 7")
        self.succeed([stand_in(), *flags, "--log-file=log", *leaky()])
        self.assertIn("definitely lost: 24 bytes", (self.directory / "log").read_text())

    def test_failure_still_reaches_stderr(self):
        outcome = self.execute([stand_in(), "--xml=yes", "--xml-file=r.xml", "--trace-children=yes",
                                build("own_malloc.c")])
        self.assertIn("nothing was checked", outcome.stderr)

    def test_xml_fd(self):
        self.assertEqual(kinds_in(self.succeed([stand_in(), "--xml=yes", "--xml-fd=1", *leaky()]).stdout),
                         ["Leak_DefinitelyLost"])

    def test_xml_socket(self):
        self.assertEqual(kinds_in(self.received("--xml-socket", "--xml=yes")), ["Leak_DefinitelyLost"])

    def test_log_socket(self):
        self.assertIn("definitely lost: 24 bytes", self.received("--log-socket"))

    def test_socket_that_takes_no_connection_is_refused_before_the_program_runs(self):
        with socket.socket() as unheard:
            unheard.bind(("127.0.0.1", 0))
            for address in f"127.0.0.1:{unheard.getsockname()[1]}", "127.0.0.1:70000", "no address":
                with self.subTest(address):
                    outcome = self.execute([stand_in(), "--xml=yes", f"--xml-socket={address}", "echo", "ran"])
                    self.assertEqual((outcome.status, outcome.stdout), (CHECK_FAILED, ""))
                    self.assertIn(address, outcome.stderr)
