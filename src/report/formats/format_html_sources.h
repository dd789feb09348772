/* format_html_sources: gathers the source lines around the frames of a page, from the files that are at hand.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_HTML_SOURCES_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_HTML_SOURCES_H

#include "report/base/file_access.h"
#include "report/base/table.h"
#include "report/formats/json_writer.h"
#include "report/model/stack.h"

/* Starts as { report->files, .files_by_path.arena = arena }. */
struct html_sources {
    struct file_access *access;
    struct table files_by_path;
    ARENA_LIST(struct html_source_file *) files;
};

/* Asks for the line of the frame, and its neighbours. */
void html_sources_add(struct html_sources *sources, const struct frame *frame);

/* Writes an array with { "path": PATH, "lines": { NUMBER: TEXT } } for each file that can be read. */
void html_sources_write(struct html_sources *sources, struct json_writer *writer, const char *key);

#endif
