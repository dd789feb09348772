#include "report/model/wrapper.h"

#include "report/base/arena.h"
#include "report/model/function_name.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

struct word {
    const char *start;
    size_t length;
};

static bool is_among(struct word word, const char *const *words, size_t count, bool may_have_prefix)
{
    for (size_t index = 0; index < count; index++) {
        const size_t length = strlen(words[index]);

        if ((may_have_prefix ? word.length >= length : word.length == length) &&
            strncasecmp(word.start + word.length - length, words[index], length) == 0)
            return true;
    }
    return false;
}

/* Words are runs of letters, and a capital after a small letter starts a new one. */
static struct word next_word(struct word word, const char *end)
{
    const char *start = word.start + word.length, *cursor;

    while (start < end && !isalpha((unsigned char)*start))
        start++;
    for (cursor = start; cursor < end && isalpha((unsigned char)*cursor); cursor++) {
        if (cursor > start && isupper((unsigned char)*cursor) && islower((unsigned char)cursor[-1]))
            break;
    }
    return (struct word){ start, (size_t)(cursor - start) };
}

/* A wrapper's name ends in one of the stems, but for words that say how it allocates: xmalloc, g_malloc0_n,
 * PyMem_RawRealloc, ztrymalloc_usable. */
bool wrapper_has_name(const char *function)
{
    static const char *const stems[] = { "alloc",   "allocarray", "allocate", "memalign", "strdup",
                                         "strndup", "memdup",     "asprintf", "allocz" };
    static const char *const manners[] = { "n",       "array",   "zero",   "zeroed",  "aligned", "usable",   "raw",
                                           "checked", "safe",    "or",     "die",     "fail",    "internal", "impl",
                                           "wrapper", "bytes",   "memory", "mem",     "block",   "chunk",    "size",
                                           "printf",  "vprintf", "slow",   "custom",  "named",   "const",    "with",
                                           "prefix",  "ex",      "debug",  "extended" };
    static const char *const of_tests[] = { "test", "leak", "leaky", "lose", "lost" };
    size_t length = 0;
    const char *name = function != NULL ? function_name_find_bare(function, &length) : "";
    bool is_wrapper = false;

    if (function != NULL && strstr(function, "operator new") != NULL)
        return true;
    for (struct word word = { name, 0 }; (word = next_word(word, name + length)).length > 0;) {
        if (is_among(word, of_tests, LENGTH_OF(of_tests), false))
            return false;
        is_wrapper = is_among(word, stems, LENGTH_OF(stems), true) ||
                     (is_wrapper && is_among(word, manners, LENGTH_OF(manners), false));
    }
    return is_wrapper;
}

/* A size goes in and untyped memory comes out, whatever the name. And session_alloc(void), which returns a session, is
 * a constructor. */
enum wrapper_verdict wrapper_judge(const char *function, struct function_signature signature)
{
    if (!signature.is_known)
        return WRAPPER_BY_NAME;
    if (!wrapper_has_name(function))
        return signature.returns_void_pointer && signature.takes_size ? WRAPPER_YES : WRAPPER_BY_NAME;
    return signature.returns_void_pointer || signature.returns_char_pointer || signature.takes_size ? WRAPPER_BY_NAME
                                                                                                    : WRAPPER_NO;
}
