"""The packaged programs that compatibility.py runs, and what each is asked to do."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from servers import MEMCACHED, NGINX, REDIS, Server


class Task(NamedTuple):
    name: str
    description: str
    arguments: Sequence[str] = ()
    preparation: str = ""  # A shell script that runs first, unwatched.
    server: Server | None = None
    known_difference: str = ""  # Why the totals cannot be equal.


WORDS = [f"{'abcdefg'[index % 7]}word{index * 7919 % 1009}" for index in range(5000)]

INPUT_FILES = {
    "words": "\n".join(WORDS) + "\n",
    "items.json": json.dumps([{"name": word, "shelf": word[0], "price": len(word)} for word in WORDS]),
    "items.xml": "<items>" + "".join(f'<item shelf="{word[0]}">{word}</item>' for word in WORDS) + "</items>",
    "count.cc": "#include <map>\nint count(std::map<int, int> &seen, int key) { return ++seen[key]; }\n",
    "sum.c": "int sum(const int *v, int n) { int s = 0; while (n--) s += *v++; return s; }\n",
    "Makefile": "all: $(addsuffix .out,a b c)\n%.out: words\n\t@echo $@ from $^\n",
    "script.cmake": "file(STRINGS words all)\nlist(REMOVE_DUPLICATES all)\nlist(LENGTH all count)\nmessage(${count})\n",
    "count.tcl": "foreach word [read [open words]] { dict incr seen $word }\nputs [dict size $seen]\n",
}

REPOSITORY = """export GIT_AUTHOR_DATE=2020-01-01T00:00Z GIT_COMMITTER_DATE=2020-01-01T00:00Z
git init -q .; git config user.name Tester; git config user.email tester@example.org
git add words; git commit -qm First; sed -i '1~50s/word/term/' words; git commit -qam Second"""
OLD_FILES = "mkdir -p tree/branch; cp words items.* tree/branch; find tree -exec touch -d 2020-01-01 {} +"

TASKS = {task.name: task for task in (
    Task("sqlite3", "import, index and group", [
        ":memory:", "create table t(w)", ".import words t", "create index i on t(w)",
        "select substr(w, 1, 1), count(distinct w) from t group by 1"]),
    Task("python3", "JSON, regular expressions, counting", ["-c", (
        "import collections, json, re; items = json.load(open('items.json'));"
        "print(collections.Counter(re.sub(r'\\d+', '', item['name']) for item in items))")]),
    Task("perl", "count words in a hash", ["-ne", r'$seen{$1}++ if /^(\w)/; END { print "$_ $seen{$_}\n" for sort keys '
                                                  "%seen }", "words"]),
    Task("bash", "associative array, functions", ["-c", (
        'declare -A seen; note() { seen[${1:0:1}]+=x; }; while read -r word; do note "$word"; done <words;'
        'for key in "${!seen[@]}"; do echo "$key ${#seen[$key]}"; done')]),
    Task("git", "log with patches", ["log", "--patch", "--stat"], REPOSITORY),
    Task("jq", "group and sum", ["-c", "group_by(.shelf) | map({shelf: .[0].shelf, sum: map(.price) | add})",
                                 "items.json"]),
    Task("lua5.4", "sort and join", ["-e", (
        "local all = {} for word in io.lines('words') do all[#all + 1] = word:upper() end "
        "table.sort(all) print(table.concat(all, ' ', 1, 50))")]),
    Task("xmllint", "XPath query", ["--xpath", "count(//item[@shelf='c'])", "items.xml"]),
    Task("clang++", "compile C++ to assembly", ["-O1", "-S", "-o", "-", "count.cc"]),
    Task("ls", "long recursive listing", ["-lR", "tree"], OLD_FILES),
    Task("sort", "sort by key, unique", ["-u", "-k1.2", "words"]),
    Task("tar", "create an archive", ["--sort=name", "-cvf", "tree.tar", "tree"], OLD_FILES),
    Task("gawk", "count by prefix", ["{ seen[substr($0, 1, 6)]++ } END { print length(seen) }", "words"]),
    Task("sed", "substitute with groups", ["-E", r"s/(.)word([0-9]+)/\2-\1/", "words"]),
    Task("grep", "back-references", ["-cE", r"([0-9])\1", "words"]),
    Task("find", "walk and filter", ["tree", "-name", "*.xml", "-size", "+1k"], OLD_FILES),
    Task("xz", "compress with two threads", ["-T2", "--block-size=20000", "-c", "items.json"]),
    Task("make", "pattern rules", ["-n"]),
    Task("gcc", "compile C (the driver)", ["-O2", "-S", "-o", "-", "sum.c"]),
    Task("objdump", "disassemble with source lines", ["-d", "sum.o"], "gcc -O2 -g -c sum.c"),
    Task("gdb", "read debug information (C++)", ["-nx", "-batch", "-ex", "info line sum", "-ex", "ptype sum", "sum.o"],
         "gcc -g -fdebug-prefix-map=$PWD=. -c sum.c"),
    Task("cmake", "run a script (C++)", ["-P", "script.cmake"]),
    Task("tclsh", "count words in a dict", ["count.tcl"]),
    Task("ruby", "tally words", ["--disable-gems", "-e", "puts File.readlines('words').map { _1[0] }.tally"],
         known_difference="Which half of its object heap Ruby unmaps at exit depends on addresses."),
    Task("php", "decode and sum JSON", ["-n", "-r", (
        "echo array_sum(array_column(json_decode(file_get_contents('items.json')), 'price'));")]),
    Task("node", "parse JSON (C++, JIT)", ["-p", "require('./items.json').reduce((sum, item) => sum + item.price, 0)"]),
    Task("openssl", "hash a file", ["dgst", "-sha256", "words"]),
    Task("gio", "file attributes (GLib)", ["info", "--attributes=standard::size,standard::content-type", "/bin/sh"]),
    Task("rg", "search with threads (Rust)", ["-j2", "--count", r"word\d{3}", "--glob", "words", "tree"], OLD_FILES),
    Task("memcached", "400 requests, then TERM", server=MEMCACHED),
    Task("redis-server", "400 requests, then TERM (jemalloc)", server=REDIS),
    Task("nginx", "200 requests, then TERM (the master)", server=NGINX),
)}
