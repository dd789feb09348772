/* symbol_redirect: points an object's dynamic symbols at functions of ours.
 * Context: inside malloc. */
#include "track/symbol_redirect.h"

#include <string.h>
#include <sys/mman.h>

enum {
    GNU_HASH_SEED = 5381,
    GNU_HASH_FACTOR = 33
};

struct gnu_hash_header {
    uint32_t bucket_count;
    uint32_t first_symbol;
    uint32_t filter_words;
    uint32_t filter_shift;
    uint64_t filter[];
};

static uintptr_t dynamic_value(const struct loaded_object *object, Elf64_Sxword tag)
{
    for (const Elf64_Dyn *entry = object->map->l_ld; entry != NULL && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_val;
    return 0;
}

/* The loader relocates these entries in place, unless the dynamic section is read-only. */
static void *dynamic_address(const struct loaded_object *object, Elf64_Sxword tag)
{
    uintptr_t address = dynamic_value(object, tag);

    return (void *)(address == 0 || range_contains(object->span, address) ? address : address + object->bias);
}

static void overwrite(const struct loaded_object *object, uint64_t *place, uint64_t value)
{
    const uintptr_t page = align_down((uintptr_t)place, PAGE_BYTES);
    const Elf64_Phdr *segment = loaded_object_segment_at(object, (uintptr_t)place);
    const Elf64_Phdr *sealed = loaded_object_segment(object, PT_GNU_RELRO);

    if (segment == NULL)
        return;

    int protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0);
    if (sealed != NULL && page >= align_down(loaded_object_range(object, sealed).start, PAGE_BYTES) &&
        page < align_down(loaded_object_range(object, sealed).end, PAGE_BYTES))
        protection &= ~PROT_WRITE;
    if (SYSCALL(mprotect, page, PAGE_BYTES, protection | PROT_WRITE) < 0)
        return;
    __atomic_store_n(place, value, __ATOMIC_RELAXED);
    SYSCALL(mprotect, page, PAGE_BYTES, protection);
}

/* Returns the next definition of a function after `previous`, which starts as NULL. There is one for each version. */
static Elf64_Sym *next_definition(const struct loaded_object *object, const char *name, const Elf64_Sym *previous)
{
    const struct gnu_hash_header *table = dynamic_address(object, DT_GNU_HASH);
    Elf64_Sym *symbols = dynamic_address(object, DT_SYMTAB);
    const char *names = dynamic_address(object, DT_STRTAB);
    uint32_t hash = GNU_HASH_SEED;

    if (table == NULL || table->bucket_count == 0)
        return NULL;
    for (const char *letter = name; *letter != '\0'; letter++)
        hash = hash * GNU_HASH_FACTOR + (unsigned char)*letter;

    const uint32_t *buckets = (const uint32_t *)(table->filter + table->filter_words);
    const uint32_t *chains = buckets + table->bucket_count;
    for (uint32_t index = buckets[hash % table->bucket_count]; index >= table->first_symbol; index++) {
        if ((previous == NULL || &symbols[index] > previous) && ELF64_ST_TYPE(symbols[index].st_info) == STT_FUNC &&
            symbols[index].st_shndx != SHN_UNDEF && strcmp(names + symbols[index].st_name, name) == 0)
            return &symbols[index];
        if (chains[index - table->first_symbol] & 1)
            break;
    }
    return NULL;
}

void *symbol_find_definition(const struct loaded_object *object, const char *name)
{
    const Elf64_Sym *symbol = next_definition(object, name, NULL);

    return symbol != NULL ? (void *)(object->bias + symbol->st_value) : NULL;
}

void symbol_redirect_definitions(const struct loaded_object *object, const struct symbol_redirect *redirects,
                                 size_t count)
{
    for (size_t i = 0; i < count; i++)
        for (Elf64_Sym *symbol = NULL; (symbol = next_definition(object, redirects[i].name, symbol)) != NULL;)
            overwrite(object, &symbol->st_value, (uintptr_t)redirects[i].target - object->bias);
}

struct import_walk {
    const struct loaded_object *object;
    const Elf64_Sym *symbols;
    const char *names;
    const Elf64_Rela *next;
    const Elf64_Rela *end;
    bool is_in_calls;
};

static struct import_walk walk_imports(const struct loaded_object *object)
{
    const Elf64_Rela *data = dynamic_address(object, DT_RELA);
    struct import_walk walk = { .object = object,
                                .symbols = dynamic_address(object, DT_SYMTAB),
                                .names = dynamic_address(object, DT_STRTAB) };

    /* Relative relocations come first, can be many, and name no symbol. */
    if (data != NULL) {
        walk.next = data + dynamic_value(object, DT_RELACOUNT);
        walk.end = data + dynamic_value(object, DT_RELASZ) / sizeof *data;
    }
    return walk;
}

/* Returns the name of the next import, or NULL. */
static const char *next_import(struct import_walk *walk, uint64_t **place)
{
    for (;;) {
        if (walk->next >= walk->end) {
            const Elf64_Rela *calls = dynamic_address(walk->object, DT_JMPREL);

            if (walk->is_in_calls || calls == NULL)
                return NULL;
            walk->is_in_calls = true;
            walk->next = calls;
            walk->end = calls + dynamic_value(walk->object, DT_PLTRELSZ) / sizeof *calls;
            continue;
        }

        const Elf64_Rela *relocation = walk->next++;
        const Elf64_Sym *symbol = &walk->symbols[ELF64_R_SYM(relocation->r_info)];
        if (PLATFORM_IS_IMPORT(ELF64_R_TYPE(relocation->r_info)) && symbol->st_shndx == SHN_UNDEF) {
            *place = (uint64_t *)(walk->object->bias + relocation->r_offset);
            return walk->names + symbol->st_name;
        }
    }
}

void symbol_redirect_imports(const struct loaded_object *object, const struct symbol_redirect *redirects, size_t count)
{
    struct import_walk walk = walk_imports(object);
    uint64_t *place;

    for (const char *name; (name = next_import(&walk, &place)) != NULL;)
        for (size_t i = 0; i < count; i++)
            if (name[0] == redirects[i].name[0] && strcmp(name, redirects[i].name) == 0)
                overwrite(object, place, (uintptr_t)redirects[i].target);
}

bool symbol_is_imported(const struct loaded_object *object, const char *prefix)
{
    struct import_walk walk = walk_imports(object);
    uint64_t *place;

    for (const char *name; (name = next_import(&walk, &place)) != NULL;)
        if (strncmp(name, prefix, strlen(prefix)) == 0)
            return true;
    return false;
}
