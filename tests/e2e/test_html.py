"""The web page works in a browser, asks for nothing and shows all text as text."""

import atexit
import functools
import json
import shutil
import signal

from browser import Browser
from handoffs import deliver, rich_handoff, stackless_handoff
from harness import PROGRAMS_DIR, EndToEndTest, build, launched, needs_programs, preloaded

HOSTILE = "</script><!--<img src=x onerror=alert(1)>\"'&amp;\\ ]]> \u2028"
HEADLINES = ".record > summary code"

LIBRARY_HEADER = "/usr/include/c++/12/vector"


def frame(function, file="app.c", line=1):
    return {"function": function, "file": file, "line": line, "module": "/opt/app"}


def record(kind, size, *frames, blocks=1, **members):
    """A frame may be given by its function alone."""
    stack = [frame(item) if isinstance(item, str) else item for item in frames]
    return {"kind": kind, "bytes": size, "blocks": blocks, "stack": [frame("malloc", None, None), *stack], **members}


def report(*records, **members):
    return {"format": 1, "pid": 7, "command": ["app"], "trigger": "exit", "complete": True, "scanned": True,
            "records": records, **members}


def scan(sequence, *records, **members):
    return report(*records, trigger="command", sequence=sequence, time_ms=10**12 + 1000 * sequence,
                  uptime_ms=1000 * sequence, **members)


def memory(heap, mappings):
    return {"heap_in_use": heap << 20, "allocator_free": 1 << 20, "anonymous_mappings": mappings << 20, "stacks": 0,
            "files": 0, "leakscan": 0, "resident": (heap + mappings + 1) << 20}


@functools.cache
def shared_browser():
    browser = Browser()
    atexit.register(browser.close)
    return browser


@needs_programs("chromium")
class PageTest(EndToEndTest):
    def setUp(self):
        super().setUp()
        self.browser = shared_browser()
        self.browser.problems.clear()
        self.browser.requests.clear()
        self.page = self.directory / "page.html"

    def tearDown(self):
        self.assertEqual(self.browser.problems, [])
        self.assertEqual(set(self.browser.requests), {self.page.as_uri()})

    def run_bookshop(self, *options):
        command = launched("--html-file=page.html", "--json-file=saved.json", *options, build("bookshop.c", "-O0"))
        self.succeed(command, stdin="\n" * 10)
        return self.read_report("saved.json").json

    def open_bookshop(self, *options):
        self.run_bookshop(*options)
        self.browser.open(self.page)

    def open_saved(self, *arguments):
        with open(self.page, "w") as page:
            self.execute(launched("report", "--format=html", *arguments), stdout=page)
        self.browser.open(self.page)

    def open_documents(self, *documents, options=()):
        (self.directory / "edited.json").write_text("".join(map(json.dumps, documents)))
        self.open_saved(*options, "edited.json")

    def rows(self, section):
        """The cells of a table, each without its fainter remarks."""
        cells = "[...row.cells].map(cell => (cell.querySelector('code') ?? cell.firstChild).textContent)"
        return self.browser.evaluate(f"[...document.querySelectorAll('{section} tbody tr')].map(row => {cells})")

    def flame(self):
        return self.browser.evaluate("[...document.querySelectorAll('#flame button')].map(button => button.title)")

    def details(self):
        (text,) = self.browser.texts(".record > div")
        return text

    def test_totals_and_records_are_shown_largest_first(self):
        self.open_bookshop()
        self.assertEqual(self.browser.texts("#kinds strong")[:3], ["3,580 bytes", "2,880 bytes", "0 bytes"])
        self.assertEqual(self.browser.texts(".record > summary > span:first-of-type"),
                         ["3,200 bytes in 10 blocks", "380 bytes in 10 blocks"])
        self.assertEqual(self.browser.texts("#verdict strong"), ["2 errors."])

    def test_records_without_stacks_go_by_size_and_type(self):
        deliver(stackless_handoff(HOSTILE.encode(), "outside").stream("html-file=page.html,short-names=never"),
                self.directory)
        self.browser.open(self.page)
        session = "Session" + HOSTILE
        self.assertIn("from outside", self.browser.texts("#verdict small")[0])
        self.assertIn("usable sizes", self.browser.texts("#method-note")[0])
        self.assertEqual(self.browser.texts(HEADLINES), ["64-byte binary block", f"48-byte {session}", "prog+0x10"])
        self.assertIn(f"offset 8 of 1 block: 48-byte {session}", self.details())
        self.assertEqual(self.browser.texts("#flame button")[:6],
                         ["all", "(no stack)", "binary", "64-byte blocks", session, "48-byte blocks"])
        self.browser.click("#flame [title^=Session]")
        self.assertIn("72 bytes in 3 blocks: 24-byte text block", self.details())
        self.browser.press("Escape")
        self.browser.click("#flame [title^=prog]")
        self.assertIn("held it at offset 864-byte binary block", self.details())
        self.browser.press("/")
        self.browser.type("64-byte")
        self.assertEqual(self.browser.texts(HEADLINES), ["64-byte binary block"])

    def test_kinds_and_search_filter_the_records(self):
        self.open_bookshop()
        self.browser.click("input[value=indirect]")
        self.assertEqual(self.browser.texts(HEADLINES), ["open_order", "add_book", "open_order"])
        self.browser.press("/")
        self.browser.type("BOOKSHOP.c add_b")
        self.assertEqual(self.browser.texts(HEADLINES), ["add_book"])
        self.browser.type("x")
        self.assertEqual(self.browser.texts(HEADLINES), [])

    def test_click_zooms_the_flame_graph_and_narrows_the_records(self):
        self.open_bookshop("--show-leak-kinds=all")
        width = "document.querySelector('#flame [title^=add_book]').style.width"
        self.assertNotEqual(self.browser.evaluate(width), "100%")
        self.browser.click("#flame [title^=add_book]")
        self.assertEqual(self.browser.evaluate(width), "100%")
        self.assertEqual(self.browser.texts(HEADLINES), ["add_book"])
        self.browser.click("#flame [title^=all]")
        self.assertEqual(len(self.browser.texts(HEADLINES)), 4)

    def test_keyboard_zooms_and_opens_records(self):
        self.open_bookshop("--show-leak-kinds=all")
        self.browser.press("/", "Tab", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowRight", "Enter")
        self.assertEqual(self.browser.texts(HEADLINES), ["add_book"])
        self.browser.press("Escape", "Tab", "Enter", "Tab", "Enter")
        opened = self.browser.evaluate("[...document.querySelectorAll('.record')].map(record => record.open)")
        self.assertEqual(opened, [False, True, False, False])

    def test_record_shows_its_source_its_blame_and_what_it_owns(self):
        self.open_bookshop("--blame")
        marked = " ".join(self.browser.texts(".marked"))
        self.assertRegex(marked, r"order->basket = calloc.*Forgets the customer.*order = malloc")
        self.assertRegex(self.details(), r"order->basket.*Owns2,880 bytes in 30 blocks from add_book")

    def test_reachable_record_shows_its_root(self):
        self.open_bookshop("--why", "--show-leak-kinds=reachable", "--errors-for-leak-kinds=none")
        self.assertRegex(self.details(), r"Kept alive by.*price_cache")
        self.assertRegex(self.browser.texts("#retainers tr")[0], r"2,560 bytes in 10 blocks.*price_cache")

    def test_scans_of_one_process_give_a_growth_chart(self):
        shop = self.start([build("bookshop.c", "-O0")], preloaded("log-file=log,json-file=scan.%n.json"))
        for sequence in (1, 2, 3):
            shop.write_line()
            shop.read_line()
            shop.send_signal(signal.SIGUSR2)
            self.await_report(f"scan.{sequence}.json")
        self.open_saved("scan.3.json", "scan.1.json", "scan.2.json")
        points = "[...document.querySelectorAll('circle.definite')].map(point => point.textContent)"
        self.assertEqual(self.browser.evaluate(points), [
            f"scan {scan}: {358 * scan:,} bytes in {2 * scan} blocks definitely lost" for scan in (1, 2, 3)])
        self.assertEqual(self.rows("#growth")[0][:4], ["100%", "320 B, 640 B, 960 B", "+640 B", "960 B"])
        self.open_saved("scan.3.json")
        self.browser.click("[value=growth]")
        self.assertEqual(self.browser.texts("#growth-chart"), [])
        self.assertEqual(self.rows("#growth")[0], ["2 scans", "+320 B", "960 B", "definitely lost", "open_order"])
        self.open_saved("scan.1.json")
        self.assertEqual(self.browser.texts("#views label"), ["Top-down", "Bottom-up", "Functions"])

    def test_small_steady_leak_ranks_above_a_large_cache(self):
        sizes = {"cache": [1 << 20, 9 << 20, 9 << 20, 9 << 20, 9 << 20], "drip": [16, 32, 48, 64, 80],
                 "pool": [0, 900, 0, 0, 300], "table": [500] * 5}
        self.open_documents(*(scan(index + 1, *(record("reachable", series[index], name)
                                                for name, series in sizes.items() if series[index]))
                              for index in range(5)))
        self.assertEqual([[row[0], row[2], row[-1]] for row in self.rows("#growth")],
                         [["100%", "+64 B", "drip"], ["30%", "+8.0 MiB", "cache"], ["0%", "+300 B", "pool"]])
        self.assertEqual(self.rows("#growth")[2][1], "0 B, 900 B, 0 B, 0 B, 300 B")
        self.assertEqual(self.browser.texts(HEADLINES), ["drip", "cache", "pool", "table"])
        self.browser.click("#growth th:nth-child(3) button")
        self.assertEqual([row[-1] for row in self.rows("#growth")], ["cache", "pool", "drip"])
        self.browser.click("#growth tbody tr:last-child")
        self.assertEqual(self.browser.texts(HEADLINES), ["drip"])

    def test_growth_adds_processes_up_and_records_name_them(self):
        first = [scan(number, record("definite", 10 * number, "drip")) for number in (1, 2, 3)]
        late = [scan(number, record("definite", 100 * number, "drip"), pid=8, command=["app", HOSTILE])
                for number in (1, 2)]
        self.open_documents(*first, *late)
        self.assertEqual(self.rows("#growth")[0][1], "110 B, 120 B, 230 B")
        self.assertIn("in 2 processes", self.browser.texts(".badge"))
        self.assertEqual(self.browser.texts(".origins li"), ["7 app", f"8 app {HOSTILE}"])

    def test_resident_memory_is_shown_with_its_growth(self):
        self.open_documents(*(scan(number, memory=memory(4, 2 * number)) for number in (1, 2, 3)))
        self.assertEqual(self.browser.texts("#resident"), ["11.0 MiB, +4.0 MiB since the first scan"])
        self.assertEqual(self.browser.texts("#memory-parts strong")[:3], ["4.0 MiB", "1.0 MiB", "6.0 MiB"])
        self.assertEqual(self.browser.texts("#memory-parts .faint")[:3], ["", "", "+4.0 MiB"])
        self.open_documents(scan(2, memory=memory(3, 0) | {"previous": memory(5, 0)}))
        self.assertEqual(self.browser.texts("#resident"), ["4.0 MiB, -2.0 MiB since the previous scan"])
        self.open_documents(scan(2))
        self.assertEqual(self.browser.texts("#memory"), [])

    def test_bottom_up_graph_joins_the_callers_of_a_function(self):
        self.open_documents(report(record("definite", 300, "copy", "load", "main"),
                                   record("definite", 100, "copy", "save", "main")))
        self.assertEqual(self.browser.texts("#flame button"),
                         ["all", "main", "load", "copy", "malloc", "save", "copy", "malloc"])
        self.browser.click("[value=bottom-up]")
        self.assertEqual(self.browser.texts("#flame button"), ["all", "copy", "load", "main", "save", "main"])
        self.assertEqual(self.flame()[1], "copy: 400 bytes in 2 blocks (100.0%)")

    def test_graph_counts_each_indirect_byte_once(self):
        self.open_bookshop()
        self.assertEqual(self.flame()[0], "all: 6,460 bytes in 50 blocks (100.0%)")
        self.assertNotIn("add_book", self.browser.texts("#flame button"))
        self.browser.click("input[value=indirect]")
        self.assertEqual(self.flame()[0], "all: 6,460 bytes in 50 blocks (100.0%)")
        self.assertIn("add_book", self.browser.texts("#flame button"))

    def test_graph_moves_sampled_blocks_to_their_call_site(self):
        sampled = record("definite", 200, "drip", blocks=2, estimated_bytes=1000, estimated_blocks=10)
        rest = {"kind": "definite", "bytes": 1040, "blocks": 10, "stack": [], "block_size": 104, "type": "text",
                "lookalikes": [{"record": 0, "bytes": 200, "blocks": 2}]}
        self.open_documents(report(sampled, rest, method="sampled", sample_bytes=500))
        self.assertEqual([self.flame()[1], self.flame()[3]],
                         ["drip: 1,000 bytes in 10 blocks (82.8%)", "(no stack): 208 bytes in 2 blocks (17.2%)"])
        self.assertEqual(self.browser.texts(".badge"), ["a sample of about 1,000 bytes"])
        self.assertIn("Sampled blocks like these200 bytes in 2 blocks from drip", self.details())

    def test_function_table_sorts_and_counts_recursion_once(self):
        self.open_documents(report(record("definite", 5 << 32, "walk", "walk", "walk", "main"),
                                   record("definite", 70, "copy", "walk", "main", blocks=7)))
        self.browser.click("[value=functions]")
        self.assertEqual(self.rows("#functions")[:2], [["21,474,836,480", "1", "21,474,836,550", "8", "walk"],
                                                       ["70", "7", "70", "7", "copy"]])
        for order in (["copy", "main", "malloc", "walk"], ["walk", "malloc", "main", "copy"]):
            self.browser.click("#functions th:last-child button")
            self.assertEqual([row[-1] for row in self.rows("#functions")], order)
        self.browser.click("#functions tbody tr:last-child")
        self.assertEqual(self.browser.texts(HEADLINES), ["copy"])

    def test_names_are_short_and_library_frames_folded_unless_refused(self):
        whole = "Cache<int, long>::put(int)"
        inner = [frame(f"std::vector<int>::{name}()", LIBRARY_HEADER) for name in ("allocate", "grow", "push_back")]
        document = report(record("definite", 8, *inner, whole, "main"))
        self.open_documents(document)
        self.assertEqual(self.browser.texts(".stack code"),
                         ["malloc", "std::vector<>::push_back", "Cache<>::put", "main"])
        self.assertEqual(self.browser.texts("#flame button"),
                         ["all", "main", "Cache<>::put", "std::vector<>::push_back", "malloc"])
        self.browser.click(".headline summary")
        self.assertEqual(self.browser.texts(".headline .whole-name"), [whole])
        self.browser.click(".folded summary")
        self.assertEqual(self.browser.texts(".folded code"), ["std::vector<>::allocate", "std::vector<>::grow"])
        self.open_documents(document, options=["--short-names=never"])
        self.assertEqual(self.browser.texts(".stack code"),
                         ["malloc", *(item["function"] for item in inner), whole, "main"])

    def test_cut_stack_says_so(self):
        self.open_documents(report(record("definite", 90, "deep", stack_is_cut=True), record("definite", 9, "main")))
        self.assertIn("The stack was cut", self.details())
        self.assertEqual(self.browser.texts("#flame button"), ["all", "deep", "(cut at num-callers)", "main"])
        self.browser.click("#flame [title^=main]")
        self.assertNotIn("The stack was cut", self.details())

    def test_chain_shows_its_runs_and_what_was_left_out(self):
        def step(function, **members):
            return {"kind": "block", "count": 1, "offset": 8, "allocated": record("", 0, function)["stack"], **members}

        why = [{"kind": "global", "name": "tree"}, step("node", run_length=2, run_count=40), step("edge"),
               step("leaf", omitted_blocks=1200)]
        self.open_documents(report(record("reachable", 8, "main", why=why)))
        node, edge, leaf = (f"offset 8 of 1 block from {name} app.c:1" for name in ("node", "edge", "leaf"))
        self.assertEqual(self.browser.texts(".chain > li"),
                         ["global tree", f"40 times over:{node}{edge}", "... through 1,200 more blocks", leaf])

    def test_baseline_is_summed_up_and_marks_the_records(self):
        known = [record("definite", 8, name) for name in ("kept", "mended")]
        (self.directory / "old.json").write_text(json.dumps(report(*known)))
        self.open_documents(report(known[0], record("definite", 9, "fresh")), options=["--baseline=old.json"])
        self.assertEqual(self.browser.texts("#baseline"), ["Against old.json: 1 new, 0 grew, 1 known, 1 gone."])
        self.assertEqual(self.browser.texts(".badge"), ["baseline: new"])

    def test_every_part_of_a_record_keeps_text_as_text(self):
        deliver(rich_handoff(HOSTILE.encode()).stream("html-file=page.html"), self.directory)
        self.browser.open(self.page)
        self.browser.evaluate("document.querySelectorAll('.record').forEach(record => record.open = true)")
        self.assertIn("weight = 1.5", self.browser.texts(".contents")[0])
        self.assertIn(f"next{HOSTILE} = ", self.browser.texts(".contents")[0])
        self.assertIn(f"mapping arena{HOSTILE}", self.browser.texts("#retainers tr")[0])
        for view in ("#functions", "#growth"):
            self.browser.click(f"[value={view[1:]}]")
            self.assertTrue(any("onerror" in row[-1] for row in self.rows(view)), view)
        self.assertEqual(self.browser.evaluate("document.querySelectorAll('img').length"), 0)

    def test_hostile_names_paths_and_contents_stay_text(self):
        document = self.run_bookshop("--show-contents=64")
        source = shutil.copy(PROGRAMS_DIR / "bookshop.c", self.directory / "<b onclick='x'>\".c")
        document.update(command=[HOSTILE], warnings=[HOSTILE])
        for entry in document["records"]:
            entry["type"] = HOSTILE
            for item in entry["stack"][1:]:
                item.update(function=HOSTILE, module=HOSTILE, file=item["file"] and str(source))
        self.open_documents(document, options=["--short-names=never"])
        self.browser.click(".record:last-child > summary")
        for selector in ("#command", "#warnings li", HEADLINES, "#flame button", ".badge", ".stack code"):
            self.assertIn(HOSTILE, self.browser.texts(selector), selector)
        self.assertIn("<b onclick='x'>\".c:", self.browser.texts(".record > summary")[0])
        self.assertRegex(self.browser.texts(".contents")[-1], r"^3c 2f .* </script><img sr\n.* c=x onerror=aler\n")
        lines = self.browser.texts("pre span")
        self.assertTrue(any('strdup("</script><img' in line for line in lines), lines)
        self.assertEqual(self.browser.evaluate("document.querySelectorAll('img, b').length"), 0)

    def test_saved_report_cannot_quote_files_that_are_not_source_code(self):
        document = self.run_bookshop()
        (self.directory / "secret").write_text("the password\n")
        (self.directory / "disguised.c").symlink_to("secret")
        for entry, name in zip(document["records"], ("secret", "disguised.c") * 2):
            entry["stack"][1].update(file=str(self.directory / name), line=1)
        self.open_documents(document)
        self.assertNotIn("the password", self.page.read_text())

    def test_incomplete_check_does_not_read_as_clean(self):
        document = self.run_bookshop() | {"records": [], "complete": False, "warnings": ["A thread did not stop."]}
        self.open_documents(document)
        self.assertRegex(self.browser.texts("#verdict")[0], r"^Incomplete check")
        self.assertIn("A thread did not stop.", self.browser.texts("#warnings li"))
        self.open_documents(document | {"scanned": False, "totals": None})
        self.assertRegex(self.browser.texts("#verdict")[0], r"^Not checked")
        self.assertEqual(self.browser.texts("#kinds"), [])

    def test_colours_follow_the_preferred_scheme(self):
        self.open_bookshop()
        for scheme, background in (("light", "rgb(255, 255, 255)"), ("dark", "rgb(20, 23, 28)")):
            self.browser.prefer_color_scheme(scheme)
            self.assertEqual(self.browser.evaluate("getComputedStyle(document.body).backgroundColor"), background)

    def test_twenty_thousand_records_are_paged_and_all_searched(self):
        document = self.run_bookshop()
        allocator, caller, *outer = document["records"][-1]["stack"]
        document["records"] = [
            {"kind": "definite", "bytes": index + 1, "blocks": 1,
             "stack": [allocator, caller | {"function": f"site_{index}_", "offset": index}, *outer]}
            for index in range(20000)]
        self.open_documents(document)
        self.assertLess(self.page.stat().st_size, 100 * 20000)
        self.assertEqual(self.browser.texts("#flame .rest"), ["20,000 more"])
        self.assertEqual(self.browser.texts(HEADLINES), [f"site_{19999 - index}_" for index in range(100)])
        self.browser.click("#records .more")
        self.assertEqual(len(self.browser.texts(HEADLINES)), 200)
        self.browser.press("/")
        self.browser.type("site_7_")
        self.assertEqual(self.browser.texts(HEADLINES), ["site_7_"])
