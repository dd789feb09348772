"""Packaged servers answer every request of a bounded loopback load while they are scanned."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from harness import EndToEndTest, await_end_of_scan, needs_programs, preloaded, wait_until
from servers import MEMCACHED, NGINX, REDIS, connect, free_port

SCANS = 50
WARM_UP_SCANS = 10
MOST_REQUESTS = 1_000_000
# Less than 16 KiB a scan, and enough for a server's own buffers to settle.
MEMORY_SLACK_KIB = 512


def usage(pid):
    """Anonymous memory in KiB, and open descriptors."""
    await_end_of_scan(pid)
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0]), len(os.listdir(f"/proc/{pid}/fd"))


class ServersTest(EndToEndTest):
    def start_server(self, server, options=""):
        port = free_port()
        environment = preloaded("log-file=log,json-file=scan.%n.json," + options) | {"LD_PRELOAD": self.share_product()}
        process = self.start(server.command(self.directory, port), environment)
        connection = connect(port)
        self.addCleanup(connection.close)
        return process, connection

    def send_load(self, server, connection, stopping):
        for count in range(MOST_REQUESTS):
            server.exchange(connection, count % 100)
            if stopping.wait(0.001):
                return count
        self.fail("the load ran out before the scans ended")

    def assert_undisturbed(self, server, connection, pids, scan):
        stopping = threading.Event()
        for key in range(100):
            server.exchange(connection, key)
        with ThreadPoolExecutor(1) as pool:
            load = pool.submit(self.send_load, server, connection, stopping)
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
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        wait_until(lambda: len(children.read_text().split()) == 2, "both workers")
        workers = children.read_text().split()
        self.assert_undisturbed(NGINX, connection, [process.pid, *map(int, workers)], self.scan_by_command)
        self.assertNotRegex((self.directory / "error.log").read_text(), r"\[(alert|crit|emerg)\]|SIGCHLD|SIGUSR2")
