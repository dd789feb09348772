/* handoff_reader: turns the library's stream into a report with unnamed stacks.
 * Context: ordinary process. Trusts nothing in the stream: the watched program may have damaged it. */
#ifndef LEAKSCAN_REPORT_HANDOFF_HANDOFF_READER_H
#define LEAKSCAN_REPORT_HANDOFF_HANDOFF_READER_H

#include "report/model/report.h"

#include <stdio.h>

/* What a hand-off carries besides the report. The strings are raw bytes. */
struct handoff_extras {
    ARENA_LIST(const char *) option_sources;
    ARENA_LIST(const char *) suppression_texts;
    bool is_silent; /* The library wants the verdict alone. */
    bool spares_stderr;
    ARENA_LIST(struct module *) memory_takers;
};

/* Reads up to the END chunk. `report` is empty but for its arena. A stream that is damaged or cut short gives a report
 * that is incomplete and not scanned, with a warning. */
void handoff_read(FILE *stream, struct report *report, struct handoff_extras *extras);

#endif
