/* stack: call stacks, first as code addresses and then as named frames.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_MODEL_STACK_H
#define LEAKSCAN_REPORT_MODEL_STACK_H

#include "report/model/wrapper.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BELOW_MAIN "(below main)"

/* Strings are valid UTF-8, or NULL when unknown. */
struct frame {
    const char *function; /* For people: demangled, with no symbol version. */
    const char *symbol;   /* As memcheck's suppressions name it: the linker's name, or an inlined call's bare one. */
    const char *file;
    const char *module;
    uint64_t address;
    uint64_t offset; /* The address as the module's ELF file has it. */
    unsigned line;   /* 0 when unknown. */
    bool inlined;    /* Into the next frame, which has the same address. */
    enum wrapper_verdict wrapper;
};

/* One code address. Equal addresses share one location, so pointers to locations can be compared. */
struct location {
    struct frame frame;
    struct frame *inlined_frames; /* Innermost first. */
    size_t inlined_count;
    struct module *module; /* Where to look it up, or NULL once there is nothing more to learn. */
    struct module *home;   /* The same, but it stays. */
    bool is_named;
};

struct stack {
    struct location **locations; /* The allocation function first. There is at least that one. */
    size_t location_count;
    bool is_realloc_of_null;
    bool is_cut; /* It has `num-callers` frames and, once resolved, reaches neither main nor a thread's start. */
    uint32_t place_number; /* From a baseline without lines: tells apart the call sites of one fingerprint. */
    struct shape *shape; /* NULL unless no stack is known. The one location is then made up, and is not to be shown. */
    /* Set by symbolizer_resolve_stack(). */
    const struct frame **frames;
    size_t frame_count;      /* Those to show, which end at main. */
    size_t full_frame_count; /* With the start-up frames beyond, which only suppressions see. */
};

bool frame_is_main(const struct frame *frame);

/* Whether the frame is the start-up code that calls main. Memcheck shows the same functions as "(below main)"
 * (get_fnname_kind in debuginfo.c). */
bool frame_is_startup(const struct frame *frame);

/* Whether the frame is a global operator new or new[], of any form. */
bool frame_is_operator_new(const struct frame *frame);

/* Whether the frame is in libc, the loader or the C++ run-time library. */
bool frame_is_in_runtime(const struct frame *frame);

/* Whether the frame is a system library's code that was compiled into the program: C and C++ headers, and Rust's. */
bool frame_is_in_system_header(const struct frame *frame);

/* Whether it is either of those two, or else by its name from the C++ or Rust standard library: code that a person
 * would skip when reading a stack. */
bool frame_is_library(const struct frame *frame);

/* Whether the frame is in a program or library as a distribution has built and installed it. */
bool frame_is_packaged(const struct frame *frame);

/* Whether the frame is libc's code that starts a thread. */
bool frame_starts_thread(const struct frame *frame);

/* Whether its blocks are mappings, from `track-mappings`. The stack need not be resolved. */
bool stack_is_of_mapping(const struct stack *stack);

/* The "headline" of a resolved stack: the frame that a person would look at first, and that names the call site in
 * every format. It is the innermost that is neither a library frame nor a wrapper. Of those, the user's own code comes
 * before a distribution's, and a frame with a line or a name before one without. */
const struct frame *stack_headline_frame(const struct stack *stack);

/* The same for a stack that allocates nothing, such as that of a store, as a position in `frames`. It is `first`, which
 * must be below `frame_count`, or further out. A wrapper counts as any other function. */
size_t stack_headline_from(const struct stack *stack, size_t first);

/* How many of their innermost frames have the same function and line, up to `most`. */
size_t stacks_count_alike(const struct stack *left, const struct stack *right, size_t most);

#endif
