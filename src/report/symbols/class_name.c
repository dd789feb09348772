#include "report/symbols/class_name.h"

#include "common/bounded_text.h"
#include "report/base/escape.h"

#include <libiberty/demangle.h>
#include <setjmp.h>
#include <string.h>

#define VTABLE_PREFIX "_ZTV"

struct demangling {
    char text[CLASS_NAME_LIMIT];
    size_t length;
    jmp_buf too_long;
};

/* A mangled name can refer to its own earlier parts ("substitutions" in the Itanium C++ ABI), so every few bytes of it
 * can double the result. The demangler cannot be told to stop, but in this form it allocates nothing, so it is safe to
 * jump out of. */
static void add_text(const char *text, size_t length, void *context)
{
    struct demangling *demangling = context;

    if (length > sizeof demangling->text - demangling->length)
        longjmp(demangling->too_long, 1);
    memcpy(demangling->text + demangling->length, text, length);
    demangling->length += length;
}

static bool demangle(const char *mangled, struct demangling *demangling)
{
    demangling->length = 0;
    if (setjmp(demangling->too_long) != 0)
        return false;
    return cplus_demangle_v3_callback(mangled, DMGL_TYPES | DMGL_PARAMS | DMGL_ANSI, add_text, demangling) != 0 &&
           demangling->length > 0;
}

const char *class_name_demangle(struct arena *arena, const char *mangled)
{
    struct demangling demangling;

    return demangle(mangled, &demangling) ? escape_invalid_utf8(arena, demangling.text, demangling.length) : mangled;
}

const char *class_name_of_vtable(struct arena *arena, const char *symbol)
{
    if (symbol == NULL || !starts_with(symbol, VTABLE_PREFIX))
        return NULL;

    const char *name = symbol + strlen(VTABLE_PREFIX);
    /* Less a symbol version, or a suffix such as .lto_priv.0. */
    const size_t length = strcspn(name, "@.");

    return length > 0 && length <= CLASS_NAME_LIMIT ? escape_invalid_utf8(arena, name, length) : NULL;
}
