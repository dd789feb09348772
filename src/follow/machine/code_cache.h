/* code_cache: decodes each of the program's instructions once, and counts how often the machine has come to it.
 * Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_CODE_CACHE_H
#define LEAKSCAN_FOLLOW_MACHINE_CODE_CACHE_H

#include "common/follow/follow_protocol.h"
#include "follow/machine/machine.h"
#include "platform/x86_64/frames/encoding.h"

enum {
    INSTRUCTION_ROOM = 16
};

struct known_instruction {
    uintptr_t address;
    uint64_t era;    /* Of the memory cache, when the bytes were last compared: code can change. */
    uint32_t visits; /* In that era. It is for the user to count them. */
    uint8_t routine; /* The enum known_routine that starts here, or ROUTINE_COUNT. */
    bool is_valid;
    uint8_t bytes[INSTRUCTION_ROOM];
    struct encoded_instruction code;
};

/* The entry lasts until the memory cache is reset. Returns NULL if there is no room before that. */
struct known_instruction *code_cache_find(const struct machine *machine, uintptr_t address);

#endif
