"""What CI services are given: names that hold, paths within the repository, steady baselines, and processes."""

import json
from xml.etree import ElementTree

from handoffs import BIAS, Handoff, deliver
from harness import FOUND_LEAKS, EndToEndTest, launched

SOURCE = """#include <stdlib.h>
#include <string.h>
void *volatile slot;
static void load(void) {
    slot = malloc(30);
    slot = strdup("twice in one function");
    slot = NULL;
}
static void newer(void) { slot = malloc(10); slot = malloc(1000); slot = NULL; }
int main(int count, char **words) {
    load();
    if (count > 1 && strcmp(words[1], "more") == 0)
        newer();
}
"""


class CiTest(EndToEndTest):
    def compile(self, folder, *flags, source=SOURCE):
        """Returns the program, which is built in `folder` from src/app.c."""
        (self.directory / folder / "src").mkdir(parents=True, exist_ok=True)
        (self.directory / folder / "src/app.c").write_text(source)
        self.succeed(["sh", "-c", 'cd "$0" && gcc -g "$@" src/app.c -o app', folder, *flags])
        return f"{self.directory}/{folder}/app"

    def produce(self, option, *command, environment=None):
        self.succeed(launched("-q", f"--{option}=result", *command), environment)
        return (self.directory / "result").read_text()


class Junit(CiTest):
    def names(self, *command):
        suites = ElementTree.fromstring(self.produce("junit-file", *command))
        return [case.get("name") for case in suites.iter("testcase")]

    def test_names_differ_and_hold_through_new_leaks_and_moved_lines(self):
        names = self.names(self.compile("one"))
        self.assertEqual(len(set(names)), 2)
        for name in names:
            self.assertRegex(name, r"^definitely lost in load \[[0-9a-f]{16}\]( #2)?$")
        later = self.names(self.compile("two", source="\n\n\n" + SOURCE), "more")
        self.assertEqual(len(set(later)), 4)
        self.assertEqual([name for name in later if " load " in name], names)


class Sarif(CiTest):
    def run_of(self, *command, environment=None):
        return json.loads(self.produce("sarif-file", *command, environment=environment))["runs"][0]

    def place(self, *command, environment=None):
        [location] = self.run_of(*command, environment=environment)["results"][0]["locations"]
        return location["physicalLocation"]["artifactLocation"]

    def test_rules_have_help_and_results_a_flow_from_main_to_the_call(self):
        run = self.run_of(self.compile("."))
        for rule in run["tool"]["driver"]["rules"]:
            self.assertTrue(rule["name"] and rule["fullDescription"]["text"] and rule["help"]["text"])
        [flow] = run["results"][0]["codeFlows"]
        steps = [step["location"] for step in flow["threadFlows"][0]["locations"]]
        self.assertEqual([(step["message"]["text"], step["physicalLocation"]["region"]["startLine"]) for step in steps],
                         [("main", 11), ("load", 6)])

    def test_paths_count_from_the_top_of_the_repository(self):
        program, relative = self.compile("checkout/part"), {"uriBaseId": "%SRCROOT%"}
        self.assertEqual(self.place(program), relative | {"uri": "checkout/part/src/app.c"})
        self.assertEqual(self.place(program, environment={"GITHUB_WORKSPACE": self.directory / "checkout/part"}),
                         relative | {"uri": "src/app.c"})
        (self.directory / "checkout/.git").mkdir()
        self.assertEqual(self.place(program), relative | {"uri": "part/src/app.c"})
        self.assertEqual(self.run_of(program)["originalUriBaseIds"]["%SRCROOT%"]["uri"],
                         f"file://{self.directory}/checkout/")
        self.assertEqual(self.place("--fullpath-after=/src", program), relative | {"uri": "app.c"})

    def test_directories_that_build_systems_record(self):
        for directory, uri in ((".", "src/app.c"), ("/proc/self/cwd", "src/app.c"),
                               ("/proc/self/cwd/./lib", "lib/src/app.c"),
                               ("/cache/sandbox/linux-sandbox/7/execroot/_main", "src/app.c"),
                               ("/proc/self/cwd/external/zlib", "file:///proc/self/cwd/external/zlib/src/app.c"),
                               ("/elsewhere/build/..", "file:///elsewhere/src/app.c")):
            with self.subTest(directory=directory):
                program = self.compile("tree", f"-fdebug-prefix-map={self.directory}/tree={directory}")
                self.assertEqual(self.place(program)["uri"], uri)


class Baselines(CiTest):
    def compare(self, baseline, *command):
        (self.directory / "known").write_text(baseline)
        status = self.execute(launched("--baseline=known", "--json-file=saved", f"--error-exitcode={FOUND_LEAKS}",
                                       *command)).status
        counts = self.read_report("saved").json["baseline"]
        return status, counts["new"], counts["known"], counts["grew"], len(counts["gone"])

    def test_it_is_the_same_in_another_run_directory_and_line(self):
        baseline = self.produce("gen-baseline-file", self.compile("one"))
        moved = self.compile("two", source="\n\n\n" + SOURCE)
        self.assertEqual(self.produce("gen-baseline-file", moved, "x"), baseline)
        self.assertNotEqual(self.produce("gen-baseline-file", self.compile("one"), "more"), baseline)

    def test_it_knows_its_leaks_and_no_others(self):
        program = self.compile("one")
        baseline = self.produce("gen-baseline-file", program)
        self.assertEqual(self.compare(baseline, program), (0, 0, 2, 0, 0))
        self.assertEqual(self.compare(baseline, program, "more"), (FOUND_LEAKS, 2, 2, 0, 0))
        third = self.compile("two", source=SOURCE.replace("malloc(30);", "malloc(30);\nslot = malloc(7);"))
        self.assertEqual(self.compare(baseline, third), (FOUND_LEAKS, 1, 2, 0, 0))
        self.assertEqual(self.compare(self.produce("gen-baseline-file", program, "more"), program), (0, 0, 2, 0, 1))

    def test_it_works_for_a_stripped_program(self):
        program = self.compile("one", "-s")
        self.assertEqual(self.compare(self.produce("gen-baseline-file", program), program), (0, 0, 2, 0, 0))

    def test_renewing_keeps_what_the_old_one_covers_and_leaves_out_what_is_suppressed(self):
        program = self.compile("one")
        baseline = self.produce("gen-baseline-file", program)
        (self.directory / "old").write_text(baseline)
        (self.directory / "supp").write_text("leak:newer\n")
        renewed = self.produce("gen-baseline-file", "--baseline=old", "--suppressions=supp", program, "more")
        self.assertEqual(renewed, baseline)

    def test_saved_report_gives_the_same(self):
        baseline = self.produce("gen-baseline-file", "--json-file=saved", self.compile("one"))
        self.succeed(launched("report", "--gen-baseline-file=again", "saved"))
        self.assertEqual((self.directory / "again").read_text(), baseline)


class MergedReports(CiTest):
    def save(self, name, *command, sizes, **arguments):
        handoff = Handoff(*command, **arguments)
        module = handoff.module(b"prog")
        for offset, size in sizes.items():
            handoff.record(handoff.site(handoff.frame(BIAS + offset, module)), "definite", size)
        (self.directory / name).write_text(deliver(handoff.stream("format=json"), self.directory)[0].stdout)
        return name

    def merge(self, name, *files):
        return self.succeed(launched("report", f"--format={name}", *files)).stdout

    def test_record_names_the_processes_that_it_is_from(self):
        files = [self.save("a", b"./test", b"alpha", pid=7, sizes={0x10: 1}),
                 self.save("b", b"./test", b"<beta>", pid=8, sizes={0x10: 2, 0x20: 50})]
        merged = self.merge("json", *files)
        alpha, beta = {"pid": 7, "command": ["./test", "alpha"]}, {"pid": 8, "command": ["./test", "<beta>"]}
        self.assertEqual([record["processes"] for record in json.loads(merged)["records"]], [[alpha, beta], [beta]])
        self.assertEqual(self.merge("text", *files).count("In process 8: ./test <beta>\n"), 2)
        for name in ("junit", "xml"):
            document = ElementTree.fromstring(self.merge(name, *files))
            self.assertIn("In process 8: ./test <beta>", "".join(document.itertext()))
        self.assertRegex(json.loads(self.merge("sarif", *files))["runs"][0]["results"][0]["message"]["text"],
                         "in process 7: ./test alpha; process 8: ./test <beta>$")
        (self.directory / "merged").write_text(merged)
        again = json.loads(self.merge("json", "merged", self.save("c", pid=9, sizes={0x20: 1})))
        self.assertEqual([[process["pid"] for process in record["processes"]] for record in again["records"]],
                         [[7, 8], [8, 9]])

    def test_text_counts_the_rest_of_many(self):
        text = self.merge("text", *(self.save(str(pid), pid=pid, sizes={0x10: 1}) for pid in range(10, 18)))
        self.assertEqual(text.count(" In process "), 5)
        self.assertIn(" In 3 more processes", text)

    def test_scans_of_one_process_give_each_record_its_history(self):
        files = [self.save(str(number), trigger="command", sequence=number, sizes=sizes)
                 for number, sizes in enumerate(({0x10: 1, 0x30: 9}, {0x10: 2, 0x20: 50}, {0x10: 3, 0x20: 60}), 1)]
        (self.directory / "first").write_text(self.merge("json", *files[:2]))
        for inputs in (files, files[::-1], ["first", files[2]]):
            records = json.loads(self.merge("json", *inputs))["records"]
            self.assertEqual([[(point["scan"], point["bytes"]) for point in record["history"]] for record in records],
                             [[(0, 1), (1, 2), (2, 3)], [(1, 50), (2, 60)]])
