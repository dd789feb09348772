/* escape: keeps names, paths and other text from users as plain text, wherever it is written.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_BASE_ESCAPE_H
#define LEAKSCAN_REPORT_BASE_ESCAPE_H

#include "report/base/arena.h"

#include <stdio.h>

/* Returns a copy that is valid UTF-8, in which each stray byte has become the four characters \xNN. */
char *escape_invalid_utf8(struct arena *arena, const char *bytes, size_t length);

/* Two digits a byte. */
char *escape_bytes_as_hex(struct arena *arena, const unsigned char *bytes, size_t size);

/* A dot for any byte that is not printable ASCII. */
char escape_byte_as_printable(unsigned char byte);

/* Writes text for a terminal or a line-based file: control characters and stray bytes become \xNN. */
void escape_write_plain(FILE *stream, const char *text);

/* Writes text for an XML element or a quoted attribute. What XML cannot hold becomes \xNN. */
void escape_write_xml(FILE *stream, const char *text);

/* Writes the inside of a JSON string. '<' becomes \u003c, so that "</script>" in a name cannot end the script element
 * that holds a web page's data. */
void escape_write_json(FILE *stream, const char *text);

typedef void escape_function(FILE *stream, const char *text);

#endif
