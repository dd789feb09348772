#include "report/model/stack.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/base/arena.h"

#include <string.h>

bool frame_is_main(const struct frame *frame)
{
    return !frame->inlined && frame->symbol != NULL && strcmp(frame->symbol, "main") == 0;
}

/* A compiler may give one line several copies of its code. */
static bool frames_read_the_same(const struct frame *left, const struct frame *right)
{
    const bool is_same_function = left->function == NULL || right->function == NULL
                                      ? left->function == right->function
                                      : strcmp(left->function, right->function) == 0;

    return is_same_function && left->line == right->line && (left->line != 0 || left->address == right->address);
}

size_t stacks_count_alike(const struct stack *left, const struct stack *right, size_t most)
{
    size_t count = 0;

    while (count < most && count < left->frame_count && count < right->frame_count &&
           frames_read_the_same(left->frames[count], right->frames[count]))
        count++;
    return count;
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

/* The Itanium ABI's mangling abbreviates std:: to "St", and its best-known classes to S and one other letter. Before
 * that come "Z" in what is local to a function, "N" in a nested name, and a member's qualifiers. */
static bool is_named_in_cxx_library(const char *symbol)
{
    if (symbol == NULL || !starts_with(symbol, "_Z"))
        return false;

    const char *name = symbol + strlen("_Z") + strspn(symbol + strlen("_Z"), "ZNrVKRO");

    return (name[0] == 'S' && name[1] != '\0' && strchr("tabsiod", name[1]) != NULL) || starts_with(name, "9__gnu_cxx");
}

static bool is_named_in_rust_library(const char *function)
{
    return function != NULL &&
           (starts_with(function + (function[0] == '<'), "hashbrown::") || starts_with(function, "<T as alloc::") ||
            starts_with(function, "<T as core::") || starts_with(function, "__rdl_") || starts_with(function, "__rg_"));
}

/* A program may define things in std:: too, such as a std::hash. So a C++ name counts only if no file is known. */
bool frame_is_library(const struct frame *frame)
{
    return frame_is_in_runtime(frame) || frame_is_in_system_header(frame) ||
           is_named_in_rust_library(frame->function) ||
           (frame->file != NULL ? strstr(frame->file, "/libstdc++-v3/") != NULL
                                : is_named_in_cxx_library(frame->symbol));
}

bool frame_starts_thread(const struct frame *frame)
{
    return frame_is_in_runtime(frame) && frame->function != NULL &&
           (strcmp(frame->function, "start_thread") == 0 || starts_with(frame->function, "clone"));
}

bool stack_is_of_mapping(const struct stack *stack)
{
    const char *function = stack->locations[0]->frame.symbol;

    return function != NULL && (strcmp(function, "mmap") == 0 || strcmp(function, "mremap") == 0);
}

/* Distributions record the paths of their sources as relative ones, or under /usr/src/debug. */
bool frame_is_packaged(const struct frame *frame)
{
    static const char *const directories[] = { "/usr/lib", "/lib", "/usr/bin/", "/usr/sbin/", "/bin/", "/sbin/" };

    if (frame->file != NULL && frame->file[0] == '/' && !starts_with(frame->file, "/usr/src/debug/"))
        return false;
    for (size_t index = 0; frame->module != NULL && index < LENGTH_OF(directories); index++) {
        if (starts_with(frame->module, directories[index]))
            return true;
    }
    return false;
}

/* From the least fit to be a headline. */
enum fitness {
    FIT_LIBRARY,
    FIT_WRAPPER,
    FIT_UNNAMED,
    FIT_PACKAGED,
    FIT_OWN,
    FIT_OWN_WITH_SOURCE,
};

/* Every stack of a stripped program ends in a main that it exports, which tells no two apart. */
static enum fitness fitness_of(const struct frame *frame, bool skips_wrappers)
{
    if (frame_is_library(frame) || frame_is_startup(frame))
        return FIT_LIBRARY;
    if (skips_wrappers &&
        (frame->wrapper == WRAPPER_BY_NAME ? wrapper_has_name(frame->function) : frame->wrapper == WRAPPER_YES))
        return FIT_WRAPPER;
    if (frame->file == NULL && (frame->function == NULL || (frame_is_packaged(frame) && frame_is_main(frame))))
        return FIT_UNNAMED;
    if (frame_is_packaged(frame))
        return FIT_PACKAGED;
    return frame->file != NULL ? FIT_OWN_WITH_SOURCE : FIT_OWN;
}

static size_t find_fittest(const struct stack *stack, size_t first, bool skips_wrappers)
{
    size_t best = first;
    enum fitness best_fitness = FIT_LIBRARY;

    for (size_t index = first; index < stack->frame_count && best_fitness < FIT_OWN_WITH_SOURCE; index++) {
        const enum fitness fitness = fitness_of(stack->frames[index], skips_wrappers);

        if (fitness > best_fitness) {
            best = index;
            best_fitness = fitness;
        }
    }
    return best;
}

const struct frame *stack_headline_frame(const struct stack *stack)
{
    return stack->frames[find_fittest(stack, stack->frame_count > 1, true)];
}

size_t stack_headline_from(const struct stack *stack, size_t first)
{
    return find_fittest(stack, first, false);
}
