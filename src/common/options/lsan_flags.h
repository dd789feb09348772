/* lsan_flags: the flags of LSAN_OPTIONS that a program linked with `leakscan-lsan` obeys, and their defaults.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_LSAN_FLAGS_H
#define LEAKSCAN_COMMON_OPTIONS_LSAN_FLAGS_H

#include "common/bounded_text.h"
#include "common/options/options.h"

/* Writes into `text` the LEAKSCAN items that make a program act as LeakSanitizer does with these flags. Each of
 * `sources` is written as in LSAN_OPTIONS, or is NULL, and a later one wins. Returns 0, or -EINVAL with a message. */
int lsan_flags_translate(char *text, size_t capacity, const char *const *sources, size_t source_count,
                         char message[OPTIONS_MESSAGE_SIZE]);

/* Adds what help=1 prints. */
void lsan_flags_describe(struct bounded_text *text);

#endif
