"""What DWARF says of variables, fields and tail calls. Where it does not settle a name, there is none."""

import itertools
import random
import shutil

from elf_sections import read_section, replace_section
from harness import BUILD_DIR, PROGRAMS_DIR, EndToEndTest, build, build_plugin, needs_programs, scaled

NAME_PLACES = BUILD_DIR / "tests/tools/name_places"
REGISTER_COUNT = 32
FREES = "blamed_frees.c"
OPTIMISED = (("gcc", "-gdwarf-4"), ("gcc", "-gdwarf-5"), ("clang", "-gdwarf-4"), ("clang", "-gdwarf-5"))
BUILDS = tuple(itertools.product(("gcc", "clang"), ("-O0", "-O2")))


class PlaceTest(EndToEndTest):
    def compile(self, source, *flags, compiler="gcc"):
        self.succeed([compiler, "-O2", "-g", "-D_GNU_SOURCE", *flags, "-c", PROGRAMS_DIR / source, "-o", "program.o"])
        self.succeed([compiler, "-no-pie", *flags, "program.o", "-o", "program"])
        self.questions = [line.split("\t") for line in self.succeed(["./program"]).stdout.splitlines()]
        self.assertGreater(len(self.questions), 5)

    def answers(self, environment=None):
        """One for each question. For a register, it is the names that any of them has."""
        groups = [sorted({question.replace("ANY", str(number)) for number in range(REGISTER_COUNT)})
                  for _, question in self.questions]
        (self.directory / "questions").write_text("".join(f"{line}\n" for group in groups for line in group))
        lines = iter(self.succeed(["sh", "-c", '"$0" program <questions', NAME_PLACES],
                                  environment).stdout.splitlines())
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

    def test_place_of_a_pointer_is_not_named_after_a_number(self):
        self.compile("named_places.c")
        plain, for_pointers = self.answers(), self.answers({"HOLDS_POINTER": 1})
        self.assertEqual({(one, other) for one, other in zip(plain, for_pointers) if one != other},
                         {("value->references", "?")})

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
                if (compiler, version) != ("gcc", "5"):  # llvm-dwp 14 may never finish on gcc's DWARF 5.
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


def line_of(comment):
    [number] = [number for number, line in enumerate((PROGRAMS_DIR / FREES).read_text().splitlines(), 1)
                if line.endswith(f"/* {comment} */")]
    return number


def build_frees(compiler="gcc", *flags):
    unit = build(FREES, "-c", "-DLIBRARY", *flags, compiler=compiler, name="library.o")
    return build(FREES, unit, *flags, compiler=compiler)


class BlameTest(EndToEndTest):
    def record_of(self, program, scenario):
        [record] = self.watch([program, scenario], "blame").of_kind("definite")
        return record

    def blame_of(self, program, scenario):
        return self.record_of(program, scenario).json["blame"]


class TailCallTest(BlameTest):
    def frames_between(self, program, scenario):
        """Those between the allocator and the scenario, as functions and lines."""
        frames = [(frame["function"], frame["line"]) for frame in self.blame_of(program, scenario)["freed"]]
        return frames[1:[function for function, _ in frames].index(scenario)]

    def test_what_every_chain_has_is_put_back(self):
        freed, cleared = ("book_free", line_of("book freed")), ("shelf_clear", line_of("shelf cleared"))
        for flag in ("-gdwarf-4", "-gdwarf-5", "-gsplit-dwarf", "-gz"):
            for scenario, frames in (("one_jump", [freed]), ("two_jumps", [freed, cleared]),
                                     ("two_chains", [freed, ("shop_close", None)]),
                                     ("two_ends", [("free_either", None)]),
                                     ("indirect_jump", [("free_by_hook", line_of("hook called"))]),
                                     ("no_jump", []), ("indirect_call", [])):
                with self.subTest(flag=flag, scenario=scenario):
                    self.assertEqual(self.frames_between(build_frees("gcc", flag), scenario), frames)

    @needs_programs("clang")
    def test_jump_to_a_function_that_has_a_frame(self):
        for compiler, flag in OPTIMISED:
            with self.subTest(compiler=compiler, flag=flag):
                inner, outer = self.frames_between(build_frees(compiler, flag), "jump_to_a_frame")
                self.assertEqual((inner[0], outer), ("shrink", ("shrink_later", line_of("shrunk later"))))

    @needs_programs("clang")
    def test_jump_that_clang_does_not_list_is_not_taken_for_another(self):
        program = build_frees("clang")
        self.assertEqual([function for function, _ in self.frames_between(program, "one_jump")], ["book_free"])
        self.assertEqual(self.frames_between(program, "two_ends"), [("free_either", None)])

    def test_function_of_a_library(self):
        for flags, line in (((), line_of("book freed")), (("-s",), None)):
            with self.subTest(flags=flags):
                library = build_plugin(FREES, "-DLIBRARY", *flags)
                program = build(FREES, library)
                self.assertEqual(self.frames_between(program, "one_jump"), [("book_free", line)])
                self.assertEqual(self.blame_of(program, "one_jump")["freed"][1]["module"], str(library))

    def test_function_that_the_linker_has_wrapped_is_not_missing(self):
        wrapper = self.directory / "wrapper.c"
        wrapper.write_text('void __real_free(void *); void __wrap_free(void *p) { __real_free(p); __asm__(""); }\n')
        program = build(FREES, wrapper, build(FREES, "-c", "-DLIBRARY"), "-Wl,--wrap=free")
        self.assertEqual(self.frames_between(program, "no_jump"), [("__wrap_free", 1)])

    def test_stack_of_the_record_is_left_alone(self):
        self.assertEqual(self.record_of(build_frees(), "one_jump").functions[2:4], ["book_new", "one_jump"])

    def test_damage_is_survived(self):
        program = self.directory / "program"
        for seed in range(scaled(30, 1000)):
            with self.subTest(seed=seed):
                shutil.copy(build_frees(), program)
                damage(program, seed)
                self.assertIsNotNone(self.blame_of(program, ("two_chains", "counted_allocation")[seed % 2]))


@needs_programs("clang", "clang++")
class FieldTest(BlameTest):
    def assert_fields(self, *cases):
        for (compiler, level), (scenario, field) in itertools.product(BUILDS, cases):
            with self.subTest(compiler=compiler, level=level, scenario=scenario):
                self.assertEqual(self.blame_of(build_frees(compiler, level), scenario)["field"], field)

    def test_only_variable_that_fits_names_the_field(self):
        self.assert_fields(("forgotten_field", "account->address"), ("one_jump", "book->author"),
                           ("two_types_and_a_typed_allocation", "account->address"))

    def test_rivals_and_bystanders_leave_it_unnamed(self):
        self.assert_fields(("two_types", None), ("array_as_large_as_its_owner", None), ("array", None),
                           ("context_everywhere", None))

    def test_call_site_tells_two_variables_apart(self):
        self.assertEqual(self.blame_of(build_frees("gcc", "-O0"), "two_variables")["field"], "link_type.path")
        self.assertEqual(self.blame_of(build_frees("gcc", "-O2"), "two_variables")["field"], "dropped->path")

    def test_members_of_classes(self):
        for compiler, level in itertools.product(("g++", "clang++"), ("-O0", "-O2")):
            with self.subTest(compiler=compiler, level=level):
                program = build("blamed_deletes.cc", level, compiler=compiler)
                self.assertEqual(self.blame_of(program, "smart_pointer")["field"], "Sprite.texture_")
                if level == "-O0":  # Otherwise the destructor is called through a pointer, and leaves no frame.
                    self.assertEqual(self.blame_of(program, "virtual_destructor")["field"], "this->name_")


@needs_programs("clang")
class DoubtTest(BlameTest):
    def assert_doubts(self, pattern, *scenarios, builds=BUILDS):
        for (compiler, flag), scenario in itertools.product(builds, scenarios):
            with self.subTest(compiler=compiler, flag=flag, scenario=scenario):
                self.assertRegex(self.blame_of(build_frees(compiler, flag), scenario).get("doubt", "none"), pattern)

    def test_plain_destructor_is_not_doubted(self):
        self.assert_doubts("^none$", "forgotten_field", "one_jump", "only_the_holder_is_counted", "text_below_unref")

    def test_reference_count(self):
        self.assert_doubts(r"reference count \(ref_count\)", "counted_field", "counted_allocation")
        self.assertIn("(m_refCount)", self.blame_of(build("blamed_deletes.cc"), "smart_pointer")["doubt"])

    def test_without_types_the_names_of_functions_count(self):
        self.assert_doubts("freed by cell_unref", "counted_allocation", builds=[("gcc", "-g0")])
        self.assert_doubts("^none$", "text_below_unref", "forgotten_field", builds=[("gcc", "-g0")])

    def test_slot_may_be_stale(self):
        self.assert_doubts("is an array", "array")
        self.assert_doubts("is an arena", "arena")

    def test_several_holders(self):
        self.assert_doubts("several", "two_holders")


def damage(program, seed):
    chance = random.Random(seed)
    name = chance.choice((".debug_info", ".debug_info", ".debug_abbrev", ".debug_loclists"))
    data = bytearray(read_section(program, name))
    for _ in range(chance.choice((2, 8, 32))):
        data[chance.randrange(len(data))] = chance.randrange(256)
    replace_section(program, name, bytes(data))
