/* options: the values of all options, from the LEAKSCAN variable or the command line. option_table.c declares them.
 * Context: any, the first malloc included. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTIONS_H
#define LEAKSCAN_COMMON_OPTIONS_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/options/lsan_settings.h"

#define OPTIONS_VARIABLE "LEAKSCAN"

enum {
    OPTIONS_MESSAGE_SIZE = 1024,
    OPTIONS_STORAGE_SIZE = 32768,
    OPTIONS_LIST_CAPACITY = 100,
    OPTIONS_CALLERS_LIMIT = 500,
    OPTIONS_TOP_AUTO = -1,
    OPTIONS_NO_LOG = -1,                  /* As `log_fd`. */
    OPTIONS_HEURISTICS_UNNAMED = 1 << 30, /* In `heuristics`: they were chosen by "all". */
};

enum leak_check {
    LEAK_CHECK_NO,
    LEAK_CHECK_SUMMARY,
    LEAK_CHECK_FULL,
};

enum descriptor_tracking {
    TRACK_FDS_NO,
    TRACK_FDS_YES, /* All but standard input, output and error. */
    TRACK_FDS_ALL,
};

enum stop_method {
    STOP_METHOD_AUTO,
    STOP_METHOD_PTRACE,
    STOP_METHOD_SIGNAL,
};

enum report_format {
    FORMAT_TEXT,
    FORMAT_JSON,
    FORMAT_XML,
    FORMAT_SARIF,
    FORMAT_JUNIT,
    FORMAT_HTML,
    FORMAT_FOLDED,
    FORMAT_PPROF,
    FORMAT_SUPPRESSIONS,
    FORMAT_BASELINE,
    FORMAT_COUNT,
};

enum when {
    WHEN_AUTO, /* Depends on where the report goes. */
    WHEN_NEVER,
    WHEN_ALWAYS,
};

struct option_list {
    size_t count;
    const char *items[OPTIONS_LIST_CAPACITY];
};

/* Strings are NULL when unset, and point into storage inside the struct, so it cannot be copied. */
struct options {
    bool exit;
    bool off;
    bool quiet;
    bool verbose;
    bool scrub;
    bool run_libc_freeres;
    bool run_cxx_freeres;
    bool trace_children;
    bool child_silent_after_fork;
    bool inherited;
    bool unaligned;
    bool why;
    bool blame;
    const char *follow;
    uint64_t follow_budget_ms;
    bool track_mappings;
    bool client_requests;
    bool exit_on_first_error;
    int track_fds; /* enum descriptor_tracking */
    uint64_t freelist_bytes;
    int signal;            /* 0 for none. */
    uint64_t interval_ms;  /* 0 for none. */
    uint64_t sample_bytes; /* 0 if every block is tracked. */
    uint64_t pointer_mask;
    int stop_threads;               /* enum stop_method */
    int leak_check;                 /* enum leak_check */
    unsigned show_leak_kinds;       /* Bit (1 << enum leak_kind). */
    unsigned errors_for_leak_kinds; /* Likewise. */
    unsigned heuristics;            /* Read it through options_heuristics(). */
    int num_callers;
    int error_exitcode;
    int show_contents;
    /* Where the main report goes: the socket if there is one, or else the file, or else the descriptor, which is 2 by
     * default. Each option clears the others, so the last one wins, but xml-fd and xml-socket win over all. */
    int log_fd;
    const char *log_file;
    const char *log_socket;
    bool is_log_chosen;
    bool has_xml_fd;
    int xml_fd;
    const char *xml_socket;
    /* The "origin" is the first watched process of a run. It sets these two, `origin-pid` and
     * `origin-directory`, for itself and its descendants. They are not for users. Relative paths in every option
     * count from origin_directory. */
    int origin_pid;
    const char *origin_directory;
    /* Set by `leakscan run`. The first names a file that stays empty until `only` has matched: see match_marker.h. */
    const char *origin_marker;
    const char *origin_follow; /* The targets of `follow`: see follow_protocol.h. */
    bool origin_is_stand_in;   /* The command was called by the name `valgrind`. */
    bool detect_leaks; /* False after detect_leaks=0 in LSAN_OPTIONS: LeakSanitizer's calls then check nothing. */
    const char *only;  /* Like the next two: globs with commas between them. */
    const char *trace_children_skip;
    const char *modules;
    struct lsan_settings lsan;

    /* The rest concerns the command alone. */
    int format;                             /* enum report_format */
    const char *format_files[FORMAT_COUNT]; /* json-file and its like. */
    int color;                              /* enum when */
    int short_names;                        /* enum when */
    int top;
    bool changed;
    int leak_resolution; /* How many frames must agree for records to merge. */
    int gen_suppressions;
    struct option_list suppressions;
    bool default_suppressions;
    const char *baseline;
    struct option_list debug_directories;
    bool debuginfod;
    bool demangle;
    bool read_inline_info;
    bool show_below_main;
    bool show_error_list;
    bool time_stamp;
    bool xml;
    struct option_list fullpath_after;
    const char *error_markers;
    const char *xml_user_comment;
    bool shown_kinds_chosen;     /* By show-leak-kinds or show-reachable. */
    bool other_checks_requested; /* A memcheck flag asked for a check that leakscan does not make. */

    size_t storage_used;
    char storage[OPTIONS_STORAGE_SIZE];
};

/* Whether the user has asked for memcheck's other checks, by a flag or by calling us valgrind. */
static inline bool options_expect_other_checks(const struct options *options)
{
    return options->other_checks_requested || options->origin_is_stand_in;
}

/* Bit (1 << enum leak_heuristic). Under the name `valgrind`, "all" means all of memcheck's. */
unsigned options_heuristics(const struct options *options);

enum report_format options_main_format(const struct options *options);

/* As in memcheck, whoever runs us as valgrind and sends the XML to a file gets no text, unless they name a log too. */
bool options_want_main_report(const struct options *options);

/* Returns a message if two options cannot be used together, and otherwise NULL. */
const char *options_find_conflict(const struct options *options);

/* Whether descendants must be told the origin: a file is named, or only the first process is watched. */
bool options_need_origin(const struct options *options);

/* Whether there are suppression, baseline or report files, which the command checks before the program starts. */
bool options_need_check(const struct options *options);

/* Whether `only` and `trace-children-skip` let the program at `path` be watched. */
bool options_select_program(const struct options *options, const char *path, bool is_first_process);

#endif
