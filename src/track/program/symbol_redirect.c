#include "track/program/symbol_redirect.h"

#include <string.h>
#include <sys/mman.h>

#include "track/program/dynamic_symbols.h"

/* Makes the page writable for one store. Its protection is worked out from the segment's flags, less writing in the
 * part that the loader makes read-only after relocation (PT_GNU_RELRO). */
static void overwrite(const struct loaded_object *object, uint64_t *place, uint64_t value)
{
    const uintptr_t page = page_down((uintptr_t)place);
    const Elf64_Phdr *segment = loaded_object_segment_at(object, (uintptr_t)place);
    const Elf64_Phdr *sealed = loaded_object_segment(object, PT_GNU_RELRO);

    if (segment == NULL)
        return;

    int protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0);
    if (sealed != NULL && page >= page_down(loaded_object_range(object, sealed).start) &&
        page < page_down(loaded_object_range(object, sealed).end))
        protection &= ~PROT_WRITE;
    if (SYSCALL(mprotect, page, platform_page_bytes(), protection | PROT_WRITE) < 0)
        return;
    __atomic_store_n(place, value, __ATOMIC_RELAXED);
    SYSCALL(mprotect, page, platform_page_bytes(), protection);
}

void symbol_redirect_definitions(const struct loaded_object *object, const struct symbol_redirect *redirects,
                                 size_t count)
{
    for (size_t i = 0; i < count; i++)
        for (Elf64_Sym *symbol = NULL;
             (symbol = dynamic_next_definition(object->map, redirects[i].name, symbol)) != NULL;)
            if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC)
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
    const Elf64_Rela *data = dynamic_address(object->map, DT_RELA);
    struct import_walk walk = { .object = object,
                                .symbols = dynamic_address(object->map, DT_SYMTAB),
                                .names = dynamic_address(object->map, DT_STRTAB) };

    /* Relative relocations come first, can be many, and name no symbol. */
    if (data != NULL) {
        walk.next = data + dynamic_value(object->map, DT_RELACOUNT);
        walk.end = data + dynamic_value(object->map, DT_RELASZ) / sizeof *data;
    }
    return walk;
}

/* Returns the name of the next import, or NULL. */
static const char *next_import(struct import_walk *walk, uint64_t **place)
{
    for (;;) {
        if (walk->next >= walk->end) {
            const Elf64_Rela *calls = dynamic_address(walk->object->map, DT_JMPREL);

            if (walk->is_in_calls || calls == NULL)
                return NULL;
            walk->is_in_calls = true;
            walk->next = calls;
            walk->end = calls + dynamic_value(walk->object->map, DT_PLTRELSZ) / sizeof *calls;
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
        if (starts_with(name, prefix))
            return true;
    return false;
}
