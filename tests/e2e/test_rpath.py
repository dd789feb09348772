"""pkg-config gives a program an rpath, unless the library is in one of the loader's system directories."""

import re
from pathlib import Path

from harness import BUILD_DIR, EndToEndTest, build, needs_programs
from installed_tree import installed_root


@needs_programs("pkg-config", "readelf")
class RpathTest(EndToEndTest):
    def rpaths_of(self, path):
        return re.findall(r"\(R(?:UN)?PATH\).*\[(.*)\]", self.execute(["readelf", "--dynamic", path]).stdout)

    def rpaths_for(self, libdir):
        """Installs into `libdir` below a new root, and returns the rpaths of a program linked by each .pc file."""
        root = self.directory / str(len(list(self.directory.iterdir())))
        installed_root()  # Brings the build up to date with its own libdir.
        self.succeed(["make", "-C", BUILD_DIR, "install", f"DESTDIR={root}", f"libdir={libdir}"], timeout=600)
        staged = Path(f"{root}/{libdir}")
        found = {}
        for module in (staged / "pkgconfig").glob("*.pc"):
            flags = self.succeed(["pkg-config", "--libs", module.stem], {"PKG_CONFIG_PATH": module.parent}).stdout
            rpaths = self.rpaths_of(build("kinds.c", *flags.split()))
            found[module.stem] = [Path("/", Path(path).resolve().relative_to(root.resolve()))
                                  for rpath in rpaths for path in rpath.split(":")]
        self.assertIn("leakscan", found)
        return found

    def test_none_for_the_directory_of_libc(self):
        libdir = Path(re.search(r"libc\.so\.6 => (\S+)", self.succeed(["ldd", "/bin/sh"]).stdout)[1]).parent
        for spelling in libdir, f"/{libdir}/":
            with self.subTest(spelling):
                self.assertEqual({name: paths for name, paths in self.rpaths_for(spelling).items() if paths}, {})

    def test_one_for_any_other_directory(self):
        for libdir in map(Path, ("/usr/local/lib", "/opt/leakscan/lib", "/usr/lib/leakscan")):
            with self.subTest(libdir):
                self.assertEqual(self.rpaths_for(libdir)["leakscan"], [libdir])

    def test_none_in_our_own_binaries(self):
        binaries = [path for path in installed_root().rglob("*") if path.is_file() and
                    path.read_bytes().startswith(b"\x7fELF")]
        self.assertTrue(binaries)
        self.assertEqual([path for path in binaries if self.rpaths_of(path)], [])
