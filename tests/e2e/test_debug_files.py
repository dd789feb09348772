"""Debug information is read whatever its packing. Where it cannot be, one warning names the file and the cure."""

import itertools
import lzma
import os
import random
import re
import shutil
import struct
import zlib

from elf_sections import ZLIB, ZSTD, read_section, replace_compressed, replace_section
from harness import NOBODY, PROGRAMS_DIR, EndToEndTest, build, launched, needs_programs, needs_root, preloaded, scaled

SOURCE = "packed_frames.c"
LINES = [number for number, line in enumerate((PROGRAMS_DIR / SOURCE).read_text().splitlines(), 1)
         if "/* frame */" in line]
FULL = [(function, SOURCE, line) for function, line in zip(("wrap", "pack", "ship", "main"), LINES)]
NOT_INLINED = [("pack", SOURCE, LINES[0]), ("main", SOURCE, LINES[2])]
NAMES_ONLY = [("pack", None, None), ("main", None, None)]
COMPRESSIONS = ("zlib", "zlib-gnu", "zstd")
COMPILERS = ("gcc", "clang")
SPLIT_4 = ("-gsplit-dwarf", "-gdwarf-4")
SPLIT_5 = ("-gsplit-dwarf", "-gdwarf-5")
UNITS = ("first.dwo", "second.dwo")


class DebugFilesTest(EndToEndTest):
    def compile(self, *flags, compiler="gcc"):
        """Builds ./program, in a directory that is emptied first."""
        for path in self.directory.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        command = [compiler, "-O2", "-g", "-ffunction-sections", *flags]
        self.succeed([*command, "-c", PROGRAMS_DIR / SOURCE, "-DFIRST_UNIT", "-o", "first.o"])
        self.succeed([*command, "-c", PROGRAMS_DIR / SOURCE, "-o", "second.o"])
        self.succeed([*command, "first.o", "second.o", "-Wl,--build-id=0xabcdef03", "-o", "program"])

    def compress(self, method, *names):
        for name in names:
            self.succeed(["objcopy", "--decompress-debug-sections", name])
            self.succeed(["objcopy", f"--compress-debug-sections={method}", name])

    def separate(self, name="program.debug"):
        (self.directory / name).parent.mkdir(parents=True, exist_ok=True)
        self.succeed(["objcopy", "--only-keep-debug", "program", name])
        self.succeed(["objcopy", "--strip-debug", f"--add-gnu-debuglink={name}", "program"])

    def package(self, tool="dwp"):
        self.succeed([tool, "-o", "program.dwp", *UNITS])
        for name in UNITS:
            (self.directory / name).unlink()

    def share(self, *flags):
        shutil.copy(self.directory / "program", self.directory / "twin")
        self.succeed(["dwz", "-m", "shared.debug", *flags, "program", "twin"])

    def move(self, old, new):
        os.renames(self.directory / old, self.directory / new)

    def run_program(self, program="./program"):
        """Returns the leak's frames below malloc, and the warnings."""
        self.succeed(launched("--json-file=report.json", "--extra-debuginfo-path=debug", program))
        return self.frames_of(self.read_report("report.json"))

    def frames_of(self, report):
        self.assertTrue(report.json["complete"])
        [record] = report.of_kind("definite")
        return record.stack[1:], report.json["warnings"]

    def assert_read(self, frames=FULL, program="./program"):
        self.assertEqual(self.run_program(program), (frames, []))

    def assert_warned(self, frames, name, state, cure):
        found, warnings = self.run_program()
        self.assertEqual((found, len(warnings)), (frames, 1), warnings)
        self.assertRegex(warnings[0], rf"{re.escape(name)} [^/]*{state}.*\. .*{re.escape(cure)}")


class CompressedSections(DebugFilesTest):
    def test_in_the_binary_and_in_its_debug_file(self):
        for name in ("program", "program.debug"):
            self.compile()
            if name != "program":
                self.separate()
            for method in COMPRESSIONS:
                with self.subTest(name=name, method=method):
                    self.compress(method, name)
                    self.assert_read()

    @needs_programs("clang")
    def test_other_forms_of_dwarf(self):
        for compiler, flag in (("gcc", "-gdwarf-2"), ("gcc", "-gdwarf64"), ("gcc", "-flto"), ("gcc", "-g1"),
                               ("gcc", "-fdebug-types-section"), ("clang", "-gdwarf-4"),
                               ("clang", "-gline-tables-only")):
            with self.subTest(compiler=compiler, flag=flag):
                self.compile(flag, compiler=compiler)
                self.compress("zstd", "program")
                self.assert_read()

    def test_large_section_is_read_a_unit_at_a_time(self):
        filler = self.directory / "filler.c"
        filler.write_text("enum { " + ", ".join(f"name{number}" for number in range(50_000)) + " } filler;\n")
        flags = ("-O2", "-g", "-c", PROGRAMS_DIR / SOURCE)
        self.succeed(["gcc", *flags, "-DFIRST_UNIT", "-o", "first.o"])
        self.succeed(["gcc", *flags, "-o", "second.o"])
        self.succeed(["gcc", "-g", "second.o", filler, "first.o", "-o", "program"])
        for method in COMPRESSIONS:
            self.compress(method, "program")
            self.assert_read()

    def test_zstd_in_several_frames_as_lld_writes_it(self):
        self.compile()
        info = read_section(self.directory / "program", ".debug_info")
        # Each is a frame of one uncompressed block: magic number, flags, window size, then the block's header.
        frames = [b"\x28\xb5\x2f\xfd\0\x50" + (len(part) << 3 | 1).to_bytes(3, "little") + part
                  for part in (info[:100], info[100:])]
        replace_compressed(self.directory / "program", ".debug_info", ZSTD, len(info), b"".join(frames))
        self.assert_read()

    def test_unknown_damaged_or_absurd_compression(self):
        self.compile()
        info = read_section(self.directory / "program", ".debug_info")
        packed = zlib.compress(info)
        for method, size, data, state, cure in (
                (77, len(info), packed, "unknown compression", "zlib or zstd"),
                (ZSTD, len(info), packed, "damaged compressed", "Rebuild"),
                (ZLIB, len(info), packed[:-20], "damaged compressed", "Rebuild"),
                (ZLIB, len(info), packed[:-4] + b"sum?", "damaged compressed", "Rebuild"),
                (ZLIB, len(info) + 1, packed, "damaged compressed", "Rebuild"),
                (ZLIB, 1 << 50, packed, "too much memory", "without compression")):
            with self.subTest(method=method, size=size, state=state):
                replace_compressed(self.directory / "program", ".debug_info", method, size, data)
                self.assert_warned(NAMES_ONLY, "/program", state, cure)

    def test_bomb_is_refused_though_padding_makes_its_size_plausible(self):
        self.compile()
        repeat_block = (128 << 10 << 3 | 2).to_bytes(3, "little") + b"\0"
        bomb = b"\x28\xb5\x2f\xfd\0\x50" + repeat_block * 2048 + bytes(2 << 20)
        replace_compressed(self.directory / "program", ".debug_abbrev", ZSTD, 256 << 20, bomb)
        self.assert_warned(NAMES_ONLY, "/program", "too much memory", "without compression")


class SeparateFiles(DebugFilesTest):
    def test_absent_debug_file_is_no_news(self):
        self.compile()
        self.separate()
        (self.directory / "program.debug").unlink()
        self.assert_read(NAMES_ONLY)

    def test_link_to_the_modules_own_name(self):
        self.compile()
        self.separate(".debug/program")
        self.assert_read()
        (self.directory / ".debug/program").unlink()
        self.assert_read(NAMES_ONLY)

    def test_stale_file_is_named_unless_a_good_one_follows(self):
        self.compile()
        self.separate()
        self.move("program.debug", "good")
        shutil.copy(build("known_leaks.c"), self.directory / "program.debug")
        self.assert_warned(NAMES_ONLY, "/program.debug", "does not match", "objcopy --only-keep-debug")
        self.move("good", ".debug/program.debug")
        self.assert_read()

    def test_truncated_file(self):
        name = "debug/.build-id/ab/cdef03.debug"
        self.compile()
        self.separate(name)
        self.assert_read()
        for size in ((self.directory / name).stat().st_size - 1, 2000, 20, 0):
            os.truncate(self.directory / name, size)
            self.assert_warned(NAMES_ONLY, name, "truncated", "debug package")

    def test_string_table_that_claims_an_absurd_size(self):
        self.compile()
        self.separate()
        replace_compressed(self.directory / "program.debug", ".strtab", ZLIB, 1 << 32, zlib.compress(b"\0"))
        self.assert_warned(NAMES_ONLY, "/program.debug", "too much memory", "without compression")

    def test_minidebuginfo_adds_to_the_dynamic_symbols(self):
        self.compile("-Wl,--export-dynamic-symbol=main")
        self.succeed(["objcopy", "--only-keep-debug", "program", "mini"])
        self.succeed(["objcopy", "--strip-all", "--keep-symbol=pack", "mini"])
        packed = lzma.compress((self.directory / "mini").read_bytes())
        (self.directory / "mini.xz").write_bytes(packed)
        self.succeed(["objcopy", "--strip-all", "--add-section=.gnu_debugdata=mini.xz", "program"])
        self.assert_read(NAMES_ONLY)
        for data, state in ((packed[:-30], "damaged"), (lzma.compress(bytes(40 << 20), preset=0), "too much memory")):
            replace_section(self.directory / "program", ".gnu_debugdata", data)
            self.assert_warned([(None, None, None), NAMES_ONLY[1]], "/program", state, "Rebuild")


@needs_programs("dwz")
class SharedFiles(DebugFilesTest):
    def test_both_kinds_of_link_with_each_compression(self):
        for flags in ((), ("--dwarf-5",)):
            self.compile()
            self.share(*flags)
            for method in ("none", *COMPRESSIONS):
                with self.subTest(flags=flags, method=method):
                    self.compress(method, "program", "shared.debug")
                    self.assert_read()

    def test_debug_package_unpacked_elsewhere(self):
        self.compile()
        self.share("-M", "/usr/lib/debug/.dwz/leakscan-test/shared.debug")
        self.move("shared.debug", "debug/.dwz/leakscan-test/shared.debug")
        self.assert_read()

    def test_missing_or_stale_file(self):
        for flags in ((), ("--dwarf-5",)):
            self.compile("-O1")
            self.share(*flags)
            stale = (self.directory / "shared.debug").read_bytes()
            self.compile()
            self.share(*flags)
            (self.directory / "shared.debug").write_bytes(stale)
            self.assert_warned(NOT_INLINED, "/shared.debug", "does not match", "--extra-debuginfo-path")
            (self.directory / "shared.debug").unlink()
            self.assert_warned(NOT_INLINED, "/shared.debug", "missing", "--extra-debuginfo-path")


class SplitUnits(DebugFilesTest):
    @needs_programs("clang")
    def test_dwo_files_with_each_compression(self):
        for compiler, flags in itertools.product(COMPILERS, (SPLIT_4, SPLIT_5)):
            self.compile(*flags, compiler=compiler)
            for method in ("none", *COMPRESSIONS):
                with self.subTest(compiler=compiler, flags=flags, method=method):
                    self.compress(method, "program", *UNITS)
                    self.assert_read()

    @needs_programs("clang")
    def test_other_forms_of_dwarf(self):
        for compiler, *flags in (("gcc", *SPLIT_4, "-fdebug-types-section"), ("gcc", *SPLIT_5, "-fdebug-types-section"),
                                 ("gcc", *SPLIT_5, "-gdwarf64"),
                                 ("clang", *SPLIT_4, "-fsplit-dwarf-inlining"), ("clang", "-gsplit-dwarf=single")):
            with self.subTest(compiler=compiler, flags=flags):
                self.compile(*flags, compiler=compiler)
                self.assert_read()

    def test_dwo_files_moved_with_the_binary(self):
        self.compile(*SPLIT_5)
        for name in ("program", *UNITS):
            self.move(name, f"moved/{name}")
        self.assert_read(program="moved/program")

    def test_package_in_each_place(self):
        self.compile(*SPLIT_4)
        self.package()
        self.assert_read()
        self.separate(".debug/symbols.debug")
        places = ("program.dwp", ".debug/symbols.debug.dwp", ".debug/symbols.dwp", ".debug/program.dwp",
                  "debug/.build-id/ab/cdef03.dwp", f"debug{self.directory}/program.dwp", "debug/program.dwp")
        for old, new in zip(places, places[1:]):
            with self.subTest(new):
                self.move(old, new)
                self.assert_read()

    def test_package_with_each_compression(self):
        self.compile(*SPLIT_4)
        self.package()
        for method in COMPRESSIONS:
            self.compress(method, "program.dwp")
            self.assert_read()

    @needs_programs("clang", "llvm-dwp")
    def test_llvms_packages(self):
        for flags in (SPLIT_4, SPLIT_5):
            self.compile(*flags, compiler="clang")
            self.package("llvm-dwp")
            self.assert_read()

    def test_missing_or_stale_dwo_files_give_one_warning(self):
        self.compile(*SPLIT_5)
        self.move("first.dwo", "second.dwo")
        self.assert_warned(NOT_INLINED, "/second.dwo", "does not match", "/program.dwp")
        (self.directory / "second.dwo").unlink()
        self.assert_warned(NOT_INLINED, "/second.dwo", "missing", "/program.dwp")

    def test_references_that_lead_nowhere(self):
        self.compile(*SPLIT_5)
        entries = self.succeed(["readelf", "--debug-dump=info", "second.dwo"]).stdout
        info = bytearray(read_section(self.directory / "second.dwo", ".debug_info.dwo"))
        for offset in re.findall(r"<(\w+)> +DW_AT_abstract_origin", entries):
            struct.pack_into("<I", info, int(offset, 16), 0)
        replace_section(self.directory / "second.dwo", ".debug_info.dwo", info)
        self.assert_warned([NOT_INLINED[0], *FULL[2:]], "/second.dwo", "damaged", "Rebuild")

    def test_stale_damaged_or_truncated_package(self):
        package = self.directory / "program.dwp"
        self.compile(*SPLIT_4, "-O0")
        self.package()
        stale = package.read_bytes()
        self.compile(*SPLIT_4)
        package.write_bytes(stale)
        self.assert_read()
        self.package()
        package.write_bytes(stale)
        self.assert_warned(NOT_INLINED, "/program.dwp", "does not match", "llvm-dwp")
        replace_section(package, ".debug_cu_index", struct.pack("<4I", 2, 4, 1 << 31, 1 << 31))
        self.assert_warned(NOT_INLINED, "/program.dwp", "damaged", "llvm-dwp")
        os.truncate(package, 500)
        self.assert_warned(NOT_INLINED, "/program.dwp", "truncated", "llvm-dwp")

    def test_randomly_damaged_package_leaves_the_lines(self):
        self.compile(*SPLIT_4)
        self.package()
        whole = (self.directory / "program.dwp").read_bytes()
        generator = random.Random(1)
        for _ in range(scaled(20, 1000)):
            damaged = bytearray(whole)
            for _ in range(10):
                damaged[generator.randrange(len(damaged))] = generator.randrange(256)
            (self.directory / "program.dwp").write_bytes(damaged)
            frames, warnings = self.run_program()
            self.assertEqual((frames[0].line, frames[-1].function), (LINES[0], "main"))
            self.assertLessEqual(len(warnings), 1)

    @needs_root
    def test_package_is_opened_with_the_rights_of_the_process(self):
        self.compile(*SPLIT_4)
        self.package()
        environment = preloaded("") | {"LD_PRELOAD": self.share_product()}
        service = self.start(["./program", "waits"], environment, user=NOBODY, group=NOBODY, extra_groups=[])
        self.assertEqual(service.read_line(), "ready")
        self.assertEqual(self.frames_of(self.scan(service.pid)), (FULL, []))
        (self.directory / "program.dwp").chmod(0o600)
        frames, [warning] = self.frames_of(self.scan(service.pid))
        self.assertEqual(frames, NOT_INLINED)
        self.assertIn("/program.dwp cannot be opened", warning)
