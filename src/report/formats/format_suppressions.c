#include "report/formats/format_suppressions.h"

#include "common/bounded_text.h"
#include "report/base/table.h"
#include "report/formats/describe.h"
#include "report/known/suppression.h"
#include "report/model/fingerprint.h"

#include <inttypes.h>
#include <string.h>

/* Patterns have no escapes, so a wildcard stands in for whatever a line cannot hold or would lose at its end. */
static void write_pattern(FILE *stream, const char *prefix, const char *name)
{
    fprintf(stream, "   %s", prefix);
    for (const char *cursor = name; *cursor != '\0'; cursor++) {
        bool is_stray_byte = starts_with(cursor, "\\x") && strspn(cursor + 2, "0123456789abcdef") >= 2;

        if (is_stray_byte) {
            fputc('*', stream);
            cursor += strlen("xNN");
        } else if (*cursor == '@') { /* Whether a symbol shows its version depends on the debug files at hand. */
            fputc('*', stream);
            if (strcmp(prefix, "obj:") != 0 && !starts_with(name, SHAPE_FRAME_PREFIX))
                break;
        } else {
            bool is_safe = *cursor >= ' ' && *cursor <= '~' && *cursor != '*' && (*cursor != ' ' || cursor[1] != '\0');

            fputc(is_safe ? *cursor : '?', stream);
        }
    }
    fputc('\n', stream);
}

static void write_frame(FILE *stream, const struct frame *frame)
{
    if (frame->symbol != NULL)
        write_pattern(stream, "fun:", frame_is_startup(frame) ? BELOW_MAIN : frame->symbol);
    else if (frame->module != NULL)
        write_pattern(stream, "obj:", frame->module);
    else
        fputs("   obj:*\n", stream);
}

/* Memcheck 3.19 shows the function that these are built on, such as memalign for aligned_alloc, and 3.24 can show the
 * function itself. Each pattern suits both. */
static void write_allocator(FILE *stream, const struct stack *stack)
{
    static const struct {
        const char *symbol;
        const char *lines;
    } portable[] = {
        { "aligned_alloc", "   fun:*align*\n" }, { "posix_memalign", "   ...\n   fun:posix_memalign\n" },
        { "reallocarray", "   fun:*alloc*\n" },  { "valloc", "   fun:*al*\n" },
        { "pvalloc", "   fun:*al*\n" },
    };
    const char *symbol = stack->is_realloc_of_null ? "reallocarray" : stack->frames[0]->symbol;

    for (size_t index = 0; index < LENGTH_OF(portable) && symbol != NULL; index++) {
        if (strcmp(portable[index].symbol, symbol) == 0) {
            fputs(portable[index].lines, stream);
            return;
        }
    }
    write_frame(stream, stack->frames[0]);
}

/* Memcheck's stack starts at a program's own operator new, or at the operator new[] that jumped to it. Returns the
 * index of the first frame that is left to write. */
static size_t write_first_frames(FILE *stream, const struct stack *stack)
{
    for (size_t index = stack->frame_count - 1; index > 0; index--) {
        if (frame_is_operator_new(stack->frames[index])) {
            write_pattern(stream, "...\n   fun:_Zn?", stack->frames[index]->symbol + ARRAY_NEW_LETTER_OFFSET + 1);
            return index + 1;
        }
    }
    write_allocator(stream, stack);
    return 1;
}

void format_suppressions_write_entry(FILE *stream, const struct record *record, const char *name)
{
    const struct stack *stack = record->stack;

    fprintf(stream, "{\n   %s\n   Memcheck:Leak\n   match-leak-kinds: %s\n", name, leak_kind_names[record->kind]);
    for (size_t index = write_first_frames(stream, stack);
         index < stack->frame_count && index < SUPPRESSION_FRAME_LIMIT / 2; index++) {
        write_frame(stream, stack->frames[index]);
        if (frame_is_startup(stack->frames[index]))
            break;
    }
    fputs("}\n", stream);
}

/* Records that differ only in their lines get the same entry. */
static uint64_t hash_entry(const struct record *record)
{
    uint64_t hash = HASH_START + record->kind * 2 + record->stack->is_realloc_of_null;

    for (size_t index = 0; index < record->stack->frame_count; index++) {
        const struct frame *frame = record->stack->frames[index];

        hash = hash_add_string(hash, frame->symbol != NULL ? frame->symbol : frame->module);
    }
    return hash;
}

void format_suppressions_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct arena scratch = { 0 };
    struct table written = { .arena = &scratch };

    (void)options;
    if (report->is_scanned && !report->is_complete)
        fputs("# leakscan: " INCOMPLETE_CHECK "\n", stream);
    LIST_FOR_EACH (entry, report->records) {
        if (!record_is_finding(*entry))
            continue;

        uint64_t hash = hash_entry(*entry);
        void **place = table_place(&written, &hash, sizeof hash);

        if (*place == NULL)
            format_suppressions_write_entry(
                stream, *entry, arena_format(&scratch, "leak-%016" PRIx64, fingerprint_of((*entry)->stack).value));
        *place = *entry;
    }
    arena_release(&scratch);
}
