/* lsan_request: the object that `leakscan-lsan` links into a program. Its note asks the library to act as LeakSanitizer
 * does. It defines no symbol, so it may be linked in any number of times.
 * Context: the program's constructors. */
#include <elf.h>

#include "track/program/program_notes.h"

static const struct {
    Elf64_Nhdr header;
    char owner[sizeof NOTE_OWNER];
} note __attribute__((section(".note.leakscan"), aligned(sizeof(Elf64_Word)), used)) = {
    { .n_namesz = sizeof NOTE_OWNER, .n_type = NOTE_LSAN_REQUESTED },
    NOTE_OWNER,
};

void __lsan_start_leakscan(void);

/* The call also makes the program need the library, whatever --as-needed and --gc-sections drop. A release that would
 * not understand the note lacks the function, so the program cannot run unchecked on one. */
static __attribute__((constructor)) void start(void)
{
    __lsan_start_leakscan();
}
