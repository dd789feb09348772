/* block_notes: a program's own list of its blocks, for comparing with a walk of its heap. No scan takes the list for
 * pointers, and neither keeping nor printing it allocates. */
#ifndef LEAKSCAN_TESTS_BLOCK_NOTES_H
#define LEAKSCAN_TESTS_BLOCK_NOTES_H

#include <malloc.h>

#include "support.h"

enum {
    MOST_NOTES = 1 << 14
};

static struct block_note {
    uintptr_t disguised;
    size_t usable_bytes;
    const char *fate;
} block_notes[MOST_NOTES];
static size_t block_note_count;

/* `fate` is "reachable", "possible", "lost" or "freed". Returns the block. */
static OWN_FRAME void **noted(const char *fate, void *block)
{
    const size_t index = __atomic_fetch_add(&block_note_count, 1, __ATOMIC_RELAXED);

    REQUIRE(block != NULL && index < MOST_NOTES);
    block_notes[index].disguised = disguise(block);
    block_notes[index].usable_bytes = malloc_usable_size(block);
    block_notes[index].fate = fate;
    return (void **)block;
}

static OWN_FRAME void say_plainly(const char *text)
{
    REQUIRE(write(STDOUT_FILENO, text, strlen(text)) > 0);
}

/* Prints the notes and an empty line, and waits for a line. */
static OWN_FRAME void stand_still(void)
{
    static char line[80];

    for (const struct block_note *note = block_notes; note < block_notes + block_note_count; note++) {
        snprintf(line, sizeof line, "%s %lx %zu\n", note->fate, note->disguised, note->usable_bytes);
        say_plainly(line);
    }
    wipe_traces();
    say_plainly("\n");
    await_line();
}

#endif
