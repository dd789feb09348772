#include "common/options/lsan_flags.h"

#include <errno.h>

#include "common/options/option_lookup.h"
#include "common/options/option_text.h"
#include "common/options/options_lsan.h"
#include "platform/platform.h"

/* What no flag changes. Only lost blocks are reported, so it would be wasted time to have libc free its pools. */
#define FIXED_ITEMS                                                                                            \
    "lsan-imitated,signal=none,show-leak-kinds='definite,indirect',errors-for-leak-kinds='definite,indirect'," \
    "default-suppressions=no,run-libc-freeres=no,run-cxx-freeres=no"

enum {
    STATUS_MASK = 0xff
};

enum flag_type {
    FLAG_SWITCH,
    FLAG_COUNT,
    FLAG_STATUS,
    FLAG_DEPTH,
    FLAG_COLOR,
    FLAG_TEXT,
    FLAG_LOG,
};

struct flag {
    const char *name;
    const char *option;
    enum flag_type type;
    const char *default_value;
    const char *help;
};

static const struct flag flags[] = {
    { "leak_check_at_exit", "exit", FLAG_SWITCH, "1", "Check when the program calls exit or returns from main." },
    /* After the one above, which it overrules. */
    { "detect_leaks", "detect-leaks", FLAG_SWITCH, "1", "With 0, no check is made at all." },
    { "exitcode", "error-exitcode", FLAG_STATUS, "23", "The status after a leak. With 0, the program's own." },
    { "abort_on_error", "lsan-abort-on-error", FLAG_SWITCH, "0", "Call abort in place of exiting with exitcode." },
    { "suppressions", "lsan-suppressions", FLAG_TEXT, "", "A file of leak:PATTERN lines." },
    { "print_suppressions", "lsan-print-suppressions", FLAG_SWITCH, "1", "List the suppressions that were used." },
    { "print_summary", "lsan-print-summary", FLAG_SWITCH, "1", "End the report with its totals." },
    { "report_objects", "lsan-report-objects", FLAG_SWITCH, "0", "List the address of each lost block." },
    { "max_leaks", "lsan-max-leaks", FLAG_COUNT, "0", "Print only so many leaks. With 0, all." },
    { "malloc_context_size", "num-callers", FLAG_DEPTH, "30", "Frames kept for each allocation." },
    { "symbolize", "lsan-symbolize", FLAG_SWITCH, "1", "With 0, print each frame as a module and an offset." },
    { "strip_path_prefix", "lsan-strip-path-prefix", FLAG_TEXT, "", "Print paths from after this text on." },
    { "color", "color", FLAG_COLOR, "auto", "Colour the report: always, never or auto." },
    { "log_path", "lsan-log-path", FLAG_LOG, "stderr", "Report to stderr, to stdout, or to the file PATH.PID." },
    { "log_exe_name", "lsan-log-exe-name", FLAG_SWITCH, "0", "Name that file PATH.PROGRAM.PID." },
    { "log_suffix", "lsan-log-suffix", FLAG_TEXT, "", "End that file's name with this text." },
    { "use_globals", "lsan-use-globals", FLAG_SWITCH, "1", "Global variables are roots." },
    { "use_stacks", "lsan-use-stacks", FLAG_SWITCH, "1", "Stacks are roots." },
    { "use_registers", "lsan-use-registers", FLAG_SWITCH, "1", "Registers are roots." },
    { "use_tls", "lsan-use-tls", FLAG_SWITCH, "1", "Thread-local storage is a root." },
    { "use_root_regions", "lsan-use-root-regions", FLAG_SWITCH, "1", "Registered regions are roots." },
    { "use_ld_allocations", "lsan-use-ld-allocations", FLAG_SWITCH, "1", "The loader's blocks are roots." },
    { "use_unaligned", "unaligned", FLAG_SWITCH, "0", "Look for pointers at every byte offset." },
    { "max_allocation_size_mb", "lsan-most-mib", FLAG_COUNT, "0", "Refuse blocks of more MiB. With 0, no limit." },
    { "allocator_may_return_null", "lsan-may-return-null", FLAG_SWITCH, "0", "Such a refusal is not fatal." },
    { "help", "lsan-help", FLAG_SWITCH, "0", "Print this list." },
};

static struct lsan_word find_value(const struct flag *flag, const char *const *sources, size_t source_count)
{
    struct lsan_word value = { flag->default_value, strlen(flag->default_value) };
    struct lsan_item item;

    for (size_t index = 0; index < source_count; index++)
        for (const char *cursor = sources[index]; cursor != NULL && options_next_lsan_item(&cursor, &item);)
            if (option_word_equals(flag->name, item.name.bytes, item.name.length))
                value = item.value;
    return value;
}

static bool is_any_of(const char *value, const char *first, const char *second, const char *third)
{
    return strcmp(value, first) == 0 || strcmp(value, second) == 0 || strcmp(value, third) == 0;
}

/* LeakSanitizer reads a signed number, and an empty value as 0. */
static bool parse_number(const char *value, int64_t *number)
{
    const bool is_negative = value[0] == '-';
    const char *digits = value + (is_negative || value[0] == '+');
    const size_t length = strspn(digits, "0123456789");

    *number = 0;
    for (size_t index = 0; index < length; index++)
        *number = (int64_t)lower_of((uintptr_t)(*number * 10 + digits[index] - '0'), INT_MAX);
    if (is_negative)
        *number = -*number;
    return digits[length] == '\0';
}

static uint64_t bring_into_range(enum flag_type type, int64_t number)
{
    if (type == FLAG_STATUS)
        return (uint64_t)number & STATUS_MASK;

    const uint64_t count = number > 0 ? (uint64_t)number : 0;

    return type == FLAG_DEPTH ? lower_of(higher_of(count, 1), OPTIONS_CALLERS_LIMIT) : count;
}

/* These return 0, -ENOSPC, or -EINVAL for a bad value. */
static int append_number(char *text, size_t capacity, const struct flag *flag, const char *value)
{
    char digits[sizeof "2147483647"];
    struct bounded_text ours = bounded_text_start(digits, sizeof digits);
    int64_t number;

    if (!parse_number(value, &number))
        return -EINVAL;
    bounded_text_add_number(&ours, bring_into_range(flag->type, number));
    return options_append_item(text, capacity, flag->option, digits);
}

static int append_switch(char *text, size_t capacity, const struct flag *flag, const char *value)
{
    const bool is_on = is_any_of(value, "1", "yes", "true");

    if (!is_on && !is_any_of(value, "0", "no", "false"))
        return -EINVAL;
    if (!is_on && strcmp(flag->name, "detect_leaks") == 0 && options_append_item(text, capacity, "exit", "no") < 0)
        return -ENOSPC;
    return options_append_item(text, capacity, flag->option, is_on ? "yes" : "no");
}

static int append_flag(char *text, size_t capacity, const struct flag *flag, const char *value)
{
    switch (flag->type) {
    case FLAG_SWITCH:
        return append_switch(text, capacity, flag, value);
    case FLAG_COUNT:
    case FLAG_STATUS:
    case FLAG_DEPTH:
        return append_number(text, capacity, flag, value);
    case FLAG_COLOR:
        return options_append_item(text, capacity, flag->option,
                                   is_any_of(value, "always", "never", "auto") ? value : "never");
    case FLAG_LOG:
        if (is_any_of(value, "", "stderr", "stdout"))
            return options_append_item(text, capacity, "log-fd", strcmp(value, "stdout") == 0 ? "1" : "2");
        break;
    case FLAG_TEXT:
        break;
    }
    return value[0] != '\0' ? options_append_item(text, capacity, flag->option, value) : 0;
}

static void describe_failure(const struct flag *flag, struct lsan_word value, int error,
                             char message[OPTIONS_MESSAGE_SIZE])
{
    struct bounded_text text = bounded_text_start(message, OPTIONS_MESSAGE_SIZE);

    bounded_text_add(&text, "LSAN_OPTIONS: ");
    bounded_text_add(&text, flag->name);
    bounded_text_add(&text, " cannot be ");
    bounded_text_add_quoted(&text, value.bytes, value.length);
    bounded_text_add(&text, error == -ENOSPC            ? "; give a shorter value."
                            : flag->type == FLAG_SWITCH ? "; give 0 or 1."
                                                        : "; give a whole number.");
}

int lsan_flags_translate(char *text, size_t capacity, const char *const *sources, size_t source_count,
                         char message[OPTIONS_MESSAGE_SIZE])
{
    struct bounded_text fixed = bounded_text_start(text, capacity);

    bounded_text_add(&fixed, FIXED_ITEMS);
    for (const struct flag *flag = flags; flag < flags + COUNT_OF(flags); flag++) {
        const struct lsan_word word = find_value(flag, sources, source_count);
        char buffer[PATH_MAX];
        struct bounded_text value = bounded_text_start(buffer, sizeof buffer);

        bounded_text_add_bytes(&value, word.bytes, word.length);

        const int result = value.overflowed ? -ENOSPC : append_flag(text, capacity, flag, buffer);
        if (result < 0) {
            describe_failure(flag, word, result, message);
            return -EINVAL;
        }
    }
    return 0;
}

void lsan_flags_describe(struct bounded_text *text)
{
    bounded_text_add(text, "Available flags for LeakSanitizer:\n");
    for (const struct flag *flag = flags; flag < flags + COUNT_OF(flags); flag++) {
        const char *const parts[] = { "\t",          flag->name,          "\n\t\t- ", flag->help,
                                      " (Default: ", flag->default_value, ")\n" };

        for (size_t index = 0; index < COUNT_OF(parts); index++)
            bounded_text_add(text, parts[index]);
    }
}
