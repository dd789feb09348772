/* lsan_settings: the options of a program that is linked with `leakscan-lsan`. They are not for users, who set
 * LSAN_OPTIONS.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_COMMON_OPTIONS_LSAN_SETTINGS_H
#define LEAKSCAN_COMMON_OPTIONS_LSAN_SETTINGS_H

#include <stdbool.h>

struct lsan_settings {
    bool is_imitated; /* Roots, kinds and the report are LeakSanitizer's. */
};

/* A part of the table in option_table.c. */
#define LSAN_OPTION_DEFINITIONS                                 \
    {                                                           \
        OPTION("lsan-imitated", FLAG, lsan.is_imitated, HIDDEN) \
    }

#endif
