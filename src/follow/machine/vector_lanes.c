#include "follow/machine/vector_lanes.h"

enum lane_operation {
    LANE_ADD,
    LANE_SUBTRACT,
    LANE_AND,
    LANE_AND_NOT,
    LANE_OR,
    LANE_XOR,
    LANE_EQUAL,
    LANE_MINIMUM,
};

static const struct {
    uint16_t opcode;
    uint8_t operation;
    uint8_t lane_bytes;
} instructions[] = {
    { 0x157, LANE_XOR, 8 },      /* xorps */
    { 0x174, LANE_EQUAL, 1 },    /* pcmpeqb */
    { 0x176, LANE_EQUAL, 4 },    /* pcmpeqd */
    { 0x1d4, LANE_ADD, 8 },      /* paddq */
    { 0x1db, LANE_AND, 8 },      /* pand */
    { 0x1df, LANE_AND_NOT, 8 },  /* pandn */
    { 0x1eb, LANE_OR, 8 },       /* por */
    { 0x1ef, LANE_XOR, 8 },      /* pxor */
    { 0x1fb, LANE_SUBTRACT, 8 }, /* psubq */
    { 0x1fe, LANE_ADD, 4 },      /* paddd */
    { 0x229, LANE_EQUAL, 8 },    /* pcmpeqq */
    { 0x23b, LANE_MINIMUM, 4 },  /* pminud */
};

static uint64_t compute(enum lane_operation operation, uint64_t left, uint64_t right)
{
    const uint64_t results[] = { left + right,
                                 left - right,
                                 left & right,
                                 ~left & right,
                                 left | right,
                                 left ^ right,
                                 left == right ? UINT64_MAX : 0,
                                 lower_of(left, right) };

    return results[operation];
}

bool vector_lanes_combine(unsigned opcode, struct vector *left, const struct vector *right)
{
    size_t index = 0;

    while (index < COUNT_OF(instructions) && instructions[index].opcode != opcode)
        index++;
    for (size_t offset = 0; index < COUNT_OF(instructions) && offset < sizeof *left;
         offset += instructions[index].lane_bytes) {
        uint64_t lanes[2] = { 0 };

        memcpy(&lanes[0], (const char *)left + offset, instructions[index].lane_bytes);
        memcpy(&lanes[1], (const char *)right + offset, instructions[index].lane_bytes);
        lanes[0] = compute(instructions[index].operation, lanes[0], lanes[1]);
        memcpy((char *)left + offset, &lanes[0], instructions[index].lane_bytes);
    }
    return index < COUNT_OF(instructions);
}
