/* fuzz_handoff: any bytes as the library's stream. */
#include "fuzz.h"
#include "report/handoff/handoff_reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct arena arena = { 0 };
    struct report report = { .arena = &arena };
    struct handoff_extras extras;
    FILE *stream = fmemopen(arena_copy(&arena, data, size), size, "r");

    if (stream != NULL) {
        handoff_read(stream, &report, &extras);
        (void)fclose(stream);
        fuzz_use_report(&report);
    }
    arena_release(&arena);
    return 0;
}
