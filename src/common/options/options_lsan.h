/* options_lsan: reads LSAN_OPTIONS, and rewrites it as LEAKSCAN items for a program that keeps our own report. One
 * that is linked with `leakscan-lsan` obeys more flags: see lsan_flags.h.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTIONS_LSAN_H
#define LEAKSCAN_COMMON_OPTIONS_OPTIONS_LSAN_H

#include <stdbool.h>
#include <stddef.h>

struct lsan_word {
    const char *bytes;
    size_t length;
};

struct lsan_item {
    struct lsan_word name;
    struct lsan_word value; /* Without its quotes. */
};

/* Reads the next NAME=VALUE, and moves the cursor past it. Returns false at the end of the text. */
bool options_next_lsan_item(const char **cursor, struct lsan_item *item);

/* Appends to `text` the items that mean what `lsan_options`, written as in LSAN_OPTIONS, means. Names with no
 * counterpart are skipped, as LeakSanitizer skips those that it does not know; a bad value is passed on, for
 * options_parse_text() to refuse. Returns 0 or -ENOSPC. */
int options_translate_lsan(char *text, size_t capacity, const char *lsan_options);

#endif
