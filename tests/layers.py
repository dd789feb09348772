"""Checks that the source's dependencies run one way. As a script it reads the includes, which needs no build.

A module is the files of one name in one folder, such as marker.c and marker.h. A folder holds the modules that lie
directly in it, so src/inspect/stop and src/inspect/scan are two folders of the layer src/inspect.
"""

import collections
import graphlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

# Each may depend only on those before it.
LAYERS = (
    "src/platform", "src/common", "scanner", "src/index", "src/libc", "src/image", "src/listing", "src/analyse",
    "src/outcome", "src/track", "src/inspect", "src/api", "src/report", "src/outside", "src/follow",
    "src/cli",
)
# The command links none of these.
LIBRARY_LAYERS = ("src/track", "src/inspect", "src/api")
MOST_MODULES = 15

Edge = tuple[str, str]


def module_of(path: PurePosixPath) -> str:
    return str(path.with_suffix(""))


def folder_of(module: str) -> str:
    return str(PurePosixPath(module).parent)


def layer_of(module: str) -> str | None:
    return next((layer for layer in LAYERS if module.startswith(layer + "/")), None)


def source_files(root: Path) -> list[PurePosixPath]:
    found = (path for top in ("src", "scanner") for path in (root / top).rglob("*.[chS]"))
    return sorted(PurePosixPath(path.relative_to(root)) for path in found)


def include_edges(root: Path) -> set[Edge]:
    """Looks a header up as the compiler does: beside the file that includes it, in src, and at the top."""
    files = source_files(root)
    known = set(files)
    edges = set()
    for path in files:
        for name in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', (root / path).read_text(), re.MULTILINE):
            places = (PurePosixPath((root / base / name).resolve()) for base in (str(path.parent), "src", "."))
            headers = (place.relative_to(root.resolve()) for place in places if place.is_relative_to(root.resolve()))
            header = next((header for header in headers if header in known), None)
            if header is not None:
                edges.add((module_of(path), module_of(header)))
    return edges


def find_cycle(edges: Iterable[Edge]) -> list[str]:
    needs = collections.defaultdict(list)
    for user, used in sorted(edges):
        if user != used:
            needs[user].append(used)
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return list(reversed(error.args[1]))
    return []


def may_depend(user: str, used: str) -> bool:
    upper, lower = layer_of(user), layer_of(used)
    if upper is None or lower is None:
        return False
    return LAYERS.index(lower) <= LAYERS.index(upper) and (upper in LIBRARY_LAYERS or lower not in LIBRARY_LAYERS)


def dependency_problems(edges: set[Edge]) -> list[str]:
    problems = [f"{user} may not depend on {used}" for user, used in sorted(edges) if not may_depend(user, used)]
    for kind, cycle in (("modules", find_cycle(edges)),
                        ("folders", find_cycle((folder_of(user), folder_of(used)) for user, used in edges))):
        if cycle:
            problems.append(f"a cycle of {kind}: {' -> '.join(cycle)}")
    return problems


def folder_problems(root: Path) -> list[str]:
    sizes = collections.Counter(folder_of(module) for module in {module_of(path) for path in source_files(root)})
    return [f"{folder} has {size} modules; split it by job" for folder, size in sizes.items() if size > MOST_MODULES]


def main() -> int:
    root = Path(__file__).resolve().parent.parent
    problems = dependency_problems(include_edges(root)) + folder_problems(root)
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
