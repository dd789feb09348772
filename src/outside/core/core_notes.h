/* core_notes: reads the notes of a core file: the process, its threads, and the files that it had mapped.
 * Context: ordinary process. */
#ifndef LEAKSCAN_OUTSIDE_CORE_CORE_NOTES_H
#define LEAKSCAN_OUTSIDE_CORE_CORE_NOTES_H

#include <libelf.h>

#include "outside/dump/dump.h"

/* Fills in the dump but for its memory, and a list of struct mapping. Returns 0, -ENOMEM or -EBADMSG. */
int core_notes_read(Elf *elf, const Elf64_Phdr *segment, struct dump *dump, struct list *file_mappings);

#endif
