"""Where reports go: replaced files, special files, shared logs, and files that cannot be written."""

import json
import os
import re
from concurrent.futures import ThreadPoolExecutor

from handoffs import BIAS, Handoff, deliver
from harness import NOBODY, EndToEndTest, build, launched, needs_root, preloaded


class OutputFiles(EndToEndTest):
    def test_file_is_replaced_not_rewritten_and_keeps_its_mode(self):
        path = self.directory / "report.json"
        path.write_text("old")
        path.chmod(0o600)
        with path.open() as reader:
            deliver(Handoff().stream("json-file=report.json"), self.directory)
            self.assertEqual(reader.read(), "old")
        self.assertTrue(json.loads(path.read_text())["complete"])
        self.assertEqual((path.stat().st_mode & 0o777, os.listdir(self.directory)), (0o600, ["report.json"]))

    def test_program_code_is_the_same_in_every_file_name(self):
        (self.directory / "alias").symlink_to(build("known_leaks.c"))
        self.succeed(launched("--log-file=%e.log", "--json-file=%e.json", "./alias"))
        self.assertEqual(sorted(os.listdir(self.directory)), ["alias", "known_leaks.json", "known_leaks.log"])

    def test_link_is_followed(self):
        (self.directory / "real").touch()
        (self.directory / "link").symlink_to("real")
        deliver(Handoff().stream("json-file=link"), self.directory)
        self.assertTrue((self.directory / "link").is_symlink())
        self.assertTrue(self.read_report("real").json["complete"])

    @needs_root
    def test_link_planted_in_a_shared_directory_is_not_followed(self):
        self.directory.chmod(0o1777)
        (self.directory / "victim").write_text("precious")
        (self.directory / "link").symlink_to("victim")
        os.lchown(self.directory / "link", NOBODY, NOBODY)
        outcome, verdict = deliver(Handoff().stream("json-file=link"), self.directory)
        self.assertEqual(((self.directory / "victim").read_text(), verdict.complete), ("precious", False))
        self.assertIn("planted", outcome.stderr)

    def test_fifo_is_written_to(self):
        os.mkfifo(self.directory / "fifo")
        with open(os.open(self.directory / "fifo", os.O_RDONLY | os.O_NONBLOCK)) as reader:
            deliver(Handoff().stream("json-file=fifo"), self.directory)
            self.assertTrue(json.load(reader)["complete"])
        self.assertTrue((self.directory / "fifo").is_fifo())

    def test_dev_stdout_is_the_programs_own(self):
        outcome = self.succeed(launched("-q", "--folded-file=/dev/stdout", build("known_leaks.c")))
        self.assertRegex(outcome.stdout, r"(?m)^main;.*malloc \d+$")

    def test_write_failure_fails_the_check(self):
        for name in ("missing/report.json", "/dev/full"):
            outcome, verdict = deliver(Handoff().stream(f"json-file={name}"), self.directory)
            self.assertFalse(verdict.complete)
            self.assertIn(f"leakscan: cannot write {name}", outcome.stderr)

    def test_unwritable_file_is_refused_before_the_program_starts(self):
        for option in ("--json-file=missing/report.json", "--xml-file=.", "--sarif-file=%q{UNSET}"):
            outcome = self.execute(launched(option, "echo", "ran"))
            self.assertEqual((outcome.status, outcome.stdout), (125, ""))

    def test_clean_report_of_an_earlier_run_does_not_outlive_a_crash(self):
        for launcher, environment in ((launched("--json-file=a.json"), {}), ([], preloaded("exit,json-file=a.json"))):
            self.succeed([*launcher, "sh", "-c", ":"], environment)
            self.assertTrue(self.read_report("a.json").json["complete"])
            self.execute([*launcher, "sh", "-c", "kill -KILL $$"], environment)
            self.assertFalse(self.read_report("a.json").json["complete"])

    def test_input_files_are_not_overwritten(self):
        self.succeed(launched("--json-file=b.json", "--gen-suppressions-file=s.supp", build("known_leaks.c")))
        before = {path: path.read_text() for path in self.directory.iterdir()}
        for options in (("--baseline=b.json", "--json-file=b.json"),
                        ("--suppressions=s.supp", "--gen-suppressions-file=./s.supp")):
            self.assertEqual(self.execute(launched(*options, "true")).status, 125)
        self.assertEqual({path: path.read_text() for path in self.directory.iterdir()}, before)

    def test_reports_in_one_pipe_do_not_interleave(self):
        def save(pid):
            handoff = Handoff(pid=pid)
            for index in range(3000):
                handoff.record(handoff.site(handoff.frame(BIAS + index)), "definite", 8)
            deliver(handoff.stream("json-file=%p.json"), self.directory)

        with ThreadPoolExecutor() as pool:
            list(pool.map(save, range(1, 7)))
        script = 'for pid in 1 2 3 4 5 6; do "$0" report $pid.json & done; wait'
        pids = re.findall(r"^==(\d)== ", self.succeed(["sh", "-c", script, *launched()]).stdout, re.M)
        self.assertGreater(len(pids), 6 * 3000)
        self.assertEqual(sum(left != right for left, right in zip(pids, pids[1:])), 5)
