/* option_lookup: finds names in the option table, as typed or nearly.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTION_LOOKUP_H
#define LEAKSCAN_COMMON_OPTIONS_OPTION_LOOKUP_H

#include "common/options/option_table.h"

/* Whether `text` spells `word`, with case ignored and _ taken for -. */
bool option_word_equals(const char *word, const char *text, size_t length);

/* By long or one-letter name. Both return NULL if there is none. */
const struct option_definition *option_table_find(const char *name, size_t length);
const struct option_definition *option_table_find_nearest(const char *name, size_t length);

const struct option_choice *option_choice_find(const struct option_choice *choices, const char *name, size_t length);

#endif
