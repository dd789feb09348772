#include "inspect/lifecycle/origin.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "common/bounded_text.h"
#include "common/options/option_text.h"
#include "track/program/settings.h"

enum {
    ORIGIN_BYTES = 4 * PATH_MAX
};

/* The variable is changed in place, because programs read the array that main is given as well as `environ`. */
static void publish(const char *origin)
{
    for (char **entry = environ; entry != NULL && *entry != NULL; entry++) {
        if (!starts_with(*entry, OPTIONS_VARIABLE "="))
            continue;

        const size_t size_bytes = strlen(*entry) + strlen(origin) + sizeof ",";
        char *longer = platform_map_pages(size_bytes);
        if (longer != NULL) {
            struct bounded_text text = bounded_text_start(longer, size_bytes);

            bounded_text_add(&text, *entry);
            bounded_text_add(&text, ",");
            bounded_text_add(&text, origin);
            *entry = longer;
        }
        return;
    }
}

void origin_establish(void)
{
    static char origin[ORIGIN_BYTES];
    char value[PATH_MAX];
    struct bounded_text id = bounded_text_start(value, sizeof value);

    bounded_text_add_number(&id, (uint64_t)SYSCALL(getpid));
    options_append_item(origin, sizeof origin, "origin-pid", value);
    if (SYSCALL(getcwd, value, sizeof value) > 0)
        options_append_item(origin, sizeof origin, "origin-directory", value);
    settings_add_source(origin);
    if (!settings.is_privileged)
        publish(origin);
}
