#include "report/symbols/debug_info.h"

#include "report/base/escape.h"
#include "report/base/libdw_opens.h"
#include "report/base/table.h"
#include "report/symbols/unit_index.h"

#include <dwarf.h>
#include <elfutils/libdwelf.h>

#define NO_SCOPE SIZE_MAX

enum {
    NESTING_LIMIT = 1024, /* Bounds recursion on damaged files. */
    REFERENCE_LIMIT = 8,
};

/* A function, or a call inlined into one. */
struct scope {
    Dwarf_Die entry;
    size_t caller; /* The scope that it is inlined into, which has a lower number; or NO_SCOPE. */
};

struct unit {
    Dwarf_Die entry;
    const char *directory;
    ARENA_LIST(struct scope) scopes;
    struct interval_index scopes_by_address;
};

struct debug_info {
    struct arena *arena;
    struct file_access *access; /* For the files that this one names. */
    struct debug_image *image;
    Dwarf *dwarf;
    struct elf_file *shared_file;
    Dwarf *shared_dwarf;
    bool reads_scopes;
    struct unit_index unit_index;
    struct table units_by_offset;
};

bool debug_info_is_in(const struct elf_file *file)
{
    GElf_Shdr header;

    return elf_file_find_section(file, ".debug_info", &header) != NULL ||
           elf_file_find_section(file, ".zdebug_info", &header) != NULL;
}

/* dwz moves what several debug files have in common to a shared file, named in .gnu_debugaltlink. Left alone, libdw
 * takes any file of that name without comparing build IDs (find_debug_altlink in dwarf_getalt.c), so a checked one is
 * given to it first. Returns false if a shared file is needed and missing. */
static bool attach_shared_file(struct debug_info *info, struct module_search *search, const struct elf_file *file)
{
    const char *path;
    const void *build_id;
    ssize_t build_id_size = dwelf_dwarf_gnu_debugaltlink(info->dwarf, &path, &build_id);

    if (build_id_size <= 0)
        return build_id_size == 0;
    info->shared_file = module_files_open_shared_debug(
        search, file, path, escape_bytes_as_hex(info->arena, build_id, (size_t)build_id_size));
    if (info->shared_file != NULL)
        info->shared_dwarf = dwarf_begin_elf(info->shared_file->elf, DWARF_C_READ, NULL);
    if (info->shared_dwarf != NULL)
        dwarf_setalt(info->dwarf, info->shared_dwarf);
    return info->shared_dwarf != NULL;
}

struct debug_info *debug_info_open(struct module_search *search, const struct elf_file *file)
{
    if (!debug_info_is_in(file))
        return NULL;

    struct debug_info *info = arena_allocate(search->arena, 1, sizeof *info);

    info->arena = search->arena;
    info->access = file->access;
    info->units_by_offset.arena = search->arena;
    info->image = debug_image_open(search->arena, file);
    info->dwarf = dwarf_begin_elf(info->image != NULL ? debug_image_elf(info->image) : file->elf, DWARF_C_READ, NULL);
    if (info->dwarf == NULL) {
        debug_info_close(info);
        return NULL;
    }
    info->reads_scopes = attach_shared_file(info, search, file) && search->options->read_inline_info;
    unit_index_open(&info->unit_index, search->arena, info->dwarf, info->image);
    return info;
}

void debug_info_close(struct debug_info *info)
{
    if (info == NULL)
        return;
    (void)dwarf_end(info->dwarf);
    (void)dwarf_end(info->shared_dwarf);
    elf_file_close(info->shared_file);
    debug_image_close(info->image);
}

static bool may_hold_code(Dwarf_Die *entry, int tag)
{
    switch (tag) {
    case DW_TAG_subprogram:
        return !dwarf_hasattr(entry, DW_AT_declaration);
    case DW_TAG_inlined_subroutine:
    case DW_TAG_lexical_block:
    case DW_TAG_try_block:
    case DW_TAG_catch_block:
    case DW_TAG_namespace:
    case DW_TAG_module:
    case DW_TAG_class_type:
    case DW_TAG_structure_type:
    case DW_TAG_union_type:
        return true;
    default:
        return false;
    }
}

static void index_scopes(struct debug_info *info, struct unit *unit, Dwarf_Die *parent, size_t caller, int depth)
{
    Dwarf_Die entry;

    if (depth == NESTING_LIMIT || dwarf_child(parent, &entry) != 0)
        return;
    do {
        int tag = dwarf_tag(&entry);
        size_t scope = tag == DW_TAG_subprogram ? NO_SCOPE : caller;

        if (!may_hold_code(&entry, tag))
            continue;
        if (tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine) {
            bool has_code = unit_index_add_ranges(info->arena, &unit->scopes_by_address, &entry, unit->scopes.count);

            /* The linker puts a function that it discards at address 0. The calls inlined into it keep their offsets
             * from there, and those small addresses may belong to live code. So its children are skipped too. */
            if (!has_code && dwarf_hasattr(&entry, DW_AT_low_pc) && tag == DW_TAG_subprogram)
                continue;
            if (has_code) {
                LIST_APPEND(info->arena, unit->scopes, (struct scope){ entry, scope });
                scope = unit->scopes.count - 1;
            }
        }
        index_scopes(info, unit, &entry, scope, depth + 1);
    } while (dwarf_siblingof(&entry, &entry) == 0);
}

static unsigned read_number(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;
    Dwarf_Word number;

    return dwarf_formudata(dwarf_attr(entry, name, &attribute), &number) == 0 ? (unsigned)number : 0;
}

static const char *read_string(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;

    return dwarf_formstring(dwarf_attr(entry, name, &attribute));
}

static void index_unit(struct debug_info *info, struct unit *unit)
{
    Dwarf_Die split_entry = { 0 };
    uint8_t type = 0;

    debug_image_need_unit(info->image, DEBUG_SECTION_LINE, read_number(&unit->entry, DW_AT_stmt_list));
    unit->directory = read_string(&unit->entry, DW_AT_comp_dir);
    if (!info->reads_scopes)
        return;
    /* With -gsplit-dwarf the unit is only a "skeleton", and the scopes are in a .dwo file that this call opens. */
    (void)dwarf_cu_info(unit->entry.cu, NULL, &type, NULL, &split_entry, NULL, NULL, NULL);
    index_scopes(info, unit, type == DW_UT_skeleton && split_entry.addr != NULL ? &split_entry : &unit->entry, NO_SCOPE,
                 0);
    interval_index_finish(&unit->scopes_by_address);
}

static struct unit *find_unit(struct debug_info *info, uint64_t address)
{
    Dwarf_Die entry;

    if (!unit_index_find(&info->unit_index, address, &entry))
        return NULL;

    Dwarf_Off offset = dwarf_dieoffset(&entry);
    struct unit *unit = table_find_or_create(&info->units_by_offset, &offset, sizeof offset, sizeof *unit);

    if (unit->entry.addr == NULL) {
        unit->entry = entry;
        index_unit(info, unit);
    }
    return unit;
}

/* An inlined call or a definition has its names in the entry that DW_AT_abstract_origin or DW_AT_specification refers
 * to. dwarf_attr_integrate() would follow those, but a DW_FORM_ref_addr can lead into a unit that debug_image has not
 * inflated yet. */
static void read_names(struct debug_info *info, Dwarf_Die entry, struct source_call *call)
{
    for (int step = 0; step < REFERENCE_LIMIT; step++) {
        Dwarf_Attribute reference;

        if (call->name == NULL)
            call->name = read_string(&entry, DW_AT_name);
        if (call->linkage_name == NULL)
            call->linkage_name = read_string(&entry, DW_AT_linkage_name);
        if (dwarf_attr(&entry, DW_AT_abstract_origin, &reference) == NULL &&
            dwarf_attr(&entry, DW_AT_specification, &reference) == NULL)
            return;
        if (dwarf_whatform(&reference) == DW_FORM_ref_addr)
            debug_image_need_all(info->image, DEBUG_SECTION_INFO);
        if (dwarf_formref_die(&reference, &entry) == NULL)
            return;
    }
}

static struct source_call read_call_site(struct unit *unit, Dwarf_Die *inlined)
{
    struct source_call call = { .directory = unit->directory, .line = read_number(inlined, DW_AT_call_line) };
    Dwarf_Files *files;

    if (dwarf_hasattr(inlined, DW_AT_call_file) && dwarf_getsrcfiles(&unit->entry, &files, NULL) == 0)
        call.file = dwarf_filesrc(files, read_number(inlined, DW_AT_call_file), NULL, NULL);
    return call;
}

static size_t describe_address(struct debug_info *info, uint64_t address, struct source_call calls[SOURCE_CALL_LIMIT])
{
    struct unit *unit = find_unit(info, address);
    size_t count = 1;
    int line_number = 0;

    if (unit == NULL)
        return 0;

    Dwarf_Line *line = dwarf_getsrc_die(&unit->entry, address);
    const struct interval *innermost = interval_index_find(&unit->scopes_by_address, address);

    (void)dwarf_lineno(line, &line_number);
    calls[0] = (struct source_call){ .directory = unit->directory,
                                     .file = dwarf_linesrc(line, NULL, NULL),
                                     .line = (unsigned)line_number };
    for (size_t number = innermost != NULL ? innermost->value : NO_SCOPE; number != NO_SCOPE;) {
        struct scope *scope = &unit->scopes.items[number];

        read_names(info, scope->entry, &calls[count - 1]);
        number = scope->caller;
        if (number != NO_SCOPE) {
            count += count < SOURCE_CALL_LIMIT;
            calls[count - 1] = read_call_site(unit, &scope->entry);
        }
    }
    return count;
}

size_t debug_info_find(struct debug_info *info, uint64_t address, struct source_call calls[SOURCE_CALL_LIMIT])
{
    libdw_opens_begin(info->access);

    const size_t count = describe_address(info, address, calls);
    libdw_opens_end();
    return count;
}
