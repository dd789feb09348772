"""Runs each libFuzzer target for a while, from a few valid inputs. `make fuzz FUZZ_SECONDS=120` runs this."""

import subprocess
import sys
from pathlib import Path

from handoffs import extended_handoff, rich_handoff, stackless_handoff
from harness import SOURCE_DIR
from small_core import small_core

SEEDS = {
    "core": [small_core(), small_core(is_attached=True, is_in_malloc=True), small_core(hole_bytes=1 << 32)],
    "options": [b"exit,show-leak-kinds=definite,indirect log-file='a''%p%q{A}' signal=RTMIN+1,interval=5m,only=a*,*/b",
                b"log_path='a b':detect_leaks=0:exitcode=1,malloc_context_size=0 origin-pid=1,pointer-mask=0xff"],
    "suppressions": [b"==1== {\nname\nMemcheck:Leak\nmatch-leak-kinds: all\nfun:memalign\n...\nsrc:make.cc:7\n}\n",
                     b"{\na\nMemcheck:Leak\nobj:*valgrind*\nfun:dlopen@*\n}\n", "leak:^make*)$\n".encode("utf-16")],
    "handoff": [rich_handoff().stream(), stackless_handoff().stream(), extended_handoff().stream()],
    "json": [(SOURCE_DIR / "tests/e2e/samples/format-1.json").read_bytes(),
             b'{"format": 1, "method": "core", "complete": true, "records": [{"kind": "definite", "bytes": 48, '
             b'"blocks": 1, "stack": [], "block_size": 48, "type": "Session", "type_symbol": "7Session"}]}',
             b'{"format": 1, "complete": true, "memory": {"stacks": 1, "previous": {}}, "scans": [{"pid": 1}, {}], '
             b'"records": [{"kind": "possible", "bytes": 8, "blocks": 1, "site": 1, "stack_is_cut": true, '
             b'"stack": [{}, {"function": "a<b>::c(d)", "file": "/e/../f.c", "line": 1, "wrapper": true}], '
             b'"processes": [{"pid": 1, "command": ["a"]}], "history": [{"scan": 1, "bytes": 8}], "why": [{"kind": '
             b'"tls"}, {"count": 1, "omitted_blocks": 2, "run_length": 1, "run_count": 3, "allocated": [{}]}]}]}'],
}


def main() -> None:
    seconds, *targets = sys.argv[1:]
    for target in map(Path, targets):
        corpus = target.with_suffix(".corpus")
        corpus.mkdir(exist_ok=True)
        for number, seed in enumerate(SEEDS[target.name.removeprefix("fuzz_")]):
            (corpus / f"seed{number}").write_bytes(seed)
        subprocess.run(["nice", target, f"-max_total_time={seconds}", "-timeout=20", "-verbosity=0",
                        "-print_final_stats=1", f"-artifact_prefix={target}.", corpus], check=True)


if __name__ == "__main__":
    main()
