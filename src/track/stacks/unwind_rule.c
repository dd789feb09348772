/* libunwind applies a rule without telling us what it was, so we have it step over a made-up frame. Every register, and
 * every word that it reads, holds an address in a region of its own, which no process can have. Each result then shows
 * what it was computed from: if the caller's SP comes out as the made-up FP plus 16, the rule is RULE_FROM_FP with an
 * offset of two words. */
#include "track/stacks/unwind_rule.h"

#include "track/stacks/unwinder.h"

enum {
    REGION_SHIFT = 48,
    FIRST_REGISTER_REGION = 0x100,
    FIRST_READ_REGION = 0x200,
    MOST_READS = 64,
    MOST_OFFSET_WORDS = (1 << 20) - 1,
};

struct made_up_frame {
    struct unwind_step step; /* First, so that the callback can find the rest. */
    uintptr_t reads[MOST_READS];
    size_t read_count;
};

static uintptr_t middle_of(uintptr_t region)
{
    return region << REGION_SHIFT | (uintptr_t)1 << (REGION_SHIFT - 1);
}

static uintptr_t made_up_register(unsigned number)
{
    return middle_of(FIRST_REGISTER_REGION + number);
}

static uintptr_t read_made_up(struct unwind_step *step, uintptr_t address)
{
    struct made_up_frame *frame = (struct made_up_frame *)step;

    if (frame->read_count == MOST_READS)
        return 0;
    frame->reads[frame->read_count] = address;
    return middle_of(FIRST_READ_REGION + frame->read_count++);
}

/* The address that `value` was read from, or 0 if it is not such a word. */
static uintptr_t source_of(const struct made_up_frame *frame, uintptr_t value)
{
    uintptr_t index = (value >> REGION_SHIFT) - FIRST_READ_REGION;

    return index < frame->read_count && value == middle_of(FIRST_READ_REGION + index) ? frame->reads[index] : 0;
}

static bool is_offset_from(uintptr_t value, unsigned base_register, struct unwind_rule *rule)
{
    intptr_t offset = (intptr_t)(value - made_up_register(base_register)), words = offset / (intptr_t)WORD_BYTES;

    if (offset % (intptr_t)WORD_BYTES != 0 || words > MOST_OFFSET_WORDS || words < -MOST_OFFSET_WORDS)
        return false;
    rule->offset_words = (int)words;
    return true;
}

static bool takes_saves(struct frame_saves saves, uintptr_t from, uintptr_t base, struct unwind_rule *rule)
{
    rule->saves = platform_encode_saves(saves, from, base);

    const struct frame_saves decoded = platform_decode_saves(rule->saves, from, base);
    return decoded.return_address == saves.return_address && decoded.frame_pointer == saves.frame_pointer;
}

static struct unwind_rule deduce(const struct made_up_frame *frame)
{
    const uintptr_t *next = frame->step.registers.value;
    const uintptr_t sp = made_up_register(REGISTER_SP), fp = made_up_register(REGISTER_FP), base = next[REGISTER_SP];
    const struct frame_saves saves = { source_of(frame, next[REGISTER_IP]), source_of(frame, next[REGISTER_FP]) };
    const bool is_in_link_register =
        PLATFORM_HAS_LINK_REGISTER && next[REGISTER_IP] == made_up_register(REGISTER_RETURN_ADDRESS);
    struct unwind_rule rule = { .kind = RULE_COMPLEX };

    if (source_of(frame, base) == sp + SIGNAL_FRAME_SP_OFFSET && saves.return_address == sp + SIGNAL_FRAME_IP_OFFSET &&
        saves.frame_pointer == sp + SIGNAL_FRAME_FP_OFFSET)
        return (struct unwind_rule){ .kind = RULE_SIGNAL };
    if ((saves.return_address == 0 && !is_in_link_register) || (saves.frame_pointer == 0 && next[REGISTER_FP] != fp))
        return rule;
    if (saves.frame_pointer == fp && is_offset_from(source_of(frame, base), REGISTER_FP, &rule)) {
        if (saves.return_address == platform_decode_saves(0, fp, base).return_address)
            rule.kind = RULE_REALIGNED;
    } else if (is_offset_from(base, REGISTER_SP, &rule)) {
        if (rule.offset_words >= !is_in_link_register && takes_saves(saves, sp, base, &rule))
            rule.kind = RULE_FROM_SP;
    } else if (is_offset_from(base, REGISTER_FP, &rule) && takes_saves(saves, fp, base, &rule)) {
        rule.kind = RULE_FROM_FP;
    }
    return rule;
}

struct unwind_rule unwind_rule_learn(const struct tracked_module *module, uintptr_t address)
{
    struct made_up_frame frame = { .step = { .module = module, .read_made_up = read_made_up } };

    for (unsigned number = 0; number < REGISTER_COUNT; number++)
        frame.step.registers.value[number] = made_up_register(number);
    frame.step.registers.value[REGISTER_IP] = address;

    switch (unwinder_step(&frame.step)) {
    case STEP_DONE:
        return deduce(&frame);
    case STEP_OUTERMOST:
        return (struct unwind_rule){ .kind = RULE_OUTERMOST };
    case STEP_NO_TABLE:
        return (struct unwind_rule){ .kind = RULE_GUESS_FP, .saves = SAVES_OF_FRAME_RECORD, .offset_words = 2 };
    case STEP_FORBIDDEN:
        return (struct unwind_rule){ .kind = RULE_NONE };
    default:
        return (struct unwind_rule){ .kind = unwinder_is_ready() ? RULE_COMPLEX : RULE_NONE };
    }
}
