/* place_questions: prints questions for tests/tools/name_places, each after its right answer and a tab.
 * Valid as C and as C++. The program must not be position-independent. */
#ifndef LEAKSCAN_TESTS_PLACE_QUESTIONS_H
#define LEAKSCAN_TESTS_PLACE_QUESTIONS_H

#include "support.h"

#include <stddef.h>

enum {
    NO_OFFSET = -1,
};

static OWN_FRAME void end_question(long first, long second)
{
    if (first != NO_OFFSET)
        printf(" %ld", first);
    if (second != NO_OFFSET)
        printf(" %ld", second);
    putchar('\n');
}

static OWN_FRAME void ask_in_frame(const char *answer, const void *word, const void *call_frame, long first,
                                   long second)
{
    const char *root = (const char *)word, *frame_pointer = *(char **)__builtin_frame_address(0);

    printf("%s\tframe %p %td %td %td", answer, (void *)((char *)__builtin_return_address(0) - 1),
           root - (const char *)call_frame, root - (char *)__builtin_dwarf_cfa(), root - frame_pointer);
    end_question(first, second);
}

/* The register is the compiler's choice, so the question stands for one about each. */
static OWN_FRAME void ask_in_register(const char *answer, long first, long second)
{
    printf("%s\tregister %p ANY", answer, (void *)((char *)__builtin_return_address(0) - 1));
    end_question(first, second);
}

static OWN_FRAME void ask_global(const char *answer, const void *word, long first, long second)
{
    printf("%s\tglobal %p", answer, word);
    end_question(first, second);
}

static OWN_FRAME void ask_result(const char *answer)
{
    printf("%s\treturns %p\n", answer, (void *)((char *)__builtin_return_address(0) - 1));
}

#define ASK_FRAME(answer, word, first, second) ask_in_frame(answer, word, __builtin_dwarf_cfa(), first, second)

#endif
