"""The README's install leaves a library that the loader finds, and input that is too large says so."""

import json

from harness import BUILD_DIR, EndToEndTest, build, launched, needs_root, parse_text


class SetUpTest(EndToEndTest):
    @needs_root
    def test_installed_library_is_found_by_its_name_alone(self):
        """In a mount namespace, so that the machine stays as it is."""
        mounts = ('mkdir upper work;'
                  'mount -t overlay -o "lowerdir=/etc,upperdir=$PWD/upper,workdir=$PWD/work" none /etc;'
                  "mount -t tmpfs none /var/cache/ldconfig;")
        if self.execute(["unshare", "--mount", "sh", "-ec", f"mkdir probe; cd probe; {mounts}"]).status != 0:
            self.skipTest("needs the right to mount an overlay")
        script = (f'{mounts} echo "$PWD/installed/lib" >/etc/ld.so.conf.d/test.conf;'
                  'make -s -C "$1" install prefix="$PWD/installed" >/dev/null; shift;'
                  'LD_PRELOAD=libleakscan.so LEAKSCAN=exit "$@"')
        program = [build("kinds.c"), "lost_chain"]
        outcome = self.succeed(["unshare", "--mount", "sh", "-ec", script, "sh", BUILD_DIR, *program])
        self.assert_totals(parse_text(outcome.stderr), definite=(40, 1), indirect=(96, 2))

    def test_baseline_that_does_not_fit_in_memory_is_named(self):
        program = [build("kinds.c"), "lost_chain"]
        self.succeed(launched("--json-file=small.json", *program))
        document = self.read_report("small.json").json
        document["records"] *= 20000
        (self.directory / "large.json").write_text(json.dumps(document))
        for command in (launched("--baseline=large.json", *program), launched("report", "large.json")):
            with self.subTest(command=command):
                outcome = self.execute(["prlimit", f"--as={100 << 20}", *command])
                self.assertEqual(outcome.status, 125)
                self.assertRegex(outcome.stderr, r"^leakscan: .*large\.json: out of memory")
