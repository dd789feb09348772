#include "common/options/memcheck_flags.h"

/* clang-format off */
static const struct option_choice only_no[] = { { "no", 0 }, { NULL, 0 } };
static const struct option_choice only_yes[] = { { "yes", 0 }, { NULL, 0 } };
static const struct option_choice only_none[] = { { "none", 0 }, { NULL, 0 } };
static const struct option_choice usual_alignments[] = { { "8", 0 }, { "16", 0 }, { NULL, 0 } };
/* clang-format on */

#define NO_SERVER "leakscan has no gdbserver. The program runs natively, so gdb can attach to it"
#define NO_TREES "leakscan writes no callgrind files; use pprof-file or folded-file"

#define OTHER_CHECK(option_name) .name = (option_name), .type = OPTION_TYPE_OTHER_CHECK, .group = OPTION_GROUP_HIDDEN
#define NO_EFFECT(option_name) .name = (option_name), .type = OPTION_TYPE_NO_EFFECT, .group = OPTION_GROUP_HIDDEN
#define REFUSED(option_name, harmless_values, reason)                                                               \
    .name = (option_name), .type = OPTION_TYPE_REFUSED, .group = OPTION_GROUP_HIDDEN, .choices = (harmless_values), \
    .help = (reason)

const struct option_definition memcheck_flags[] = {
    { OTHER_CHECK("track-origins") },
    { OTHER_CHECK("undef-value-errors") },
    { OTHER_CHECK("partial-loads-ok") },
    { OTHER_CHECK("expensive-definedness-checks") },
    { OTHER_CHECK("show-mismatched-frees") },
    { OTHER_CHECK("show-realloc-size-zero") },
    { OTHER_CHECK("malloc-fill") },
    { OTHER_CHECK("free-fill") },
    { OTHER_CHECK("redzone-size") },
    { OTHER_CHECK("keep-stacktraces") },
    { OTHER_CHECK("ignore-ranges") },
    { OTHER_CHECK("ignore-range-below-sp") },
    { OTHER_CHECK("workaround-gcc296-bugs") },
    { OTHER_CHECK("read-var-info") },

    { OTHER_CHECK("modify-fds") },

    /* These tune valgrind's simulated machine, or ask for what leakscan always does. */
    { NO_EFFECT("keep-debuginfo") },
    { NO_EFFECT("error-limit") },
    { NO_EFFECT("fair-sched") },
    { NO_EFFECT("smc-check") },
    { NO_EFFECT("sim-hints") },
    { NO_EFFECT("soname-synonyms") },
    { NO_EFFECT("max-stackframe") },
    { NO_EFFECT("main-stacksize") },
    { NO_EFFECT("max-threads") },
    { NO_EFFECT("valgrind-stacksize") },
    { NO_EFFECT("aspace-minaddr") },
    { NO_EFFECT("num-transtab-sectors") },
    { NO_EFFECT("sigill-diagnostics") },
    { NO_EFFECT("show-emwarns") },
    { NO_EFFECT("allow-mismatched-debuginfo") },
    { NO_EFFECT("px-default") },
    { NO_EFFECT("px-file-backed") },
    { NO_EFFECT("vex-iropt-register-updates") },
    { NO_EFFECT("vex-guest-max-insns") },
    { NO_EFFECT("dsymutil") },
    { NO_EFFECT("core-redzone-size") },
    { NO_EFFECT("input-fd") },
    { NO_EFFECT("vgdb") },
    { NO_EFFECT("vgdb-prefix") },
    { NO_EFFECT("freelist-big-blocks") },
    { NO_EFFECT("merge-recursive-frames") },
    { NO_EFFECT("vgdb-poll") },
    { NO_EFFECT("vgdb-shadow-registers") },
    { NO_EFFECT("scheduling-quantum") },
    { NO_EFFECT("kernel-variant") },
    { NO_EFFECT("avg-transtab-entry-size") },
    { NO_EFFECT("require-text-symbol") },
    { NO_EFFECT("unw-stack-scan-thresh") },
    { NO_EFFECT("unw-stack-scan-frames") },
    { NO_EFFECT("resync-filter") },
    { NO_EFFECT("max-guard-pages") },
    { NO_EFFECT("xtree-memory-file") },
    { NO_EFFECT("xtree-leak-file") },
    { NO_EFFECT("xtree-compress-strings") },
    { NO_EFFECT("command-line-only") },
    { NO_EFFECT("vgdb-error") },

    /* These are for debugging valgrind. */
    { NO_EFFECT("debug"), .short_name = 'd' },
    { NO_EFFECT("stats") },
    { NO_EFFECT("sanity-level") },
    { NO_EFFECT("trace-flags") },
    { NO_EFFECT("profile-flags") },
    { NO_EFFECT("profile-interval") },
    { NO_EFFECT("trace-notbelow") },
    { NO_EFFECT("trace-notabove") },
    { NO_EFFECT("trace-syscalls") },
    { NO_EFFECT("trace-signals") },
    { NO_EFFECT("trace-symtab") },
    { NO_EFFECT("trace-symtab-patt") },
    { NO_EFFECT("trace-cfi") },
    { NO_EFFECT("debug-dump") },
    { NO_EFFECT("trace-redir") },
    { NO_EFFECT("trace-sched") },
    { NO_EFFECT("trace-malloc") },
    { NO_EFFECT("profile-heap") },
    { NO_EFFECT("sym-offsets") },
    { NO_EFFECT("progress-interval") },
    { NO_EFFECT("dump-error") },
    { NO_EFFECT("vex-iropt-verbosity") },
    { NO_EFFECT("vex-iropt-level") },
    { NO_EFFECT("vex-iropt-unroll-thresh") },
    { NO_EFFECT("vex-iropt-fold-expr") },
    { NO_EFFECT("vex-guest-chase") },
    { NO_EFFECT("vex-regalloc-version") },

    /* To pass over these would change what the program gets, or leave its harness waiting for something. */
    { REFUSED("alignment", usual_alignments,
              "blocks come from the program's own allocator, and are aligned as it chooses") },
    { REFUSED("realloc-zero-bytes-frees", only_yes, "realloc is the program's own, and glibc's frees the block") },
    { REFUSED("vgdb-stop-at", only_none, NO_SERVER) },
    { REFUSED("wait-for-gdb", only_no, NO_SERVER) },
    { REFUSED("xtree-memory", only_none, NO_TREES) },
    { REFUSED("xtree-leak", only_no, NO_TREES) },
    { REFUSED("debuginfo-server", NULL,
              "leakscan does not speak that protocol; use debuginfod or extra-debuginfo-path") },
    { REFUSED("trace-children-skip-by-arg", NULL,
              "programs are chosen by their names; use trace-children-skip or only") },
};

const size_t memcheck_flag_count = sizeof memcheck_flags / sizeof memcheck_flags[0];
