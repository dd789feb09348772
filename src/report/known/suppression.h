/* suppression: entries in memcheck's and LeakSanitizer's formats, and how each one matches a stack.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_SUPPRESSION_H
#define LEAKSCAN_REPORT_KNOWN_SUPPRESSION_H

#include "report/base/text_file.h"
#include "report/model/report.h"

/* The module that memcheck's allocation functions are in. */
#define MEMCHECK_PRELOAD "/usr/libexec/valgrind/vgpreload_memcheck-amd64-linux.so"

/* Between them, every run of letters by which a symbol of operator new[] differs from that of operator new. */
#define ARRAY_NEW_NAMES "_ZnamSt _ZnamRK"

enum {
    ARRAY_NEW_LETTER_OFFSET = 3, /* Of the a in _Znam, where _Znwm has its w. */
    SUPPRESSION_FILE_LIMIT_MIB = 16,
    SUPPRESSION_LINE_LIMIT = 64 * 1024,
    SUPPRESSION_FRAME_LIMIT = 1000,
    MEMCHECK_HEAD_LIMIT = 2,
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
    LIST_OF(struct frame_pattern) frames;
};

struct suppression_list {
    struct suppression **items;
    size_t count;
};

/* What some version of memcheck shows in place of our one frame for the allocation function. */
struct memcheck_head {
    const char *symbol;
    bool only_for_realloc_of_null;
    const char *names[MEMCHECK_HEAD_LIMIT];
};

/* Ends with a NULL symbol. A symbol may have several heads. */
extern const struct memcheck_head memcheck_heads[];

/* Adds the leak entries of `text` to the list. Returns 0, or -EINVAL with "FILE:LINE: cause". */
int suppression_parse(struct arena *arena, struct text text, const char *file, struct suppression_list *list,
                      struct failure *failure);

/* The stack is resolved. As in memcheck, frame lines beyond the first `num_callers` are ignored. */
bool suppression_matches(const struct suppression *suppression, const struct stack *stack, size_t num_callers);

/* LeakSanitizer's rule: a search for a substring, with * for any run, ^ for the start and $ for the end. */
bool suppression_lsan_pattern_matches(const char *pattern, const char *text);

#endif
