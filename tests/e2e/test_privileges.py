"""Nobody learns more through leakscan than they could without it, and nothing of ours outranks the program."""

import contextlib
import fcntl
import os
import re
import select
import shutil
import signal
import socket
from pathlib import Path

from harness import NOBODY, PROGRAMS_DIR, EndToEndTest, build, launched, needs_root, parse_text, preloaded, wait_until

STRANGER = 61002
AS_NOBODY = {"user": NOBODY, "group": NOBODY, "extra_groups": []}


def family_of(pid):
    """The threads of a process and of all its descendants, as their directories in /proc."""
    for task in Path(f"/proc/{pid}/task").glob("*"):
        yield task
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            for child in (task / "children").read_text().split():
                yield from family_of(child)


def users_in_family(pid):
    users = []
    for task in family_of(pid):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            users.append(int(re.search(r"Uid:\s+(\d+)", (task / "status").read_text())[1]))
    return users


@needs_root
class PrivilegesTest(EndToEndTest):
    def setUp(self):
        super().setUp()
        self.library = self.share_product()

    def serve(self, command, options="", **arguments):
        service = self.start(command, preloaded(options) | {"LD_PRELOAD": self.library}, **arguments)
        self.assertEqual(service.read_line(), "ready")
        return service

    def serve_stuck_in_a_scan(self, scenario, options=""):
        """Returns the service, and the pipe whose reading lets its scan end."""
        reader, writer = os.pipe()
        self.addCleanup(os.close, reader)
        self.addCleanup(os.close, writer)
        os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
        service = self.serve([build("privileges.c"), scenario], options, stderr=writer)
        service.send_signal(signal.SIGUSR2)
        wait_until(lambda: len(users_in_family(service.pid)) >= 4, "the scan to start its command")
        return service, reader

    def listen_as(self, user, name):
        listener = socket.socket(socket.AF_UNIX)
        self.addCleanup(listener.close)
        os.seteuid(user)
        try:
            listener.bind("\0" + name)
            listener.listen()
        finally:
            os.seteuid(0)
        return listener

    def first_bytes_received(self, listener):
        """Answers the process as `leakscan scan` does when it has no options."""
        self.assertTrue(select.select([listener], [], [], 60)[0], "the request was never served")
        with listener.accept()[0] as connection, contextlib.suppress(BrokenPipeError, ConnectionResetError):
            connection.sendall(bytes(4))
            return connection.recv(1 << 20)
        return b""

    def ask_as_nobody(self, pid):
        token = pid << 8
        listener = self.listen_as(NOBODY, f"leakscan-{token}")
        self.succeed([build("privileges.c"), "asks_for_a_scan", pid, token], **AS_NOBODY)
        return self.first_bytes_received(listener)

    def test_scan_under_way_ends_when_the_program_drops_root(self):
        service, reader = self.serve_stuck_in_a_scan("drops_root_when_told", "json-file=scan.%n.json")
        service.write_line()
        self.assertEqual(service.read_line(), "dropped")
        self.assertEqual(set(users_in_family(service.pid)), {NOBODY})
        os.read(reader, 1 << 20)
        # The scan starts again. Until it has, another signal would join its request and get no report of its own.
        repeated = self.directory / "scan.1.json"
        wait_until(lambda: repeated.exists() and repeated.stat().st_uid == NOBODY, "the scan to be repeated")
        self.assert_totals(self.read_report(repeated), definite=(24, 1))
        service.send_signal(signal.SIGUSR2)
        self.assert_totals(self.await_report("scan.2.json"), definite=(24, 1))
        self.assertEqual((self.directory / "scan.2.json").stat().st_uid, NOBODY)

    def test_stranger_who_takes_over_an_abandoned_socket_receives_nothing(self):
        service, reader = self.serve_stuck_in_a_scan("serves")
        client = self.start(launched("scan", service.pid))

        def name_of_socket():
            inodes = re.findall(r"socket:\[(\d+)", self.execute(["ls", "-l", f"/proc/{client.pid}/fd"]).stdout)
            names = re.findall(r"(\d+) @(leakscan-\S+)", Path("/proc/net/unix").read_text())
            return next((name for inode, name in names if inode in inodes), None)

        name = wait_until(name_of_socket, "the client's socket")
        wait_until(lambda: "poll" in Path(f"/proc/{client.pid}/wchan").read_text(), "the client to have asked")
        client.kill()
        client.finish()
        listener = self.listen_as(STRANGER, name)
        os.read(reader, 1 << 20)
        self.assertEqual(self.first_bytes_received(listener), b"")
        self.assert_totals(self.scan(service.pid), definite=(24, 1))

    def test_starter_of_a_set_uid_program_gets_no_report_whatever_it_sends(self):
        if os.statvfs(self.directory).f_flag & os.ST_NOSUID:
            self.skipTest("the temporary directory is mounted nosuid")
        linked = build("privileges.c", "-Wl,--no-as-needed", self.library, f"-Wl,-rpath,{self.directory}")
        program = shutil.copy(linked, self.directory / "program")
        os.chown(program, STRANGER, STRANGER)
        os.chmod(program, 0o4755)
        service = self.start([program, "serves"], **AS_NOBODY)
        self.assertEqual(service.read_line(), "ready")
        self.succeed([build("privileges.c"), "queues_signals", service.pid], **AS_NOBODY)
        self.assertEqual(self.ask_as_nobody(service.pid), b"")
        for _ in range(5):
            refusal = self.execute([self.directory / "leakscan", "scan", service.pid], timeout=30, **AS_NOBODY)
            self.assertEqual((refusal.status, refusal.stdout), (125, ""))
            self.assertIn("refused the request", refusal.stderr)
        self.assertNotEqual(self.ask_as_nobody(self.serve([build("privileges.c"), "serves"], **AS_NOBODY).pid), b"")
        self.assert_totals(self.scan(service.pid), definite=(24, 1))
        outcome = service.finish()
        self.assertEqual((outcome.status, outcome.stderr), (0, ""))

    def build_here(self, *flags):
        """Builds the service from a copy of its source in `directory`."""
        shutil.copy(PROGRAMS_DIR / "privileges.c", self.directory)
        self.succeed(["gcc", "-g", "-D_GNU_SOURCE", f"-I{PROGRAMS_DIR}", *flags, "-c", "privileges.c"])
        self.succeed(["gcc", "privileges.o", "-pthread", "-o", "service"])
        return ["./service", "serves"]

    def test_sources_are_quoted_only_if_the_target_could_read_them(self):
        service = self.serve(self.build_here(), **AS_NOBODY)
        for mode, is_quoted in ((0o644, True), (0o600, False)):
            (self.directory / "privileges.c").chmod(mode)
            page = self.succeed(launched("scan", "--format=html", service.pid)).stdout
            self.assertEqual("SCENARIO(serves)" in page, is_quoted)

    def test_debug_file_that_never_opens_costs_only_its_frames(self):
        command = self.build_here("-gsplit-dwarf")
        (self.directory / "privileges.dwo").unlink()
        os.mkfifo(self.directory / "privileges.dwo")
        service = self.serve(command, **AS_NOBODY)
        self.assert_lost_in(parse_text(self.succeed(launched("scan", service.pid)).stdout), "leak", "serves")
