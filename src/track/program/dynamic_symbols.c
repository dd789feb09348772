#include "track/program/dynamic_symbols.h"

#include <string.h>

#include "common/gnu_hash.h"

struct old_hash_table {
    uint32_t bucket_count;
    uint32_t symbol_count;
};

struct index_range {
    uint32_t first;
    uint32_t end;
};

uintptr_t dynamic_value(const struct link_map *map, Elf64_Sxword tag)
{
    for (const Elf64_Dyn *entry = map->l_ld; entry != NULL && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_val;
    return 0;
}

/* The loader adds the object's load address to these entries in place, unless the section is read-only, as the vDSO's
 * is. So a value below the load address still needs it added. The comparison is signed, because some kernels link the
 * vDSO at a negative address. */
void *dynamic_address(const struct link_map *map, Elf64_Sxword tag)
{
    const uintptr_t address = dynamic_value(map, tag);

    return (void *)(address != 0 && (intptr_t)address < (intptr_t)map->l_addr ? address + map->l_addr : address);
}

/* In a DT_GNU_HASH table the symbols of one bucket lie in a row, and the low bit of the chain word marks the last. */
static struct index_range bucket_range(const struct gnu_hash_table *table, uint32_t bucket)
{
    const uint32_t *buckets = (const uint32_t *)((const uint64_t *)(table + 1) + table->filter_words);
    const uint32_t *chains = buckets + table->bucket_count;
    const uint32_t first = buckets[bucket];
    uint32_t last = first;

    if (first == 0 || first < table->first_symbol)
        return (struct index_range){ 0 };
    while (!(chains[last - table->first_symbol] & 1))
        last++;
    return (struct index_range){ first, last + 1 };
}

size_t dynamic_symbol_count(const struct link_map *map)
{
    const struct gnu_hash_table *table = dynamic_address(map, DT_GNU_HASH);
    const struct old_hash_table *old_table = dynamic_address(map, DT_HASH);
    uint32_t count = old_table != NULL ? old_table->symbol_count : 0;

    for (uint32_t bucket = table != NULL ? table->bucket_count : 0; count == 0 && bucket-- > 0;)
        count = bucket_range(table, bucket).end;
    return count;
}

/* The symbols that may have the name. The few objects without a DT_GNU_HASH table are searched whole. */
static struct index_range candidates(const struct link_map *map, const char *name)
{
    const struct gnu_hash_table *table = dynamic_address(map, DT_GNU_HASH);

    if (table == NULL || table->bucket_count == 0)
        return (struct index_range){ 0, (uint32_t)dynamic_symbol_count(map) };
    return bucket_range(table, gnu_hash_of(name) % table->bucket_count);
}

Elf64_Sym *dynamic_next_definition(const struct link_map *map, const char *name, const Elf64_Sym *previous)
{
    const struct index_range range = candidates(map, name);
    Elf64_Sym *symbols = dynamic_address(map, DT_SYMTAB);
    const char *names = dynamic_address(map, DT_STRTAB);

    for (uint32_t index = range.first; index < range.end && symbols != NULL && names != NULL; index++)
        if ((previous == NULL || &symbols[index] > previous) && symbols[index].st_shndx != SHN_UNDEF &&
            strcmp(names + symbols[index].st_name, name) == 0)
            return &symbols[index];
    return NULL;
}

const struct link_map *dynamic_first_definer(const struct link_map *first, const struct link_map *end, const char *name)
{
    for (const struct link_map *map = first; map != NULL && map != end; map = map->l_next)
        if (dynamic_next_definition(map, name, NULL) != NULL)
            return map;
    return NULL;
}

void *dynamic_find_function(const struct link_map *map, const char *name)
{
    const Elf64_Sym *symbol = dynamic_next_definition(map, name, NULL);

    return symbol != NULL && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC ? (void *)(map->l_addr + symbol->st_value)
                                                                        : NULL;
}
