#include "common/options/option_table.h"

#include "common/handoff.h"

#include <limits.h>

enum {
    ALL_KINDS = (1 << LEAK_KIND_COUNT) - 1,
    ALL_HEURISTICS = ((1 << HEURISTIC_COUNT) - 1) | OPTIONS_HEURISTICS_UNNAMED,
    TRACK_BAD_FDS = -1, /* Memcheck then reports only the misuse of descriptors. */
};

/* One choice a line would bury the table that follows. */
/* clang-format off */
static const struct option_choice kind_choices[] = {
    { "definite", 1 << LEAK_DEFINITE }, { "indirect", 1 << LEAK_INDIRECT }, { "possible", 1 << LEAK_POSSIBLE },
    { "reachable", 1 << LEAK_REACHABLE }, { "all", ALL_KINDS }, { "none", 0 }, { NULL, 0 },
};
static const struct option_choice heuristic_choices[] = {
    { "stdstring", 1 << HEURISTIC_STDSTRING }, { "length64", 1 << HEURISTIC_LENGTH64 },
    { "newarray", 1 << HEURISTIC_NEWARRAY }, { "multipleinheritance", 1 << HEURISTIC_MULTIPLEINHERITANCE },
    { "header", 1 << HEURISTIC_HEADER }, { "tagbits", 1 << HEURISTIC_TAGBITS },
    { "hashbrown", 1 << HEURISTIC_HASHBROWN }, { "all", ALL_HEURISTICS }, { "none", 0 }, { NULL, 0 },
};
static const struct option_choice format_choices[] = {
    { "text", FORMAT_TEXT }, { "json", FORMAT_JSON }, { "xml", FORMAT_XML }, { "sarif", FORMAT_SARIF },
    { "junit", FORMAT_JUNIT }, { "html", FORMAT_HTML }, { "folded", FORMAT_FOLDED }, { "pprof", FORMAT_PPROF },
    { NULL, 0 },
};
static const struct option_choice when_choices[] = {
    { "auto", WHEN_AUTO }, { "yes", WHEN_ALWAYS }, { "no", WHEN_NEVER }, { "always", WHEN_ALWAYS },
    { "never", WHEN_NEVER }, { NULL, 0 },
};
static const struct option_choice leak_check_choices[] = {
    { "no", LEAK_CHECK_NO }, { "summary", LEAK_CHECK_SUMMARY }, { "yes", LEAK_CHECK_FULL },
    { "full", LEAK_CHECK_FULL }, { NULL, 0 },
};
static const struct option_choice stop_choices[] = {
    { "auto", STOP_METHOD_AUTO }, { "ptrace", STOP_METHOD_PTRACE }, { "signal", STOP_METHOD_SIGNAL }, { NULL, 0 },
};
static const struct option_choice resolution_choices[] = {
    { "low", 2 }, { "med", 4 }, { "high", OPTIONS_CALLERS_LIMIT }, { NULL, 0 },
};
static const struct option_choice top_choices[] = { { "auto", OPTIONS_TOP_AUTO }, { "all", INT_MAX }, { NULL, 0 } };
static const struct option_choice generate_choices[] = { { "no", 0 }, { "yes", 1 }, { "all", 1 }, { NULL, 0 } };
static const struct option_choice descriptor_choices[] = {
    { "no", TRACK_FDS_NO }, { "yes", TRACK_FDS_YES }, { "all", TRACK_FDS_ALL }, { "bad", TRACK_BAD_FDS }, { NULL, 0 },
};
static const struct option_choice no_log_choice[] = { { "-1", OPTIONS_NO_LOG }, { NULL, 0 } };
static const struct option_choice all_choice[] = { { "all", 1 }, { NULL, 0 } };
static const struct option_choice tool_choices[] = { { "memcheck", 0 }, { NULL, 0 } };
/* clang-format on */

static void choose_log(struct options *options, const char *file, const char *socket)
{
    const bool is_xml = options->has_xml_fd || options->xml_socket != NULL;

    options->is_log_chosen = true;
    options->log_file = is_xml ? NULL : file;
    options->log_socket = is_xml ? options->xml_socket : socket;
    if (options->has_xml_fd)
        options->log_fd = options->xml_fd;
    if (is_xml)
        options->format = FORMAT_XML;
}

static void choose_log_fd(struct options *options)
{
    choose_log(options, NULL, NULL);
}

static void choose_log_file(struct options *options)
{
    choose_log(options, options->log_file, NULL);
}

static void choose_log_socket(struct options *options)
{
    choose_log(options, NULL, options->log_socket);
}

static void choose_xml_fd(struct options *options)
{
    options->has_xml_fd = true;
    options->xml_socket = NULL;
    choose_log(options, NULL, NULL);
}

static void choose_xml_socket(struct options *options)
{
    options->has_xml_fd = false;
    choose_log(options, NULL, NULL);
}

static void turn_blame_on(struct options *options)
{
    options->blame |= options->follow != NULL;
}

static void note_other_descriptor_checks(struct options *options)
{
    if (options->track_fds == TRACK_BAD_FDS) {
        options->track_fds = TRACK_FDS_NO;
        options->other_checks_requested = true;
    }
}

static void note_shown_kinds(struct options *options)
{
    options->shown_kinds_chosen = true;
}

static void check_fully_for_xml(struct options *options)
{
    if (options->xml)
        options->leak_check = LEAK_CHECK_FULL;
}

#define OPTION(option_name, option_type, field, option_group)                                            \
    .name = (option_name), .type = OPTION_TYPE_##option_type, .offset = offsetof(struct options, field), \
    .group = OPTION_GROUP_##option_group

const struct option_definition option_definitions[] = {
    { OPTION("exit", FLAG, exit, WHEN), .help = "Scan when the process ends. 'leakscan run' turns this on." },
    { OPTION("off", FLAG, off, WHEN), .help = "Forward every call and do nothing else." },
    { OPTION("signal", SIGNAL, signal, WHEN), .default_value = "USR2",
      .help = "The signal that asks for a scan, or none. A handler that the program installs for it wins." },
    { OPTION("interval", DURATION, interval_ms, WHEN), .default_value = "none",
      .help = "Scan this often, such as 30s, 5m or 1h." },
    { OPTION("follow", INPUT_FILE, follow, WHEN), .after_set = turn_blame_on,
      .help = "Follow one block of each definitely lost record in this JSON report, which a run with blame has "
              "written, and say where its last pointer went." },
    { OPTION("follow-budget", DURATION, follow_budget_ms, WHEN), .default_value = "3s",
      .help = "The most time that following may add to the run, or none for no limit." },

    { OPTION("log-file", OUTPUT_FILE, log_file, OUTPUT), .after_set = choose_log_file,
      .help = "Write the main report to this file." },
    { OPTION("log-fd", NUMBER, log_fd, OUTPUT), .default_value = "2", .maximum = INT_MAX, .choices = no_log_choice,
      .after_set = choose_log_fd, .help = "Write the main report to this descriptor, or with -1 nowhere." },
    { OPTION("format", CHOICE, format, OUTPUT), .default_value = "text", .choices = format_choices,
      .help = "The format of the main report." },
    { OPTION("json-file", OUTPUT_FILE, format_files[FORMAT_JSON], OUTPUT),
      .help = "Also write JSON, which 'leakscan report' and baseline read." },
    { OPTION("xml-file", OUTPUT_FILE, format_files[FORMAT_XML], OUTPUT), .help = "Also write memcheck's XML." },
    { OPTION("sarif-file", OUTPUT_FILE, format_files[FORMAT_SARIF], OUTPUT), .help = "Also write SARIF 2.1.0." },
    { OPTION("junit-file", OUTPUT_FILE, format_files[FORMAT_JUNIT], OUTPUT), .help = "Also write JUnit XML." },
    { OPTION("html-file", OUTPUT_FILE, format_files[FORMAT_HTML], OUTPUT), .help = "Also write a web page." },
    { OPTION("folded-file", OUTPUT_FILE, format_files[FORMAT_FOLDED], OUTPUT),
      .help = "Also write folded stacks, for flame graphs." },
    { OPTION("pprof-file", OUTPUT_FILE, format_files[FORMAT_PPROF], OUTPUT),
      .help = "Also write a profile for pprof." },
    { OPTION("quiet", FLAG, quiet, OUTPUT), .short_name = 'q', .help = "Print only records and warnings." },
    { OPTION("verbose", FLAG, verbose, OUTPUT), .short_name = 'v',
      .help = "Also print timings, and used and unused suppressions." },
    { OPTION("color", CHOICE, color, OUTPUT), .default_value = "auto", .choices = when_choices,
      .help = "Colour the text report. With auto: on a terminal, unless NO_COLOR is set." },
    { OPTION("top", NUMBER, top, OUTPUT), .default_value = "auto", .maximum = INT_MAX, .choices = top_choices,
      .help = "Print only the largest N records, and one line for the rest. With auto: 25 on a terminal, else all." },
    { OPTION("changed", FLAG, changed, OUTPUT), .help = "In a later scan, print only the records that have changed." },
    { OPTION("short-names", CHOICE, short_names, OUTPUT), .default_value = "auto", .choices = when_choices,
      .help = "Leave out template and function arguments, and fold runs of library frames. With auto: on a terminal "
              "and in the web page." },

    { OPTION("leak-check", CHOICE, leak_check, FINDINGS), .default_value = "full", .choices = leak_check_choices,
      .help = "Skip the check, print only its totals, or print the records too." },
    { OPTION("show-leak-kinds", SET, show_leak_kinds, FINDINGS), .default_value = "definite,possible",
      .choices = kind_choices, .after_set = note_shown_kinds, .help = "The kinds of record to print." },
    { OPTION("errors-for-leak-kinds", SET, errors_for_leak_kinds, FINDINGS), .default_value = "definite,possible",
      .choices = kind_choices, .help = "The kinds of record that count as errors." },
    { OPTION("error-exitcode", NUMBER, error_exitcode, FINDINGS), .default_value = "0", .maximum = 255,
      .help = "If not 0, the exit status when errors remain." },
    { OPTION("num-callers", NUMBER, num_callers, FINDINGS), .default_value = "30", .minimum = 1,
      .maximum = OPTIONS_CALLERS_LIMIT, .help = "Frames kept for each allocation." },
    { OPTION("leak-resolution", CHOICE, leak_resolution, FINDINGS), .default_value = "high",
      .choices = resolution_choices, .help = "Merge records whose first 2, first 4 or all frames agree." },
    { OPTION("modules", GLOBS, modules, FINDINGS),
      .help = "Report only blocks whose stack passes through a module with a matching name or path." },
    { OPTION("why", FLAG, why, FINDINGS),
      .help = "For each reachable record shown, give the shortest chain from a named root." },
    { OPTION("blame", FLAG, blame, FINDINGS),
      .help = "For each lost record, give the free of the last block that pointed to it. Follow needs this." },
    { OPTION("track-fds", CHOICE, track_fds, FINDINGS), .default_value = "no", .choices = descriptor_choices,
      .after_set = note_other_descriptor_checks,
      .help = "List the open file descriptors, each with the stack that opened it. With all, also 0, 1 and 2." },
    { OPTION("show-contents", NUMBER, show_contents, FINDINGS), .default_value = "0", .maximum = 4096,
      .help = "Show the first N bytes of one block in each record. Heaps hold secrets." },

    { OPTION("suppressions", FILE_LIST, suppressions, KNOWN_LEAKS),
      .help = "A suppression file in memcheck's or LeakSanitizer's format. May be repeated." },
    { OPTION("default-suppressions", FLAG, default_suppressions, KNOWN_LEAKS), .default_value = "yes",
      .help = "Suppress the possible leaks that GLib explains to valgrind alone." },
    { OPTION("gen-suppressions", CHOICE, gen_suppressions, KNOWN_LEAKS), .default_value = "no",
      .choices = generate_choices, .help = "Print a suppression after each record." },
    { OPTION("gen-suppressions-file", OUTPUT_FILE, format_files[FORMAT_SUPPRESSIONS], KNOWN_LEAKS),
      .help = "Write a suppression for each error to a file that loads as it is." },
    { OPTION("baseline", INPUT_FILE, baseline, KNOWN_LEAKS),
      .help = "A file from gen-baseline-file or json-file. Leaks from its call sites count as suppressed." },
    { OPTION("gen-baseline-file", OUTPUT_FILE, format_files[FORMAT_BASELINE], KNOWN_LEAKS),
      .help = "Write a baseline that is the same, byte for byte, while the leaks are." },

    { OPTION("trace-children", FLAG, trace_children, PROCESSES), .default_value = "yes",
      .help = "Watch programs that child processes exec. 'leakscan run' turns this off, unless only is given." },
    { OPTION("only", GLOBS, only, PROCESSES), .help = "Watch only programs with a matching name or path." },
    { OPTION("trace-children-skip", GLOBS, trace_children_skip, PROCESSES),
      .help = "Do not watch child programs with a matching name or path." },
    { OPTION("child-silent-after-fork", FLAG, child_silent_after_fork, PROCESSES),
      .help = "A forked child writes no report." },
    { OPTION("inherited", FLAG, inherited, PROCESSES), .default_value = "yes",
      .help = "With no, a forked child reports only what it allocated itself." },

    { OPTION("sample", SIZE, sample_bytes, SCANNING), .default_value = "no", .bare_value = "512K",
      .help = "Keep a stack for only one block in about this many bytes allocated; 512K if no size is given. That "
              "costs next to nothing, and scans still count every block." },
    { OPTION("track-mappings", FLAG, track_mappings, SCANNING),
      .help = "Treat the program's anonymous mappings as blocks, with stacks." },
    { OPTION("client-requests", FLAG, client_requests, SCANNING),
      .help = "Answer the requests of valgrind.h and memcheck.h. On under the name valgrind." },
    { OPTION("freelist-vol", SIZE, freelist_bytes, SCANNING), .default_value = "0", .bare_value = "20000000",
      .help = "Hold this many freed bytes back, so that a dangling pointer hides no leak. 20000000 under the name "
              "valgrind, or if no size is given." },
    { OPTION("leak-check-heuristics", SET, heuristics, SCANNING), .default_value = "all", .choices = heuristic_choices,
      .help = "The interior pointers that count as pointers to a block's start." },
    { OPTION("scrub", FLAG, scrub, SCANNING), .default_value = "yes",
      .help = "Clear recycled memory, so that dead pointers in it hide no leak." },
    { OPTION("pointer-mask", MASK, pointer_mask, SCANNING), .default_value = "0xffffffffffffffff",
      .help = "The bits of a word that make an address, for programs that tag their pointers." },
    { OPTION("unaligned", FLAG, unaligned, SCANNING), .help = "Look for pointers at every byte offset." },
    { OPTION("stop-threads", CHOICE, stop_threads, SCANNING), .default_value = "auto", .choices = stop_choices,
      .help = "How threads are stopped for a scan. With auto: by ptrace, or by a signal where that is refused." },
    { OPTION("run-libc-freeres", FLAG, run_libc_freeres, SCANNING), .default_value = "yes",
      .help = "Let libc free its own pools before the scan at exit." },
    { OPTION("run-cxx-freeres", FLAG, run_cxx_freeres, SCANNING), .default_value = "yes",
      .help = "Let libstdc++ free its own pool before the scan at exit." },

    { OPTION("extra-debuginfo-path", FILE_LIST, debug_directories, SYMBOLS),
      .help = "A directory laid out like /usr/lib/debug, to search as well. May be repeated." },
    { OPTION("debuginfod", FLAG, debuginfod, SYMBOLS),
      .help = "Ask the servers in DEBUGINFOD_URLS for missing debug files." },
    { OPTION("demangle", FLAG, demangle, SYMBOLS), .default_value = "yes", .help = "Show C++ and Rust names decoded." },
    { OPTION("read-inline-info", FLAG, read_inline_info, SYMBOLS), .default_value = "yes",
      .help = "Show inlined calls as frames." },
    { OPTION("show-below-main", FLAG, show_below_main, SYMBOLS), .help = "Show the start-up frames below main." },
    { OPTION("fullpath-after", TEXT_LIST, fullpath_after, SYMBOLS),
      .help = "Show whole source paths, less everything up to this text, which may be empty. May be repeated." },

    { OPTION("show-reachable", SHOWN_KINDS, show_leak_kinds, MEMCHECK), .minimum = 1 << LEAK_REACHABLE,
      .maximum = ALL_KINDS, .after_set = note_shown_kinds,
      .help = "With yes, show every kind; with no, hide reachable records." },
    { OPTION("show-possibly-lost", SHOWN_KINDS, show_leak_kinds, MEMCHECK), .minimum = 1 << LEAK_POSSIBLE,
      .maximum = 1 << LEAK_POSSIBLE, .help = "Show or hide possibly lost records." },
    { OPTION("show-error-list", FLAG, show_error_list, MEMCHECK), .short_name = 's', .choices = all_choice,
      .help = "List the suppressions that were used." },
    { OPTION("time-stamp", FLAG, time_stamp, MEMCHECK), .help = "Start each line with the process's running time." },
    { OPTION("error-markers", TEXT, error_markers, MEMCHECK),
      .help = "BEGIN,END: lines to print before and after each record." },
    { OPTION("xml", FLAG, xml, MEMCHECK), .after_set = check_fully_for_xml,
      .help = "Make the main report XML, unless xml-file takes the XML." },
    { OPTION("xml-fd", NUMBER, xml_fd, MEMCHECK), .maximum = INT_MAX, .after_set = choose_xml_fd,
      .help = "Make the main report XML, and write it to this descriptor." },
    { OPTION("xml-socket", SOCKET, xml_socket, MEMCHECK), .after_set = choose_xml_socket,
      .help = "Make the main report XML, and send it to this TCP port." },
    { OPTION("log-socket", SOCKET, log_socket, MEMCHECK), .after_set = choose_log_socket,
      .help = "Send the main report to this TCP port." },
    { OPTION("xml-user-comment", TEXT, xml_user_comment, MEMCHECK), .help = "Put this text in the XML." },
    { OPTION("exit-on-first-error", FLAG, exit_on_first_error, MEMCHECK),
      .help = "With error-exitcode, end the program as soon as a client request's check finds an error." },
    { .name = "tool",
      .type = OPTION_TYPE_NO_EFFECT,
      .group = OPTION_GROUP_MEMCHECK,
      .choices = tool_choices,
      .help = "Valgrind's other tools are refused." },

    { OPTION("origin-pid", NUMBER, origin_pid, HIDDEN), .maximum = INT_MAX },
    { OPTION("origin-directory", TEXT, origin_directory, HIDDEN) },
    { OPTION("origin-marker", TEXT, origin_marker, HIDDEN) },
    { OPTION("origin-follow", TEXT, origin_follow, HIDDEN) },
    { OPTION("origin-stand-in", FLAG, origin_is_stand_in, HIDDEN) },
    { OPTION("enable-debuginfod", FLAG, debuginfod, HIDDEN) },
    { OPTION("detect-leaks", FLAG, detect_leaks, HIDDEN), .default_value = "yes" },

    LSAN_OPTION_DEFINITIONS,
};

const size_t option_definition_count = sizeof option_definitions / sizeof option_definitions[0];
