#include "inspect/descriptors/descriptor_notes.h"

#include <errno.h>

#include "common/bounded_text.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "inspect/process/process.h"
#include "track/blocks/operation.h"

/* Enough for the kernel's usual limit, fs.nr_open. */
enum {
    NOTES_IN_BATCH = 1024,
    BATCH_COUNT = 1024,
};

static struct descriptor_note *_Atomic batches[BATCH_COUNT];

static struct descriptor_note *place_of(int descriptor, bool makes_room)
{
    if (descriptor < 0 || descriptor >= NOTES_IN_BATCH * BATCH_COUNT)
        return NULL;

    struct descriptor_note *_Atomic *place = &batches[descriptor / NOTES_IN_BATCH], *batch = *place;
    struct descriptor_note *fresh =
        batch == NULL && makes_room ? platform_map_pages(NOTES_IN_BATCH * sizeof *fresh) : NULL;
    if (fresh != NULL && atomic_compare_exchange_strong(place, &batch, fresh))
        batch = fresh;
    else if (fresh != NULL)
        platform_unmap_pages(fresh, NOTES_IN_BATCH * sizeof *fresh);
    return batch != NULL ? &batch[descriptor % NOTES_IN_BATCH] : NULL;
}

const struct descriptor_note *descriptor_notes_find(int descriptor, const struct stat *status)
{
    const struct descriptor_note *note = place_of(descriptor, false);

    return note != NULL && note->is_set && note->device == status->st_dev && note->inode == status->st_ino ? note
                                                                                                           : NULL;
}

static struct descriptor_note *begin_note(int descriptor, const struct stat *status)
{
    struct descriptor_note *note = place_of(descriptor, true);

    if (note != NULL)
        *note = (struct descriptor_note){ .device = status->st_dev, .inode = status->st_ino, .is_set = true };
    return note;
}

void descriptor_notes_set_up(void)
{
    struct list open = SCAN_LIST(int);
    struct stat status;

    if (!descriptor_notes_are_kept())
        return;
    proc_list_numbers("/proc/self/fd", SIZE_MAX, &open);
    for (size_t i = 0; i < open.count; i++) {
        const int descriptor = ((const int *)open.items)[i];

        if (platform_get_status(descriptor, &status) && descriptor_notes_find(descriptor, &status) == NULL)
            begin_note(descriptor, &status);
    }
    scan_memory_release();
}

/* A vfork child has its parent's memory, but descriptors of its own. */
static bool is_own_table(void)
{
    return process.id == 0 || process_is_watched();
}

void descriptor_notes_add(int descriptor, const char *function, const char *path, const struct caller *caller)
{
    const int saved_errno = errno;
    struct stat status;

    if (!descriptor_notes_are_kept() || !platform_get_status(descriptor, &status) || !is_own_table())
        return;

    const uint32_t site = operation_find_site(FUNCTION_OPEN, caller);
    struct descriptor_note *note = begin_note(descriptor, &status);
    if (note != NULL) {
        note->function = function;
        note->site = site;
        if (path != NULL && strlen(path) < sizeof note->path)
            memcpy(note->path, path, strlen(path));
    }
    errno = saved_errno;
}
