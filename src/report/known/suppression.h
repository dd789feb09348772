/* suppression: an entry of a suppression file, in memcheck's format or LeakSanitizer's.
 * Context: ordinary process. Declarations only. */
#ifndef LEAKSCAN_REPORT_KNOWN_SUPPRESSION_H
#define LEAKSCAN_REPORT_KNOWN_SUPPRESSION_H

#include "report/model/report.h"

enum {
    ARRAY_NEW_LETTER_OFFSET = 3, /* Of the a in _Znam, where _Znwm has its w. */
    SUPPRESSION_FILE_LIMIT_MIB = 16,
    SUPPRESSION_LINE_LIMIT = 64 * 1024,
    SUPPRESSION_FRAME_LIMIT = 1000,
};

enum pattern_kind {
    PATTERN_FUNCTION,
    PATTERN_OBJECT,
    PATTERN_SOURCE,
    PATTERN_ALLOCATOR, /* Names memcheck's preload or its source, wherever that was installed. */
    PATTERN_ANY_FRAMES,
};

struct frame_pattern {
    enum pattern_kind kind;
    const char *text;
    size_t length;
    unsigned line; /* For PATTERN_SOURCE; 0 for any. */
};

struct suppression {
    struct suppression_use use;
    unsigned kinds;           /* Bit (1 << enum leak_kind). */
    const char *lsan_pattern; /* NULL for an entry in memcheck's format. */
    ARENA_LIST(struct frame_pattern) frames;
};

struct suppression_list {
    struct suppression **items;
    size_t count;
};

#endif
