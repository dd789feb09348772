/* suppression_match: whether one entry matches one stack, by the rules of the tool whose format it is in.
 * Context: ordinary process. No match backtracks further than the latest wildcard. */
#ifndef LEAKSCAN_REPORT_KNOWN_SUPPRESSION_MATCH_H
#define LEAKSCAN_REPORT_KNOWN_SUPPRESSION_MATCH_H

#include "report/known/suppression.h"

/* The module that memcheck's allocation functions are in. */
#define MEMCHECK_PRELOAD "/usr/libexec/valgrind/vgpreload_memcheck-amd64-linux.so"

/* An entry for operator new[] can match a stack that has only operator new, so the index must always try it. Between
 * them, these hold every run of letters by which the symbols of the two differ. */
#define ARRAY_NEW_NAMES "_ZnamSt _ZnamRK"

enum {
    MEMCHECK_HEAD_LIMIT = 2
};

/* What some version of memcheck shows in place of our one frame for the allocation function. Some of its replacements
 * (vg_replace_malloc.c) call others: in 3.19, posix_memalign shows as memalign and then posix_memalign. */
struct memcheck_head {
    const char *symbol;
    bool only_for_realloc_of_null;
    const char *names[MEMCHECK_HEAD_LIMIT];
};

/* Ends with a NULL symbol. A symbol may have several heads. */
extern const struct memcheck_head memcheck_heads[];

/* The stack is resolved. Frame lines beyond the first `num_callers` are ignored, since memcheck drops them as it loads
 * a file (m_errormgr.c). */
bool suppression_matches(const struct suppression *suppression, const struct stack *stack, size_t num_callers);

/* LeakSanitizer's rule: a search for a substring, with * for any run, ^ for the start and $ for the end. */
bool suppression_lsan_pattern_matches(const char *pattern, const char *text);

#endif
