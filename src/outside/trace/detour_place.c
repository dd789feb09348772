#include "outside/trace/detour_place.h"

#include <sys/ptrace.h>

enum {
    MOST_CODE_BYTES = 512
};

static size_t code_bytes(void)
{
    return (size_t)(platform_detour_code_end - platform_detour_code);
}

/* Linkers fill the rest of a page with one byte. Anything else there is the next segment, or another tool's code. */
static bool is_vacant(struct target *target, uintptr_t place, bool *has_code)
{
    char bytes[MOST_CODE_BYTES];

    if (code_bytes() > sizeof bytes || target_read(target, place, bytes, code_bytes()) != code_bytes())
        return false;
    *has_code = memcmp(bytes, platform_detour_code, code_bytes()) == 0;
    return *has_code || memcmp(bytes, bytes + 1, code_bytes() - 1) == 0;
}

static bool copy_code(const struct held_thread *thread, uintptr_t place)
{
    for (size_t offset = 0; offset < code_bytes(); offset += WORD_BYTES) {
        uintptr_t word;

        memcpy(&word, platform_detour_code + offset, sizeof word);
        if (SYSCALL(ptrace, PTRACE_POKETEXT, thread->id, place + offset, word) < 0)
            return false;
    }
    return true;
}

/* A large page may hold the start of the next segment in the file, so the end of each of its smallest pages is tried.
 */
static uintptr_t place_after(struct target *target, uintptr_t end, const struct held_thread *thread)
{
    const uintptr_t step = (uintptr_t)1 << SMALLEST_PAGE_SHIFT;
    bool has_code;

    for (uintptr_t place = align_up(end, step) - code_bytes(); place < page_up(end); place += step)
        if (place >= end && is_vacant(target, place, &has_code) && (has_code || copy_code(thread, place)))
            return place;
    return 0;
}

static uintptr_t place_in(struct target *target, const struct dump_module *module, const struct held_thread *thread)
{
    uintptr_t place = 0;

    for (size_t i = 0; module != NULL && i < module->segment_count && place == 0; i++) {
        const Elf64_Phdr *segment = &module->segments[i];
        const uintptr_t end = dump_module_range(module, segment).end;
        const bool shares_page = i + 1 < module->segment_count && segment[1].p_type == PT_LOAD &&
                                 dump_module_range(module, &segment[1]).start < page_up(end);

        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_X) && !shares_page)
            place = place_after(target, end, thread);
    }
    return place;
}

/* Only modules that the program started with will do, since any other may be unloaded. */
uintptr_t detour_place_code(struct target *target, const struct runtime *runtime, const struct held_thread *thread)
{
    const struct dump_module *const best[] = { runtime->libc, runtime->loader, runtime->program };
    uintptr_t place = 0;

    for (size_t i = 0; i < COUNT_OF(best) && place == 0; i++)
        place = place_in(target, best[i], thread);
    for (const struct dump_module *module = runtime->modules.items;
         runtime->libc != NULL && place == 0 && module < dump_modules_end(&runtime->modules); module++)
        if (module->rank < runtime->libc->rank)
            place = place_in(target, module, thread);
    return place;
}
