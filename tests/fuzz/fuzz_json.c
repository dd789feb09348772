/* fuzz_json: any bytes as a saved report. */
#include "fuzz.h"
#include "report/saved/json_reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct arena arena = { 0 };
    struct report_list reports = { 0 };
    struct failure failure;

    if (json_reader_read(json_reader_create(&arena), fuzz_text(&arena, data, size), "input", &reports, &failure) == 0)
        fuzz_use_report(reports.items[0]);
    arena_release(&arena);
    return 0;
}
