#include "outside/core/core_notes.h"

#include <errno.h>
#include <gelf.h>
#include <signal.h>
#include <sys/procfs.h>

struct note {
    const char *bytes;
    size_t size_bytes;
};

/* NT_FILE has a head, then an entry for each mapping, and then their names. */
struct files_head {
    uint64_t count;
    uint64_t offset_unit_bytes;
};

struct file_entry {
    struct address_range range;
    uint64_t offset;
};

struct reader {
    struct dump *dump;
    struct list *file_mappings;
};

/* What comes before the registers is the same for every 64-bit CPU. The thread's other notes follow this one. */
static int read_thread(struct reader *reader, struct note note)
{
    const struct cpu_model *cpu = reader->dump->cpu;
    const size_t head_bytes = offsetof(struct elf_prstatus, pr_reg);
    struct elf_prstatus status;

    if (note.size_bytes < head_bytes + cpu->general_set_bytes)
        return -EBADMSG;

    struct dump_thread *thread = list_add(&reader->dump->threads);

    if (thread == NULL)
        return -ENOMEM;
    memcpy(&status, note.bytes, head_bytes);
    *thread = (struct dump_thread){ .id = (uint32_t)status.pr_pid, .blocked_signals = status.pr_sighold };
    cpu->take_general_set(&thread->context, &thread->call, note.bytes + head_bytes);
    if (reader->dump->threads.count == 1 && status.pr_cursig > 0 && status.pr_cursig < NSIG &&
        status.pr_cursig != SIGSTOP)
        reader->dump->signal = status.pr_cursig;
    return 0;
}

/* The kernel keeps the start of the command line, with spaces between the words. */
static int read_process(struct dump *dump, struct note note)
{
    struct elf_prpsinfo process;
    char *words = dump->allocate(NULL, 0, sizeof process.pr_psargs + 1), *rest;
    int result = 0;

    if (words == NULL || note.size_bytes < sizeof process)
        return words == NULL ? -ENOMEM : -EBADMSG;
    memcpy(&process, note.bytes, sizeof process);
    memcpy(words, process.pr_psargs, sizeof process.pr_psargs);
    dump->process_id = process.pr_pid;
    dump->parent_id = process.pr_ppid;
    dump->arguments.count = 0;
    for (char *word = strtok_r(words, " ", &rest); word != NULL && result == 0; word = strtok_r(NULL, " ", &rest))
        result = list_append(&dump->arguments, (void *)&word, 1);
    return result;
}

static bool is_page_size(uint64_t size_bytes)
{
    return size_bytes == 4 << 10 || size_bytes == 16 << 10 || size_bytes == 64 << 10;
}

static void read_auxiliary_vector(struct dump *dump, struct note note)
{
    Elf64_auxv_t entry;

    for (size_t offset = 0; offset + sizeof entry <= note.size_bytes; offset += sizeof entry) {
        memcpy(&entry, note.bytes + offset, sizeof entry);
        dump_take_auxiliary_value(dump, &entry);
        if (entry.a_type == AT_PAGESZ && is_page_size(entry.a_un.a_val))
            dump->page_bytes = entry.a_un.a_val;
    }
}

static int read_files(struct list *mappings, struct note note)
{
    struct files_head head;
    struct file_entry entry;

    if (note.size_bytes < sizeof head)
        return -EBADMSG;
    memcpy(&head, note.bytes, sizeof head);
    if (head.count > (note.size_bytes - sizeof head) / sizeof entry)
        return -EBADMSG;

    const char *name = note.bytes + sizeof head + head.count * sizeof entry, *end = note.bytes + note.size_bytes;

    for (size_t i = 0; i < head.count; i++, name += strlen(name) + 1) {
        memcpy(&entry, note.bytes + sizeof head + i * sizeof entry, sizeof entry);
        if (memchr(name, '\0', (size_t)(end - name)) == NULL)
            return -EBADMSG;
        if (list_append(mappings,
                        &(struct mapping){ .range = entry.range,
                                           .name = name,
                                           .flags = MAPPING_READABLE | MAPPING_OF_FILE,
                                           .file_offset = entry.offset * head.offset_unit_bytes },
                        1) < 0)
            return -ENOMEM;
    }
    return 0;
}

static int read_note(struct reader *reader, uint32_t type, struct note note)
{
    struct dump *dump = reader->dump;

    if (type == NT_PRSTATUS)
        return read_thread(reader, note);
    if (type == NT_PRPSINFO)
        return read_process(dump, note);
    if (type == NT_FILE)
        return read_files(reader->file_mappings, note);
    if (type == NT_AUXV)
        read_auxiliary_vector(dump, note);
    else if (dump->threads.count > 0)
        dump->cpu->take_other_set(&dump_threads_end(dump)[-1].context, type, note.bytes, note.size_bytes);
    return 0;
}

static bool is_kernels(const char *owner, size_t size_bytes)
{
    return (size_bytes == sizeof "CORE" && memcmp(owner, "CORE", size_bytes) == 0) ||
           (size_bytes == sizeof "LINUX" && memcmp(owner, "LINUX", size_bytes) == 0);
}

int core_notes_read(Elf *elf, const Elf64_Phdr *segment, struct dump *dump, struct list *file_mappings)
{
    Elf_Data *data = elf_getdata_rawchunk(elf, (int64_t)segment->p_offset, segment->p_filesz, ELF_T_NHDR);
    struct reader reader = { .dump = dump, .file_mappings = file_mappings };
    size_t owner, contents;
    GElf_Nhdr head;
    int result = data != NULL ? 0 : -EBADMSG;

    for (size_t offset = 0; result == 0 && (offset = gelf_getnote(data, offset, &head, &owner, &contents)) != 0;)
        if (is_kernels((const char *)data->d_buf + owner, head.n_namesz))
            result =
                read_note(&reader, head.n_type, (struct note){ (const char *)data->d_buf + contents, head.n_descsz });
    return result;
}
