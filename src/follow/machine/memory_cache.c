#include "follow/machine/memory_cache.h"

#include <sys/uio.h>

void memory_cache_reset(struct memory_cache *memory, pid_t thread)
{
    memory->thread = thread;
    memory->era++;
    memory->page_count = 0;
}

/* Unlike /proc/PID/mem, this call respects a page's protection, and does not touch a device's memory. */
static bool read_page(const struct memory_cache *memory, uintptr_t page, void *bytes)
{
    const struct iovec ours = { bytes, CACHED_PAGE_BYTES }, theirs = { (void *)page, CACHED_PAGE_BYTES };

    return process_vm_readv(memory->thread, &ours, 1, &theirs, 1, 0) == CACHED_PAGE_BYTES;
}

uint8_t *memory_cache_fetch(struct memory_cache *memory, uintptr_t address)
{
    const uintptr_t page = align_down(address, CACHED_PAGE_BYTES);
    struct cache_slot *slot = memory_cache_first_slot(memory, page);

    while (slot->era == memory->era && slot->page != page)
        slot = slot + 1 < memory->slots + CACHE_SLOTS ? slot + 1 : memory->slots;
    if (slot->era != memory->era) {
        if (memory->page_count == CACHE_PAGES)
            return NULL;

        uint8_t *bytes = memory->pages[memory->page_count++];

        *slot = (struct cache_slot){ page, memory->era, page != 0 && read_page(memory, page, bytes) ? bytes : NULL };
    }
    return slot->bytes != NULL ? slot->bytes + (address - page) : NULL;
}

static size_t bytes_left_in_page(uintptr_t address, size_t wanted_bytes)
{
    return lower_of(wanted_bytes, CACHED_PAGE_BYTES - address % CACHED_PAGE_BYTES);
}

bool memory_cache_read_slowly(struct memory_cache *memory, uintptr_t address, void *bytes, size_t size_bytes)
{
    for (size_t done = 0, part; done < size_bytes; done += part) {
        const uint8_t *cached = memory_cache_fetch(memory, address + done);

        part = bytes_left_in_page(address + done, size_bytes - done);
        if (cached != NULL)
            memcpy((char *)bytes + done, cached, part);
        else if (memory->is_in_trial)
            memset((char *)bytes + done, 0, part);
        else
            return false;
    }
    return true;
}

static bool note_for_undoing(struct memory_cache *memory, uint8_t *place, size_t size_bytes)
{
    if (place == NULL || size_bytes > UNDO_STEP_BYTES || memory->undo_count == UNDO_STEPS)
        return false;

    struct undo_step *step = &memory->undo[memory->undo_count++];

    step->place = place;
    step->size_bytes = size_bytes;
    memcpy(step->bytes, place, size_bytes);
    return true;
}

bool memory_cache_write(struct memory_cache *memory, uintptr_t address, const void *bytes, size_t size_bytes)
{
    for (size_t done = bytes_left_in_page(address, size_bytes); done < size_bytes && !memory->is_in_trial;
         done += CACHED_PAGE_BYTES)
        if (memory_cache_fetch(memory, address + done) == NULL)
            return false;
    for (size_t done = 0, part; done < size_bytes; done += part) {
        uint8_t *cached = memory_cache_fetch(memory, address + done);

        part = bytes_left_in_page(address + done, size_bytes - done);
        if (memory->is_in_trial && !note_for_undoing(memory, cached, part))
            continue;
        if (cached == NULL)
            return false;
        memcpy(cached, (const char *)bytes + done, part);
    }
    return true;
}

void memory_cache_undo(struct memory_cache *memory, size_t count)
{
    while (memory->undo_count > count) {
        const struct undo_step *step = &memory->undo[--memory->undo_count];

        memcpy(step->place, step->bytes, step->size_bytes);
    }
}
