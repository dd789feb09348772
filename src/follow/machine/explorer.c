/* Each branch is taken both ways the first time that it is met in a call, and ends the way after that. Values are the
 * real ones, so a way that could not happen may compute nonsense; but the pointer itself moves along it as it would. */
#include "follow/machine/explorer.h"

#include "follow/machine/stepper.h"

enum {
    MOST_STEPS = 6000,
    MOST_WAITING_WAYS = 256,
    MOST_DEPTH = 8,
    MOST_STEPS_TO_DECISION = 60,
    MOST_DECISIONS = 3,
    RETURNS_AFTER_DECISION = 1, /* The branch may be in a helper that says whether the count is 0. */
    SEEN_SLOTS = 1 << 14,       /* More than twice the steps, so every probe ends. */
    OPCODE_PUSH_WORD = 0x68,
    OPCODE_ENDBR = 0x0f1e,
};

struct way {
    struct cpu_state cpu;
    size_t undo_count;
    int depth;                         /* Calls less returns. */
    uintptr_t callers[MOST_DEPTH + 1]; /* For each depth, a hash of the return addresses. */
};

struct search {
    const struct exploration *exploration;
    struct machine machine;
    struct way now;
    size_t waiting_count;
    struct way waiting[MOST_WAITING_WAYS];
    uintptr_t seen[SEEN_SLOTS];
    unsigned found;
    int most_returns; /* From functions other than those that it calls. */
};

static bool is_first_visit(struct search *search, uintptr_t address)
{
    const uintptr_t key = address ^ search->now.callers[search->now.depth > 0 ? search->now.depth : 0];
    size_t position = key * UINT64_C(0x9e3779b97f4a7c15) >> 50;

    while (search->seen[position] != 0 && search->seen[position] != key)
        position = (position + 1) % SEEN_SLOTS;

    const bool is_new = search->seen[position] == 0;

    search->seen[position] = key;
    return is_new;
}

static bool is_pointer(const struct search *search, uintptr_t value)
{
    return range_contains(search->exploration->pointers, value);
}

static bool is_passed(const struct search *search)
{
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if ((ARGUMENT_REGISTERS >> number & 1) && is_pointer(search, search->machine.cpu.registers[number]))
            return true;
    return false;
}

/* As if the function that has just been entered had returned 0. */
static void skip_function(struct search *search)
{
    struct cpu_state *cpu = &search->machine.cpu;

    cpu->next = memory_cache_word(search->machine.memory, cpu->registers[RSP]);
    cpu->registers[RSP] += WORD_BYTES;
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (number != RSP && !(PRESERVED_REGISTERS >> number & 1))
            cpu->registers[number] = 0;
    search->now.depth--;
}

/* A function that has not been called yet is reached through a stub that pushes its number for the loader. */
static void bind_lazily(struct search *search)
{
    struct machine *machine = &search->machine;
    const struct known_instruction *stub = code_cache_find(machine, machine->cpu.next);

    if (stub != NULL && stub->code.opcode == OPCODE_ENDBR)
        stub = code_cache_find(machine, stub->address + stub->code.length);
    if (stub != NULL && stub->code.opcode == OPCODE_PUSH_WORD)
        machine->cpu.next = search->exploration->bind(search->exploration->context, machine->effects.read.start);
}

static void arrive(struct search *search, bool is_indirect)
{
    struct machine *machine = &search->machine;
    struct way *now = &search->now;
    const bool is_call = machine->effects.flow == FLOW_CALL;

    if (is_indirect && machine->effects.read.end != 0)
        bind_lazily(search);
    if (is_call && ++now->depth > 0 && now->depth <= MOST_DEPTH)
        now->callers[now->depth] =
            now->callers[now->depth - 1] * 31 + (memory_cache_word(machine->memory, machine->cpu.registers[RSP]) << 16);

    const enum callee_kind kind =
        is_indirect ? search->exploration->classify(search->exploration->context, machine->cpu.next) : CALLEE_PROGRAMS;

    if (kind == CALLEE_FREES && is_pointer(search, machine->cpu.registers[RDI]))
        search->found |= COULD_FREE;
    if (kind != CALLEE_PROGRAMS || (is_call && (now->depth > MOST_DEPTH || !is_passed(search))))
        skip_function(search);
}

static void look_at_store(struct search *search)
{
    struct machine *machine = &search->machine;
    const struct address_range written = machine->effects.written;

    if (range_contains(search->exploration->stack, written.start) || is_pointer(search, written.start))
        return;
    if (machine->effects.stored < GENERAL_REGISTERS && written.end - written.start == WORD_BYTES &&
        is_pointer(search, machine->cpu.registers[machine->effects.stored]))
        search->found |= COULD_KEEP;
    for (uintptr_t place = written.start; machine->effects.stored == ANY_VECTOR && place < written.end;
         place += WORD_BYTES)
        if (is_pointer(search, memory_cache_word(machine->memory, place)))
            search->found |= COULD_KEEP;
}

static void keep_other_way(struct search *search)
{
    if (search->waiting_count == MOST_WAITING_WAYS)
        return;

    struct way *way = &search->waiting[search->waiting_count++];

    *way = search->now;
    way->cpu = search->machine.cpu;
    way->cpu.next = search->machine.effects.other_way;
    way->undo_count = search->machine.memory->undo_count;
}

/* Returns false where the way ends. */
static bool take_step(struct search *search)
{
    struct machine *machine = &search->machine;
    const struct known_instruction *instruction = code_cache_find(machine, machine->cpu.next);

    if (instruction == NULL || !instruction->is_valid)
        return false;
    if (stepper_step(machine, instruction) != STEP_DONE)
        machine->cpu.next += instruction->code.length;
    else if (machine->effects.written.end != 0)
        look_at_store(search);
    if (machine->effects.flow == FLOW_BRANCH) {
        if (!is_first_visit(search, instruction->address))
            return false;
        keep_other_way(search);
    } else if (machine->effects.flow == FLOW_RETURN) {
        search->now.depth--;
    } else if (machine->effects.flow != FLOW_ON) {
        if (machine->effects.flow == FLOW_JUMP && instruction->code.reg == ENCODED_NO_REGISTER &&
            !is_first_visit(search, instruction->address))
            return false;
        arrive(search, instruction->code.reg != ENCODED_NO_REGISTER);
    }
    return search->now.depth >= -search->most_returns;
}

/* The memory is in a trial. */
static unsigned search_from(const struct machine *machine, const struct exploration *exploration, int most_returns)
{
    static struct search search;
    struct memory_cache *memory = machine->memory;
    const size_t undo_count = memory->undo_count;

    search.exploration = exploration;
    search.most_returns = most_returns;
    search.machine = *machine;
    search.now = (struct way){ .depth = 0 };
    search.waiting_count = search.found = 0;
    memset(search.seen, 0, sizeof search.seen);
    for (size_t steps = 0; steps < MOST_STEPS && !(search.found & COULD_FREE); steps++) {
        if (take_step(&search))
            continue;
        if (search.waiting_count == 0)
            break;
        search.now = search.waiting[--search.waiting_count];
        search.machine.cpu = search.now.cpu;
        memory_cache_undo(memory, search.now.undo_count);
    }
    memory_cache_undo(memory, undo_count);
    return search.found;
}

/* A way may run on past a call that never returns, into code that would take the caller's registers for its own. */
unsigned explorer_search_function(const struct machine *machine, const struct exploration *exploration)
{
    struct machine start = *machine;

    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (!(ARGUMENT_REGISTERS >> number & 1) && range_contains(exploration->pointers, start.cpu.registers[number]))
            start.cpu.registers[number] = 0;
    start.memory->is_in_trial = true;

    const unsigned found = search_from(&start, exploration, 0);

    start.memory->is_in_trial = false;
    return found;
}

static bool decides(const struct machine *taken, const struct exploration *exploration)
{
    struct machine other = *taken;

    other.cpu.next = taken->effects.other_way;
    for (int returns = 0; returns <= RETURNS_AFTER_DECISION; returns++)
        if (search_from(&other, exploration, returns) & COULD_FREE)
            return !(search_from(taken, exploration, returns) & COULD_FREE);
    return false;
}

bool explorer_is_spared(const struct machine *machine, const struct exploration *exploration)
{
    struct machine trial = *machine;
    bool is_spared = false;

    trial.memory->is_in_trial = true;
    for (unsigned steps = 0, decisions = 0; steps < MOST_STEPS_TO_DECISION && decisions < MOST_DECISIONS && !is_spared;
         steps++) {
        const struct known_instruction *instruction = code_cache_find(&trial, trial.cpu.next);

        if (instruction == NULL || stepper_step(&trial, instruction) != STEP_DONE || trial.effects.flow == FLOW_CALL)
            break;
        decisions += trial.effects.flow == FLOW_BRANCH;
        is_spared = trial.effects.flow == FLOW_BRANCH && decides(&trial, exploration);
    }
    memory_cache_undo(trial.memory, 0);
    trial.memory->is_in_trial = false;
    return is_spared;
}

bool explorer_may_soon_call_kernel(const struct machine *machine, unsigned most_steps)
{
    struct machine trial = *machine;
    unsigned steps = 0;

    trial.memory->is_in_trial = true;
    for (; steps < most_steps; steps++) {
        const struct known_instruction *instruction = code_cache_find(&trial, trial.cpu.next);

        if (instruction == NULL || stepper_step(&trial, instruction) != STEP_DONE)
            break;
    }
    memory_cache_undo(trial.memory, 0);
    trial.memory->is_in_trial = false;
    return steps < most_steps;
}
