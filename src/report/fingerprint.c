#include "report/fingerprint.h"

#include "common/wildcard.h"
#include "report/table.h"

#include <string.h>

#define OPERATOR "operator"

/* Finds the last component of a demangled name: push in "void stack<int>::push<long>(long) const". */
static const char *last_name_component(const char *function)
{
    const char *component = function;
    bool after_parameters = false;
    size_t depth = 0;

    for (const char *cursor = function; *cursor != '\0'; cursor++) {
        /* What follows may be brackets that never close. */
        if (cursor == component && strncmp(cursor, OPERATOR, strlen(OPERATOR)) == 0 &&
            strchr(" ()[]<>=!+-*/%&|^~,\"", cursor[strlen(OPERATOR)]) != NULL)
            return OPERATOR;
        if (strchr("(<[{", *cursor) != NULL) {
            after_parameters |= depth++ == 0 && *cursor == '(';
        } else if (strchr(")>]}", *cursor) != NULL) {
            depth -= depth > 0;
        } else if (depth == 0 && cursor[0] == ':' && cursor[1] == ':') {
            component = ++cursor + 1;
            after_parameters = false;
        } else if (depth == 0 && *cursor == ' ' && !after_parameters) {
            component = cursor + 1;
        }
    }
    return component;
}

/* Scope, parameters and suffixes such as .constprop.0 are left out: an inlined call has none of them. */
static uint64_t hash_function_name(const char *function)
{
    const char *name = last_name_component(function);

    return hash_add(HASH_START, name, strcspn(name, "(<[."));
}

/* Without the version of a library. */
static uint64_t hash_module_name(const char *module)
{
    const char *name = module != NULL ? path_last_component(module) : "";
    const char *extension = strstr(name, ".so");

    return hash_add(hash_add_string(HASH_START, NULL), name,
                    extension != NULL ? (size_t)(extension - name) : strlen(name));
}

static void add_frame(struct fingerprint *fingerprint, const struct frame *frame)
{
    uint64_t name = frame->function != NULL ? hash_function_name(frame->function) : hash_module_name(frame->module);
    uint64_t position = frame->line != 0 ? frame->line : frame->offset;
    /* Recursion, or a function that the compiler split in two. */
    bool is_repeat = fingerprint->name_count > 0 && fingerprint->names[fingerprint->name_count - 1] == name;

    if (!is_repeat)
        fingerprint->names[fingerprint->name_count++] = name;
    if (!is_repeat || frame->function == NULL)
        fingerprint->place = hash_add(fingerprint->place, &position, sizeof position);
}

/* The allocation function is left out, since compilers turn one into another. So are the frames of libc and its like,
 * whose names depend on the debug files at hand, and those of system headers, which move in and out of libstdc++. */
struct fingerprint fingerprint_of(const struct stack *stack)
{
    struct fingerprint fingerprint = { .place = HASH_START };

    for (size_t index = 1; index < stack->frame_count && fingerprint.name_count < FINGERPRINT_NAME_LIMIT; index++) {
        const struct frame *frame = stack->frames[index];

        if (frame_is_startup(frame))
            break;
        if (!frame_is_in_runtime(frame) && !frame_is_in_system_header(frame))
            add_frame(&fingerprint, frame);
        if (frame_is_main(frame))
            break;
    }
    if (fingerprint.name_count == 0)
        add_frame(&fingerprint, stack_headline_frame(stack));
    fingerprint.value = hash_add(HASH_START, fingerprint.names, fingerprint.name_count * sizeof fingerprint.names[0]);
    return fingerprint;
}
