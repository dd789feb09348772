#include "report/formats/format_pprof.h"

void format_pprof_write(FILE *stream, const struct report *report, const struct options *options)
{
    (void)stream, (void)report, (void)options;
}
