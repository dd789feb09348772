#include "outside/attach/portable_library.h"

#include <fcntl.h>
#include <gelf.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/bounded_text.h"
#include "libc/libc.h"

/* What libunwind imports only for the parts that we do not use: finding tables in files, and unwinding its own process.
 * These become weak. Any other import that the process lacks makes dlopen fail, and not the program later. */
static bool is_unused(const char *name)
{
    static const char *const prefixes[] = {
        "lzma_", "uncompress", "_U", "fstat", "stat", "pthread_once", "pthread_key_create", "pthread_setspecific"
    };

    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (starts_with(name, prefixes[i]))
            return true;
    return false;
}

static void weaken_imports(Elf *elf, const GElf_Shdr *header, Elf_Data *data)
{
    GElf_Sym symbol;

    for (int i = 1; gelf_getsym(data, i, &symbol) != NULL; i++) {
        const char *name = elf_strptr(elf, header->sh_link, symbol.st_name);

        if (symbol.st_shndx == SHN_UNDEF && name != NULL && is_unused(name)) {
            symbol.st_info = GELF_ST_INFO(STB_WEAK, GELF_ST_TYPE(symbol.st_info));
            gelf_update_sym(data, i, &symbol);
        }
    }
}

static bool is_dropped(Elf *elf, const GElf_Shdr *header, const GElf_Dyn *entry)
{
    const char *needed = entry->d_tag == DT_NEEDED ? elf_strptr(elf, header->sh_link, entry->d_un.d_val) : NULL;

    return (needed != NULL && !libc_is_its_file_name(needed)) || entry->d_tag == DT_SONAME ||
           entry->d_tag == DT_VERSYM || entry->d_tag == DT_VERNEED || entry->d_tag == DT_VERNEEDNUM;
}

static void drop_entries(Elf *elf, const GElf_Shdr *header, Elf_Data *data)
{
    GElf_Dyn entry;
    int kept = 0;

    for (int i = 0; gelf_getdyn(data, i, &entry) != NULL; i++)
        if (!is_dropped(elf, header, &entry))
            gelf_update_dyn(data, kept++, &entry);
}

/* libelf gives the sections of a file in memory in place, when they need no conversion. */
static bool edit(struct portable_library *library)
{
    Elf *elf = elf_version(EV_CURRENT) != EV_NONE ? elf_memory(library->bytes, library->size_bytes) : NULL;
    bool has_entries = false;
    GElf_Shdr header;

    for (Elf_Scn *section = NULL;
         (section = elf_nextscn(elf, section)) != NULL && gelf_getshdr(section, &header) != NULL;) {
        Elf_Data *data =
            header.sh_type == SHT_DYNSYM || header.sh_type == SHT_DYNAMIC ? elf_getdata(section, NULL) : NULL;

        if (data == NULL || data->d_buf != library->bytes + header.sh_offset)
            continue;
        if (header.sh_type == SHT_DYNSYM)
            weaken_imports(elf, &header, data);
        else
            drop_entries(elf, &header, data);
        has_entries |= header.sh_type == SHT_DYNAMIC;
    }
    elf_end(elf);
    return has_entries;
}

int portable_library_read(struct portable_library *library, const char *path, struct failure *failure)
{
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;

    if (descriptor < 0)
        return FAIL(failure, "cannot read %s (%s); install leakscan again.", path, strerror(errno));
    library->size_bytes = fstat(descriptor, &status) == 0 ? (size_t)status.st_size : 0;
    library->bytes = malloc(library->size_bytes + 1);

    const bool is_read =
        library->bytes != NULL && read(descriptor, library->bytes, library->size_bytes) == (ssize_t)library->size_bytes;

    (void)close(descriptor);
    return is_read && edit(library)
               ? 0
               : FAIL(failure, "%s is not a library that can be loaded; install leakscan again.", path);
}
