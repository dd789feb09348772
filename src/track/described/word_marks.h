/* word_marks: the words that client requests have made "void", so that they are no pointers whatever they hold.
 * Context: inside malloc. Writers hold the track lock, and a scan reads without it.
 *
 * A word is void while it is "hidden", as after MAKE_MEM_NOACCESS. After MAKE_MEM_UNDEFINED it is void until it is
 * written. We cannot see a write, so such a word is "stale" for as long as it keeps its value. All marks go when the
 * memory is freed, allocated, unmapped or mapped. */
#ifndef LEAKSCAN_TRACK_DESCRIBED_WORD_MARKS_H
#define LEAKSCAN_TRACK_DESCRIBED_WORD_MARKS_H

#include "platform/platform.h"

void word_marks_hide(struct address_range range);

/* The words count again. */
void word_marks_reveal(struct address_range range);

/* A hidden word is revealed instead, since the program is about to use it, and may store the same pointer again. */
void word_marks_make_stale(struct address_range range);

/* Leaves the hidden words as they are. */
void word_marks_refresh(struct address_range range);

/* A "witness" is a mark with no effect. While it stands, the memory at its address has not changed hands. */
void word_marks_set_witness(uintptr_t address);
bool word_marks_have_witness(uintptr_t address);

bool word_marks_exist(void);
bool word_marks_make_void(uintptr_t place, uintptr_t value);

#endif
