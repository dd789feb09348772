#include "common/warnings.h"

#include <string.h>

#include "common/message.h"

void warnings_add_text(struct warnings *warnings, const char *warning)
{
    for (size_t i = 0; i < warnings->count; i++)
        if (strcmp(warnings->texts[i], warning) == 0)
            return;

    size_t index = warnings->count < MOST_WARNINGS ? warnings->count++ : MOST_WARNINGS - 1;
    struct bounded_text text = bounded_text_start(warnings->texts[index], WARNING_BYTES);

    bounded_text_add(&text, warning);
}

void warnings_add(struct warnings *warnings, const char *what, int error, const char *consequence)
{
    char warning[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(warning, sizeof warning);

    message_compose(&text, what, error, consequence);
    warnings_add_text(warnings, warning);
}

void warnings_fail(struct warnings *warnings, const char *what, int error, const char *consequence)
{
    warnings->is_incomplete = true;
    warnings_add(warnings, what, error, consequence);
}
