#include "track/program/request_rewriter.h"

#include <link.h>
#include <sys/mman.h>

#include "common/message.h"
#include "libc/libc.h"
#include "track/program/settings.h"
#include "track/state/tracker.h"

/* Guarded by the loader's lock, which glibc's dl_iterate_phdr holds. With musl the caller has a lock of its own. */
static unsigned long long seen_loads;
static char first_failure[WARNING_BYTES / 2];
static _Atomic int first_error;

struct pass {
    size_t object_count;
    size_t old_objects; /* So many are still to be passed over. */
};

/* Some linkers put constants into the segment of the code, after it. A program that makes code, as a compiler does, may
 * have a request's bytes among them. The last code is the section .fini, and the unwind index follows the constants. */
static struct address_range code_of(const struct dl_phdr_info *object, const Elf64_Phdr *segment)
{
    const struct address_range whole = { object->dlpi_addr + segment->p_vaddr,
                                         object->dlpi_addr + segment->p_vaddr + segment->p_filesz };
    uintptr_t unwind_index = 0, fini = 0;

    for (const Elf64_Phdr *other = object->dlpi_phdr; other < object->dlpi_phdr + object->dlpi_phnum; other++) {
        const uintptr_t start = object->dlpi_addr + other->p_vaddr;

        if (other->p_type == PT_GNU_EH_FRAME)
            unwind_index = start;
        for (const Elf64_Dyn *entry = (const Elf64_Dyn *)start; other->p_type == PT_DYNAMIC && entry->d_tag != DT_NULL;
             entry++)
            if (entry->d_tag == DT_FINI)
                fini = object->dlpi_addr + entry->d_un.d_ptr;
    }
    return range_contains(whole, fini) && range_contains(whole, unwind_index) && fini < unwind_index
               ? (struct address_range){ whole.start, fini }
               : whole;
}

static void note_failure(const struct dl_phdr_info *object, int error)
{
    if (first_error != 0)
        return;

    struct bounded_text text = bounded_text_start(first_failure, sizeof first_failure);
    bounded_text_add(&text, "cannot rewrite the client requests in ");
    message_add_printable(&text, object->dlpi_name != NULL && object->dlpi_name[0] != '\0' ? object->dlpi_name
                                                                                           : settings.program_path);
    first_error = error;
}

static struct address_range properties_of(const struct dl_phdr_info *object)
{
    for (const Elf64_Phdr *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
        if (segment->p_type == PT_GNU_PROPERTY)
            return (struct address_range){ object->dlpi_addr + segment->p_vaddr,
                                           object->dlpi_addr + segment->p_vaddr + segment->p_memsz };
    return (struct address_range){ 0 };
}

/* The pages stay executable throughout, since a policy that forbids writable code would not let them become so again.
 */
static void rewrite_segment(const struct dl_phdr_info *object, const Elf64_Phdr *segment)
{
    const int protection = PROT_READ | PROT_EXEC | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
                           platform_added_code_protection(properties_of(object));
    struct address_range rest = code_of(object, segment);
    uintptr_t request = platform_find_request(rest);
    const struct address_range pages = { page_down(request), page_up(rest.end) };

    if (request == 0)
        return;

    const long result = SYSCALL(mprotect, pages.start, pages.end - pages.start, protection | PROT_WRITE);
    if (result < 0) {
        note_failure(object, (int)result);
        return;
    }
    for (; request != 0; request = platform_find_request(rest)) {
        platform_rewrite_request(request);
        rest.start = request + PLATFORM_REQUEST_BYTES;
    }
    SYSCALL(mprotect, pages.start, pages.end - pages.start, protection);
}

static int rewrite_object(struct dl_phdr_info *object, size_t size_bytes, void *argument)
{
    struct pass *pass = argument;

    (void)size_bytes;
    if (pass->old_objects > 0) {
        pass->old_objects--;
        return 0;
    }
    for (const Elf64_Phdr *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
        if (segment->p_type == PT_LOAD && (segment->p_flags & (PF_R | PF_X)) == (PF_R | PF_X))
            rewrite_segment(object, segment);
    return 0;
}

static int count_object(struct dl_phdr_info *object, size_t size_bytes, void *argument)
{
    (void)object;
    (void)size_bytes;
    ((struct pass *)argument)->object_count++;
    return 0;
}

/* The loader counts the objects that it has ever loaded, and adds each at the end of its list. Its lock is recursive.
 */
static int rewrite_new_objects(struct dl_phdr_info *first, size_t size_bytes, void *unused)
{
    const unsigned long long loads = libc_count_loads(first);
    struct pass pass = { 0 };

    (void)size_bytes;
    (void)unused;
    if (seen_loads != 0 && loads == seen_loads)
        return 1;
    if (seen_loads != 0)
        dl_iterate_phdr(count_object, &pass);
    pass.old_objects = pass.object_count - lower_of(pass.object_count, loads - seen_loads);
    seen_loads = loads;
    dl_iterate_phdr(rewrite_object, &pass);
    return 1;
}

/* dlopen allocates after it has mapped the last of its libraries (_dl_map_object_deps). The loader's other calls are
 * for threads and TLS, and must not wait for its lock, which a forked child may have inherited as taken. */
static void rewrite_if_loading(void)
{
    if (libc_loader_state()->r_state == RT_ADD)
        dl_iterate_phdr(rewrite_new_objects, NULL);
}

void request_rewriter_start(platform_request_handler *handler)
{
    platform_set_request_handler(handler);
    dl_iterate_phdr(rewrite_new_objects, NULL);
    tracker.on_each_loader_call = rewrite_if_loading;
}

void request_rewriter_catch_up(void)
{
    if (tracker.on_each_loader_call != NULL)
        dl_iterate_phdr(rewrite_new_objects, NULL);
}

void request_rewriter_check(struct warnings *warnings)
{
    if (first_error != 0)
        warnings_fail(warnings, first_failure, first_error,
                      "they get their default answers, so pools and the program's own checks are not seen. Allow "
                      "writable code, or give --client-requests=no.");
}
