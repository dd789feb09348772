/* format_text: the report for people, in memcheck's shapes so that its parsers read it too.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_FORMAT_TEXT_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_FORMAT_TEXT_H

#include "report/formats/format.h"

format_function format_text_write;
format_function format_colored_text_write;

/* Laid out for a person, and not for those parsers. */
format_function format_terminal_text_write;

/* The closing "Next:" lines. Off a terminal there is only the one that has a whole command with `follow`. */
hint_function format_text_write_hint;
hint_function format_terminal_text_write_hint;

bool format_text_wants_color(const struct options *options, bool is_terminal);

#endif
