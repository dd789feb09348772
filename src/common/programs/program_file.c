#include "common/programs/program_file.h"

#include <elf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>

#include "common/handoff.h"
#include "common/wildcard.h"
#include "platform/platform.h"

enum {
    INTERPRETER_LIMIT = 5, /* As many scripts in a row as the kernel follows. */
    MOST_SEGMENTS = 24,
    MOST_DYNAMIC_ENTRIES = 64,
    SEARCH_BYTES = 4096,
    SEARCH_OVERLAP_BYTES = 32,
};

struct elf {
    int file;
    Elf64_Phdr segments[MOST_SEGMENTS];
    size_t segment_count;
};

static struct program_nature without_libc(enum program_kind kind)
{
    return (struct program_nature){ kind, LIBC_IS_UNKNOWN };
}

/* Returns how many bytes were read. */
static size_t read_at(int file, uint64_t offset, void *bytes, size_t size_bytes)
{
    const long length = SYSCALL(pread64, file, bytes, size_bytes, offset);

    return length > 0 ? (size_t)length : 0;
}

static const Elf64_Phdr *find_segment(const struct elf *elf, uint32_t type)
{
    for (size_t i = 0; i < elf->segment_count; i++)
        if (elf->segments[i].p_type == type)
            return &elf->segments[i];
    return NULL;
}

static uint64_t offset_of(const struct elf *elf, uint64_t address)
{
    for (const Elf64_Phdr *segment = elf->segments; segment < elf->segments + elf->segment_count; segment++)
        if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_filesz)
            return segment->p_offset + (address - segment->p_vaddr);
    return 0;
}

/* GCC's AddressSanitizer ends the program unless its library is the first that is loaded. */
static NOINLINE bool needs_sanitizer(const struct elf *elf)
{
    const Elf64_Phdr *segment = find_segment(elf, PT_DYNAMIC);
    Elf64_Dyn entries[MOST_DYNAMIC_ENTRIES] = { 0 };
    uint64_t names = 0;

    if (segment != NULL)
        read_at(elf->file, segment->p_offset, entries, lower_of(segment->p_filesz, sizeof entries));
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        if (entries[i].d_tag == DT_STRTAB)
            names = offset_of(elf, entries[i].d_un.d_ptr);
    for (size_t i = 0; i < COUNT_OF(entries) && names != 0; i++) {
        char name[sizeof "libasan.so"] = "";

        if (entries[i].d_tag == DT_NEEDED)
            read_at(elf->file, names + entries[i].d_un.d_val, name, sizeof name - 1);
        if (strcmp(name, "libasan.so") == 0)
            return true;
    }
    return false;
}

static NOINLINE struct program_nature examine_dynamic(const struct elf *elf, const Elf64_Phdr *loader)
{
    char name[PROGRAM_HEAD_BYTES] = "";

    read_at(elf->file, loader->p_offset, name, lower_of(loader->p_filesz, sizeof name - 1));
    if (strstr(name, "uClibc") != NULL || strstr(name, "/bin/linker") != NULL)
        return without_libc(PROGRAM_OF_OTHER_LIBC);
    return (struct program_nature){ needs_sanitizer(elf) ? PROGRAM_SANITIZED : PROGRAM_WATCHABLE,
                                    libc_is_musls_file(path_last_component(name)) ? LIBC_IS_MUSL : LIBC_IS_GLIBC };
}

static bool holds(const char *bytes, size_t size_bytes, const char *text)
{
    return memmem(bytes, size_bytes, text, strlen(text)) != NULL;
}

/* A static program has a dynamic section too if it is position-independent, but then says that it is a program. */
static NOINLINE bool is_shared_object(const struct elf *elf)
{
    const Elf64_Phdr *segment = find_segment(elf, PT_DYNAMIC);
    Elf64_Dyn entries[MOST_DYNAMIC_ENTRIES] = { 0 };

    if (segment != NULL)
        read_at(elf->file, segment->p_offset, entries, lower_of(segment->p_filesz, sizeof entries));
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        if (entries[i].d_tag == DT_FLAGS_1 && (entries[i].d_un.d_val & DF_1_PIE))
            return false;
    return segment != NULL;
}

/* A file without PT_INTERP is usually a static program, into which nothing can be preloaded. Some can be watched all
 * the same, and are known by a string among their constants: glibc's loader, run as a program, by its option
 * --inhibit-rpath; musl's by its greeting; and a program with libleakscan.a in it, by the argument that starts the
 * helper. */
static NOINLINE struct program_nature examine_static(const struct elf *elf)
{
    const bool is_library = is_shared_object(elf);
    char bytes[SEARCH_BYTES];

    for (const Elf64_Phdr *segment = elf->segments; segment < elf->segments + elf->segment_count; segment++) {
        for (uint64_t done = 0; segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) && done < segment->p_filesz;
             done += sizeof bytes - SEARCH_OVERLAP_BYTES) {
            const size_t length = read_at(elf->file, segment->p_offset + done, bytes, sizeof bytes);

            if (length == 0)
                break;
            if (holds(bytes, length, HANDOFF_HELPER_REPORT))
                return (struct program_nature){ PROGRAM_WATCHABLE, LIBC_IS_GLIBC };
            if (is_library && holds(bytes, length, "--inhibit-rpath"))
                return (struct program_nature){ PROGRAM_WATCHABLE, LIBC_IS_GLIBC };
            if (is_library && holds(bytes, length, "musl libc ("))
                return (struct program_nature){ PROGRAM_WATCHABLE, LIBC_IS_MUSL };
        }
    }
    return without_libc(PROGRAM_STATIC);
}

/* Whether exec would give the program a new user, group or capabilities. The kernel then sets AT_SECURE, and the loader
 * ignores any path in LD_PRELOAD. A nosuid mount and PR_SET_NO_NEW_PRIVS each prevent the gain. */
static bool gains_privileges(int file)
{
    struct stat status = { 0 };
    struct statfs file_system = { 0 };
    const long user = SYSCALL(getuid);

    SYSCALL(newfstatat, file, "", &status, AT_EMPTY_PATH);
    if (!((status.st_mode & S_ISUID) && status.st_uid != user) &&
        !((status.st_mode & (S_ISGID | S_IXGRP)) == (S_ISGID | S_IXGRP) && status.st_gid != SYSCALL(getgid)) &&
        !(user != 0 && SYSCALL(fgetxattr, file, "security.capability") > 0))
        return false;
    SYSCALL(fstatfs, file, &file_system);
    return !(file_system.f_flags & ST_NOSUID) && SYSCALL(prctl, PR_GET_NO_NEW_PRIVS) != 1;
}

static struct program_nature examine_elf(int file, const Elf64_Ehdr *header)
{
    struct elf elf = { .file = file };

    if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_machine != PLATFORM_ELF_MACHINE)
        return without_libc(PROGRAM_FOREIGN);
    elf.segment_count =
        read_at(file, header->e_phoff, elf.segments, lower_of(header->e_phnum, MOST_SEGMENTS) * sizeof *elf.segments) /
        sizeof *elf.segments;
    if (elf.segment_count == 0)
        return without_libc(PROGRAM_WATCHABLE);
    if (gains_privileges(file))
        return without_libc(PROGRAM_PRIVILEGED);

    const Elf64_Phdr *loader = find_segment(&elf, PT_INTERP);
    return loader != NULL ? examine_dynamic(&elf, loader) : examine_static(&elf);
}

const char *program_file_cut_interpreter(char *head)
{
    if (strncmp(head, "#!", 2) != 0)
        return NULL;

    char *interpreter = head + 2 + strspn(head + 2, " \t");
    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    return interpreter;
}

/* Opens only a regular file: opening a FIFO could block, and opening a device can act on it. */
static int open_regular(int directory, const char *path)
{
    struct stat status = { 0 };

    if (SYSCALL(newfstatat, directory, path, &status) < 0 || !S_ISREG(status.st_mode))
        return -1;
    return (int)SYSCALL(openat, directory, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

struct program_nature program_file_examine(int directory, const char *path, char interpreter[PROGRAM_HEAD_BYTES])
{
    struct program_nature nature = without_libc(PROGRAM_WATCHABLE);

    interpreter[0] = '\0';
    for (int depth = 0, file; depth < INTERPRETER_LIMIT && (file = open_regular(directory, path)) >= 0; depth++) {
        union {
            char text[PROGRAM_HEAD_BYTES + 1];
            Elf64_Ehdr elf;
        } head = { .text = "" };

        if (read_at(file, 0, head.text, PROGRAM_HEAD_BYTES) >= sizeof(Elf32_Ehdr) &&
            memcmp(head.text, ELFMAG, SELFMAG) == 0)
            nature = examine_elf(file, &head.elf);
        SYSCALL(close, file);

        const char *next = program_file_cut_interpreter(head.text);
        if (next == NULL)
            break;
        path = memcpy(interpreter, next, strlen(next) + 1);
        directory = AT_FDCWD;
    }
    return nature;
}

const char *program_kind_explain(enum program_kind kind)
{
    static const char *const explanations[] = {
        [PROGRAM_WATCHABLE] = "",
        [PROGRAM_STATIC] = "it is statically linked, so nothing can be preloaded. Link it dynamically, or with "
                           "glibc and $(pkg-config --libs --static leakscan).",
        [PROGRAM_PRIVILEGED] =
            "it is set-uid, set-gid or has capabilities, so the loader ignores LD_PRELOAD. Run a plain "
            "copy of it.",
        [PROGRAM_FOREIGN] = "it is built for another word size (32-bit) or processor than leakscan.",
        [PROGRAM_OF_OTHER_LIBC] = "it is linked with another C library than glibc or musl.",
        [PROGRAM_SANITIZED] = "it is built with AddressSanitizer, which has its own allocator and leak check. Build it "
                              "without.",
    };

    return explanations[kind];
}
