#include "follow/tracing/unwinding.h"

#include "follow/tracing/bare_frames.h"
#include "platform/cpu.h"

/* What unwinding says of a frame, before its caller is known. */
struct step {
    uintptr_t address;
    bool is_interrupted;
    uint64_t registers[GENERAL_REGISTERS];
};

struct walk {
    Dwfl *dwfl;
    struct address_range libc; /* If it is musl. */
    bool is_at_bare_code;      /* The last step is in code that libdw cannot unwind from. */
    bool has_first;            /* libdw starts again from the last step. */
    size_t count;
    struct step steps[MOST_UNWOUND_FRAMES];
};

static struct walk walk;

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

static uintptr_t place_in_code(const struct step *step)
{
    return step->address - !step->is_interrupted;
}

static bool set_registers(Dwfl_Thread *thread, void *context)
{
    const struct step *last = &walk.steps[walk.count - 1];
    Dwarf_Word values[REGISTER_COUNT] = { [REGISTER_IP] = place_in_code(last) };

    (void)context;
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        values[dwarf_number_of(number)] = last->registers[number];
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
static int take_frame(Dwfl_Frame *frame, void *unused)
{
    struct step *step = &walk.steps[walk.count];

    (void)unused;
    if (!walk.has_first) {
        walk.has_first = true;
        return DWARF_CB_OK;
    }
    if (!dwfl_frame_pc(frame, &step->address, &step->is_interrupted))
        return DWARF_CB_ABORT;
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (dwfl_frame_reg(frame, dwarf_number_of(number), &step->registers[number]) != 0)
            step->registers[number] = step[-1].registers[number];
    if (!step->is_interrupted && step->registers[RSP] <= step[-1].registers[RSP])
        return DWARF_CB_ABORT;
    walk.is_at_bare_code =
        range_contains(walk.libc, step->address) && bare_frames_lack_table(walk.dwfl, place_in_code(step));
    return ++walk.count < MOST_UNWOUND_FRAMES && !walk.is_at_bare_code ? DWARF_CB_OK : DWARF_CB_ABORT;
}

/* Returns whether the walk can go on. */
static bool walk_further(const struct unwinding *unwinding)
{
    struct step *last = &walk.steps[walk.count - 1];

    if (range_contains(walk.libc, last->address) && bare_frames_lack_table(walk.dwfl, place_in_code(last))) {
        last[1] = (struct step){ .is_interrupted = false };
        memcpy(last[1].registers, last->registers, sizeof last->registers);
        last[1].address =
            bare_frames_step(walk.dwfl, unwinding->machine->memory, place_in_code(last), last[1].registers);
        walk.count += last[1].address != 0;
        return last[1].address != 0;
    }
    walk.has_first = walk.is_at_bare_code = false;
    dwfl_getthread_frames(walk.dwfl, unwinding->modules->thread, take_frame, NULL);
    return walk.is_at_bare_code;
}

/* Returns whether it has come upon a module that libdw did not know. */
static bool walk_stack(const struct unwinding *unwinding)
{
    const struct cpu_state *cpu = &unwinding->machine->cpu;
    bool has_new_module = false;

    walk.steps[0] = (struct step){ .address = cpu->next, .is_interrupted = true };
    memcpy(walk.steps[0].registers, cpu->registers, sizeof cpu->registers);
    for (walk.count = 1; walk.count < MOST_UNWOUND_FRAMES && walk_further(unwinding);)
        continue;
    for (size_t i = 0; i < walk.count; i++)
        has_new_module |= program_modules_meet(unwinding->modules, walk.steps[i].address);
    return has_new_module;
}

/* Nothing says where the outermost frame ends. */
void unwinding_run(struct unwinding *unwinding, const struct follow_desk *desk)
{
    walk.dwfl = unwinding->modules->dwfl;
    walk.libc = desk->loader.start == 0 ? desk->libc : (struct address_range){ 0 };
    if (walk_stack(unwinding))
        walk_stack(unwinding);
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
