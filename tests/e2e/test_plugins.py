"""Libraries that come and go, bind deeply, bring TLS or interpose on malloc themselves."""

import shutil

from harness import LIBRARY, EndToEndTest, build, build_plugin, preloaded


def named_plugin(function):
    return build_plugin("plugin.c", f"-DLEAKING_FUNCTION={function}")


class PluginsTest(EndToEndTest):
    def check(self, scenario, *plugins, definite=(24, 1)):
        return self.assert_leaks([build("plugin_host.c"), scenario, *plugins], definite=definite)

    def test_globals_and_tls_of_a_plugin_are_roots(self):
        self.assert_lost_in(self.check("stays_loaded", build_plugin("plugin.c")), "leak_in_plugin", "main")

    def test_frames_keep_their_names_when_another_plugin_takes_the_address(self):
        first, second = named_plugin("from_first"), named_plugin("from_other")
        report = self.check("each_unloaded_in_turn", first, second, first, definite=(72, 3))
        names = [record.functions[3] for record in report.of_kind("definite") for _ in range(record.count.blocks)]
        self.assertEqual(sorted(names), ["from_first", "from_first", "from_other"])

    def test_unloading_loses_what_the_plugin_held(self):
        report = self.check("unloaded_while_holding", build_plugin("plugin.c"), definite=(1000, 1))
        self.assert_lost_in(report, "plugin_hold", "main")

    def test_deeply_bound_plugin_allocates_and_frees_in_view(self):
        for flags in ((), ("-fno-plt", "-Wl,-z,now,-z,relro")):
            with self.subTest(flags=flags):
                self.assert_lost_in(self.check("deep_binding", build_plugin("plugin.c", *flags)), "leak_in_plugin")

    def test_forty_plugins_with_tls_hold_their_blocks(self):
        copies = [shutil.copy(build_plugin("plugin.c"), self.directory / f"lib{index}.so") for index in range(40)]
        self.check("thread_local_in_each", *copies)

    def test_plugin_is_found_by_the_runpath_of_its_host(self):
        host = build("plugin_host.c", f"-Wl,--enable-new-dtags,-rpath,{build_plugin('plugin.c').parent}")
        self.assert_leaks([host, "stays_loaded", "libplugin.so"], definite=(24, 1))

    def test_plugin_loaded_by_a_relative_path_is_named(self):
        shutil.copy(build_plugin("plugin.c"), self.directory)
        self.assert_lost_in(self.check("stays_loaded", "./libplugin.so"), "leak_in_plugin")

    def test_allocating_under_the_loader_lock_while_others_load_does_not_deadlock(self):
        self.check("loader_contention", named_plugin("from_first"), named_plugin("from_other"))

    def test_linked_library_allocates_before_and_frees_after_the_program(self):
        program = build("unwiped.c", "-Wl,--no-as-needed", build_plugin("plugin.c"))
        self.assert_leaks([program], definite=(40, 1))

    def test_second_interposer_sees_the_calls_in_either_order(self):
        interposer = build_plugin("interposer.c")
        for order in ((LIBRARY, interposer), (interposer, LIBRARY)):
            with self.subTest(first=order[0].name):
                environment = preloaded("exit,log-file=log,json-file=report.json")
                environment["LD_PRELOAD"] = f"{order[0]}:{order[1]}"
                outcome = self.succeed([build("roots.c"), "data_segment"], environment)
                self.assertEqual(outcome.stdout, "saw 1000 bytes\n")
                self.assert_totals(self.read_report("report.json"), definite=(24, 1))
