/* options_lsan: rewrites LSAN_OPTIONS as LEAKSCAN items.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTIONS_LSAN_H
#define LEAKSCAN_COMMON_OPTIONS_OPTIONS_LSAN_H

#include <stddef.h>

/* Appends to `text` the items that mean what `lsan_options`, written as in LSAN_OPTIONS, means. Names with no
 * counterpart are skipped, as LeakSanitizer skips those that it does not know; a bad value is passed on, for
 * options_parse_text() to refuse. Returns 0 or -ENOSPC. */
int options_translate_lsan(char *text, size_t capacity, const char *lsan_options);

#endif
