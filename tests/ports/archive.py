"""Fetches Debian's arm64 packages from this machine's mirror, with an apt state of its own. It needs no root."""

import getpass
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from cache import cached

SUITES = {"12": "bookworm", "13": "trixie"}
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def find_mirror() -> str:
    mirrors = subprocess.check_output(["apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian",
                                       "Label: Debian"], text=True).split()
    if not mirrors:
        raise SystemExit("ports: apt knows no Debian mirror. On Debian, run apt-get update first.")
    return mirrors[0]


class Archive:
    """One release of Debian. Opening it brings its list of packages up to date."""

    def __init__(self, release: str) -> None:
        source = f"deb [signed-by={KEYRING}] {find_mirror()} {SUITES[release]} main\n"
        self.directory = cached(f"apt-{release}", source, lambda directory: self._configure(directory, source))
        self._apt("apt-get", "update", "--error-on=any")

    @staticmethod
    def _configure(directory: Path, source: str) -> None:
        for name in ("lists/partial", "archives/partial", "none"):
            (directory / name).mkdir(parents=True)
        (directory / "status").touch()
        (directory / "sources.list").write_text(source)
        (directory / "apt.conf").write_text(f"""
            #clear APT::Architectures;
            #clear APT::Update::Post-Invoke;
            #clear APT::Update::Post-Invoke-Success;
            APT {{ Architecture "arm64"; Architectures {{ "arm64"; }}; Install-Recommends "false"; }};
            APT::Sandbox::User "{getpass.getuser()}";
            Acquire {{ Retries "3"; Languages "none"; GzipIndexes "false"; }};
            Dir {{ State "{directory}"; State::status "{directory}/status"; Cache "{directory}"; }};
            Dir::Cache {{ pkgcache "packages.bin"; srcpkgcache ""; }};
            Dir::Etc {{ sourcelist "{directory}/sources.list"; sourceparts "{directory}/none"; }};
        """)

    def _apt(self, program: str, *arguments: str, directory: Path | None = None) -> str:
        return subprocess.check_output([program, "-qq", "-c", self.directory / "apt.conf", *arguments], cwd=directory,
                                       text=True)

    def with_dependencies(self, packages: Sequence[str]) -> list[str]:
        return re.findall(r"^Inst (\S+)", self._apt("apt-get", "install", "--simulate", *packages), re.M)

    def first_dependency(self, package: str) -> str:
        return str(re.findall(r"Depends: (\S+)", self._apt("apt-cache", "depends", package))[0])

    def download(self, packages: Sequence[str], directory: Path) -> list[Path]:
        self._apt("apt-get", "download", *packages, directory=directory)
        return sorted(directory.glob("*.deb"))


def unpack(package: Path, directory: Path, *tar_arguments: str) -> None:
    """Runs none of the package's scripts, and then removes its file."""
    with subprocess.Popen(["dpkg-deb", "--fsys-tarfile", package], stdout=subprocess.PIPE) as contents:
        subprocess.run(["tar", "-x", "-C", directory, "--keep-directory-symlink", *tar_arguments],
                       stdin=contents.stdout, check=True)
    if contents.returncode != 0:
        raise subprocess.CalledProcessError(contents.returncode, contents.args)
    package.unlink()
