"""Assembly files get no marks for Intel's CET from the compiler, and one file without them unmarks a whole link.

test_installation.py checks the links themselves."""

import itertools

from cet_marks import BOTH_MARKS, functions_without_landing_pad, marks_of
from harness import BUILD_DIR, SOURCE_DIR, EndToEndTest, find_program, needs_cpu

PRODUCTS = ((), ("-DLEAKSCAN_STATIC",), ("-DLEAKSCAN_ATTACHED",))
ONLY_RETURNED_TO = {"platform_raw_syscall_return", "platform_raw_call_for_program_return", "platform_signal_return"}


@needs_cpu("x86_64")
class AssemblyTest(EndToEndTest):
    def assembled(self, protection):
        """Yields a description and an object, for each assembly file as each compiler builds it for each product."""
        sources = [path for folder in ("src", "scanner") for path in sorted((SOURCE_DIR / folder).rglob("*.S"))
                   if "aarch64" not in path.relative_to(SOURCE_DIR).parts]
        self.assertTrue(sources)
        for source, compiler, product in itertools.product(sources, filter(find_program, ("gcc", "clang")), PRODUCTS):
            self.succeed([compiler, f"-fcf-protection={protection}", *product, "-D_GNU_SOURCE", "-include",
                          BUILD_DIR / "config.h", f"-I{SOURCE_DIR}/src", f"-I{SOURCE_DIR}", "-c", source, "-o", "a.o"])
            yield f"{source} by {compiler} {product}", self.directory / "a.o"

    def test_each_file_has_the_marks_that_were_asked_for(self):
        for protection, marks in ("full", BOTH_MARKS), ("branch", {"IBT"}), ("return", {"SHSTK"}), ("none", set()):
            for description, path in self.assembled(protection):
                self.assertEqual(marks_of(path), marks, description)

    def test_each_function_can_be_called_through_a_pointer(self):
        for description, path in self.assembled("full"):
            self.assertEqual(set(functions_without_landing_pad(path)) - ONLY_RETURNED_TO, set(), description)

    def test_signal_return_stays_the_two_instructions_that_unwinders_know(self):
        found = {name for _, path in self.assembled("full") for name in functions_without_landing_pad(path)}
        self.assertIn("platform_signal_return", found)
