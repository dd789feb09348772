#include "report/model/stack.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/base/arena.h"

#include <string.h>

bool frame_is_main(const struct frame *frame)
{
    return !frame->inlined && frame->symbol != NULL && strcmp(frame->symbol, "main") == 0;
}

bool frame_is_startup(const struct frame *frame)
{
    static const char *const names[] = { "__libc_start_call_main", "__libc_start_main", "generic_start_main",
                                         "_start" };

    for (size_t index = 0; frame->symbol != NULL && index < LENGTH_OF(names); index++) {
        if (starts_with(frame->symbol, names[index]) && strcspn(frame->symbol, "@.") == strlen(names[index]))
            return true;
    }
    return false;
}

bool frame_is_operator_new(const struct frame *frame)
{
    return frame->symbol != NULL && (starts_with(frame->symbol, "_Znwm") || starts_with(frame->symbol, "_Znam"));
}

bool frame_is_in_runtime(const struct frame *frame)
{
    static const char *const prefixes[] = { "libc.so",      "libc-2.",   "ld-linux",     "ld-2.",      "libpthread.so",
                                            "libstdc++.so", "libc++.so", "libc++abi.so", "libgcc_s.so" };
    const char *name = frame->module != NULL ? path_last_component(frame->module) : "";

    for (size_t index = 0; index < LENGTH_OF(prefixes); index++) {
        if (starts_with(name, prefixes[index]))
            return true;
    }
    return false;
}

/* Rust's standard library is compiled into each program. Without debug information it is known by its crates' names.
 * C++ has a std:: too, so the symbol must also be Rust's: "_R" starts the v0 mangling, and "17h" the hash that ends a
 * legacy name. */
static bool is_in_rust_library(const struct frame *frame)
{
    static const char *const crates[] = { "alloc::", "core::", "std::", "__rust" };
    const char *name = frame->function != NULL ? frame->function + (frame->function[0] == '<') : "";

    if (frame->file != NULL)
        return starts_with(frame->file, "/rustc/") || starts_with(frame->file, "/rust/deps/") ||
               starts_with(frame->file, "/usr/src/rustc-") || strstr(frame->file, "/rustlib/src/rust/") != NULL ||
               starts_with(name, "__rust");
    for (size_t index = 0; index < LENGTH_OF(crates); index++) {
        if (starts_with(name, crates[index]))
            return frame->symbol != NULL && (starts_with(frame->symbol, "_R") || starts_with(frame->symbol, "__rust") ||
                                             (strstr(frame->symbol, "17h") != NULL && strchr(name, '(') == NULL));
    }
    return false;
}

bool frame_is_in_system_header(const struct frame *frame)
{
    return is_in_rust_library(frame) || (frame->file != NULL && (starts_with(frame->file, "/usr/include/") ||
                                                                 strstr(frame->file, "/include/c++/") != NULL));
}

bool frame_is_library(const struct frame *frame)
{
    return frame_is_in_runtime(frame) || frame_is_in_system_header(frame);
}

const struct frame *stack_headline_frame(const struct stack *stack)
{
    const struct frame *without_source = NULL;

    for (size_t index = 1; index < stack->frame_count; index++) {
        const struct frame *frame = stack->frames[index];

        if (frame_is_in_runtime(frame))
            continue;
        if (frame->file != NULL && !frame_is_in_system_header(frame))
            return frame;
        if (without_source == NULL)
            without_source = frame;
    }
    return without_source != NULL ? without_source : stack->frames[stack->frame_count > 1];
}
