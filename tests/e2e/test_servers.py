"""Packaged servers answer every request of a bounded loopback load while they are scanned."""

import os
import signal
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from harness import EndToEndTest, await_end_of_scan, launched, needs_programs, preloaded, wait_until
from servers import (MEMCACHED, NGINX, POSTGRES, POSTGRES_PROGRAM, POSTGRES_USER, REDIS, connect, free_port,
                     postgres_log_in)

SCANS = 50
WARM_UP_SCANS = 10
OUTSIDE_SCANS = 3
# A server may lose a string or two as it starts, as PostgreSQL does the argument of -D.
MOST_LOST_BLOCKS = 3
MOST_REQUESTS = 1_000_000
# Less than 16 KiB a scan, and enough for a server's own buffers to settle.
MEMORY_SLACK_KIB = 512


def usage(pid):
    """Anonymous memory in KiB, and open descriptors."""
    await_end_of_scan(pid)
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0]), len(os.listdir(f"/proc/{pid}/fd"))


def send_load(server, connection, stopping):
    for count in range(MOST_REQUESTS):
        server.exchange(connection, count % 100)
        if stopping.wait(0.001):
            return count
    raise AssertionError("the load ran out before the scans ended")


def nginx_workers(master):
    children = Path(f"/proc/{master}/task/{master}/children")
    wait_until(lambda: len(children.read_text().split()) == 2, "both workers")
    return [int(pid) for pid in children.read_text().split()]


def stop_postgres(process):
    """Its children leave the process group, and a kill would leave its System V segment behind."""
    if process.popen.poll() is None:
        process.send_signal(signal.SIGQUIT)
        process.finish()


class ServersTest(EndToEndTest):
    def start_server(self, server, options=""):
        port = free_port()
        environment = preloaded("log-file=log,json-file=scan.%n.json," + options) | {"LD_PRELOAD": self.share_product()}
        process = self.start(server.command(self.directory, port), environment)
        connection = connect(port)
        self.addCleanup(connection.close)
        return process, connection

    def assert_undisturbed(self, server, connection, pids, scan):
        stopping = threading.Event()
        for key in range(100):
            server.exchange(connection, key)
        with ThreadPoolExecutor(1) as pool:
            load = pool.submit(send_load, server, connection, stopping)
            try:
                lost = []
                for sequence in range(1, SCANS + 1):
                    lost.append([scan(pid, sequence).totals["definite"] for pid in pids])
                    if sequence == WARM_UP_SCANS:
                        early = [usage(pid) for pid in pids]
            finally:
                stopping.set()
        self.assertGreater(load.result(), 0)
        server.exchange(connection, 0)
        late = [usage(pid) for pid in pids]
        print(f"{load.result()} requests; (KiB, descriptors) went from {early} to {late}; lost {lost[-1]}")
        self.assertEqual(lost, [lost[0]] * SCANS, "a steady server loses the same in every scan")
        for (early_kib, early_descriptors), (late_kib, late_descriptors) in zip(early, late):
            self.assertLessEqual(late_kib, early_kib + MEMORY_SLACK_KIB)
            self.assertLessEqual(late_descriptors, early_descriptors)

    def scan_by_signal(self, pid, sequence, number=signal.SIGUSR2):
        os.kill(pid, number)
        report = self.await_report(f"scan.{sequence}.json")
        self.assertTrue(report.json["complete"], report.json["warnings"])
        return report

    def scan_by_command(self, pid, sequence):
        return self.scan(pid)

    @needs_programs("memcached")
    def test_memcached_with_its_worker_threads(self):
        process, connection = self.start_server(MEMCACHED)
        self.assert_undisturbed(MEMCACHED, connection, [process.pid], self.scan_by_signal)

    @needs_programs("redis-server")
    def test_redis_with_its_own_allocator(self):
        process, connection = self.start_server(REDIS, "signal=USR1")  # Newer versions handle USR2.
        self.assert_undisturbed(REDIS, connection, [process.pid], partial(self.scan_by_signal, number=signal.SIGUSR1))

    @needs_programs("nginx")
    def test_nginx_master_and_workers_which_use_usr2_themselves(self):
        process, connection = self.start_server(NGINX)
        pids = [process.pid, *nginx_workers(process.pid)]
        self.assert_undisturbed(NGINX, connection, pids, self.scan_by_command)
        self.assertNotRegex((self.directory / "error.log").read_text(), r"\[(alert|crit|emerg)\]|SIGCHLD|SIGUSR2")


class PlainServersTest(EndToEndTest):
    """The servers are started without leakscan."""

    def start_server(self, server, **arguments):
        self.port = free_port()
        return self.start(server.command(self.directory, self.port), **arguments)

    def scan_each(self, pids, method, *options):
        reports = [self.scan(pid, "--show-leak-kinds=all", *options) for pid in pids]
        for report in reports:
            self.assertEqual(report.json["method"], method)
            self.assertGreater(report.totals["reachable"].blocks, 0)
            self.assertLessEqual(report.totals["definite"].blocks, MOST_LOST_BLOCKS, report.describe("definite"))
        return reports

    def assert_undisturbed(self, server, connect_again, connection, pids):
        """Returns the reports from while the processes were attached."""
        stopping = threading.Event()
        self.addCleanup(connection.close)
        for key in range(100):
            server.exchange(connection, key)
        with ThreadPoolExecutor(1) as pool:
            load = pool.submit(send_load, server, connection, stopping)
            try:
                for _ in range(OUTSIDE_SCANS):
                    self.scan_each(pids, "outside", "--outside")
                for pid in pids:
                    self.succeed(launched("attach", pid))
                with connect_again() as second:
                    server.exchange(second, 100)
                    attached = self.scan_each(pids, "attached")
                for pid in pids:
                    self.succeed(launched("attach", "--detach", pid))
                self.scan_each(pids, "outside", "--outside")
            finally:
                stopping.set()
        self.assertGreater(load.result(), 0)
        server.exchange(connection, 0)
        with connect_again() as third:
            server.exchange(third, 101)
        for report in attached:
            self.assertEqual([record.functions for record in report.of_kind("definite") if record.stack], [],
                             "these servers lose nothing once they have started")
        return attached

    @needs_programs("memcached")
    def test_memcached(self):
        process = self.start_server(MEMCACHED)
        attached, = self.assert_undisturbed(MEMCACHED, partial(connect, self.port), connect(self.port), [process.pid])
        self.assertTrue(any(record.stack for record in attached.records), "the second connection allocates")

    @needs_programs("nginx")
    def test_nginx_master_and_workers(self):
        process = self.start_server(NGINX)
        connection = connect(self.port)
        pids = [process.pid, *nginx_workers(process.pid)]
        self.assert_undisturbed(NGINX, partial(connect, self.port), connection, pids)
        self.assertEqual(pids[1:], nginx_workers(process.pid))
        self.assertNotRegex((self.directory / "error.log").read_text(), r"\[(alert|crit|emerg)\]|SIGCHLD")

    @unittest.skipUnless(POSTGRES_PROGRAM, "not installed: postgresql")
    def test_postgres_master_and_backend(self):
        process = self.start_server(POSTGRES, **POSTGRES_USER)
        self.addCleanup(stop_postgres, process)
        connection, backend = postgres_log_in(self.port)
        self.assert_undisturbed(POSTGRES, lambda: postgres_log_in(self.port)[0], connection, [process.pid, backend])
        process.send_signal(signal.SIGINT)
        outcome = process.finish()
        self.assertEqual(outcome.status, 0, outcome)
        self.assertNotRegex(outcome.stderr, "ERROR|PANIC|WARNING|terminated by")
