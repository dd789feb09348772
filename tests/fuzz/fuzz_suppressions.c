/* fuzz_suppressions: any bytes as a suppression file. The index must find a match whenever an entry has one. */
#include "fuzz.h"
#include "report/known/suppression_index.h"
#include "report/known/suppression_match.h"
#include "report/known/suppression_parser.h"

#include <stdlib.h>

enum {
    CALLERS = 4
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct frame *frames[] = {
        &(struct frame){ .function = "posix_memalign", .symbol = "posix_memalign" },
        &(struct frame){ .function = "dlopen", .symbol = "dlopen@@GLIBC_2.34", .module = "/lib/libc.so.6" },
        &(struct frame){ .function = "make(int)", .symbol = "_Z4makei", .file = "/src/make.cc", .line = 7 },
        &(struct frame){ .function = BELOW_MAIN, .symbol = "_start" },
    };
    const struct stack stack = { .frames = frames, .frame_count = CALLERS, .full_frame_count = CALLERS };
    struct arena arena = { 0 };
    struct suppression_list list = { 0 };
    struct failure failure;
    bool has_match = false;

    if (suppression_parse(&arena, text_decode(&arena, fuzz_text(&arena, data, size)), "input", &list, &failure) == 0) {
        LIST_FOR_EACH (entry, list)
            has_match |= kind_is_in(LEAK_DEFINITE, (*entry)->kinds) && suppression_matches(*entry, &stack, CALLERS);
        if ((suppression_index_find(suppression_index_build(&arena, &list, CALLERS), &stack, LEAK_DEFINITE) != NULL) !=
            has_match)
            abort();
    }
    arena_release(&arena);
    return 0;
}
