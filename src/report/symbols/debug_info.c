#include "report/symbols/debug_info.h"

#include "report/base/libdw_opens.h"
#include "report/base/table.h"
#include "report/symbols/entries/data_type.h"
#include "report/symbols/entries/signature.h"
#include "report/symbols/packing/attributes.h"
#include "report/symbols/packing/line_table.h"
#include "report/symbols/shared_file.h"
#include "report/symbols/split_search.h"
#include "report/symbols/unit_index.h"

#include <dwarf.h>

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
    struct unit_view view;
    struct global_variables globals;
    bool are_globals_listed;
    bool is_indexed; /* The fields below are set. */
    const char *directory;
    struct line_table lines;
    ARENA_LIST(struct scope) scopes;
    struct interval_index scopes_by_address;
    struct debug_problem scopes_file; /* Where they are from. It has no fault. */
    struct debug_problem split_file;  /* What the search for its split unit found. */
};

struct scope_walk {
    struct unit *unit;
    struct code_ranges ranges;
    const void *last_entry; /* A false DW_AT_sibling could lead to entries again, twice as often at each level. */
    bool has_failed;
};

struct debug_info {
    struct arena *arena;
    struct debug_problem *problem;
    struct debug_problem own_file; /* It has no fault. */
    struct debug_sections sections;
    Dwarf *dwarf;
    struct shared_file shared;
    struct split_search split;
    bool reads_scopes;
    uint16_t elf_machine;
    struct unit_index unit_index;
    struct table units_by_offset;
    ARENA_LIST(struct unit *) units;
};

/* Bad compression makes bad DWARF, so it is the better explanation where there is any. */
static void note_fault(struct debug_info *info, struct debug_problem file, enum debug_fault fault)
{
    const enum debug_fault packing_fault = debug_sections_fault(&info->sections);

    debug_problem_note(info->problem,
                       (struct debug_problem){ packing_fault, info->own_file.role, info->own_file.path });
    debug_problem_note(info->problem, (struct debug_problem){ fault, file.role, file.path });
}

struct debug_info *debug_info_open(struct module_search *search, const struct module_identity *module,
                                   const struct elf_file *binary, const struct elf_file *file,
                                   struct debug_problem *problem)
{
    if (!elf_file_has_dwarf(file))
        return NULL;

    struct debug_info *info = arena_allocate(search->arena, 1, sizeof *info);
    const bool is_in_binary = binary != NULL && file->path == binary->path;
    GElf_Ehdr header;

    info->arena = search->arena;
    info->problem = problem;
    info->own_file =
        (struct debug_problem){ .role = is_in_binary ? DEBUG_ROLE_MODULE : DEBUG_ROLE_SEPARATE, .path = file->path };
    info->split = (struct split_search){ .search = search, .module = module, .binary = binary, .holder = file };
    info->units_by_offset.arena = search->arena;
    info->elf_machine = gelf_getehdr(file->elf, &header) != NULL ? header.e_machine : EM_NONE;
    debug_sections_open(&info->sections, search->arena, file->elf, DEBUG_FLAVOUR_PLAIN);
    info->dwarf = debug_image_open_file(search->arena, &info->sections);
    if (info->dwarf == NULL) {
        note_fault(info, info->own_file, DEBUG_FAULT_DAMAGED);
        debug_info_close(info);
        return NULL;
    }
    /* Inlined calls without their names would only get in the way of suppressions. */
    info->reads_scopes = shared_file_open(&info->shared, search, file, &info->sections, problem) &&
                         info->sections.of[DEBUG_SECTION_STR].fault == DEBUG_FAULT_NONE &&
                         search->options->read_inline_info;
    if (info->shared.dwarf != NULL)
        dwarf_setalt(info->dwarf, info->shared.dwarf);
    unit_index_open(&info->unit_index, search->arena, info->dwarf, &info->sections);
    return info;
}

void debug_info_close(struct debug_info *info)
{
    if (info == NULL)
        return;
    LIST_FOR_EACH (unit, info->units)
        line_table_close(&(*unit)->lines);
    split_search_close(&info->split);
    debug_image_close(info->dwarf);
    shared_file_close(&info->shared);
    debug_sections_close(&info->sections);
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

/* Returns false if the entry's children are to be skipped. Otherwise `scope` becomes the scope that they are in. */
static bool index_entry(struct scope_walk *walk, Dwarf_Die *entry, size_t *scope)
{
    struct unit *unit = walk->unit;
    const int tag = dwarf_tag(entry);

    if (tag != DW_TAG_subprogram && tag != DW_TAG_inlined_subroutine)
        return may_hold_code(entry, tag);
    if (!may_hold_code(entry, tag))
        return false;
    if (tag == DW_TAG_subprogram)
        *scope = NO_SCOPE;
    /* The linker puts a function that it discards at address 0. The calls inlined into it keep their offsets from
     * there, and those small addresses may belong to live code. So its children are skipped too. */
    if (!code_ranges_add(&walk->ranges, entry, &unit->scopes_by_address, unit->scopes.count))
        return tag != DW_TAG_subprogram || !dwarf_hasattr(entry, DW_AT_low_pc);
    LIST_APPEND(walk->ranges.arena, unit->scopes, (struct scope){ *entry, *scope });
    *scope = unit->scopes.count - 1;
    return true;
}

static void index_children(struct scope_walk *walk, Dwarf_Die *parent, size_t caller, int depth)
{
    Dwarf_Die entry;
    int result = depth < NESTING_LIMIT ? dwarf_child(parent, &entry) : -1;

    for (; result == 0 && (uintptr_t)entry.addr > (uintptr_t)walk->last_entry;
         result = dwarf_siblingof(&entry, &entry)) {
        size_t scope = caller;

        walk->last_entry = entry.addr;
        if (index_entry(walk, &entry, &scope))
            index_children(walk, &entry, scope, depth + 1);
        if (walk->has_failed)
            return;
    }
    walk->has_failed = result <= 0;
}

static bool follow_reference(void *context, Dwarf_Attribute *reference, Dwarf_Die *entry)
{
    struct debug_info *info = context;
    struct section_data *own_info = &info->sections.of[DEBUG_SECTION_INFO];

    /* libdw looks for the targets of these two in the file that has the reference (dwarf_formref_die.c). */
    if (reference->form == DW_FORM_ref_sup4 || reference->form == DW_FORM_ref_sup8) {
        struct byte_reader reader = attribute_reader(reference, own_info->bytes);
        const size_t size = reference->form == DW_FORM_ref_sup4 ? sizeof(uint32_t) : sizeof(uint64_t);

        return dwarf_offdie(info->shared.dwarf, byte_reader_fixed(&reader, size), entry) != NULL;
    }
    /* These can lead into a unit that is not decompressed yet. */
    if ((reference->form == DW_FORM_ref_addr || reference->form == DW_FORM_ref_sig8) &&
        dwarf_cu_getdwarf(reference->cu) == info->dwarf)
        (void)section_data_fill(own_info, UINT64_MAX);
    return dwarf_formref_die(reference, entry) != NULL;
}

/* Without its split unit, a skeleton may still have the inlined calls: -fsplit-dwarf-inlining copies them there. */
static void enter_split_unit(struct debug_info *info, struct unit *unit)
{
    struct unit_view *view = &unit->view;
    struct split_unit split;

    unit->split_file = split_search_find(&info->split, &view->root, &split);
    if (unit->split_file.fault != DEBUG_FAULT_NONE)
        return;
    code_ranges_enter_split_unit(&view->ranges, &view->root, split.info, split.range_lists);
    view->root = split.entry;
    view->is_split = true;
    view->location_lists_of_split =
        (struct section_data){ .bytes = split.location_lists, .filled_size = split.location_lists.size };
    view->location_lists = &view->location_lists_of_split;
    unit->scopes_file = unit->split_file;
}

static void open_view(struct debug_info *info, struct unit *unit, Dwarf_Die entry)
{
    struct unit_view *view = &unit->view;

    *view = (struct unit_view){
        .root = entry,
        .ranges = code_ranges_of_unit(info->arena, &info->sections, &entry, &info->unit_index.steps_left),
        .elf_machine = info->elf_machine,
        .follow = follow_reference,
        .follow_context = info,
    };
    view->location_lists = &info->sections.of[view->ranges.version < 5 ? DEBUG_SECTION_LOC : DEBUG_SECTION_LOCLISTS];
    unit->scopes_file = info->own_file;
    if (split_search_is_skeleton(&entry))
        enter_split_unit(info, unit);
    view->ranges.steps_left = &view->steps_left;
}

static struct unit *open_unit(struct debug_info *info, Dwarf_Die entry)
{
    Dwarf_Off offset = dwarf_dieoffset(&entry);
    void **place = table_place(&info->units_by_offset, &offset, sizeof offset);

    if (*place == NULL) {
        struct unit *unit = arena_allocate(info->arena, 1, sizeof *unit);

        *place = unit;
        LIST_APPEND(info->arena, info->units, unit);
        if (info->reads_scopes)
            open_view(info, unit, entry);
    }
    return *place;
}

static void index_scopes(struct debug_info *info, struct unit *unit)
{
    struct scope_walk walk = { unit, .ranges = unit->view.ranges };

    walk.ranges.steps_left = &info->unit_index.steps_left;
    note_fault(info, unit->split_file, unit->split_file.fault);
    index_children(&walk, &unit->view.root, NO_SCOPE, 0);
    interval_index_finish(&unit->scopes_by_address);
    if (walk.has_failed || walk.ranges.has_failed)
        note_fault(info, unit->scopes_file, DEBUG_FAULT_DAMAGED);
}

static struct unit *find_unit(struct debug_info *info, uint64_t address)
{
    Dwarf_Die entry;

    if (!unit_index_find(&info->unit_index, address, &entry)) {
        note_fault(info, info->own_file, info->unit_index.has_failed ? DEBUG_FAULT_DAMAGED : DEBUG_FAULT_NONE);
        return NULL;
    }

    struct unit *unit = open_unit(info, entry);

    if (!unit->is_indexed) {
        unit->is_indexed = true;
        unit->directory = attribute_string(&entry, DW_AT_comp_dir);
        note_fault(info, info->own_file, line_table_open(&unit->lines, &info->sections, &entry));
        if (info->reads_scopes)
            index_scopes(info, unit);
    }
    return unit;
}

/* GCC leaves every reference at 0, inside the unit's header, when -flto meets -gsplit-dwarf. */
static bool is_function(Dwarf_Die *entry)
{
    const int tag = dwarf_tag(entry);

    return dwarf_cuoffset(entry) > 0 &&
           (tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine || tag == DW_TAG_entry_point);
}

/* An inlined call or a definition has its names in the entry that DW_AT_abstract_origin or DW_AT_specification refers
 * to. Returns false if such a reference leads nowhere. */
static bool read_names(struct debug_info *info, Dwarf_Die entry, struct source_call *call)
{
    for (int step = 0; step < REFERENCE_LIMIT; step++) {
        Dwarf_Attribute reference;

        signature_read(&entry, follow_reference, info, &call->signature);
        if (call->name == NULL)
            call->name = attribute_string(&entry, DW_AT_name);
        if (call->linkage_name == NULL)
            call->linkage_name = attribute_string(&entry, DW_AT_linkage_name);
        if (call->linkage_name == NULL) /* Its name before DWARF 4. */
            call->linkage_name = attribute_string(&entry, DW_AT_MIPS_linkage_name);
        if (dwarf_attr(&entry, DW_AT_abstract_origin, &reference) == NULL &&
            dwarf_attr(&entry, DW_AT_specification, &reference) == NULL)
            return call->name != NULL || !dwarf_hasattr(&entry, DW_AT_name);
        if (!follow_reference(info, &reference, &entry) || !is_function(&entry))
            return false;
    }
    return false;
}

static struct source_call read_call_site(const struct unit *unit, Dwarf_Die *inlined)
{
    struct source_call call = { .directory = unit->directory,
                                .line = (unsigned)attribute_number(inlined, DW_AT_call_line) };

    if (dwarf_hasattr(inlined, DW_AT_call_file))
        call.file = dwarf_filesrc(unit->lines.files, attribute_number(inlined, DW_AT_call_file), NULL, NULL);
    return call;
}

static size_t describe_address(struct debug_info *info, uint64_t address, struct source_call calls[SOURCE_CALL_LIMIT])
{
    struct unit *unit = find_unit(info, address);
    size_t count = 1;
    int line_number = 0;

    if (unit == NULL)
        return 0;

    Dwarf_Line *line = line_table_find(&unit->lines, address);
    const struct interval *innermost = interval_index_find(&unit->scopes_by_address, address);

    (void)dwarf_lineno(line, &line_number);
    calls[0] = (struct source_call){ .directory = unit->directory,
                                     .file = dwarf_linesrc(line, NULL, NULL),
                                     .line = (unsigned)line_number };
    for (size_t number = innermost != NULL ? innermost->value : NO_SCOPE; number != NO_SCOPE;) {
        struct scope *scope = &unit->scopes.items[number];

        if (!read_names(info, scope->entry, &calls[count - 1])) {
            note_fault(info, unit->scopes_file, DEBUG_FAULT_DAMAGED);
            calls[0].name = calls[0].linkage_name = NULL;
            calls[0].signature = (struct function_signature){ 0 };
            return 1;
        }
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
    libdw_opens_begin();

    const size_t count = describe_address(info, address, calls);
    libdw_opens_end();
    return count;
}

struct entry debug_info_find_function(struct debug_info *info, uint64_t address)
{
    libdw_opens_begin();

    struct unit *unit = find_unit(info, address);
    const struct interval *innermost = unit != NULL ? interval_index_find(&unit->scopes_by_address, address) : NULL;

    libdw_opens_end();
    if (innermost == NULL)
        return (struct entry){ 0 };

    const struct scope *scope = &unit->scopes.items[innermost->value];

    while (scope->caller != NO_SCOPE)
        scope = &unit->scopes.items[scope->caller];

    const struct entry function = { &unit->view, scope->entry };

    entry_allow_steps(function);
    return entry_tag(function) == DW_TAG_subprogram ? function : (struct entry){ 0 };
}

static bool find_global_in_unit(struct debug_info *info, struct unit *unit, uint64_t address,
                                struct global_variable *found)
{
    const struct entry root = { &unit->view, unit->view.root };

    entry_allow_steps(root);
    if (!unit->are_globals_listed)
        unit->globals = variables_of_unit(info->arena, root);
    unit->are_globals_listed = true;
    entry_allow_steps(root);
    LIST_FOR_EACH (variable, unit->globals) {
        if (address >= variable->address &&
            address - variable->address < data_type_size(data_type_of(variable->entry))) {
            *found = *variable;
            return true;
        }
    }
    return false;
}

/* The units that have frames come first, since code mostly uses the variables of its own file. */
struct global_variable debug_info_find_global(struct debug_info *info, uint64_t address)
{
    struct global_variable found = { 0 };
    bool is_done = !info->reads_scopes;
    Dwarf_Die entry;

    libdw_opens_begin();
    for (size_t index = 0; index < info->units.count && !is_done; index++)
        is_done = find_global_in_unit(info, info->units.items[index], address, &found);
    for (Dwarf_Off offset = 0, next; !is_done && unit_index_read(&info->unit_index, offset, &entry, &next);
         offset = next)
        is_done = find_global_in_unit(info, open_unit(info, entry), address, &found);
    libdw_opens_end();
    return found;
}
