#include "report/known/suppression_parser.h"

#include "common/bounded_text.h"
#include "common/options/option_lookup.h"
#include "common/options/option_table.h"
#include "report/base/escape.h"

#include <stdlib.h>
#include <string.h>

enum {
    ALL_KINDS = (1 << LEAK_KIND_COUNT) - 1
};

struct parser {
    struct arena *arena;
    const char *file;
    const char *cursor;
    const char *end;
    struct failure *failure;
    size_t line_number;
    const char *line; /* Trimmed, and UTF-8. NULL at the end of the file. */
    bool line_is_from_log;
};

struct span {
    const char *start;
    const char *end;
};

static int refuse(struct parser *parser, const char *cause)
{
    if (parser->line == NULL)
        return FAIL(parser->failure, "%s:%zu: %s", parser->file, parser->line_number, cause);
    return FAIL(parser->failure, "%s:%zu: %s, not '%.80s'", parser->file, parser->line_number, cause, parser->line);
}

/* Besides ASCII's: the end-of-file mark of DOS, and what web pages and joined files leave behind (no-break space,
 * zero-width space, byte-order mark). */
static const char *const blanks[] = { " ", "\t", "\f", "\v", "\x1a", "\xc2\xa0", "\xe2\x80\x8b", "\xef\xbb\xbf" };

static struct span trim(struct span span)
{
    for (size_t index = 0; index < LENGTH_OF(blanks);) {
        size_t length = strlen(blanks[index]);
        bool fits = (size_t)(span.end - span.start) >= length;

        if (fits && memcmp(span.start, blanks[index], length) == 0) {
            span.start += length;
            index = 0;
        } else if (fits && memcmp(span.end - length, blanks[index], length) == 0) {
            span.end -= length;
            index = 0;
        } else {
            index++;
        }
    }
    return span;
}

/* Returns the length of a leading ==123==, --123-- or ==00:00:00:01.234 123==, or 0. */
static size_t log_prefix_length(struct span span)
{
    const size_t fence_length = 2;
    const char *text = span.start;

    if ((text[0] != '=' && text[0] != '-') || text[1] != text[0])
        return 0;

    size_t middle_length = strspn(text + fence_length, "0123456789:. ");
    size_t length = fence_length + middle_length + fence_length;

    if (middle_length == 0 || length > (size_t)(span.end - text))
        return 0;
    return memcmp(text + length - fence_length, text, fence_length) == 0 ? length : 0;
}

static int take_line(struct parser *parser, struct span *span)
{
    *span = (struct span){ parser->cursor, parser->cursor + strcspn(parser->cursor, "\r\n") };
    parser->line_number++;
    if (span->end < parser->end && *span->end == '\0')
        return refuse(parser, "a NUL byte; this is not a text file");
    if (span->end - span->start > SUPPRESSION_LINE_LIMIT)
        return refuse(parser, "a line longer than the limit of 64 KiB");
    parser->cursor = span->end + (span->end < parser->end) + starts_with(span->end, "\r\n");
    return 0;
}

/* Moves to the next line that is neither blank nor a comment. */
static int advance(struct parser *parser)
{
    struct span span;

    parser->line = NULL;
    while (parser->cursor < parser->end) {
        if (take_line(parser, &span) < 0)
            return -EINVAL;
        span = trim(span);

        size_t prefix_length = span.start < span.end ? log_prefix_length(span) : 0;

        span = trim((struct span){ span.start + prefix_length, span.end });
        if (span.start < span.end && *span.start != '#') {
            parser->line = escape_invalid_utf8(parser->arena, span.start, (size_t)(span.end - span.start));
            parser->line_is_from_log = prefix_length > 0;
            break;
        }
    }
    return 0;
}

static int advance_in_entry(struct parser *parser)
{
    if (advance(parser) < 0)
        return -EINVAL;
    if (parser->line == NULL)
        return refuse(parser, "the file ends inside an entry; add the missing '}'");
    if (strcmp(parser->line, "{") == 0)
        return refuse(parser, "expected '}' to end the entry before");
    return 0;
}

static bool at_entry_end(const struct parser *parser)
{
    return strcmp(parser->line, "}") == 0;
}

/* Returns what follows the prefix, or NULL. */
static const char *after(const char *line, const char *prefix)
{
    return starts_with(line, prefix) ? line + strlen(prefix) : NULL;
}

/* For a line of the form TOOL[,TOOL...]:KIND. */
static bool is_memcheck_leak(const char *line)
{
    const char *kind = strchr(line, ':') + 1;

    if (strcmp(kind + strspn(kind, " \t"), "Leak") != 0)
        return false;
    for (const char *tool = line; tool < kind; tool += strcspn(tool, ",:") + 1) {
        if (after(tool, "Memcheck,") != NULL || after(tool, "Memcheck:") != NULL)
            return true;
    }
    return false;
}

static int parse_kinds(struct parser *parser, const char *text, unsigned *kinds)
{
    const struct option_choice *choices = option_table_find("show-leak-kinds", strlen("show-leak-kinds"))->choices;

    *kinds = 0;
    do {
        text += strspn(text, " \t");

        size_t length = strcspn(text, ", \t");
        const struct option_choice *choice = option_choice_find(choices, text, length);

        text += length + strspn(text + length, " \t");
        if (choice == NULL || (*text != ',' && *text != '\0'))
            return refuse(parser, "expected a list of definite, indirect, possible and reachable, or all or none");
        *kinds |= (unsigned)choice->value;
    } while (*text++ != '\0');
    return 0;
}

static struct frame_pattern source_pattern(const char *text)
{
    struct frame_pattern pattern = { PATTERN_SOURCE, text, .length = strlen(text) };
    const char *colon = strrchr(text, ':');

    if (colon != NULL && colon[1] != '\0' && colon[1 + strspn(colon + 1, "0123456789")] == '\0') {
        pattern.length = (size_t)(colon - text);
        pattern.line = (unsigned)strtoul(colon + 1, NULL, 10);
    }
    if (after(text, "vg_replace_malloc.c") != NULL)
        pattern.kind = PATTERN_ALLOCATOR;
    return pattern;
}

static int parse_frame(struct parser *parser, struct suppression *entry)
{
    struct frame_pattern pattern = { .kind = PATTERN_ANY_FRAMES, .text = "" };
    const char *text;

    if ((text = after(parser->line, "fun:")) != NULL)
        pattern = (struct frame_pattern){ PATTERN_FUNCTION, text, .length = strlen(text) };
    else if ((text = after(parser->line, "obj:")) != NULL)
        pattern = (struct frame_pattern){ strstr(text, "vgpreload") != NULL ? PATTERN_ALLOCATOR : PATTERN_OBJECT, text,
                                          .length = strlen(text) };
    else if ((text = after(parser->line, "src:")) != NULL)
        pattern = source_pattern(text);
    else if (strcmp(parser->line, "...") != 0)
        return refuse(parser, "expected fun:, obj:, src:, ... or }");
    if (entry->frames.count == SUPPRESSION_FRAME_LIMIT)
        return refuse(parser, "expected '}' at the limit of 1000 frames");
    LIST_APPEND(parser->arena, entry->frames, pattern);
    return 0;
}

static int parse_leak_body(struct parser *parser, struct suppression *entry)
{
    bool names_a_frame = false;

    if (advance_in_entry(parser) < 0)
        return -EINVAL;

    const char *kinds = after(parser->line, "match-leak-kinds:");

    if (kinds != NULL && (parse_kinds(parser, kinds, &entry->kinds) < 0 || advance_in_entry(parser) < 0))
        return -EINVAL;
    while (!at_entry_end(parser)) {
        names_a_frame |= strcmp(parser->line, "...") != 0;
        if (parse_frame(parser, entry) < 0 || advance_in_entry(parser) < 0)
            return -EINVAL;
    }
    return names_a_frame ? 0 : refuse(parser, "expected at least one fun:, obj: or src: line");
}

static struct suppression *new_entry(struct parser *parser, struct suppression_list *list)
{
    struct suppression entry = {
        .use = { .name = parser->line, .file = parser->file, .line = parser->line_number },
        .kinds = ALL_KINDS,
    };

    LIST_APPEND(parser->arena, *list, arena_copy(parser->arena, &entry, sizeof entry));
    return list->items[list->count - 1];
}

static void add_lsan_entry(struct parser *parser, struct suppression_list *list)
{
    struct suppression *entry = new_entry(parser, list);

    entry->lsan_pattern = after(parser->line, "leak:");
    entry->use.is_transitive = true;
}

static int parse_memcheck_entry(struct parser *parser, struct suppression_list *list)
{
    if (advance_in_entry(parser) < 0)
        return -EINVAL;
    if (at_entry_end(parser))
        return refuse(parser, "expected the entry's name");

    struct suppression *entry = new_entry(parser, list);

    if (advance_in_entry(parser) < 0)
        return -EINVAL;
    /* A frame here means that the name is missing, and the entry would be skipped as some other tool's. */
    if (strchr(parser->line, ':') == NULL || after(parser->line, "fun:") != NULL ||
        after(parser->line, "obj:") != NULL || after(parser->line, "match-leak-kinds:") != NULL)
        return refuse(parser, "expected TOOL:KIND, such as Memcheck:Leak, on the line after the entry's name");
    if (is_memcheck_leak(parser->line))
        return parse_leak_body(parser, entry);
    list->count--;
    while (!at_entry_end(parser)) {
        if (advance_in_entry(parser) < 0)
            return -EINVAL;
    }
    return 0;
}

int suppression_parse(struct arena *arena, struct text text, const char *file, struct suppression_list *list,
                      struct failure *failure)
{
    struct parser parser = { .arena = arena,
                             .file = escape_invalid_utf8(arena, file, strlen(file)),
                             .cursor = text.bytes,
                             .end = text.bytes + text.size,
                             .failure = failure };
    int result;

    while ((result = advance(&parser)) == 0 && parser.line != NULL) {
        if (strcmp(parser.line, "{") == 0)
            result = parse_memcheck_entry(&parser, list);
        else if (after(parser.line, "leak:") != NULL)
            add_lsan_entry(&parser, list);
        else if (!parser.line_is_from_log) /* The records around a pasted entry are skipped. */
            result = refuse(&parser, "expected '{' alone on a line, or leak:PATTERN");
        if (result < 0)
            break;
    }
    return result;
}
