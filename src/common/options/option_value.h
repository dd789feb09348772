/* option_value: checks one option's value and stores it.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTION_VALUE_H
#define LEAKSCAN_COMMON_OPTIONS_OPTION_VALUE_H

#include "common/bounded_text.h"
#include "common/options/option_table.h"

/* `value` is NULL for a bare name. Text is copied into the options' storage, and may already lie in the free end of
 * that. Returns 0, -EINVAL for a bad value, or -ENOSPC when the storage or a list is full. */
int option_value_store(struct options *options, const struct option_definition *definition, const char *value);

/* Says what the option takes, to follow the word "takes". */
void option_value_describe(const struct option_definition *definition, struct bounded_text *text);

#endif
