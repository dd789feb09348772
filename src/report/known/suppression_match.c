#include "report/known/suppression_match.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"

#include <string.h>

#define UNKNOWN_NAME "???"

const struct memcheck_head memcheck_heads[] = {
    { "aligned_alloc", false, { "memalign" } },  { "valloc", false, { "memalign" } },
    { "pvalloc", false, { "memalign" } },        { "posix_memalign", false, { "memalign", "posix_memalign" } },
    { "reallocarray", false, { "realloc" } },    { "reallocarray", false, { "malloc" } },
    { "malloc", true, { "malloc", "realloc" } }, { "malloc", true, { "realloc" } },
    { "malloc", true, { "reallocarray" } },      { NULL, false, { NULL } },
};

/* A stack whose frames before `body_start` are replaced by one or two others. */
struct view {
    const struct stack *stack;
    size_t body_start;
    struct frame head[MEMCHECK_HEAD_LIMIT];
    size_t head_count;
};

/* A symbol may carry a version, as in dlopen@@GLIBC_2.34. Whether it does depends on which debug files are installed,
 * so either the pattern or the frame may lack it. */
static bool symbol_matches(const struct frame_pattern *pattern, const struct frame *frame)
{
    if (frame->symbol == NULL)
        return wildcard_matches(pattern->text, pattern->length, UNKNOWN_NAME);
    if (wildcard_matches(pattern->text, pattern->length, frame->symbol))
        return true;

    size_t name_length = strcspn(frame->symbol, "@");
    char name[128];

    if (frame_is_startup(frame) && wildcard_matches(pattern->text, pattern->length, BELOW_MAIN))
        return true;
    if (frame->symbol[name_length] == '\0')
        return strncmp(pattern->text, frame->symbol, name_length) == 0 && pattern->text[name_length] == '@';
    if (name_length >= sizeof name)
        return false;
    *(char *)mempcpy(name, frame->symbol, name_length) = '\0';
    return wildcard_matches(pattern->text, pattern->length, name);
}

/* A pattern that was written for functions, such as *alloc*, must not hide a class whose name happens to fit. So only
 * one that spells out the prefix, or that matches anything at all, is tried on the frame of a shape. */
static bool is_meant_for_shapes(const char *pattern)
{
    return starts_with(pattern, SHAPE_FRAME_PREFIX) || (pattern[0] == '*' && pattern[strspn(pattern, "*")] == '\0');
}

static bool frame_matches(const struct frame_pattern *pattern, const struct view *view, size_t index)
{
    bool is_allocator = index < view->head_count;
    const struct frame *frame =
        is_allocator ? &view->head[index] : view->stack->frames[index - view->head_count + view->body_start];

    if (view->stack->shape != NULL && !is_meant_for_shapes(pattern->text))
        return false;
    switch (pattern->kind) {
    case PATTERN_FUNCTION:
        return symbol_matches(pattern, frame);
    case PATTERN_OBJECT:
        return wildcard_matches(pattern->text, pattern->length, frame->module != NULL ? frame->module : UNKNOWN_NAME) ||
               (is_allocator && wildcard_matches(pattern->text, pattern->length, MEMCHECK_PRELOAD));
    case PATTERN_SOURCE:
        return (pattern->line == 0 || pattern->line == frame->line) &&
               wildcard_matches(pattern->text, pattern->length,
                                frame->file != NULL ? path_last_component(frame->file) : UNKNOWN_NAME);
    case PATTERN_ALLOCATOR:
        return is_allocator;
    case PATTERN_ANY_FRAMES:
        break;
    }
    return false;
}

/* The patterns must match a prefix of the stack, as in memcheck (supp_matches_callers in m_errormgr.c). After a
 * mismatch, the latest "..." takes one more frame. No earlier one need be retried, since the latest can take any frames
 * that it would. */
static bool view_matches(const struct frame_pattern *patterns, size_t pattern_count, const struct view *view)
{
    size_t frame_count = view->head_count + view->stack->full_frame_count - view->body_start;
    size_t after_ellipsis = 0;
    size_t ellipsis_frame = 0;

    for (size_t pattern = 0, frame = 0; pattern < pattern_count;) {
        if (patterns[pattern].kind == PATTERN_ANY_FRAMES) {
            after_ellipsis = ++pattern;
            ellipsis_frame = frame;
        } else if (frame < frame_count && frame_matches(&patterns[pattern], view, frame)) {
            pattern++;
            frame++;
        } else if (after_ellipsis > 0 && frame < frame_count) {
            pattern = after_ellipsis;
            frame = ++ellipsis_frame;
        } else {
            return false;
        }
    }
    return true;
}

/* Memcheck replaces a program's own operator new too (the "somalloc" synonym in its manual), so its stack starts there,
 * where ours starts at the malloc that it calls. The program may have called operator new[], which leaves no frame when
 * it ends in a jump to operator new. So both names are tried. */
static bool matches_from_own_operator_new(const struct frame_pattern *patterns, size_t pattern_count,
                                          const struct stack *stack)
{
    for (size_t index = 1; index < stack->full_frame_count; index++) {
        const char *symbol = stack->frames[index]->symbol;

        if (symbol == NULL || !frame_is_operator_new(stack->frames[index]))
            continue;

        struct view view = { stack, index + 1, { *stack->frames[index] }, .head_count = 1 };
        char array_form[64] = { 0 };

        if (view_matches(patterns, pattern_count, &view))
            return true;
        memcpy(array_form, symbol, strnlen(symbol, sizeof array_form - 1));
        array_form[ARRAY_NEW_LETTER_OFFSET] = 'a';
        view.head[0].symbol = array_form;
        if (view_matches(patterns, pattern_count, &view))
            return true;
    }
    return false;
}

static bool memcheck_entry_matches(const struct suppression *entry, const struct stack *stack, size_t num_callers)
{
    size_t pattern_count = entry->frames.count < num_callers ? entry->frames.count : num_callers;
    const struct frame *allocator = stack->frames[0];
    struct view view = { stack, 1, { *allocator, *allocator }, .head_count = 1 };

    if (view_matches(entry->frames.items, pattern_count, &view))
        return true;
    for (const struct memcheck_head *head = memcheck_heads; head->symbol != NULL && allocator->symbol != NULL; head++) {
        if (strcmp(head->symbol, allocator->symbol) != 0 || head->only_for_realloc_of_null != stack->is_realloc_of_null)
            continue;
        view.head[0].symbol = head->names[0];
        view.head[1].symbol = head->names[1];
        view.head_count = head->names[1] != NULL ? 2 : 1;
        if (view_matches(entry->frames.items, pattern_count, &view))
            return true;
    }
    return matches_from_own_operator_new(entry->frames.items, pattern_count, stack);
}

/* Each literal piece binds to its first occurrence and is never retried, as in LeakSanitizer (TemplateMatch in
 * sanitizer_common.cpp). So "a$" does not match "aba". */
bool suppression_lsan_pattern_matches(const char *pattern, const char *text)
{
    if (text == NULL || *text == '\0')
        return false;

    bool is_anchored = *pattern == '^';
    const char *text_end = text + strlen(text);

    for (pattern += is_anchored; *pattern != '\0';) {
        size_t star_count = strspn(pattern, "*");
        const char *piece = pattern + star_count;
        size_t length = strcspn(piece, "*$");

        if (length == 0)
            return star_count > 0 || text == text_end;

        const char *found = memmem(text, (size_t)(text_end - text), piece, length);

        if (found == NULL || (is_anchored && star_count == 0 && found != text))
            return false;
        text = found + length;
        pattern = piece + length;
    }
    return true;
}

static bool lsan_entry_matches(const char *pattern, const struct stack *stack)
{
    if (stack->shape != NULL && !is_meant_for_shapes(pattern + (pattern[0] == '^')))
        return false;
    for (size_t index = 0; index < stack->full_frame_count; index++) {
        const struct frame *frame = stack->frames[index];

        /* The first frame's module is ours, and a pattern such as "leak" is not meant for its path. */
        if (suppression_lsan_pattern_matches(pattern, frame->function) ||
            suppression_lsan_pattern_matches(pattern, frame->file) ||
            (index > 0 && suppression_lsan_pattern_matches(pattern, frame->module)))
            return true;
    }
    return false;
}

bool suppression_matches(const struct suppression *suppression, const struct stack *stack, size_t num_callers)
{
    if (suppression->lsan_pattern != NULL)
        return lsan_entry_matches(suppression->lsan_pattern, stack);
    return memcheck_entry_matches(suppression, stack, num_callers);
}
