"""What DWARF says of variables, fields and tail calls. Where it does not settle a name, there is none."""

import itertools
import random
import shutil

from elf_sections import read_section, replace_section
from harness import BUILD_DIR, PROGRAMS_DIR, EndToEndTest, build, needs_programs, scaled

NAME_PLACES = BUILD_DIR / "tests/tools/name_places"
REGISTER_COUNT = 32


class PlaceTest(EndToEndTest):
    def compile(self, source, *flags, compiler="gcc"):
        self.succeed([compiler, "-O2", "-g", "-D_GNU_SOURCE", *flags, "-c", PROGRAMS_DIR / source, "-o", "program.o"])
        self.succeed([compiler, "-no-pie", *flags, "program.o", "-o", "program"])
        self.questions = [line.split("\t") for line in self.succeed(["./program"]).stdout.splitlines()]
        self.assertGreater(len(self.questions), 5)

    def answers(self):
        """One for each question. For a register, it is the names that any of them has."""
        groups = [sorted({question.replace("ANY", str(number)) for number in range(REGISTER_COUNT)})
                  for _, question in self.questions]
        (self.directory / "questions").write_text("".join(f"{line}\n" for group in groups for line in group))
        lines = iter(self.succeed(["sh", "-c", '"$0" program <questions', NAME_PLACES]).stdout.splitlines())
        return [" and ".join(sorted(set(itertools.islice(lines, len(group))) - {"?"})) or "?" for group in groups]

    def assert_all_answered(self):
        self.assertEqual(self.answers(), [answer for answer, _ in self.questions])

    def answers_of(self, kind):
        return [answer for answer, (_, question) in zip(self.answers(), self.questions) if question.startswith(kind)]

    @needs_programs("clang")
    def test_variables_in_c(self):
        for compiler, level, version in itertools.product(("gcc", "clang"), ("-O0", "-O2"), ("-gdwarf-4", "-gdwarf-5")):
            with self.subTest(compiler=compiler, level=level, version=version):
                self.compile("named_places.c", level, version, compiler=compiler)
                self.assert_all_answered()

    @needs_programs("clang++")
    def test_members_in_cxx(self):
        for compiler, flag in (("g++", "-O0"), ("g++", "-gdwarf-4"), ("g++", "-fdebug-types-section"),
                               ("clang++", "-O0"), ("clang++", "-O2")):
            with self.subTest(compiler=compiler, flag=flag):
                self.compile("named_members.cc", flag, compiler=compiler)
                self.assert_all_answered()

    @needs_programs("clang", "dwp", "llvm-dwp")
    def test_split_dwarf(self):
        for compiler, (version, tool) in itertools.product(("gcc", "clang"), (("4", "dwp"), ("5", "llvm-dwp"))):
            with self.subTest(compiler=compiler, version=version):
                (self.directory / "program.dwp").unlink(missing_ok=True)
                self.compile("named_places.c", "-gsplit-dwarf", f"-gdwarf-{version}", compiler=compiler)
                self.assert_all_answered()
                self.succeed([tool, "-o", "program.dwp", "program.dwo"])
                (self.directory / "program.dwo").unlink()
                self.assert_all_answered()

    @needs_programs("dwz")
    def test_other_packings(self):
        for flag in ("-gz", "-flto", "-gdwarf64"):
            with self.subTest(flag=flag):
                self.compile("named_places.c", flag)
                self.assert_all_answered()
        self.compile("named_places.c")
        shutil.copy(self.directory / "program", self.directory / "twin")
        self.succeed(["dwz", "-m", "shared.debug", "program", "twin"])
        self.assert_all_answered()

    def test_without_types_a_global_goes_by_its_symbol_and_no_function_seems_void(self):
        for flag in ("-g0", "-g1"):
            with self.subTest(flag=flag):
                self.compile("named_places.c", flag)
                self.assertEqual(self.answers_of("global")[:3], ["table+24", "?", "sentinel+16"])
                self.assertEqual(set(self.answers_of("returns")), {"unknown"})
                self.assertEqual(set(self.answers_of("frame")), {"?"})

    def test_damage_is_survived(self):
        self.compile("named_places.c")
        program = self.directory / "program"
        sound = program.read_bytes()
        for seed in range(scaled(60, 3000)):
            with self.subTest(seed=seed):
                program.write_bytes(sound)
                damage(program, seed)
                self.assertEqual(len(self.answers()), len(self.questions))


def damage(program, seed):
    chance = random.Random(seed)
    name = chance.choice((".debug_info", ".debug_info", ".debug_abbrev", ".debug_loclists"))
    data = bytearray(read_section(program, name))
    for _ in range(chance.choice((2, 8, 32))):
        data[chance.randrange(len(data))] = chance.randrange(256)
    replace_section(program, name, bytes(data))
