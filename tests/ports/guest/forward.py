"""forward.py JOB-DIRECTORY TOOL ARGUMENT...: has the host run a tool. host_tools.py is the other side.

It starts once for each compilation, and so imports next to nothing.
"""

import marshal
import os
import stat
import sys
import time

HOST_MOUNT = "/host"
MARSHAL_VERSION = 2


def copy(source: str, target: str) -> None:
    """Copies a link, a file that has changed, or a directory without its contents."""
    status = os.lstat(source)
    if stat.S_ISDIR(status.st_mode):
        os.makedirs(target, exist_ok=True)
        return
    if os.path.lexists(target):
        if os.lstat(target).st_mtime_ns == status.st_mtime_ns:
            return
        os.unlink(target)
    if stat.S_ISLNK(status.st_mode):
        os.symlink(os.readlink(source), target)
    elif stat.S_ISREG(status.st_mode):
        with open(source, "rb") as reader, open(target, "wb") as writer:
            writer.write(reader.read())
        os.chmod(target, stat.S_IMODE(status.st_mode))
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def mentioned_directories(job: str, words: list[str]) -> list[str]:
    """The temporary directories that the words lead into."""
    return [f"{job}/{name}" for name in os.listdir(job) if any(f"{job}/{name}" in word for word in words)]


def main(job: str, tool: str, *arguments: str) -> int:
    def on_host(path: str) -> str:
        return HOST_MOUNT + path.removeprefix(job)

    copied = mentioned_directories(job, [os.getcwd(), *arguments])
    for top in copied:
        for directory, _, names in os.walk(top):
            for path in (directory, *(f"{directory}/{name}" for name in names)):
                copy(path, on_host(path))

    stem = f"{HOST_MOUNT}/{os.getpid()}"
    with open(f"{stem}.part", "wb") as request:
        marshal.dump((tool, arguments, os.getcwd(), copied), request, MARSHAL_VERSION)
    os.rename(f"{stem}.part", f"{stem}.request")
    while not os.path.exists(f"{stem}.answer"):
        time.sleep(0.03)
    with open(f"{stem}.answer", "rb") as answer:
        status, stdout, stderr, changed = marshal.loads(answer.read())
    os.unlink(f"{stem}.answer")

    for path in changed:
        copy(on_host(path), path)
    sys.stdout.buffer.write(stdout)
    sys.stderr.buffer.write(stderr)
    return int(status)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
