"""The benchmark of `follow`, against the program alone."""

from harness import Argument, build, launched, parse_json
from measurement import WORKLOADS_DIR, Bench, print_heading, print_row

MODES = {
    "each of ten call sites leaks once in a million calls": "rare",
    "the same, in one of four busy threads": "threads",
    "ten blocks live through 20 million allocations": "long",
    "the same, and each round reads one of them": "busy",
}


def follow(bench: Bench) -> None:
    commands: dict[str, list[Argument]] = {name: [build(WORKLOADS_DIR / "ten_leaks.c"), mode]
                                           for name, mode in MODES.items()}
    commands["perl"] = ["perl", WORKLOADS_DIR / "graph.pl"]
    tools = {"first": launched("--blame", "--json-file=first.json", "--log-file=log"),
             "follow": launched("--follow=first.json", "--json-file=second.json", "--log-file=log")}
    print_heading("Following every lost record", "workload", "plain", "with `blame`", "with `follow`",
                  "beyond twice the plain run", "records", "answered", "of those, weak")
    for name, command in commands.items():
        seconds = {tool: figures.seconds for tool, figures in bench.compare(command, tools).items()}
        records = parse_json((bench.directory / "second.json").read_text()).of_kind("definite")
        drops = [record.json["dropped"] for record in records if "dropped" in record.json]
        times = (*seconds.values(), seconds["follow"] - 2 * seconds["plain"])
        print_row(name, *(f"{time:.2f} s" for time in times), len(records), len(drops),
                  sum(drop["is_weak"] for drop in drops))
