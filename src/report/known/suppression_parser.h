/* suppression_parser: reads memcheck's and LeakSanitizer's suppressions line by line, so a file may even mix them.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_SUPPRESSION_PARSER_H
#define LEAKSCAN_REPORT_KNOWN_SUPPRESSION_PARSER_H

#include "report/base/text_file.h"
#include "report/known/suppression.h"

/* Adds the leak entries of `text` to the list. Returns 0, or -EINVAL with "FILE:LINE: cause". */
int suppression_parse(struct arena *arena, struct text text, const char *file, struct suppression_list *list,
                      struct failure *failure);

#endif
