#include "report/model/function_name.h"

#include "common/bounded_text.h"
#include "report/base/table.h"

#include <ctype.h>
#include <string.h>

#define OPERATOR "operator"

/* Compilers name the copies and parts of a function with a dot and one of these words, or a number. In Go and Zig a dot
 * separates scopes. */
static bool is_copy_suffix(const char *word, bool follows_first_dot)
{
    static const char *const words[] = { "constprop", "isra",    "part",     "cold",    "lto_priv",     "localalias",
                                         "llvm",      "__uniq",  "__part",   "_omp_fn", "omp_outlined", "specialized",
                                         "argprom",   "argelim", "resolver", "ifunc",   "abi0",         "simdclone" };
    const size_t length = strcspn(word, ".");

    for (size_t index = 0; index < LENGTH_OF(words); index++) {
        if (length == strlen(words[index]) && starts_with(word, words[index]))
            return true;
    }
    return (follows_first_dot && isdigit((unsigned char)word[0])) ||
           (starts_with(word, "clone.") && isdigit((unsigned char)word[strlen("clone.")]));
}

static const char *end_of_name(const char *function)
{
    const char *clone = strstr(function, " [clone "), *first_dot = strchr(function, '.');

    if (clone != NULL)
        return clone;
    for (const char *dot = first_dot; dot != NULL; dot = strchr(dot + 1, '.')) {
        if (dot > function && is_copy_suffix(dot + 1, dot == first_dot))
            return dot;
    }
    return function + strlen(function);
}

static bool is_operator(const char *component)
{
    return starts_with(component, OPERATOR) && strchr(" ()[]<>=!+-*/%&|^~,\"", component[strlen(OPERATOR)]) != NULL;
}

/* Rust writes type arguments after a "::" of their own. */
static const char *last_component(const char *function, const char *end)
{
    const char *component = function;
    bool after_parameters = false;
    size_t depth = 0;

    /* What follows an operator's name may be brackets that never close. */
    for (const char *cursor = function; cursor < end && !(cursor == component && is_operator(cursor)); cursor++) {
        if (strchr("(<[{", *cursor) != NULL) {
            after_parameters |= depth++ == 0 && *cursor == '(';
        } else if (strchr(")>]}", *cursor) != NULL) {
            depth -= depth > 0 && !(*cursor == '>' && cursor[-1] == '-');
        } else if (depth == 0 && cursor[0] == ':' && cursor[1] == ':' && cursor[2] != '<') {
            component = ++cursor + 1;
            after_parameters = false;
        } else if (depth == 0 && *cursor == ' ' && !after_parameters) {
            component = cursor + 1;
        }
    }
    return component < end ? component : function;
}

static size_t bare_length(const char *component, const char *end)
{
    size_t length = strcspn(component, "(<[:");

    if (starts_with(component, OPERATOR "()"))
        length = strlen(OPERATOR "()");
    else if (is_operator(component))
        length = strlen(OPERATOR) + strspn(component + strlen(OPERATOR), "[]<>=!+-*/%&|^~,");
    return length > 0 && length < (size_t)(end - component) ? length : (size_t)(end - component);
}

/* An ABI tag, such as the [abi:cxx11] on a function that returns std::string, comes and goes with the standard
 * library's settings (_GLIBCXX_USE_CXX11_ABI). */
static uint64_t hash_without_tags(const char *start, const char *end)
{
    uint64_t hash = HASH_START;

    for (const char *tag; (tag = strstr(start, "[abi:")) != NULL && tag < end && strchr(tag, ']') != NULL;) {
        hash = hash_add(hash, start, (size_t)(tag - start));
        start = strchr(tag, ']') + 1;
    }
    return start < end ? hash_add(hash, start, (size_t)(end - start)) : hash;
}

const char *function_name_find_bare(const char *function, size_t *length)
{
    const char *end = end_of_name(function), *component = last_component(function, end);

    *length = bare_length(component, end);
    return component;
}

struct function_name function_name_of(const char *function)
{
    const char *end = end_of_name(function), *component = last_component(function, end);
    const size_t length = bare_length(component, end);

    return (struct function_name){ .whole = hash_without_tags(function, end),
                                   .bare = hash_add(HASH_START, component, length),
                                   .is_qualified = component > function || component[length] == '(' };
}
