#include "report/formats/format_html_sources.h"

#include "report/base/escape.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    CONTEXT_LINES = 2,
    LONGEST_LINE_BYTES = 400,
    LARGEST_FILE_BYTES = 64 << 20,
};

struct html_source_file {
    const char *path;
    ARENA_LIST(unsigned) lines;
};

void html_sources_add(struct html_sources *sources, const struct frame *frame)
{
    struct table *table = &sources->files_by_path;

    if (frame->file == NULL || frame->line == 0)
        return;

    struct html_source_file *file = table_find_or_create(table, frame->file, strlen(frame->file), sizeof *file);

    if (file->path == NULL) {
        file->path = frame->file;
        LIST_APPEND(table->arena, sources->files, file);
    }
    LIST_APPEND(table->arena, file->lines, frame->line);
}

/* Paths come from debug information or a saved report, which may be anyone's, and pages get passed around. So a file
 * is quoted only if its real name is that of source code. */
static bool is_named_like_source(const char *path)
{
    static const char *const extensions[] = { ".c",   ".h", ".cc", ".cpp", ".cxx", ".C",  ".hh", ".hpp", ".hxx", ".tcc",
                                              ".inl", ".m", ".y",  ".l",   ".S",   ".rs", ".go", ".zig", ".f90" };
    const char *extension = strrchr(path, '.');

    for (size_t index = 0; extension != NULL && index < LENGTH_OF(extensions); index++) {
        if (strcmp(extension, extensions[index]) == 0)
            return true;
    }
    return false;
}

static FILE *open_source(struct file_access *access, const char *path)
{
    struct opened_file opened;
    const int descriptor = file_access_open(access, path, &opened);
    FILE *file = NULL;

    if (descriptor >= 0 && is_named_like_source(opened.real_path) && opened.status.st_size <= LARGEST_FILE_BYTES)
        file = fdopen(descriptor, "r");
    if (descriptor >= 0 && file == NULL)
        (void)close(descriptor);
    return file;
}

static int compare_lines(const void *left, const void *right)
{
    return COMPARE(*(const unsigned *)left, *(const unsigned *)right);
}

static void put_wanted_lines(struct json_writer *writer, struct arena *arena, struct html_source_file *source,
                             FILE *file)
{
    size_t capacity = 0, next = 0;
    char *text = NULL;

    LIST_SORT(source->lines, compare_lines);
    for (size_t line = 1; getline(&text, &capacity, file) >= 0; line++) {
        while (next < source->lines.count && (size_t)source->lines.items[next] + CONTEXT_LINES < line)
            next++;
        if (next == source->lines.count)
            break;
        if (line + CONTEXT_LINES < source->lines.items[next])
            continue;
        json_put_string(writer, arena_format(arena, "%zu", line),
                        escape_invalid_utf8(arena, text, MIN(strcspn(text, "\r\n"), LONGEST_LINE_BYTES)));
    }
    free(text);
}

void html_sources_write(struct html_sources *sources, struct json_writer *writer, const char *key)
{
    json_open_array(writer, key, JSON_LINES);
    LIST_FOR_EACH (source, sources->files) {
        FILE *file = open_source(sources->access, (*source)->path);

        if (file == NULL)
            continue;
        json_open_object(writer, NULL, JSON_LINES);
        json_put_string(writer, "path", (*source)->path);
        json_open_object(writer, "lines", JSON_LINES);
        put_wanted_lines(writer, sources->files_by_path.arena, *source, file);
        json_close(writer);
        json_close(writer);
        fclose(file);
    }
    json_close(writer);
}
