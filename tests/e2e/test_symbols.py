"""Frames keep their names however the debug information was built and stored, and never get wrong ones."""

import random
import shutil

from harness import PROGRAMS_DIR, EndToEndTest, build, launched, needs_libraries, needs_programs

SOURCE = "named_frames.cc"
NAMED = ["operator new[](unsigned long)", "shop::basket<int>::grow(int)", "shop::fill(int)", "main"]


def marked_lines():
    lines = (PROGRAMS_DIR / SOURCE).read_text().splitlines()
    return [None, *(number for number, line in enumerate(lines, 1) if "// frame" in line)]


class Symbols(EndToEndTest):
    environment = None

    def leak_of(self, program, *arguments, options=()):
        command = launched("--json-file=report.json", *options, program, *arguments)
        self.outcome = self.succeed(command, self.environment)
        self.report = self.read_report("report.json")
        self.assertTrue(self.report.json["complete"])
        [record] = self.report.of_kind("definite")
        return record

    def assert_fully_named(self, *arguments, **keywords):
        record = self.leak_of(*arguments, **keywords)
        self.assertEqual(record.functions, NAMED)
        self.assertEqual([frame.line for frame in record.stack], marked_lines())
        self.assertEqual([frame["inlined"] for frame in record.json["stack"]], [False, True, False, False])

    def copy_of(self, *flags, name="program"):
        return shutil.copy(build(SOURCE, *flags), self.directory / name)

    def split(self, program, debug_file, *flags):
        self.succeed(["objcopy", "--only-keep-debug", *flags, program, debug_file])
        self.succeed(["objcopy", "--strip-all", f"--add-gnu-debuglink={debug_file}", program])

    def test_every_flavour_of_dwarf(self):
        for flags in ((), ("-O0",), ("-gdwarf-4",), ("-gz",), ("-gsplit-dwarf",), ("-no-pie",), ("-gdwarf64", "-gz"),
                      ("-flto", "-gz"), ("-ffunction-sections", "-Wl,--gc-sections")):
            with self.subTest(flags):
                self.assert_fully_named(build(SOURCE, *flags))

    @needs_programs("clang++")
    def test_clang_which_writes_no_aranges(self):
        for flags in ((), ("-gz",)):
            self.assert_fully_named(build(SOURCE, *flags, compiler="clang++"))

    def test_text_has_memchecks_names(self):
        self.leak_of(build(SOURCE))
        self.assertRegex(self.outcome.stderr, r"by 0x(\w+): grow \(named_frames.cc:\d+\)\n.*by 0x\1: shop::fill\(int\)")
        self.leak_of(build(SOURCE), options=["--demangle=no", "--fullpath-after=tests/", "--read-inline-info=no"])
        self.assertRegex(self.outcome.stderr, r"_Znam .*\n.*: _ZN4shop4fillEi \(programs/named_frames.cc:\d+\)")

    def test_frames_below_main_on_request(self):
        self.assertEqual(self.leak_of(build(SOURCE), options=["--show-below-main"]).functions[-1], "_start")

    def test_symbols_alone_then_offsets_alone(self):
        self.assertEqual(self.leak_of(build(SOURCE, "-g0")).functions, [NAMED[0], *NAMED[2:]])
        record = self.leak_of(build(SOURCE, "-s"))
        self.assertEqual((record.functions[1:3], record.functions[-1]), ([None, None], "(below main)"))
        self.assertIn(f"named_frames+{record.json['stack'][1]['offset']:#x})", self.outcome.stderr)

    def test_debuglink_with_and_without_build_id(self):
        for flags in ((), ("-Wl,--build-id=none",)):
            self.split(self.copy_of(*flags), "program.debug", "--compress-debug-sections")
            self.assert_fully_named("./program")
            self.split(self.copy_of("-O0", *flags, name="other"), "program.debug")
            self.assertEqual(self.leak_of("./program").functions[1], None)

    def test_debug_file_by_build_id(self):
        (self.directory / "debug/.build-id/ab").mkdir(parents=True)
        self.split(self.copy_of("-Wl,--build-id=0xabcdef01"), "debug/.build-id/ab/cdef01.debug")
        self.assertEqual(self.leak_of("./program").functions[1], None)
        self.assert_fully_named("./program", options=["--extra-debuginfo-path=debug"])

    @needs_libraries("libdebuginfod.so.1")
    def test_debuginfod_is_asked_only_on_request(self):
        (self.directory / "server/buildid/abcdef02").mkdir(parents=True)
        self.split(self.copy_of("-Wl,--build-id=0xabcdef02"), "server/buildid/abcdef02/debuginfo")
        self.environment = {"DEBUGINFOD_URLS": f"file://{self.directory}/server"}
        self.assertEqual(self.leak_of("./program").functions[1], None)
        self.assert_fully_named("./program", options=["--debuginfod"])

    @needs_programs("dwz")
    def test_dwz_shared_file(self):
        self.succeed(["dwz", "-m", "shared.debug", "-r", self.copy_of(), self.copy_of(name="twin")])
        self.assert_fully_named("./program")
        (self.directory / "shared.debug").unlink()
        self.assertEqual(self.leak_of("./program").functions, [NAMED[0], *NAMED[2:]])

    def test_program_replaced_while_it_runs_keeps_its_own_names(self):
        for flags in ((), ("-Wl,--build-id=none",)):
            self.copy_of(*flags)
            shutil.copy(build("known_leaks.c", *flags), self.directory / "other")
            self.assert_fully_named("./program", "other", "program")

    def test_damaged_debug_file_still_gives_a_report(self):
        self.split(self.copy_of(), "program.debug")
        whole = (self.directory / "program.debug").read_bytes()
        generator = random.Random(1)
        for _ in range(20):
            damaged = bytearray(whole[:generator.choice([len(whole), len(whole), generator.randrange(len(whole))])])
            for _ in range(100):
                damaged[generator.randrange(len(damaged))] = generator.randrange(256)
            (self.directory / "program.debug").write_bytes(damaged)
            self.assertGreater(self.leak_of("./program").json["stack"][1]["offset"], 0)
