#include "outside/dump/dump_modules.h"

#include <errno.h>

#include "common/gnu_hash.h"

enum {
    MOST_SEGMENTS = 256,
    MOST_DYNAMIC_ENTRIES = 4096,
    MOST_SYMBOLS = 1 << 22,
    LONGEST_WANTED_NAME = 64,
    NOTE_ALIGNMENT = 4,
};

struct address_range dump_module_range(const struct dump_module *module, const Elf64_Phdr *segment)
{
    const uintptr_t start = module->facts.bias + segment->p_vaddr;

    return (struct address_range){ start, start + segment->p_memsz };
}

struct dump_module *dump_modules_at(const struct list *modules, uintptr_t address)
{
    const size_t count = list_count_up_to(modules, address);
    struct dump_module *module = count > 0 ? (struct dump_module *)modules->items + count - 1 : NULL;

    return module != NULL && range_contains(module->facts.span, address) ? module : NULL;
}

static void read_build_id(const struct memory_view *memory, struct address_range notes, struct code_module *facts)
{
    struct {
        Elf64_Nhdr head;
        char owner[sizeof ELF_NOTE_GNU];
    } note;

    notes.end = lower_of(notes.end, notes.start + memory->page_bytes);
    for (; notes.start < notes.end && memory_copy(memory, notes.start, &note, sizeof note);
         notes.start +=
         sizeof note.head + align_up(note.head.n_namesz, NOTE_ALIGNMENT) + align_up(note.head.n_descsz, NOTE_ALIGNMENT))
        if (note.head.n_type == NT_GNU_BUILD_ID && memcmp(note.owner, ELF_NOTE_GNU, sizeof note.owner) == 0 &&
            note.head.n_descsz <= sizeof facts->build_id &&
            memory_copy(memory, notes.start + sizeof note, facts->build_id, note.head.n_descsz))
            facts->build_id_size = note.head.n_descsz;
}

/* The loader adds the bias to these entries in place, unless the section is read-only. */
static void read_dynamic(const struct memory_view *memory, struct dump_module *module)
{
    Elf64_Dyn entry;

    for (size_t i = 0;
         i < MOST_DYNAMIC_ENTRIES && memory_copy(memory, module->dynamic + i * sizeof entry, &entry, sizeof entry) &&
         entry.d_tag != DT_NULL;
         i++) {
        const uintptr_t address = entry.d_un.d_ptr + (entry.d_un.d_ptr < module->facts.bias ? module->facts.bias : 0);

        if (entry.d_tag == DT_SYMTAB)
            module->symbols = address;
        else if (entry.d_tag == DT_STRTAB)
            module->names = address;
        else if (entry.d_tag == DT_GNU_HASH)
            module->gnu_hash = address;
        else if (entry.d_tag == DT_HASH)
            module->old_hash = address;
    }
}

static bool read_segments(struct dump *dump, uintptr_t start, struct dump_module *module)
{
    const struct memory_view memory = dump_view(dump);
    Elf64_Ehdr header;

    if (!memory_copy(&memory, start, &header, sizeof header) || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
        header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != dump->cpu->elf_machine ||
        header.e_phnum > MOST_SEGMENTS || header.e_phnum == 0 || (start + header.e_phoff) % WORD_BYTES != 0)
        return false;
    module->segment_count = header.e_phnum;
    module->segments = memory_bytes(&memory, start + header.e_phoff, header.e_phnum * sizeof(Elf64_Phdr));
    return module->segments != NULL;
}

/* A program may map an ELF file only to read it. Then the file's last segment is not where the loader would put it. */
static bool describe(struct dump *dump, const struct mapping *first, struct dump_module *module)
{
    const struct memory_view memory = dump_view(dump);
    const Elf64_Phdr *last = NULL;

    *module = (struct dump_module){ .facts = { .is_loaded = true, .path = first->name }, .rank = SIZE_MAX };
    if (!read_segments(dump, first->range.start, module))
        return false;
    for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count; segment++) {
        if (segment->p_type == PT_LOAD && last == NULL)
            module->facts.bias = first->range.start - align_down(segment->p_vaddr, dump->page_bytes);
        if (segment->p_type == PT_LOAD)
            last = segment;
    }

    const struct address_range tail = last != NULL ? dump_module_range(module, last) : (struct address_range){ 0 };

    if (tail.start < first->range.end || tail.end < tail.start || tail.end >> ADDRESS_BITS != 0 ||
        memory_map_find(&dump->map, tail.start) == NULL)
        return false;
    module->facts.span = (struct address_range){ first->range.start, align_up(tail.end, dump->page_bytes) };
    for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count; segment++) {
        if (segment->p_type == PT_NOTE)
            read_build_id(&memory, dump_module_range(module, segment), &module->facts);
        else if (segment->p_type == PT_DYNAMIC)
            module->dynamic = dump_module_range(module, segment).start;
    }
    if (module->dynamic != 0)
        read_dynamic(&memory, module);
    return true;
}

/* A core file may leave code out, and then does not say that it is code. */
static void mark_code(struct dump *dump, const struct dump_module *module)
{
    for (const Elf64_Phdr *segment = module->segments; segment < module->segments + module->segment_count; segment++) {
        struct mapping *mapping = memory_map_find(&dump->map, dump_module_range(module, segment).start);

        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_X) && mapping != NULL)
            mapping->flags |= MAPPING_EXECUTABLE;
    }
}

/* Only a file with several mappings is looked at, so that no data file is read from a slow disk. The kernel leaves the
 * hole between the loader's segments unmapped, and on aarch64 many other mappings may come to lie in it. */
static bool may_start_module(const struct memory_map *map, const struct mapping *mapping)
{
    enum {
        FARTHEST_SIBLING = 4,
        WIDEST_HOLE_BYTES = 128 << 10,
    };

    if (mapping->file_offset != 0 || (mapping->flags & (MAPPING_OF_FILE | MAPPING_SHARED)) != MAPPING_OF_FILE)
        return false;
    for (const struct mapping *next = mapping + 1;
         next < memory_map_end(map) &&
         (next - mapping <= FARTHEST_SIBLING || next->range.start - mapping->range.end <= WIDEST_HOLE_BYTES);
         next++)
        if (strcmp(next->name, mapping->name) == 0)
            return true;
    return false;
}

int dump_modules_find(struct dump *dump, struct list *modules)
{
    struct dump_module module;
    uintptr_t covered_end = 0;

    if (!list_reserve(modules, 1)) /* So that even an empty list has an end. */
        return -ENOMEM;
    for (const struct mapping *mapping = dump->map.mappings.items; mapping < memory_map_end(&dump->map); mapping++) {
        if (mapping->range.start < covered_end || !may_start_module(&dump->map, mapping) ||
            !describe(dump, mapping, &module))
            continue;
        if (list_append(modules, &module, 1) < 0)
            return -ENOMEM;
        mark_code(dump, &module);
        covered_end = module.facts.span.end;
    }
    return 0;
}

static uint32_t read_number(const struct memory_view *memory, uintptr_t table, size_t index, uint32_t if_missing)
{
    memory_copy(memory, table + index * sizeof if_missing, &if_missing, sizeof if_missing);
    return if_missing;
}

struct hash_table {
    struct gnu_hash_table head;
    uintptr_t buckets;
};

static bool read_hash_table(const struct memory_view *memory, const struct dump_module *module,
                            struct hash_table *table)
{
    if (module->gnu_hash == 0 || !memory_copy(memory, module->gnu_hash, &table->head, sizeof table->head))
        return false;
    table->buckets = module->gnu_hash + sizeof table->head + table->head.filter_words * sizeof(uint64_t);
    return table->head.bucket_count - 1 < MOST_SYMBOLS && table->head.first_symbol < MOST_SYMBOLS;
}

/* The symbols of one bucket lie in a row, and the low bit of a chain word marks the last. */
static size_t end_of_bucket(const struct memory_view *memory, const struct hash_table *table, size_t index)
{
    enum {
        LONGEST_BUCKET = 256
    };
    const size_t first = index;

    if (index < table->head.first_symbol || index == 0 || index >= MOST_SYMBOLS)
        return 0;
    while (index - first < LONGEST_BUCKET &&
           !(read_number(memory, table->buckets, table->head.bucket_count + index - table->head.first_symbol, 1) & 1))
        index++;
    return index + 1;
}

size_t dump_module_symbol_count(const struct memory_view *memory, const struct dump_module *module)
{
    struct hash_table table;
    size_t last = 0;

    if (!read_hash_table(memory, module, &table))
        return module->old_hash != 0 ? lower_of(read_number(memory, module->old_hash, 1, 0), MOST_SYMBOLS) : 0;
    for (size_t bucket = table.head.bucket_count; last == 0 && bucket-- > 0;)
        last = read_number(memory, table.buckets, bucket, UINT32_MAX);
    return higher_of(end_of_bucket(memory, &table, last), table.head.first_symbol);
}

struct dump_symbol dump_module_symbol_at(const struct memory_view *memory, const struct dump_module *module,
                                         size_t index)
{
    struct dump_symbol symbol = { .place = module->symbols + index * sizeof symbol.entry };

    if (memory_copy(memory, symbol.place, &symbol.entry, sizeof symbol.entry) && symbol.entry.st_shndx != SHN_UNDEF)
        symbol.address = module->facts.bias + symbol.entry.st_value;
    return symbol;
}

const char *dump_symbol_name(const struct memory_view *memory, const struct dump_module *module,
                             const struct dump_symbol *symbol, char *name, size_t capacity)
{
    return memory_copy_string(memory, module->names + symbol->entry.st_name, name, capacity);
}

struct dump_symbol dump_module_find(const struct memory_view *memory, const struct dump_module *module,
                                    const char *name)
{
    struct hash_table table;
    char found[LONGEST_WANTED_NAME];

    if (module == NULL)
        return (struct dump_symbol){ 0 };

    const bool has_table = read_hash_table(memory, module, &table);
    const size_t first =
        has_table ? read_number(memory, table.buckets, gnu_hash_of(name) % table.head.bucket_count, 0) : 0;
    const size_t end = has_table ? end_of_bucket(memory, &table, first) : dump_module_symbol_count(memory, module);

    for (size_t index = first; index < end && memory_can_read(memory, module->symbols + index * sizeof(Elf64_Sym));
         index++) {
        const struct dump_symbol symbol = dump_module_symbol_at(memory, module, index);

        if (symbol.address != 0 && strcmp(dump_symbol_name(memory, module, &symbol, found, sizeof found), name) == 0)
            return symbol;
    }
    return (struct dump_symbol){ 0 };
}
