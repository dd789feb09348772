#include "report/symbols/inference/weak_blame.h"

#include <ctype.h>
#include <dwarf.h>
#include <string.h>

enum {
    NAME_SIZE = 64,
    BASE_DEPTH_LIMIT = 6,
    RELEASE_FRAME_LIMIT = 6,
};

/* Leaves out case, underscores, and the "m_" of a member, so that m_RefCount reads like ref_count. */
static void simplify(const char *name, char plain[NAME_SIZE])
{
    size_t length = 0;

    name += strspn(name, "_");
    if (tolower((unsigned char)name[0]) == 'm' && name[1] == '_')
        name++;
    for (; *name != '\0' && length < NAME_SIZE - 1; name++) {
        if (*name != '_')
            plain[length++] = (char)tolower((unsigned char)*name);
    }
    plain[length] = '\0';
}

bool weak_blame_is_name_of_count(const char *name)
{
    static const char *const wholes[] = { "ref", "refs", "rc", "references", "nref", "nrefs", "numrefs", "refc" };
    static const char *const parts[] = { "refcnt", "refcount", "referencecount", "usecount", "usecnt", "retaincount" };
    char plain[NAME_SIZE];

    simplify(name, plain);
    for (size_t index = 0; index < LENGTH_OF(wholes); index++) {
        if (strcmp(plain, wholes[index]) == 0)
            return true;
    }
    for (size_t index = 0; index < LENGTH_OF(parts); index++) {
        if (strstr(plain, parts[index]) != NULL)
            return true;
    }
    return false;
}

/* An atomic integer may be wrapped in a struct, as std::atomic<int> is. */
static bool is_count(struct arena *scratch, struct entry member)
{
    const struct expression whole = expression_of_variable(member);

    return whole.text != NULL && weak_blame_is_name_of_count(whole.text) &&
           data_type_size(whole.type) <= POINTER_BYTES &&
           data_type_is_integer(expression_select(scratch, whole, 0).type);
}

/* Returns the name of the struct's reference count, which may be in a base class or in the struct it starts with. */
static const char *find_count(struct arena *scratch, struct entry type, int depth)
{
    if (!data_type_is_struct(type) || depth > BASE_DEPTH_LIMIT)
        return NULL;
    ENTRY_FOR_EACH_CHILD (member, type) {
        uint64_t offset;

        if (entry_tag(member) == DW_TAG_member && !entry_has(member, DW_AT_declaration) && is_count(scratch, member))
            return entry_name(member);
        if (!data_type_member_offset(member, &offset) || (offset > 0 && entry_tag(member) != DW_TAG_inheritance))
            continue;

        const char *name = find_count(scratch, data_type_of(member), depth + 1);

        if (name != NULL)
            return name;
    }
    return NULL;
}

static const char *doubt_from_type(struct arena *scratch, struct entry type)
{
    entry_allow_steps(type);

    const char *count = find_count(scratch, type, 0);

    if (count == NULL)
        return NULL;
    return arena_format(scratch,
                        "the lost block seems to have a reference count (%s), so whoever kept a reference may "
                        "be at fault",
                        count);
}

/* A constructor has the holder in scope too, and that may happen to be as large as the lost block. */
static const char *doubt_from_allocation(struct arena *scratch, struct suspects suspects,
                                         const struct holder_type *holder)
{
    LIST_FOR_EACH (suspect, suspects) {
        const struct candidate *candidate = suspect->candidate;
        const bool is_holder = holder->candidate != NULL && candidates_have_same_type(candidate, holder->candidate);
        const bool has_size = candidate->form == FORM_STRUCT || candidate->role == ROLE_DECLARED;
        const char *doubt = suspect->is_direct && has_size && candidate->role != ROLE_PARAMETER && !is_holder
                                ? doubt_from_type(scratch, candidate->type)
                                : NULL;

        if (doubt != NULL)
            return doubt;
    }
    return NULL;
}

/* Names such as "release" and "put" are as common for plain destructors, and do not count. A block that libc has
 * allocated, as strdup does, has no count whoever held it. */
static const char *doubt_from_names(struct arena *scratch, const struct stack *lost, const struct stack *freed)
{
    if (lost->frame_count < 2 || frame_is_in_runtime(lost->frames[1]))
        return NULL;
    for (size_t index = 1; index < freed->frame_count && index <= RELEASE_FRAME_LIMIT; index++) {
        const char *function = freed->frames[index]->function;
        char plain[NAME_SIZE];

        simplify(function != NULL ? function : "", plain);
        if (strstr(plain, "unref") != NULL || strstr(plain, "decref") != NULL)
            return arena_format(scratch, "the holder was freed by %s, so the lost block may have a reference count too",
                                function);
    }
    return NULL;
}

/* The best witness decides alone: the field's type, else the types at the allocation, else the names of functions. */
static const char *doubt_from_count(const struct suspect_search *search, const struct record *record,
                                    const struct blame *blame, const struct holder_type *holder)
{
    const struct entry field_type = holder->candidate != NULL ? holder->candidate->field.type : (struct entry){ 0 };
    const struct entry pointee = data_type_is_pointer(field_type) ? data_type_of(field_type) : (struct entry){ 0 };
    const struct handoff_count lost = record->direct;

    if (data_type_size(pointee) > 0)
        return doubt_from_type(search->scratch, pointee);

    const uint64_t size = lost.blocks > 0 && lost.bytes % lost.blocks == 0 ? lost.bytes / lost.blocks : 0;
    const struct suspects suspects =
        suspects_gather(search, record->stack, EVENT_ALLOCATION, (struct block_facts){ size, ANY_OFFSET });

    if (suspects.has_types)
        return doubt_from_allocation(search->scratch, suspects, holder);
    return doubt_from_names(search->scratch, record->stack, blame->freed);
}

const char *weak_blame_explain(const struct suspect_search *search, const struct record *record,
                               const struct blame *blame, const struct holder_type *holder)
{
    const char *doubt = doubt_from_count(search, record, blame, holder);

    if (doubt != NULL)
        return doubt;
    if (blame->several_holders)
        return "several freed blocks pointed to the lost one";
    if (holder->kind == HOLDER_ARRAY)
        return "the holder is an array, so the pointer may have been a stale copy in an unused slot";
    if (holder->kind == HOLDER_ARENA)
        return "the holder is an arena, so the pointer may have been a stale copy in an unused part";
    return NULL;
}
