#include "api/memcheck/option_changes.h"

#include <limits.h>

#include "common/bounded_text.h"
#include "common/message.h"
#include "common/options/option_lookup.h"
#include "common/options/option_text.h"
#include "inspect/process/destination.h"
#include "inspect/scan/request_log.h"
#include "inspect/scan/requests.h"
#include "track/program/settings.h"

/* Those that are read anew for each report. */
static const char *const changeable[] = {
    "child-silent-after-fork",
    "error-markers",
    "errors-for-leak-kinds",
    "gen-suppressions",
    "leak-check",
    "leak-check-heuristics",
    "leak-resolution",
    "quiet",
    "show-below-main",
    "show-error-list",
    "show-leak-kinds",
    "show-possibly-lost",
    "show-reachable",
    "suppressions",
    "time-stamp",
    "verbose",
};

/* Guarded by `is_busy`. The changes are the last of the sources that each hand-off carries. */
static atomic_flag is_busy = ATOMIC_FLAG_INIT;
static char changes[OPTIONS_STORAGE_SIZE], word[PATH_MAX], message[OPTIONS_MESSAGE_SIZE];

static bool is_changeable(const struct option_definition *definition)
{
    for (size_t i = 0; i < COUNT_OF(changeable); i++)
        if (strcmp(changeable[i], definition->name) == 0)
            return true;
    return false;
}

/* Returns the problem, or NULL. */
static const char *apply_word(void)
{
    const size_t old_length = strlen(changes);
    const bool was_off = settings.options.leak_check == LEAK_CHECK_NO;
    char *name = word + strspn(word, "-"), *value = strchr(name, '=');

    if (value != NULL)
        *value++ = '\0';

    const struct option_definition *definition = option_table_find(name, strlen(name));
    if (definition != NULL &&
        (definition->type == OPTION_TYPE_NO_EFFECT || definition->type == OPTION_TYPE_OTHER_CHECK))
        return NULL;
    if (definition != NULL && !is_changeable(definition))
        return "it acts only as a program starts";
    if (options_append_item(changes, sizeof changes, name, value) < 0)
        return "there have been too many changes";
    if (options_apply(&settings.options, name, value, message) < 0) {
        changes[old_length] = '\0';
        return message;
    }
    if (old_length == 0)
        settings_add_source(changes);
    if (settings.options.leak_check == LEAK_CHECK_NO && !was_off)
        request_log_add_waiver();
    return NULL;
}

static void refuse(const char *flag, size_t length, const char *problem)
{
    char line[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(line, sizeof line);

    bounded_text_add(&text, "the program's change ");
    bounded_text_add_quoted(&text, flag, length);
    bounded_text_add(&text, " was not made: ");
    message_add_printable(&text, problem);
    destination_tell(line);
}

void option_changes_apply(const char *flag, size_t length)
{
    while (atomic_flag_test_and_set(&is_busy))
        platform_sleep(NS_PER_MS);

    struct bounded_text text = bounded_text_start(word, sizeof word);
    bounded_text_add_bytes(&text, flag, length);
    requests_hold_back();

    const char *problem = text.overflowed ? "it is too long" : apply_word();
    requests_allow();
    if (problem != NULL)
        refuse(flag, length, problem);
    atomic_flag_clear(&is_busy);
}
