"""With `sample`, every block is still counted, some have a stack, and each call site gets an estimate.

The choice is random. Each bound here is at least seven standard deviations wide."""

import json
import signal

from harness import (CHECK_FAILED, FOUND_LEAKS, LIBRARY, STOP_METHODS, build, build_plugin, find_library, launched,
                     needs_libraries, needs_programs, parse_json, preloaded, scaled)
from installed_tree import build_linked, path_with_command
from unwatched import UnwatchedTest

LOST = ("definite", "indirect", "possible")
RECORD_BYTES, USABLE_BYTES = 100, 104
REQUESTS = 100_000
SAMPLE = "sample=8K"  # About 1,200 of those requests' leaks.


class SamplingTest(UnwatchedTest):
    def start_sampled(self, scenario, options=SAMPLE, *libraries):
        environment = preloaded(f"log-file=log,json-file=scan.%n.json,{options}", *libraries) if options else None
        service = self.start([build("sampled.c"), scenario], environment)
        self.assertEqual(service.read_line(), "ready")
        return service

    def serve(self, service, count=REQUESTS):
        service.write_line(str(count))
        self.assertEqual(service.read_line(), "done")

    def scan_after(self, scenario, *options, count=REQUESTS):
        service = self.start_sampled(scenario)
        self.serve(service, count)
        report = self.scan(service.pid, *options)
        self.assert_finishes(service)
        return report

    def assert_near(self, value, expected, share):
        self.assertAlmostEqual(value, expected, delta=expected * share)

    def estimate(self, report, function, kinds=LOST):
        return sum(record.json["estimated_bytes"] for record in report.of_kind(*kinds) if function in record.functions)

    def suppression(self, function):
        (self.directory / "known.supp").write_text(f"leak:{function}\n")
        return "--suppressions=known.supp"

    def assert_lost_blocks(self, report, count):
        """Stale pointers, which nothing scrubs, may hide a few. None may be invented."""
        lost = sum(report.totals[kind].blocks for kind in LOST)
        self.assertTrue(0.98 * count - 2 <= lost <= count, f"{lost} of {count}{report.describe(*LOST)}")


class EstimateTest(SamplingTest):
    def test_leak_among_busy_allocation_gets_a_stack_an_estimate_and_a_total(self):
        service = self.start_sampled("steady_leak", "sample")
        self.serve(service, 500_000)
        service.send_signal(signal.SIGUSR2)
        report = self.await_report("scan.1.json")
        self.assertEqual([report.json[key] for key in ("complete", "method", "sample_bytes", "allocated")],
                         [True, "sampled", 512 * 1024, None])
        self.assert_lost_blocks(report, 500_000)
        self.assert_near(report.totals["definite"].blocks, 500_000, 0.02)
        # glibc gives some of them 16 bytes more, where the rest of a free chunk would be too small to keep.
        self.assert_near(report.totals["definite"].size, 500_000 * USABLE_BYTES, 0.05)
        self.assert_near(self.estimate(report, "lose_record"), 500_000 * RECORD_BYTES, 0.05)
        self.assertTrue(all("lose_record" in record.functions for record in report.of_kind(*LOST) if record.stack))
        self.assert_finishes(service)

    def test_two_call_sites_of_one_size_are_told_apart(self):
        report = self.scan_after("two_leaks", count=4 * REQUESTS)
        self.assert_near(self.estimate(report, "lose_record"), 3 * REQUESTS * RECORD_BYTES, 0.1)
        self.assert_near(self.estimate(report, "lose_other_record"), REQUESTS * RECORD_BYTES, 0.2)

    def test_leak_of_many_sizes_is_estimated(self):
        report = self.scan_after("leak_of_any_size", count=10_000)
        self.assert_near(self.estimate(report, "lose_of_any_size"), 10_000 * 1000, 0.1)

    def test_first_block_of_a_thread_has_the_usual_chance(self):
        report = self.scan_after("thread_for_each_request", count=2000)
        self.assert_lost_blocks(report, 2000)
        self.assertLess(self.blocks_lost_in(report, "lose_record"), 100)  # 24 are expected.

    def test_text_says_what_was_sampled_and_a_saved_report_says_the_same(self):
        service = self.start_sampled("steady_leak")
        self.serve(service)
        text = self.succeed(launched("scan", "--json-file=saved.json", service.pid)).stdout
        self.assertRegex(text, r"Method: sampled\n.* One block in about 8,192 bytes allocated was sampled, so [\d,]+ ")
        self.assertRegex(text, r"These are a sample: the call site has about [\d,]+0,000 bytes in [\d,]+ blocks of")
        self.assertRegex(text, r"Like [\d,]+ sampled blocks in loss record \d+, from leak \(support.h:\d+\)")
        self.assertEqual(self.succeed(launched("report", "saved.json")).stdout, text)

    def test_merged_reports_add_their_estimates(self):
        reports = [self.scan_after("steady_leak", count=20_000) for _ in range(2)]
        for number, report in enumerate(reports):
            (self.directory / f"{number}.json").write_text(json.dumps(report.json))
        merged = parse_json(self.succeed(launched("report", "--format=json", "0.json", "1.json")).stdout)
        self.assertEqual(self.estimate(merged, "lose_record"),
                         sum(self.estimate(one, "lose_record") for one in reports))

    def test_damaged_lookalikes_are_refused(self):
        document = self.scan_after("steady_leak", count=20_000).json
        position, record = next(item for item in enumerate(document["records"]) if "lookalikes" in item[1])
        for target in (position, len(document["records"])):
            record["lookalikes"][0]["record"] = target
            (self.directory / "bad.json").write_text(json.dumps(document))
            self.assert_refused(launched("report", "bad.json"), "lookalikes")


class FeatureTest(SamplingTest):
    def test_growing_cache_is_shown_with_its_call_site_and_its_root(self):
        service = self.start_sampled("growing_cache")
        for _ in range(2):
            self.serve(service, 20_000)
            self.scan(service.pid)
        self.serve(service, 20_000)
        text = self.succeed(launched("scan", "--why", "--json-file=last.json", service.pid)).stdout
        report = self.read_report("last.json")
        self.assert_totals(report)
        largest = max(report.records, key=lambda record: record.count.size)
        self.assertEqual((largest.json["block_size"], largest.json["growth_streak"]), (USABLE_BYTES, 2))
        self.assert_near(sum(record.count.blocks - record.json["previous"]["blocks"] for record in report.records),
                         20_000, 0.001)
        self.assert_near(self.estimate(report, "add_to_cache", ["reachable"]), 60_000 * RECORD_BYTES, 0.03)
        self.assertRegex(text, r"by 0x\w+: add_to_cache ")
        self.assertIn("Kept alive by global cache", text)

    def test_suppression_of_a_call_site_covers_its_unsampled_blocks(self):
        report = self.scan_after("steady_leak", self.suppression("lose_record"))
        self.assertEqual(report.totals["definite"], (0, 0))
        self.assert_near(report.totals["suppressed"].blocks, REQUESTS, 0.02)

    def test_suppression_does_not_cover_another_call_site_of_the_same_size(self):
        report = self.scan_after("two_leaks", self.suppression("lose_record"))
        self.assertGreater(report.totals["definite"].blocks, REQUESTS / 4)

    def test_baseline_of_a_tracked_run_covers_a_sampled_one(self):
        tracked = self.start_sampled("steady_leak", "sample=no")
        self.serve(tracked, 10)
        self.succeed(launched("scan", "--json-file=baseline.json", tracked.pid))
        report = self.scan_after("steady_leak", "--baseline=baseline.json")
        self.assertEqual((report.totals["definite"], report.json["baseline"]["gone"]), ((0, 0), []))
        self.assertGreater(self.scan_after("two_leaks", "--baseline=baseline.json").totals["definite"].blocks, 1000)

    def test_scan_at_exit_sets_the_status(self):
        outcome = self.execute(launched("--sample", f"--error-exitcode={FOUND_LEAKS}", "--json-file=exit.json",
                                        build("sampled.c"), "steady_leak"), stdin="1000\n")
        self.assertEqual((outcome.status, outcome.stdout), (FOUND_LEAKS, "ready\ndone\n"))
        self.assert_lost_blocks(self.read_report("exit.json"), 1000)

    def test_attach_samples_the_new_blocks(self):
        service = self.start_sampled("steady_leak", options="")
        for round, (options, least, most) in enumerate((([f"--{SAMPLE}"], 900, 1600), ([], 0.98 * REQUESTS, REQUESTS),
                                                        (["--sample=16K"], 400, 850))):
            self.attach(service.pid, *options)
            self.serve(service)
            report = self.scan(service.pid)
            self.assertEqual((report.json["method"], "sample_bytes" in report.json), ("attached", bool(options)))
            self.assert_lost_blocks(report, (round + 1) * REQUESTS)
            self.assertTrue(least <= self.blocks_lost_in(report, "lose_record") <= most, report.describe(*LOST))
            if options:
                self.assert_near(self.estimate(report, "lose_record"), REQUESTS * RECORD_BYTES, 0.3)
            self.detach(service.pid)
        self.assert_finishes(service)

    @needs_libraries("libjemalloc.so.2")
    def test_other_allocator_has_its_sampled_blocks_judged(self):
        service = self.start_sampled("steady_leak", SAMPLE, find_library("libjemalloc.so.2"))
        self.serve(service)
        report = self.scan(service.pid)
        self.assertIn("only the sampled ones were checked", report.json["warnings"][0])
        self.assertTrue(all("lose_record" in record.functions for record in report.of_kind(*LOST)))
        self.assert_near(self.estimate(report, "lose_record"), REQUESTS * RECORD_BYTES, 0.3)
        self.assertIn("blocks have a stack.\n", self.succeed(launched("scan", service.pid)).stdout)

    def test_wrapper_of_malloc_works_in_either_order(self):
        wrapper = build_plugin("interposer.c")
        for order, method in (((LIBRARY, wrapper), "sampled"), ((wrapper, LIBRARY), "tracked")):
            environment = {**preloaded("exit,sample=1,log-file=log,json-file=report.json"),
                           "LD_PRELOAD": f"{order[0]}:{order[1]}"}
            self.succeed([build("roots.c"), "data_segment"], environment)
            report = self.read_report("report.json")
            self.assert_totals(report, definite=(24, 1))
            self.assertEqual((report.json["method"], "every block was tracked" in str(report.json["warnings"])),
                             (method, method == "tracked"))

    def test_options_that_need_every_block_are_refused(self):
        for option in ("--blame", "--inherited=no"):
            self.assert_refused(launched("--sample", option, "true"), option[2:], "sample")
        self.assert_refused(launched("--sample=lots", "true"), "512K")
        self.assert_refused(launched("scan", "--outside", "--sample", 1), "leakscan attach")


class SafetyTest(SamplingTest):
    def test_threads_inside_the_allocator_lose_nothing(self):
        for method in STOP_METHODS:
            with self.subTest(method=method):
                service = self.start_sampled("busy_threads", f"sample,stop-threads={method}")
                for _ in range(scaled(15, 1000, emulated=3)):
                    self.assert_totals(self.scan(service.pid))
                self.assert_finishes(service)

    def test_heap_that_a_snapshot_would_lack_is_walked_first(self):
        service = self.start_sampled("unforked_heap")
        self.serve(service, 1000)
        self.assert_lost_blocks(self.scan(service.pid), 1000)
        self.assert_finishes(service)

    def test_guard_page_after_a_blank_block_is_not_read(self):
        service = self.start_sampled("blank_block_before_guard")
        self.assert_totals(self.scan(service.pid))
        self.assert_finishes(service)

    def test_damaged_heap_is_never_clean(self):
        service = self.start_sampled("damaged_heap")
        outcome = self.execute(launched("scan", f"--error-exitcode={FOUND_LEAKS}", service.pid))
        self.assertEqual(outcome.status, CHECK_FAILED)
        self.assertIn("glibc's heap makes no sense near", outcome.stdout + outcome.stderr)
        self.assert_finishes(service)

    @needs_programs("sqlite3")
    def test_sampling_every_block_gives_the_answer_of_tracking(self):
        commands = [[build("kinds.c"), name] for name in ("lost_chain", "interior_pointers", "cycles", "large_blocks",
                                                          "pointer_past_the_end", "prefixed_blocks")]
        commands.append([build("plugin_host.c"), "each_unloaded_in_turn",
                         *(build_plugin("plugin.c", f"-DLEAKING_FUNCTION={name}") for name in ("first", "other"))])
        for command in (*commands, ["sqlite3", ":memory:", "select 1"]):
            with self.subTest(command=command[-1]):
                tracked, sampled = (self.watch(command, options) for options in ("", "sample=1"))
                self.assertEqual(*([(record.kind, record.count, record.stack) for record in report.of_kind(*LOST)]
                                   for report in (sampled, tracked)))
                self.assertEqual(sampled.json["method"], "sampled")


class InterfaceTest(SamplingTest):
    """With a mean of 1G, a block is all but sure not to be chosen by chance."""

    def checks(self, scenario):
        environment = {"PATH": path_with_command(), "LEAKSCAN": "sample=1G,log-file=log"}
        outcome = self.succeed([build_linked("linked/c_interface.c", "-Wl,--as-needed"), scenario],
                               environment)
        self.assertEqual(outcome.stderr, "")
        return [tuple(map(int, line.split()))[:2] for line in outcome.stdout.splitlines()]

    def test_every_block_of_a_scope_has_a_stack(self):
        self.assertEqual(self.checks("nested_scopes"), [(0, 0), (1, 1), (1, 2), (1, 3)])

    def test_ignored_block_is_ignored_until_it_is_freed(self):
        first, second = self.checks("ignored")
        self.assertEqual((first, second[0] > 0), ((0, 0), True))
