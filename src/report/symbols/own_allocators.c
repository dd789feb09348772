#include "report/symbols/own_allocators.h"

#include "common/bounded_text.h"

#include <string.h>

#define MALLOC "malloc"

static const struct interpreter {
    const char *function;
    const char *hint;
} interpreters[] = {
    { "PyObject_Malloc",
      "Python's own allocator hides leaks of small objects, and of the blocks that they hold. Run the "
      "program with PYTHONMALLOC=malloc, and without -E or -I." },
    { "_emalloc",
      "PHP's own allocator hides leaks of its values, and of the blocks that they hold. Run the program with "
      "USE_ZEND_ALLOC=0." },
};

/* A stripped module has no names, but most of these have a message that no other code would hold, such as "<jemalloc>:
 * ". It is given as the text on each side of MALLOC. So one search finds them all, and the command itself does not hold
 * the whole message. */
static const struct allocator {
    const char *name;
    const char *function; /* May have any prefix. */
    const char *before;
    const char *after;
} allocators[] = {
    { "jemalloc", "mallocx", "<je", ">: " },
    { "mimalloc", "mi_malloc_aligned", "mi", ": warning: " },
    { "tcmalloc", "tc_malloc", "tc", ": large alloc " },
    { "TBB's scalable allocator", "scalable_malloc", "TBB", ": " },
    { "snmalloc", "sn_rust_alloc", NULL, NULL },
    { "rpmalloc", "rpmalloc", NULL, NULL },
    { "dlmalloc", "dlmalloc", NULL, NULL },
    { "dlmalloc", "mspace_malloc", NULL, NULL },
};

struct findings {
    const struct interpreter *interpreter;
    const struct allocator *allocator;
};

static bool is_named(const char *name, const char *function)
{
    const size_t length = strlen(name), wanted = strlen(function);

    return length >= wanted && strcmp(name + length - wanted, function) == 0 &&
           (length == wanted || name[length - wanted - 1] == '_');
}

static void note_function(struct findings *findings, const char *name)
{
    for (size_t index = 0; index < LENGTH_OF(interpreters); index++) {
        if (strcmp(name, interpreters[index].function) == 0)
            findings->interpreter = &interpreters[index];
    }
    for (size_t index = 0; index < LENGTH_OF(allocators); index++) {
        if (is_named(name, allocators[index].function))
            findings->allocator = &allocators[index];
    }
}

static void search_symbols(struct findings *findings, const struct elf_file *file, const char *section_name)
{
    GElf_Shdr header;
    Elf_Data *data = elf_getdata(elf_file_find_section(file, section_name, &header), NULL);
    GElf_Sym symbol;

    for (int index = 0; data != NULL && gelf_getsym(data, index, &symbol) != NULL; index++) {
        const bool is_function = GELF_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF;
        const char *name = is_function ? elf_strptr(file->elf, header.sh_link, symbol.st_name) : NULL;

        if (name != NULL && !starts_with(name, "_Z") && strstr(name, "alloc") != NULL)
            note_function(findings, name);
    }
}

static bool has_message_at(const struct allocator *allocator, const char *start, const char *word, const char *end)
{
    return allocator->before != NULL && (size_t)(word - start) >= strlen(allocator->before) &&
           (size_t)(end - word) >= strlen(MALLOC) + strlen(allocator->after) &&
           memcmp(word - strlen(allocator->before), allocator->before, strlen(allocator->before)) == 0 &&
           memcmp(word + strlen(MALLOC), allocator->after, strlen(allocator->after)) == 0;
}

static const struct allocator *search_messages(const struct elf_file *file)
{
    GElf_Shdr header;
    const Elf_Data *data = elf_rawdata(elf_file_find_section(file, ".rodata", &header), NULL);

    if (data == NULL || data->d_buf == NULL)
        return NULL;

    const char *start = data->d_buf, *end = start + data->d_size;
    for (const char *word = start; (word = memmem(word, (size_t)(end - word), MALLOC, strlen(MALLOC))) != NULL;
         word++) {
        for (size_t index = 0; index < LENGTH_OF(allocators); index++) {
            if (has_message_at(&allocators[index], start, word, end))
                return &allocators[index];
        }
    }
    return NULL;
}

/* Python carries a copy of mimalloc that it does not use by default, so an interpreter comes first. */
void own_allocators_check(struct report *report, struct module_search *search, const struct module *module)
{
    struct elf_file *file =
        module->identity.path[0] == '/' ? module_files_open_binary(search, &module->identity) : NULL;
    struct findings findings = { 0 };

    if (file == NULL)
        return;
    search_symbols(&findings, file, ".dynsym");
    if (findings.interpreter == NULL)
        search_symbols(&findings, file, ".symtab");
    if (findings.interpreter == NULL && findings.allocator == NULL)
        findings.allocator = search_messages(file);
    if (findings.interpreter != NULL)
        report_warn(report, findings.interpreter->hint);
    else if (findings.allocator != NULL)
        report_mark_incomplete(report,
                               arena_format(report->arena,
                                            "%s has a copy of %s that does not serve malloc, so its blocks are not "
                                            "tracked. Build the program with the system's allocator for the check.",
                                            module->name, findings.allocator->name));
    elf_file_close(file);
}
