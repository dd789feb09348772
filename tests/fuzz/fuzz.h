/* fuzz: what the libFuzzer targets share. `make fuzz` builds and runs them. */
#ifndef LEAKSCAN_TESTS_FUZZ_FUZZ_H
#define LEAKSCAN_TESTS_FUZZ_FUZZ_H

#include "report/base/text_file.h"
#include "report/model/report.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A copy with a NUL after it. */
struct text fuzz_text(struct arena *arena, const uint8_t *data, size_t size);

/* Takes the report through merging, suppressing and every format, and aborts unless its JSON reads back. */
void fuzz_use_report(struct report *report);

#endif
