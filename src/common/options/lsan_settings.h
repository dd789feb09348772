/* lsan_settings: the options of a program that is linked with `leakscan-lsan`. They are not for users, who set
 * LSAN_OPTIONS: lsan_flags.c derives these from that.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_COMMON_OPTIONS_LSAN_SETTINGS_H
#define LEAKSCAN_COMMON_OPTIONS_LSAN_SETTINGS_H

#include <limits.h>
#include <stdbool.h>

/* Each but the first has the name and the meaning of LeakSanitizer's flag. Strings are NULL when unset. */
struct lsan_settings {
    bool is_imitated; /* Roots, kinds and the report are LeakSanitizer's. Without this the rest has no effect. */

    bool use_globals;
    bool use_stacks;
    bool use_registers;
    bool use_tls;
    bool use_root_regions;
    bool use_ld_allocations;

    bool help;
    bool abort_on_error;
    bool allocator_may_return_null;
    int max_allocation_size_mb; /* 0 for no limit, like max_leaks. */

    const char *suppressions;
    const char *log_path;
    const char *log_suffix;
    const char *strip_path_prefix;
    bool log_exe_name;
    bool print_suppressions;
    bool print_summary;
    bool report_objects;
    bool symbolize;
    int max_leaks;
};

/* A part of the table in option_table.c. */
/* clang-format off */
#define LSAN_OPTION_DEFINITIONS                                                                       \
    { OPTION("lsan-imitated", FLAG, lsan.is_imitated, HIDDEN) },                                      \
    { OPTION("lsan-use-globals", FLAG, lsan.use_globals, HIDDEN) },                                   \
    { OPTION("lsan-use-stacks", FLAG, lsan.use_stacks, HIDDEN) },                                     \
    { OPTION("lsan-use-registers", FLAG, lsan.use_registers, HIDDEN) },                               \
    { OPTION("lsan-use-tls", FLAG, lsan.use_tls, HIDDEN) },                                           \
    { OPTION("lsan-use-root-regions", FLAG, lsan.use_root_regions, HIDDEN) },                         \
    { OPTION("lsan-use-ld-allocations", FLAG, lsan.use_ld_allocations, HIDDEN) },                     \
    { OPTION("lsan-help", FLAG, lsan.help, HIDDEN) },                                                 \
    { OPTION("lsan-abort-on-error", FLAG, lsan.abort_on_error, HIDDEN) },                             \
    { OPTION("lsan-may-return-null", FLAG, lsan.allocator_may_return_null, HIDDEN) },                 \
    { OPTION("lsan-most-mib", NUMBER, lsan.max_allocation_size_mb, HIDDEN), .maximum = INT_MAX },     \
    { OPTION("lsan-suppressions", TEXT, lsan.suppressions, HIDDEN) },                                 \
    { OPTION("lsan-log-path", TEXT, lsan.log_path, HIDDEN) },                                         \
    { OPTION("lsan-log-suffix", TEXT, lsan.log_suffix, HIDDEN) },                                     \
    { OPTION("lsan-strip-path-prefix", TEXT, lsan.strip_path_prefix, HIDDEN) },                       \
    { OPTION("lsan-log-exe-name", FLAG, lsan.log_exe_name, HIDDEN) },                                 \
    { OPTION("lsan-print-suppressions", FLAG, lsan.print_suppressions, HIDDEN) },                     \
    { OPTION("lsan-print-summary", FLAG, lsan.print_summary, HIDDEN) },                               \
    { OPTION("lsan-report-objects", FLAG, lsan.report_objects, HIDDEN) },                             \
    { OPTION("lsan-symbolize", FLAG, lsan.symbolize, HIDDEN) },                                       \
    { OPTION("lsan-max-leaks", NUMBER, lsan.max_leaks, HIDDEN), .maximum = INT_MAX }
/* clang-format on */

#endif
