#include "api/memcheck/monitor_commands.h"

#include "api/memcheck/option_changes.h"
#include "api/memcheck/requested_checks.h"
#include "common/bounded_text.h"
#include "common/options/option_text.h"
#include "inspect/process/destination.h"
#include "platform/platform.h"

#define BLANKS " \t\n"
#define LEAK_CHECK_DEFAULTS \
    "leak-check=full,show-leak-kinds=definite+possible,errors-for-leak-kinds=none,leak-check-heuristics=all"

struct word {
    const char *start;
    size_t length;
};

struct keyword {
    const char *name;
    const char *option; /* What it adds to the check's options. If that ends in =, the next word is the value. */
    enum request_kind kind;
};

static const struct keyword leak_check_keywords[] = {
    { "full", "leak-check=full", REQUEST_NONE },
    { "summary", "leak-check=summary", REQUEST_NONE },
    { "kinds", "show-leak-kinds=", REQUEST_NONE },
    { "reachable", "show-leak-kinds=all", REQUEST_NONE },
    { "possibleleak", "show-leak-kinds=definite+indirect+possible", REQUEST_NONE },
    { "definiteleak", "show-leak-kinds=definite", REQUEST_NONE },
    { "heuristics", "leak-check-heuristics=", REQUEST_NONE },
    { "limited", "top=", REQUEST_NONE },
    { "unlimited", "top=all", REQUEST_NONE },
    { "any", NULL, REQUEST_ANY },
    { "increased", NULL, REQUEST_INCREASED },
    { "changed", NULL, REQUEST_CHANGED },
    { "new", NULL, REQUEST_NEW },
};

static struct word take_word(const char **rest)
{
    const char *start = *rest + strspn(*rest, BLANKS);

    *rest = start + strcspn(start, BLANKS);
    return (struct word){ start, (size_t)(*rest - start) };
}

/* Memcheck lets any word be shortened. */
static bool abbreviates(struct word word, const char *name)
{
    return word.length > 0 && strncmp(name, word.start, word.length) == 0;
}

static bool add_option(struct bounded_text *options, const char *option, const char **rest)
{
    bounded_text_add(options, ",");
    bounded_text_add(options, option);
    if (option[strlen(option) - 1] != '=')
        return true;

    const struct word value = take_word(rest);
    bounded_text_add(options, "'");
    bounded_text_add_bytes(options, value.start, value.length);
    bounded_text_add(options, "'");
    return memchr(value.start, '\'', value.length) == NULL;
}

static bool are_valid(const char *text)
{
    struct trial {
        struct options options;
        char message[OPTIONS_MESSAGE_SIZE];
    } *trial = platform_map_pages(sizeof *trial);

    if (trial == NULL)
        return false;

    const int result = options_parse_text(&trial->options, text, trial->message);
    platform_unmap_pages(trial, sizeof *trial);
    return result == 0;
}

static bool check_leaks(const char *rest, const void *context)
{
    char text[WARNING_BYTES] = LEAK_CHECK_DEFAULTS;
    struct bounded_text options = bounded_text_resume(text, sizeof text);
    const struct keyword *end = leak_check_keywords + COUNT_OF(leak_check_keywords);
    enum request_kind kind = REQUEST_INCREASED;

    for (struct word word; (word = take_word(&rest)).length > 0;) {
        const struct keyword *keyword = leak_check_keywords;

        while (keyword < end && !abbreviates(word, keyword->name))
            keyword++;
        if (keyword == end || (keyword->option != NULL && !add_option(&options, keyword->option, &rest)))
            return false;
        if (keyword->kind != REQUEST_NONE)
            kind = keyword->kind;
    }
    if (options.overflowed || !are_valid(text))
        return false;
    requested_checks_run(kind, text, context);
    return true;
}

static bool run(const char *rest, const void *context)
{
    const struct word name = take_word(&rest);

    if (abbreviates(name, "leak_check"))
        return check_leaks(rest, context);
    if (name.length > strlen("v.") && abbreviates(name, "v.clo")) {
        for (struct word flag; (flag = take_word(&rest)).length > 0;)
            option_changes_apply(flag.start, flag.length);
        return true;
    }
    /* Output goes to the log in any case. */
    return name.length > strlen("v.") && abbreviates(name, "v.set") && abbreviates(take_word(&rest), "log_output");
}

bool monitor_commands_run(const char *command, const void *context)
{
    char line[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(line, sizeof line);

    if (run(command, context))
        return true;
    bounded_text_add(&text, "the monitor command ");
    bounded_text_add_quoted(&text, command, strlen(command));
    bounded_text_add(&text, " was not run: only leak_check and v.clo are known, with memcheck's arguments.");
    destination_tell(line);
    return false;
}
