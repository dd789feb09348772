/* We follow paths through the code, and note what each does to the stack pointer (SP) and the frame pointer (FP). All
 * paths to an instruction agree on the frame there, so any one will do. There are two searches:
 *
 * - From the function's start to the address. The pushes on the way show the frame. Only exported functions have a
 *   known start, and the cases of a switch cannot be reached.
 * - From the address to a return. The pops on the way show the frame. A function that never returns has no such path.
 *
 * Nothing marks a call that does not return, so a path may run on into other code. Paths with fewer calls are therefore
 * tried first. And the ABI has SP aligned to 16 bytes at each call, and so at the base, but not at a function's first
 * instruction. A path that has run into the next function is thus off by a word, which shows. */
#include "platform/x86_64/frames/code_frame.h"

#include <string.h>
#include <sys/ucontext.h>

#include "platform/x86_64/frames/stack_effect.h"

enum {
    MOST_STEPS = 1 << 15,
    MOST_WAITING_PATHS = 128,
    SEEN_PLACES = 2048,
    LARGEST_FRAME_BYTES = 1 << 23,
    CALL_ALIGNMENT = 16,
    LEAD_IN_BYTES = 96,
    WORD = (int)WORD_BYTES,
};

enum origin {
    FROM_NOWHERE,
    FROM_SP,
    FROM_FP,
};

/* An address, counted from what SP or FP held where the search began. */
struct place {
    unsigned origin : 2;
    int offset : 30;
};

enum {
    SAVED_COUNT = __builtin_popcount(CALLEE_SAVED_REGISTERS)
};

struct path {
    uintptr_t next;
    struct place sp;
    struct place fp;
    struct place last_call; /* SP at that time. */
    uint16_t call_count;
    bool has_released; /* It has taken something off the stack. */
    /* For each register that a callee must save: where the path has pushed it, and where it has restored it from if it
     * had been saved before. */
    struct place pushed[SAVED_COUNT];
    struct place restored[SAVED_COUNT];
};

struct search {
    struct address_range code;
    struct address_range bounds; /* Of the paths. */
    uintptr_t goal;              /* Or 0 for a return. */
    struct frame_shape *shape;
    bool has_guess; /* In `shape`. */
    struct path waiting[MOST_WAITING_PATHS];
    size_t waiting_count;
    uint32_t seen[SEEN_PLACES]; /* Hashes of where paths have begun, and with what SP. */
    size_t seen_count;
};

static struct place moved(struct place place, int32_t bytes)
{
    const int64_t offset = (int64_t)place.offset + bytes;

    return place.origin != FROM_NOWHERE && offset > -LARGEST_FRAME_BYTES && offset < LARGEST_FRAME_BYTES
               ? (struct place){ place.origin, (int)offset }
               : (struct place){ FROM_NOWHERE, 0 };
}

static bool is_same(struct place left, struct place right)
{
    return left.origin == right.origin && left.offset == right.offset;
}

/* The register's index in a path's arrays, or -1. */
static int index_of(unsigned number)
{
    return number < REGISTER_COUNT && (CALLEE_SAVED_REGISTERS >> number & 1)
               ? __builtin_popcount(CALLEE_SAVED_REGISTERS & ((1U << number) - 1))
               : -1;
}

static void push(struct path *path, unsigned number)
{
    const int index = index_of(number);

    path->sp = moved(path->sp, -WORD);
    if (index >= 0 && path->pushed[index].origin == FROM_NOWHERE)
        path->pushed[index] = path->sp;
}

/* A function that loads such a register has saved it, and the last load before it returns is the one that restores. */
static void restore(struct path *path, unsigned number, struct place place)
{
    const int index = index_of(number);

    if (index >= 0 && path->pushed[index].origin == FROM_NOWHERE)
        path->restored[index] = place;
}

/* A register may have been pushed as an argument, which is then dropped. */
static void move_stack_pointer(struct path *path, struct place place)
{
    path->has_released |= place.origin != path->sp.origin || place.offset > path->sp.offset;
    path->sp = place;
    for (size_t i = 0; i < SAVED_COUNT; i++)
        if (path->pushed[i].origin == place.origin && path->pushed[i].offset < place.offset)
            path->pushed[i].origin = FROM_NOWHERE;
}

static void pop(struct path *path, unsigned number)
{
    restore(path, number, path->sp);
    if (number == REGISTER_FP)
        path->fp.origin = FROM_NOWHERE;
    move_stack_pointer(path, moved(path->sp, WORD));
}

static void apply(struct path *path, struct stack_effect effect)
{
    switch (effect.kind) {
    case EFFECT_PUSH:
        push(path, effect.operand);
        break;
    case EFFECT_POP:
        pop(path, effect.operand);
        break;
    case EFFECT_LOAD:
        restore(path, effect.operand, moved(path->fp, effect.amount));
        break;
    case EFFECT_MOVE_SP:
        move_stack_pointer(path, moved(path->sp, effect.amount));
        break;
    case EFFECT_LOSE_SP:
        path->sp.origin = FROM_NOWHERE;
        break;
    case EFFECT_SP_FROM_FP:
        move_stack_pointer(path, moved(path->fp, effect.amount));
        break;
    case EFFECT_FP_FROM_SP:
        path->fp = path->sp;
        break;
    case EFFECT_LEAVE:
        path->sp = path->fp;
        pop(path, REGISTER_FP);
        break;
    case EFFECT_CALL:
        path->last_call = path->sp;
        path->call_count++;
        break;
    default:
        break;
    }
}

static bool is_aligned(const struct path *path, struct place place)
{
    return place.origin == FROM_NOWHERE || path->last_call.origin != place.origin ||
           (place.offset - path->last_call.offset) % CALL_ALIGNMENT == 0;
}

static void note_saved(const struct place places[SAVED_COUNT], struct place base, struct frame_shape *shape)
{
    shape->saved_at[REGISTER_IP] = -WORD;
    for (unsigned number = 0; number < REGISTER_COUNT; number++) {
        const int index = index_of(number);

        if (index >= 0 && places[index].origin == base.origin && places[index].offset < base.offset - WORD)
            shape->saved_at[number] = places[index].offset - base.offset;
    }
}

/* The path has come from the function's start. If FP is a frame pointer it is preferred, since another path may have
 * moved SP with alloca. It is one if it points to the caller's, just below the return address. */
static bool conclude_at_goal(const struct path *path, struct frame_shape *shape)
{
    const struct place base = { FROM_SP, WORD }, record = { FROM_SP, -WORD };
    const bool has_frame_pointer = is_same(path->fp, record) && is_same(path->pushed[index_of(REGISTER_FP)], record);
    const struct place known = has_frame_pointer ? path->fp : path->sp;

    if (known.origin != FROM_SP || known.offset > 0)
        return false;
    *shape = (struct frame_shape){ .base_register = has_frame_pointer ? REGISTER_FP : REGISTER_SP,
                                   .base_offset = base.offset - known.offset };
    note_saved(path->pushed, base, shape);
    return true;
}

static bool conclude_at_return(const struct path *path, struct frame_shape *shape)
{
    const struct place base = moved(path->sp, WORD);

    if (base.origin == FROM_NOWHERE || base.offset <= 0 || base.offset % WORD != 0 || !is_aligned(path, base))
        return false;
    *shape = (struct frame_shape){ .base_register = base.origin == FROM_FP ? REGISTER_FP : REGISTER_SP,
                                   .base_offset = base.offset };
    note_saved(path->restored, base, shape);
    return true;
}

/* A jump to a computed address is a tail call if the frame is gone. After a call, the alignment shows whether it is.
 * Without one it is only likely, once the path has released some of the frame, and the search goes on. */
static bool conclude_at_jump(struct search *search, const struct path *path)
{
    if (path->last_call.origin == path->sp.origin)
        return conclude_at_return(path, search->shape);
    if (path->has_released && !search->has_guess)
        search->has_guess = conclude_at_return(path, search->shape);
    return false;
}

static bool is_new(struct search *search, const struct path *path)
{
    const uint64_t key = path->next ^ (uint64_t)(path->sp.origin != FROM_NOWHERE ? path->sp.offset : 1) << 32;
    const uint32_t hash = (uint32_t)(key * UINT64_C(0x9e3779b97f4a7c15) >> 32) | 1U << 31;
    size_t place = hash % SEEN_PLACES;

    while (search->seen[place] != 0 && search->seen[place] != hash)
        place = (place + 1) % SEEN_PLACES;
    if (search->seen[place] != 0 || search->seen_count == SEEN_PLACES - 1)
        return false;
    search->seen[place] = hash;
    search->seen_count++;
    return true;
}

static void put_aside(struct search *search, struct path path, int32_t distance)
{
    path.next += (uintptr_t)(intptr_t)distance;
    if (search->waiting_count < MOST_WAITING_PATHS && range_contains(search->bounds, path.next) &&
        is_new(search, &path))
        search->waiting[search->waiting_count++] = path;
}

static struct path take_next(struct search *search)
{
    struct path *best = search->waiting;

    for (struct path *path = search->waiting; path < search->waiting + search->waiting_count; path++)
        if (path->call_count <= best->call_count)
            best = path;

    const struct path path = *best;
    *best = search->waiting[--search->waiting_count];
    return path;
}

/* Follows a path up to its next call or jump. Returns true if that has shown the frame. */
static bool follow(struct search *search, struct path path, size_t *steps)
{
    while (++*steps < MOST_STEPS && range_contains(search->bounds, path.next)) {
        if (path.next == search->goal)
            return conclude_at_goal(&path, search->shape);

        const struct stack_effect effect = stack_effect_at(search->code, path.next);

        if (effect.kind == EFFECT_CALL && !is_aligned(&path, path.sp))
            break;
        path.next += effect.length;
        apply(&path, effect);
        if (search->goal == 0 && effect.kind == EFFECT_RETURN)
            return conclude_at_return(&path, search->shape);
        if (search->goal == 0 && effect.kind == EFFECT_JUMP_AWAY)
            return conclude_at_jump(search, &path);
        if (effect.kind == EFFECT_BRANCH || effect.kind == EFFECT_JUMP)
            put_aside(search, path, effect.amount);
        if (effect.kind == EFFECT_BRANCH || effect.kind == EFFECT_CALL)
            put_aside(search, path, 0);
        if (effect.kind >= EFFECT_CALL)
            break;
    }
    return false;
}

static bool run(struct search *search, uintptr_t start)
{
    size_t steps = 0;

    search->waiting_count = search->seen_count = 0;
    search->has_guess = false;
    memset(search->seen, 0, sizeof search->seen);
    put_aside(search, (struct path){ .next = start, .sp = { FROM_SP, 0 }, .fp = { FROM_FP, 0 } }, 0);
    while (search->waiting_count > 0 && steps < MOST_STEPS)
        if (follow(search, take_next(search), &steps))
            return true;
    return search->has_guess;
}

/* Code cannot be decoded backwards, but decoding that starts too early soon falls into step. Returns 0 if no run of
 * instructions fits the address. */
static uintptr_t find_instruction(struct address_range code, uintptr_t earliest, uintptr_t address)
{
    for (uintptr_t start = higher_of(earliest, address - lower_of(address, LEAD_IN_BYTES)); start <= address; start++) {
        uintptr_t next = start;
        struct stack_effect effect = stack_effect_at(code, next);

        for (; effect.length != 0 && next + effect.length <= address; effect = stack_effect_at(code, next))
            next += effect.length;
        if (effect.length != 0 &&
            (next == address || (effect.kind == EFFECT_CALL && next + effect.length == address + 1)))
            return next;
    }
    return 0;
}

bool code_frame_find(struct address_range code, struct address_range function, uintptr_t address,
                     struct frame_shape *shape)
{
    struct search search;
    const uintptr_t instruction =
        range_contains(code, address) ? find_instruction(code, higher_of(code.start, function.start), address) : 0;

    if (instruction == 0)
        return false;
    search.code = code;
    search.shape = shape;
    search.bounds = function;
    search.goal = instruction;
    if (run(&search, function.start))
        return true;
    search.bounds = code;
    search.goal = 0;
    return run(&search, instruction);
}

/* It makes the call rt_sigreturn, and no more. */
bool code_frame_is_signals(struct address_range code, uintptr_t address)
{
    static const uint8_t trampoline[] = { 0x48, 0xc7, 0xc0, 0x0f, 0x00, 0x00, 0x00, 0x0f, 0x05 };
    const uintptr_t starts[] = { address + 1, address, address - (sizeof trampoline - SYSCALL_INSTRUCTION_BYTES) };

    for (size_t i = 0; i < sizeof starts / sizeof *starts; i++)
        if (range_contains(code, starts[i]) && code.end - starts[i] >= sizeof trampoline &&
            memcmp((const void *)starts[i], trampoline, sizeof trampoline) == 0)
            return true;
    return false;
}

size_t code_frame_offset_in_signals(unsigned number)
{
    static const uint8_t places[REGISTER_COUNT] = { REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI,
                                                    REG_RBP, REG_RSP, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                                    REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP };

    return offsetof(ucontext_t, uc_mcontext.gregs) + places[number] * WORD_BYTES;
}
