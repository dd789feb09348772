/* descriptor_notes: how each descriptor came to be, for `track-fds`.
 * Context: any, signal handlers included. Takes no lock of its own, since a number has one owner at a time.
 *
 * Closing is not watched. A note names its file by device and inode, and counts only while its number has that file. */
#ifndef LEAKSCAN_INSPECT_DESCRIPTORS_DESCRIPTOR_NOTES_H
#define LEAKSCAN_INSPECT_DESCRIPTORS_DESCRIPTOR_NOTES_H

#include "common/handoff.h"
#include "track/program/settings.h"
#include <sys/stat.h>

enum {
    NOTED_PATH_BYTES = 224
};

struct descriptor_note {
    dev_t device;
    ino_t inode;
    const char *function; /* NULL if the descriptor was inherited. */
    uint32_t site;
    bool is_set;
    char path[NOTED_PATH_BYTES]; /* As the program gave it. Empty if it gave none, or a longer one. */
};

static inline bool descriptor_notes_are_kept(void)
{
    return settings.options.track_fds != TRACK_FDS_NO && settings.is_watched;
}

/* Start-up: notes the descriptors that are open, and have no note yet, as inherited. */
void descriptor_notes_set_up(void);

/* After a call of the program's that may have made one. `function` lasts, and `path` may be NULL. Keeps errno. */
void descriptor_notes_add(int descriptor, const char *function, const char *path, const struct caller *caller);

/* Returns NULL if there is none for that file. */
const struct descriptor_note *descriptor_notes_find(int descriptor, const struct stat *status);

#endif
