"""Dependencies run one way, by includes and by what the built objects refer to."""

import re
import sys

from harness import BUILD_DIR, COMMAND, LIBRARY, SOURCE_DIR, EndToEndTest

sys.path.append(str(SOURCE_DIR / "tests"))
import layers  # noqa: E402

# Automake starts the name of each object with its product's. Each also has the objects of libboth.a.
PRODUCTS = ("libleakscan_so", "libparts_a", "leakscan")
WRITABLE_SECTION = re.compile(r"\.(t?data(?!\.rel\.ro)|t?bss)|\*COM\*")


class BuiltLayersTest(EndToEndTest):
    def symbols(self, product):
        """For each module of the product, its symbols as (name, nm's letter, section)."""
        modules = {}
        for source in layers.source_files(SOURCE_DIR):
            for name in (f"{top}{owner}-{source.stem}.o" for top in ("", "src_") for owner in (product, "libboth_a")):
                if (BUILD_DIR / source.parent / name).exists():
                    modules[str(BUILD_DIR / source.parent / name)] = layers.module_of(source)
        found = {module: [] for module in modules.values()}
        for line in self.succeed(["nm", "--print-file-name", "--format=sysv", *modules]).stdout.splitlines():
            fields = [field.strip() for field in line.split("|")]
            if len(fields) == 7:
                path, name = fields[0].rsplit(":", 1)
                found[modules[path]].append((name, fields[2], fields[6]))
        return found

    def test_calls_run_one_way(self):
        libc = re.search(r"libc\.so\.6 => (\S+)", self.succeed(["ldd", COMMAND]).stdout)[1]
        stand_ins = set(re.findall(r" (\w+)@", self.succeed(["nm", "--dynamic", "--defined-only", libc]).stdout))
        for product in PRODUCTS:
            with self.subTest(product):
                symbols = self.symbols(product)
                definers = {name: module for module in symbols for name, letter, _ in symbols[module]
                            if letter in "BDRT" and name not in stand_ins}
                calls = {(module, definers[name]) for module in symbols for name, letter, _ in symbols[module]
                         if letter == "U" and name in definers}
                self.assertIn(("src/analyse/analysis", "scanner/marker"), calls)
                self.assertEqual(layers.dependency_problems(calls | layers.include_edges(SOURCE_DIR)), [])

    def test_bounds_of_our_sections_are_not_exported(self):
        self.assertIn(" __start_leakscan_hooks\n", self.succeed(["nm", LIBRARY]).stdout)
        self.assertNotRegex(self.succeed(["nm", "--dynamic", LIBRARY]).stdout, "__st(art|op)_")

    def test_analysis_and_scanner_have_and_use_no_global(self):
        symbols = self.symbols(PRODUCTS[0])
        variables = {name for listed in symbols.values() for name, _, section in listed
                     if WRITABLE_SECTION.match(section)}
        self.assertLessEqual({"tracker", "this_thread", "settings", "the_scan"}, variables)
        pure = [module for module in symbols if layers.layer_of(module) in ("src/analyse", "scanner")]
        self.assertIn("src/analyse/roots", pure)
        self.assertEqual([(module, name) for module in pure for name, letter, section in symbols[module]
                          if WRITABLE_SECTION.match(section) or (letter == "U" and name in variables)], [])


class CheckerTest(EndToEndTest):
    def problems(self, files):
        for name, includes in files.items():
            (self.directory / name).parent.mkdir(parents=True, exist_ok=True)
            (self.directory / name).write_text("".join(f'#include "{include}"\n' for include in includes))
        return layers.dependency_problems(layers.include_edges(self.directory)) + layers.folder_problems(self.directory)

    def test_includes_downwards_pass(self):
        self.assertEqual(self.problems({"src/track/a.c": ["track/a.h", "scanner/b.h"], "src/track/a.h": [],
                                        "scanner/b.h": ["common/c.h"], "src/common/c.h": ["stdio.h"]}), [])

    def test_cycle_of_modules_is_found_through_their_c_files(self):
        problems = self.problems({"src/track/a.c": ["track/b.h"], "src/track/a.h": [],
                                  "src/track/b.c": ["a.h"], "src/track/b.h": []})
        self.assertEqual(len(problems), 1)
        self.assertRegex(problems[0], "a cycle of modules: .*src/track/a -> src/track/b")

    def test_cycle_of_folders_is_found_without_one_of_modules(self):
        problems = self.problems({"src/track/x/a.h": ["track/y/b.h"], "src/track/y/b.h": [],
                                  "src/track/y/c.h": ["../x/d.h"], "src/track/x/d.h": []})
        self.assertEqual(len(problems), 1)
        self.assertRegex(problems[0], "a cycle of folders: .*src/track/x -> src/track/y")

    def test_layers_keep_their_order_and_the_command_stays_out_of_the_library(self):
        problems = self.problems({"src/analyse/a.h": ["track/b.h"], "src/track/b.h": [], "src/cli/c.h": ["track/b.h"],
                                  "src/new/d.h": ["track/b.h"]})
        self.assertEqual(problems, [f"{user} may not depend on src/track/b"
                                    for user in ("src/analyse/a", "src/cli/c", "src/new/d")])

    def test_large_folder_is_refused(self):
        files = {f"src/track/m{number}.{suffix}": [] for number in range(layers.MOST_MODULES) for suffix in "ch"}
        self.assertEqual(self.problems(files), [])
        self.assertEqual(self.problems({"src/track/more.h": []}), ["src/track has 16 modules; split it by job"])
