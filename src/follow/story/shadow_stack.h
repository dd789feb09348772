/* shadow_stack: the calls that one thread is in. It is kept up step by step, and mended by unwinding after the thread
 * has run unobserved. Context: the follower. */
#ifndef LEAKSCAN_FOLLOW_STORY_SHADOW_STACK_H
#define LEAKSCAN_FOLLOW_STORY_SHADOW_STACK_H

#include "follow/machine/machine.h"

/* A bit for each slot. */
typedef uint64_t story_set;

/* One call of a function. It is made only when something is to refer to it, and is never released. So a pointer to it
 * stands for a whole stack, and can later tell how each of its calls ended. */
struct activation {
    struct activation *caller;
    uintptr_t return_address; /* 0 for the outermost. */
    uintptr_t base;           /* The caller's stack pointer. */
    uintptr_t left;           /* See struct handoff_used_frame, also for the sets below. */
    uint64_t number;          /* They rise with time. */
    uint32_t depth;
    bool has_ended;
    bool was_unwound;
    bool has_had_copies;
    story_set returned;
    story_set could_free;
    story_set could_keep;
    story_set did_keep;
};

/* An instruction, at one of the times that it has run. */
struct moment {
    struct activation *activation; /* NULL if there has been no such moment. */
    uintptr_t address;
    uint64_t time;
};

/* One may be a stub's, on the way to another module. */
enum {
    KEPT_TAIL_JUMPS = 2
};

struct shadow_frame {
    uintptr_t return_address;
    uintptr_t base;
    uintptr_t last_jump;
    uintptr_t tail_jumps[KEPT_TAIL_JUMPS]; /* The program's latest that may have been tail calls, latest first. Or 0. */
    uint32_t arguments;                    /* The registers that were live as it was entered. */
    struct activation *activation;         /* May be NULL. */
    uint32_t changed;                      /* The registers that it, or a callee, has set. */
    uint32_t callers_own;
    bool is_under_library; /* Our library has called it, or has called the runtime code that did. */
    bool is_signals;       /* The kernel has made it, perhaps on another stack. */
};

/* A register often keeps a value that no code will read again, and such a pointer must not count. */
struct register_use {
    uint32_t own;  /* The function has set these, or may have been given them. */
    uint32_t live; /* Those of them that no call can have changed since. */
};

struct shadow_stack {
    struct shadow_frame *frames; /* Outermost first. Once it has been mended, there is at least one. */
    size_t count;
    size_t capacity;
    struct register_use use;
    bool is_lost; /* The thread has gone where the frames do not explain. */
    void (*on_leaving)(void *context, struct activation *activation); /* It has ended, or its stack has been left. */
    void *context;
};

void shadow_stack_call(struct shadow_stack *stack, const struct cpu_state *cpu, uintptr_t return_address,
                       bool is_from_library);
/* These two are for the machine's state after the instruction. The first gives the call that has ended, or NULL. */
struct activation *shadow_stack_return(struct shadow_stack *stack, const struct cpu_state *cpu, uintptr_t address);
void shadow_stack_jump(struct shadow_stack *stack, const struct cpu_state *cpu, uintptr_t address);

/* `frames` are the real ones, outermost first, with the fields that unwinding can tell. */
void shadow_stack_mend(struct shadow_stack *stack, const struct shadow_frame *frames, size_t count);
void shadow_stack_end(struct shadow_stack *stack);

static inline struct shadow_frame *shadow_stack_top(const struct shadow_stack *stack)
{
    return &stack->frames[stack->count - 1];
}

struct activation *shadow_stack_activation(struct shadow_stack *stack, size_t depth);
/* The depth of the frame that holds a place, or `count` if none does. */
size_t shadow_stack_find(const struct shadow_stack *stack, uintptr_t stack_pointer, uintptr_t place);

/* How many have been made, by all threads. */
uint64_t activation_count(void);
/* The innermost call that both lie in, or NULL. */
const struct activation *activation_common(const struct activation *left, const struct activation *right);

#endif
