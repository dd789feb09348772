"""`leakscan scan --core` on cores from the kernel and from gcore, and on files that are less than that."""

import gzip
import json
import os
import re
import resource
import shutil
import signal
import struct
import unittest
from pathlib import Path
from xml.etree import ElementTree

from harness import (CHECK_FAILED, FOUND_LEAKS, PAGE_BYTES, EndToEndTest, build, find_library, find_program,
                     launched, needs_libraries, needs_programs, parse_json, parse_text, preloaded, wait_until)

KERNEL_WRITES_CORES = (not re.search("^[|@]|/|^$", Path("/proc/sys/kernel/core_pattern").read_text().strip()) and
                       resource.getrlimit(resource.RLIMIT_CORE)[1] == resource.RLIM_INFINITY)
needs_kernel_cores = unittest.skipUnless(KERNEL_WRITES_CORES, "needs cores in the working directory, of any size")

LARGEST_CORE_BYTES = 1 << 30
# (kind, type, block_size, blocks). A block with pages of its own has a size that depends on glibc's version.
MAPPED = "about 200,000"
LOST = [("definite", "Session", 40, 3), ("definite", "binary", 200, 2), ("definite", "binary", MAPPED, 1),
        ("indirect", "text", 40, 3), ("possible", "binary", 360, 1)]
DETAILS = ("--show-leak-kinds=all", "--why", "--show-contents=16")


def shape(record):
    size = record["block_size"]
    return record["kind"], record["type"], MAPPED if 0 <= size - 200_000 < PAGE_BYTES else size, record["blocks"]


def lost(report):
    return [shape(record.json) for record in report.records if record.kind != "reachable"]


@unittest.skipUnless(KERNEL_WRITES_CORES or find_program("gcore"), "needs a way to take a core")
class CoreTest(EndToEndTest):
    def start_program(self, *arguments, program=None, environment=None, dump_filter="0x33"):
        process = self.start([program or build("cores.cc"), *(arguments or ["known_heap"])], environment)
        self.assertEqual(process.read_line(), "ready")
        wait_until(lambda: Path(f"/proc/{process.pid}/stat").read_text().split()[2] == "S", "the program to wait")
        Path(f"/proc/{process.pid}/coredump_filter").write_text(dump_filter)
        return process

    def crash(self, process, number=signal.SIGABRT):
        """Without a signal, the program goes on to crash by itself."""
        resource.prlimit(process.pid, resource.RLIMIT_CORE, (LARGEST_CORE_BYTES, LARGEST_CORE_BYTES))
        earlier = set(self.directory.iterdir())
        if number:
            process.send_signal(number)
        self.assertEqual(process.finish().status, -signal.SIGABRT)
        core, = set(self.directory.iterdir()) - earlier
        return core.rename(self.directory / f"dump.{process.pid}")

    def gcore(self, process):
        outcome = self.succeed(["gdb", "-nx", "-batch", "-readnever", "-iex", "set auto-load off", "-iex",
                                "set auto-solib-add off", "-p", process.pid, "-ex", f"gcore dump.{process.pid}"])
        # The page that it always fails to read is the kernel's.
        self.gcore_has_given_up = re.search("Memory read failed .* at 0x(?!ffffffff)", outcome.stderr) is not None
        return self.directory / f"dump.{process.pid}"

    def take_core(self, *arguments, **settings):
        return self.core_of(self.start_program(*arguments, **settings))

    def core_of(self, process):
        return self.crash(process) if KERNEL_WRITES_CORES else self.gcore(process)

    def scan_core(self, core, *arguments, status=0):
        outcome = self.execute(launched("scan", f"--core={core}", "--format=json", *arguments))
        self.assertEqual(outcome.status, status, outcome)
        return parse_json(outcome.stdout)

    def assert_refused(self, core, message, *arguments):
        outcome = self.execute(launched("scan", f"--core={core}", *arguments))
        self.assertEqual((outcome.status, outcome.stdout), (CHECK_FAILED, ""), outcome)
        self.assertRegex(outcome.stderr, rf"\Aleakscan: .*{message}.*\n\Z")

    def assert_incomplete(self, core, warning):
        report = self.scan_core(core, f"--error-exitcode={FOUND_LEAKS}", "--errors-for-leak-kinds=none",
                                status=CHECK_FAILED)
        self.assertFalse(report.json["complete"])
        self.assertRegex("\n".join(report.json["warnings"]), warning)

    def assert_known_heap(self, core, *arguments):
        report = self.scan_core(core, *DETAILS, *arguments)
        self.assertEqual((report.json["method"], report.json["complete"], report.json["warnings"]), ("core", True, []))
        self.assertCountEqual(lost(report), LOST)
        records = {shape(record.json): record.json for record in report.records}
        session, name = records[LOST[0]], records[LOST[3]]
        self.assertEqual(session["owns"], [{"record": report.json["records"].index(name), "bytes": 120, "blocks": 3}])
        self.assertEqual(name["contents"]["text"], "the name of a se")
        root, step = records["reachable", "binary", 440, 1]["why"]
        self.assertEqual((root["kind"], root["name"]), ("global", "cache"))
        self.assertEqual((step["type"], step["block_size"], step["offset"]), ("Cache", 72, 8))
        self.assertEqual(records[LOST[4]]["why"][0]["name"], "cursor")
        self.assertEqual(records["reachable", "binary", 600, 2]["why"][0]["kind"], "stack")
        self.assertNotIn(88, [size for _, _, size, _ in records], "freed blocks")
        return report

    def assert_cuts_are_refused(self, core, end):
        for length in (end - 1, end - PAGE_BYTES, end // 2, 5 * PAGE_BYTES, 2000, 100, 64):
            with self.subTest(length=length):
                os.truncate(core, length)
                self.assert_refused(core, "is cut short")


class WholeCoresTest(CoreTest):
    @needs_kernel_cores
    def test_core_from_the_kernel(self):
        process = self.start_program()
        core = self.crash(process, None)
        report = self.assert_known_heap(core)
        self.assertEqual([report.json[key] for key in ("pid", "parent_pid", "signal", "pause_ms")],
                         [process.pid, os.getpid(), signal.SIGABRT, None])
        self.assert_cuts_are_refused(core, core.stat().st_size)

    @needs_programs("gdb")
    def test_core_from_gcore(self):
        process = self.start_program()
        core = self.gcore(process)
        report = self.assert_known_heap(core)
        self.assertEqual((report.json["pid"], report.json.get("signal")), (process.pid, None))
        with core.open("rb") as file:
            section_headers, = struct.unpack_from("<Q", file.read(64), 40)
        # Those and their names come last, and are not needed.
        self.assert_cuts_are_refused(core, section_headers - 100)

    def test_every_format_directly_and_from_the_saved_report(self):
        process = self.start_program()
        core, saved = self.core_of(process), f"cores.{process.pid}.json"
        self.scan_core(core, "--json-file=%e.%p.json", f"--error-exitcode={FOUND_LEAKS}", status=FOUND_LEAKS)
        self.assertCountEqual(os.listdir(self.directory), [core.name, saved])
        parsers = {"text": parse_text, "json": parse_json, "xml": ElementTree.fromstring, "sarif": json.loads,
                   "junit": ElementTree.fromstring, "folded": str, "html": str}
        for name, parse in parsers.items():
            for source in (["scan", f"--core={core}"], ["report", saved]):
                with self.subTest(format=name, command=source[0]):
                    output = self.succeed(launched(source[0], f"--format={name}", source[1])).stdout
                    parsed = parse(output)
                    self.assertIn("<html" if name == "html" else "Session", output)
                    if name in ("text", "json"):
                        self.assertEqual(parsed.totals | {"suppressed": (0, 0)}, self.read_report(saved).totals)

    def test_suppressions_from_a_core_cover_it(self):
        core = self.take_core()
        self.assertEqual(self.scan_core(core, "--gen-suppressions-file=known").json["errors"], 4)
        self.assertEqual(self.scan_core(core, "--suppressions=known").json["errors"], 0)

    def test_process_with_the_library_preloaded(self):
        self.assert_known_heap(self.take_core(environment=preloaded("")))

    def test_attached_process(self):
        process = self.start_program()
        self.succeed(launched("attach", process.pid))
        report = self.scan_core(self.core_of(process))
        self.assertTrue(report.json["complete"], report.json["warnings"])
        self.assertCountEqual(lost(report), LOST)

    def test_static_program(self):
        self.assert_known_heap(self.take_core(program=build("cores.cc", "-static")))


class FilesTest(CoreTest):
    def test_program_that_has_moved(self):
        # A core has each module's first page. The flag keeps the program's constants out of that, however large it is.
        program = Path(shutil.copy(build("cores.cc", "-Wl,-z,separate-code"), self.directory))
        core = self.take_core(program=program)
        program.rename(self.directory / "moved")
        self.assert_known_heap(core, "moved")
        self.assert_refused(core, "is not the program that", find_program("true"))
        self.assert_refused(core, "is not the program that", core)
        self.assert_refused(core, "cannot find the program", "absent")
        self.assert_refused(core, "at most the program's file", "moved", "moved")
        for state in ("missing", "replaced"):
            with self.subTest(state):
                report = self.scan_core(core)
                self.assertIn(f"missing here or have changed, such as {program};", report.json["warnings"][0])
                self.assertCountEqual(lost(report), [("definite", "binary", 40, 3), *LOST[1:]])
            shutil.copy(find_program("true"), program)

    def test_libraries_that_are_missing(self):
        mapped = re.findall(r"/\S*/lib(?:c|m|stdc\+\+)\.so\S*",
                            Path(f"/proc/{self.start_program().pid}/maps").read_text())
        libraries = self.directory / "libraries"
        libraries.mkdir()
        copies = [shutil.copy(path, libraries) for path in set(mapped)]
        core = self.take_core(environment={"LD_PRELOAD": ":".join(copies)})
        shutil.rmtree(libraries)
        report = self.scan_core(core)
        self.assertIn(f"missing here or have changed, such as {libraries}/", report.json["warnings"][0])
        self.assertCountEqual(lost(report), LOST)

    def test_files_that_are_no_cores(self):
        (self.directory / "empty").touch()
        (self.directory / "text").write_text("words\n" * 100)
        os.mkfifo(self.directory / "fifo")
        for name in ("empty", "text", build("cores.cc")):
            self.assert_refused(name, "is not a core file")
        for name in (".", "fifo", "/dev/null"):
            self.assert_refused(name, "is no regular file")
        self.assert_refused("absent", "cannot read the core file absent")

    def test_compressed_and_foreign_cores(self):
        core = self.take_core("overrun")
        whole = core.read_bytes()
        core.write_bytes(gzip.compress(whole, 1))
        self.assert_refused(core, "unpack it first")
        for name, offset, value in (("RISC-V", 18, b"\xf3\0"), ("32-bit", 4, b"\1"),
                                    ("big-endian", 5, b"\2\1" + bytes(9) + b"\0\4")):
            with self.subTest(name):
                core.write_bytes(whole[:offset] + value + whole[offset + len(value):])
                self.assert_refused(core, "another kind of machine, or of a 32-bit program")


class DoubtfulCoresTest(CoreTest):
    @needs_libraries("libjemalloc.so.2")
    def test_another_allocator(self):
        core = self.take_core("shared_root", environment={"LD_PRELOAD": find_library("libjemalloc.so.2")})
        self.assert_refused(core, "libjemalloc.*'leakscan attach' on the running process")

    @needs_kernel_cores
    def test_kernel_leaves_the_heap_out(self):
        for dump_filter in ("0", "0x32", "0x1fe"):
            with self.subTest(dump_filter):
                self.assert_refused(self.take_core("overrun", dump_filter=dump_filter), "lacks the process's heap")

    @needs_programs("gdb")
    def test_gcore_leaves_the_heap_out(self):
        self.assert_refused(self.gcore(self.start_program("overrun", dump_filter="0x32")), "lacks the process's heap")

    @needs_programs("gdb")
    def test_gcore_and_guard_pages_inside_mappings(self):
        for scenario, expected in (("guarded_thread", [("definite", "binary", 200, 1)]),
                                   ("guarded_thread_that_has_ended", [])):
            with self.subTest(scenario):
                core = self.gcore(self.start_program(scenario))
                if self.gcore_has_given_up:
                    self.assert_incomplete(core, "zeros for a thread's stack")
                else:
                    report = self.scan_core(core)
                    self.assertEqual((lost(report), report.json["warnings"]), (expected, []))

    def test_core_without_the_heads_of_modules(self):
        self.assert_known_heap(self.take_core(dump_filter="0x1"))

    def test_shared_memory_is_a_root_and_is_missed(self):
        report = self.scan_core(self.take_core("shared_root"))
        self.assertEqual((lost(report), report.json["warnings"]), ([], []))
        self.assert_incomplete(self.take_core("shared_root", dump_filter="0x31"), "lacks some .* shared memory")

    @needs_kernel_cores
    def test_writable_mapping_that_is_left_out_is_named(self):
        for arguments, warning in ((["shared_root", "table"], f"of {self.directory}/table;"),
                                   (["undumped_root"], "MADV_DONTDUMP")):
            with self.subTest(arguments):
                report = self.scan_core(self.take_core(*arguments))
                self.assertEqual(lost(report), [("definite", "binary", 504, 1)])
                self.assertIn(warning, "".join(report.json["warnings"]))

    @needs_kernel_cores
    def test_crash_in_a_double_free(self):
        for size in (40, 5000):
            with self.subTest(size=size):
                self.assert_incomplete(self.crash(self.start_program("double_free", size), None),
                                       'glibc ended the process with ".*double free')

    def test_header_that_was_overwritten(self):
        self.assert_incomplete(self.take_core("overrun"), "heap makes no sense near")
