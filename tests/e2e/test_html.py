"""The web page works in a browser, asks for nothing and shows all text as text."""

import atexit
import functools
import json
import shutil
import signal

from browser import Browser
from handoffs import deliver, stackless_handoff
from harness import PROGRAMS_DIR, EndToEndTest, build, launched, needs_programs, preloaded

HOSTILE = "</script><!--<img src=x onerror=alert(1)>\"'&amp;\\ ]]> \u2028"
HEADLINES = ".record > summary code"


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

    def open_saved(self, *names):
        with open(self.page, "w") as page:
            self.execute(launched("report", "--format=html", *names), stdout=page)
        self.browser.open(self.page)

    def open_document(self, document):
        (self.directory / "edited.json").write_text(json.dumps(document))
        self.open_saved("edited.json")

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
        deliver(stackless_handoff(HOSTILE.encode(), "outside").stream("html-file=page.html"), self.directory)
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
        self.assertRegex(self.details(), r"offset 8.*Owns2,880 bytes in 30 blocks from add_book")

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
        self.assertEqual(self.browser.texts("#growth h2"), ["Growth"])
        self.open_saved("scan.3.json")
        self.assertEqual(self.browser.texts("#growth h2"), [])

    def test_hostile_names_paths_and_contents_stay_text(self):
        document = self.run_bookshop("--show-contents=64")
        source = shutil.copy(PROGRAMS_DIR / "bookshop.c", self.directory / "<b onclick='x'>\".c")
        document.update(command=[HOSTILE], warnings=[HOSTILE])
        for record in document["records"]:
            record["type"] = HOSTILE
            for frame in record["stack"][1:]:
                frame.update(function=HOSTILE, module=HOSTILE, file=frame["file"] and str(source))
        self.open_document(document)
        self.browser.click(".record:last-child > summary")
        for selector in ("#command", "#warnings li", HEADLINES, "#flame button", ".badge", ".stack code"):
            self.assertIn(HOSTILE, self.browser.texts(selector), selector)
        self.assertIn("<b onclick='x'>\".c:", self.browser.texts(".record > summary")[0])
        lines = self.browser.texts("pre span")
        self.assertIn("</script><img src=x onerror=alert(1)>.", lines)
        self.assertTrue(any('strdup("</script><img' in line for line in lines), lines)
        self.assertEqual(self.browser.evaluate("document.querySelectorAll('img, b').length"), 0)

    def test_saved_report_cannot_quote_files_that_are_not_source_code(self):
        document = self.run_bookshop()
        (self.directory / "secret").write_text("the password\n")
        (self.directory / "disguised.c").symlink_to("secret")
        for record, name in zip(document["records"], ("secret", "disguised.c") * 2):
            record["stack"][1].update(file=str(self.directory / name), line=1)
        self.open_document(document)
        self.assertNotIn("the password", self.page.read_text())

    def test_incomplete_check_does_not_read_as_clean(self):
        document = self.run_bookshop() | {"records": [], "complete": False, "warnings": ["A thread did not stop."]}
        self.open_document(document)
        self.assertRegex(self.browser.texts("#verdict")[0], r"^Incomplete check")
        self.assertIn("A thread did not stop.", self.browser.texts("#warnings li"))
        self.open_document(document | {"scanned": False, "totals": None})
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
        self.open_document(document)
        self.assertEqual(self.browser.texts(HEADLINES), [f"site_{19999 - index}_" for index in range(100)])
        self.browser.click("#more")
        self.assertEqual(len(self.browser.texts(HEADLINES)), 200)
        self.browser.press("/")
        self.browser.type("site_7_")
        self.assertEqual(self.browser.texts(HEADLINES), ["site_7_"])
