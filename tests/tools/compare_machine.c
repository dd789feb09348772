/* compare_machine PLUGIN FUNCTION: has a child run the function one instruction at a time, and the follower's machine
 * beside it. Prints how many steps the machine knew, did not know, and took as whole routines, or else the first that
 * it got wrong. Context: ordinary process. */
#include <dlfcn.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "follow/machine/stepper.h"
#include "follow/tracing/traced_thread.h"

static struct memory_cache foreseen_memory, real_memory;
static struct traced_thread thread;

/* Returns false once the child has ended. */
static bool step_child(struct cpu_state *real)
{
    int status = 0;

    ptrace(PTRACE_SINGLESTEP, thread.held.id, 0, 0);
    if (waitpid(thread.held.id, &status, 0) < 0 || !WIFSTOPPED(status))
        return false;
    if (WSTOPSIG(status) != SIGTRAP) {
        printf("the child got signal %d\n", WSTOPSIG(status));
        exit(EXIT_FAILURE);
    }
    tracee_get_registers(platform_tracee(thread.held.id), &thread.held.registers);
    traced_thread_read_state(&thread, real);
    return true;
}

static bool has_written_the_same(const struct machine *machine)
{
    memory_cache_reset(&real_memory, thread.held.id);
    for (uintptr_t place = machine->effects.written.start; place < machine->effects.written.end; place++)
        if (*memory_cache_fetch(machine->memory, place) != *memory_cache_fetch(&real_memory, place))
            return false;
    return true;
}

static int sign_of(uint64_t result)
{
    return ((int)result > 0) - ((int)result < 0);
}

/* Flags are not compared, since many are left undefined. A wrong one shows when an instruction uses it. */
static bool agrees(const struct machine *machine, const struct cpu_state *real, enum known_routine routine)
{
    const struct cpu_state *foreseen = &machine->cpu;

    if (foreseen->next != real->next || !has_written_the_same(machine))
        return false;
    if (routine == ROUTINE_memcmp || routine == ROUTINE_strcmp || routine == ROUTINE_strncmp)
        return sign_of(foreseen->registers[RAX]) == sign_of(real->registers[RAX]);
    if (routine != ROUTINE_COUNT)
        return foreseen->registers[RAX] == real->registers[RAX];
    return memcmp(foreseen->registers, real->registers, sizeof real->registers) == 0 &&
           memcmp(foreseen->vectors, real->vectors, sizeof real->vectors) == 0;
}

static void describe(const struct known_instruction *instruction, const struct cpu_state *foreseen,
                     const struct cpu_state *real)
{
    printf("wrong after");
    for (size_t i = 0; i < instruction->code.length; i++)
        printf(" %02x", instruction->bytes[i]);
    printf(", routine %d\n", instruction->routine);
    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (foreseen->registers[number] != real->registers[number])
            printf("register %u: %" PRIx64 ", not %" PRIx64 "\n", number, foreseen->registers[number],
                   real->registers[number]);
}

static int compare(struct machine *machine)
{
    uint64_t counts[2] = { 0 }, routine_count = 0;
    struct cpu_state real;

    for (bool is_fresh = step_child(&real);;) {
        if (is_fresh) {
            machine->cpu = real;
            memory_cache_reset(machine->memory, thread.held.id);
        }

        const struct known_instruction *instruction = code_cache_find(machine, machine->cpu.next);
        const bool is_known = stepper_step(machine, instruction) == STEP_DONE;
        const enum known_routine routine = machine->effects.flow == FLOW_RETURN ? instruction->routine : ROUTINE_COUNT;
        bool lives = step_child(&real);

        while (lives && is_known && real.next != machine->cpu.next &&
               (routine != ROUTINE_COUNT || real.next == instruction->address))
            lives = step_child(&real);
        if (!lives)
            break;
        if (is_known && !agrees(machine, &real, routine)) {
            describe(instruction, &machine->cpu, &real);
            return EXIT_FAILURE;
        }
        counts[is_known]++;
        routine_count += routine != ROUTINE_COUNT;
        is_fresh = !is_known || routine != ROUTINE_COUNT;
    }
    printf("%" PRIu64 " %" PRIu64 " %" PRIu64 "\n", counts[true], counts[false], routine_count);
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
#define X(name) (uintptr_t)(name),
    const uintptr_t routines[] = { KNOWN_ROUTINES(X) };
#undef X
    void *plugin = argc == 3 ? dlopen(argv[1], RTLD_NOW) : NULL;
    void (*function)(void) = plugin != NULL ? (void (*)(void))dlsym(plugin, argv[2]) : NULL;
    struct machine machine = { .memory = &foreseen_memory, .routines = routines };

    if (function == NULL)
        return EXIT_FAILURE;
    thread.held.id = fork();
    if (thread.held.id == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        ptrace(PTRACE_TRACEME, 0, 0, 0);
        (void)raise(SIGTRAP);
        function();
        _exit(EXIT_SUCCESS);
    }
    return waitpid(thread.held.id, NULL, 0) > 0 ? compare(&machine) : EXIT_FAILURE;
}
