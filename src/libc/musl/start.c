/* From low addresses to high, the stack has argc, the arguments, a NULL, the environment, a NULL, the pairs of the
 * auxiliary vector, and the bytes that AT_RANDOM points to. `environ` may have been moved elsewhere by now, so the
 * search goes down from those bytes. */
#include "libc/musl/start.h"

#include <sys/auxv.h>

#include "platform/platform.h"

enum {
    MOST_WORDS_TO_PAIR = 256,
    MOST_PAIR_TYPES = 256,
};

/* Returns NULL if the vector is not there. */
static const uintptr_t *find_auxiliary_vector(void)
{
    const uintptr_t random_bytes = getauxval(AT_RANDOM);
    const uintptr_t *pair = (const uintptr_t *)align_down(random_bytes, WORD_BYTES) - 2;

    if (random_bytes == 0)
        return NULL;
    for (int words = 0; pair[0] != AT_RANDOM || pair[1] != random_bytes; pair--)
        if (++words == MOST_WORDS_TO_PAIR)
            return NULL;
    while (pair[-2] - 1 < MOST_PAIR_TYPES)
        pair -= 2;
    return pair;
}

/* argc is the first word below the vector that is too small for a pointer, and has a NULL that many words later. */
static const uintptr_t *find_argument_count(void)
{
    static const uintptr_t *_Atomic found;
    const uintptr_t *vector = found == NULL ? find_auxiliary_vector() : NULL;

    for (size_t words = 2; vector != NULL && found == NULL; words++) {
        const uintptr_t *word = vector - words;

        if ((uintptr_t)(word + 1) == page_down((uintptr_t)(word + 1)) && !platform_can_read((uintptr_t)word))
            break;
        if (*word > 0 && *word < words - 1 && word[*word + 1] == 0)
            found = word;
    }
    return found;
}

uintptr_t libc_first_frames_end(void)
{
    const uintptr_t *count = find_argument_count();

    return count != NULL ? (uintptr_t)count : align_down((uintptr_t)__builtin_frame_address(0), WORD_BYTES);
}

char **libc_first_arguments(void)
{
    const uintptr_t *count = find_argument_count();

    return count != NULL ? (char **)(count + 1) : NULL;
}
