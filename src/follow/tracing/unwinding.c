#include "follow/tracing/unwinding.h"

#include "platform/cpu.h"

/* What unwinding says of a frame, before its caller is known. */
struct step {
    uintptr_t address;
    bool is_interrupted;
    uint64_t registers[GENERAL_REGISTERS];
};

struct walk {
    const struct cpu_state *cpu;
    size_t count;
    struct step steps[MOST_UNWOUND_FRAMES];
};

static pid_t list_no_threads(Dwfl *dwfl, void *context, void **thread_context)
{
    (void)dwfl, (void)context, (void)thread_context;
    return 0;
}

static bool find_thread(Dwfl *dwfl, pid_t id, void *context, void **thread_context)
{
    (void)dwfl, (void)id;
    *thread_context = context;
    return true;
}

static bool read_word(Dwfl *dwfl, Dwarf_Addr address, Dwarf_Word *word, void *context)
{
    const struct unwinding *unwinding = context;

    (void)dwfl;
    return memory_cache_read(unwinding->machine->memory, address, word, sizeof *word);
}

static bool set_registers(Dwfl_Thread *thread, void *context)
{
    const struct cpu_state *cpu = &((const struct unwinding *)context)->machine->cpu;
    Dwarf_Word values[REGISTER_COUNT] = { [REGISTER_IP] = cpu->next };

    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        values[dwarf_number_of(number)] = cpu->registers[number];
    return dwfl_thread_state_registers(thread, 0, REGISTER_COUNT, values);
}

bool unwinding_open(struct unwinding *unwinding, struct program_modules *modules, const struct machine *machine)
{
    static const Dwfl_Thread_Callbacks callbacks = { .next_thread = list_no_threads,
                                                     .get_thread = find_thread,
                                                     .memory_read = read_word,
                                                     .set_initial_registers = set_registers };

    unwinding->modules = modules;
    unwinding->machine = machine;
    return dwfl_attach_state(modules->dwfl, NULL, modules->thread, &callbacks, unwinding);
}

/* A register that libdw does not know has not been saved, and is as in the frame within. Only a signal's frame can lead
 * to a lower stack pointer. */
static int take_frame(Dwfl_Frame *frame, void *context)
{
    struct walk *walk = context;
    struct step *step = &walk->steps[walk->count];
    const uint64_t *inner = walk->count > 0 ? step[-1].registers : walk->cpu->registers;

    if (!dwfl_frame_pc(frame, &step->address, &step->is_interrupted))
        return DWARF_CB_ABORT;
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (dwfl_frame_reg(frame, dwarf_number_of(number), &step->registers[number]) != 0)
            step->registers[number] = inner[number];
    if (walk->count > 0 && !step->is_interrupted && step->registers[RSP] <= inner[RSP])
        return DWARF_CB_ABORT;
    return ++walk->count < MOST_UNWOUND_FRAMES ? DWARF_CB_OK : DWARF_CB_ABORT;
}

/* Returns whether it has come upon a module that libdw did not know. */
static bool walk_stack(struct unwinding *unwinding, struct walk *walk)
{
    bool has_new_module = false;

    walk->cpu = &unwinding->machine->cpu;
    walk->count = 0;
    dwfl_getthread_frames(unwinding->modules->dwfl, unwinding->modules->thread, take_frame, walk);
    if (walk->count == 0) {
        walk->steps[walk->count++] = (struct step){ .address = walk->cpu->next, .is_interrupted = true };
        memcpy(walk->steps[0].registers, walk->cpu->registers, sizeof walk->cpu->registers);
    }
    for (size_t i = 0; i < walk->count; i++)
        has_new_module |= program_modules_meet(unwinding->modules, walk->steps[i].address);
    return has_new_module;
}

/* Nothing says where the outermost frame ends. */
void unwinding_run(struct unwinding *unwinding, const struct follow_desk *desk)
{
    static struct walk walk;

    if (walk_stack(unwinding, &walk))
        walk_stack(unwinding, &walk);
    unwinding->count = walk.count;
    for (size_t depth = 0; depth < walk.count; depth++) {
        const struct step *step = &walk.steps[walk.count - 1 - depth], *caller = depth > 0 ? step + 1 : NULL;
        struct shadow_frame *frame = &unwinding->frames[depth];

        memcpy(unwinding->registers[depth], step->registers, sizeof step->registers);
        if (caller == NULL)
            *frame = (struct shadow_frame){ .base = step->registers[RSP] + RED_ZONE_BYTES };
        else
            *frame = (struct shadow_frame){ .return_address = caller->address + caller->is_interrupted,
                                            .base = caller->registers[RSP],
                                            .is_under_library = is_libraries_work(desk, frame - 1, caller->address),
                                            .is_signals = caller->is_interrupted };
    }
}
