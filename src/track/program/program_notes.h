/* program_notes: the types of the ELF notes with the owner "leakscan", by which a program tells us how it was built.
 * Unlike a symbol, a note survives stripping, version scripts and --gc-sections.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_TRACK_PROGRAM_PROGRAM_NOTES_H
#define LEAKSCAN_TRACK_PROGRAM_PROGRAM_NOTES_H

#define NOTE_OWNER "leakscan"

enum {
    NOTE_HEADER_INCLUDED = 1, /* leakscan.h leaves it. */
    NOTE_LSAN_REQUESTED = 2,  /* The object is linked with `leakscan-lsan`. */
};

#endif
