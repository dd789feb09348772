#include "follow/machine/code_cache.h"

#include <stdlib.h>

#include "report/base/arena.h"

enum {
    CODE_SLOTS = 1 << 18,
    MOST_INSTRUCTIONS = CODE_SLOTS / 2,
};

/* Invariant: at most half of the slots are used, so every probe ends at an empty one. */
static struct known_instruction **slots;
static struct known_instruction *instructions;
static size_t instruction_count;
static uint64_t last_era;

/* Static arrays would take that much address space in every use of the command. */
static void make_room(void)
{
    slots = calloc(CODE_SLOTS, sizeof(struct known_instruction *));
    instructions = calloc(MOST_INSTRUCTIONS, sizeof *instructions);
    if (slots == NULL || instructions == NULL)
        exit_out_of_memory();
}

static void decode(const struct machine *machine, struct known_instruction *entry)
{
    const size_t in_page = lower_of(INSTRUCTION_ROOM, CACHED_PAGE_BYTES - entry->address % CACHED_PAGE_BYTES);
    const uint8_t *start = memory_cache_fetch(machine->memory, entry->address);
    const uint8_t *rest =
        in_page < INSTRUCTION_ROOM ? memory_cache_fetch(machine->memory, entry->address + in_page) : NULL;
    const size_t size_bytes = start == NULL ? 0 : rest == NULL ? in_page : INSTRUCTION_ROOM;
    uint8_t bytes[INSTRUCTION_ROOM] = { 0 };

    if (start != NULL)
        memcpy(bytes, start, in_page);
    if (rest != NULL)
        memcpy(bytes + in_page, rest, INSTRUCTION_ROOM - in_page);
    if (entry->is_valid && memcmp(bytes, entry->bytes, sizeof bytes) == 0)
        return;
    memcpy(entry->bytes, bytes, sizeof bytes);
    entry->is_valid = encoding_split((struct address_range){ (uintptr_t)bytes, (uintptr_t)bytes + size_bytes },
                                     (uintptr_t)bytes, &entry->code);
    for (entry->routine = 0; entry->routine < ROUTINE_COUNT &&
                             (entry->address == 0 || machine->routines[entry->routine] != entry->address);)
        entry->routine++;
}

struct known_instruction *code_cache_find(const struct machine *machine, uintptr_t address)
{
    const uint64_t era = machine->memory->era;
    size_t position = (address ^ address >> 17) % CODE_SLOTS;

    if (UNLIKELY(slots == NULL))
        make_room();
    if (UNLIKELY(era != last_era) && instruction_count > MOST_INSTRUCTIONS / 2) {
        memset(slots, 0, CODE_SLOTS * sizeof(struct known_instruction *));
        instruction_count = 0;
    }
    last_era = era;
    while (slots[position] != NULL && slots[position]->address != address)
        position = (position + 4099) % CODE_SLOTS;
    if (slots[position] == NULL) {
        if (instruction_count == MOST_INSTRUCTIONS)
            return NULL;
        slots[position] = &instructions[instruction_count++];
        *slots[position] = (struct known_instruction){ .address = address };
    }

    struct known_instruction *entry = slots[position];

    if (entry->era != era) {
        decode(machine, entry);
        entry->era = era;
        entry->visits = 0;
    }
    return entry;
}
