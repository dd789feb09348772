#include "inspect/deliver/scan_options.h"

#include "common/options/option_text.h"
#include "image/own/scan_memory.h"
#include "track/program/settings.h"

struct options *scan_options_with(const char *text)
{
    struct options *options = scan_memory_take(sizeof *options);
    char message[OPTIONS_MESSAGE_SIZE];

    if (options == NULL)
        return NULL;
    options_set_defaults(options);
    for (const char **source = settings.sources; *source != NULL; source++)
        options_parse_text(options, *source, message);
    return options_parse_text(options, text, message) == 0 ? options : NULL;
}
