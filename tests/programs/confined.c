/* Processes that take away something that a leak finder would like to use. Each has a second thread that holds a block,
 * loses 24 bytes and prints "finished". */
#include "filters.h"
#include "scenario.h"

#include <fcntl.h>
#include <malloc.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

enum {
    NOBODY = 65534
};

static void *hold_block(void *unused)
{
    void *volatile block = allocate(1000);

    rest();
    USE(block);
    return unused;
}

static OWN_FRAME void work(void)
{
    start_thread(hold_block, NULL);
    await_settled(1);
    leak(24);
    printf("finished\n");
}

static void limit(int resource, rlim_t value)
{
    REQUIRE(setrlimit(resource, &(struct rlimit){ value, value }) == 0);
}

SCENARIO(unconfined)
{
    work();
}

/* Arguments: "fail" or "kill", then the calls to do that to. */
SCENARIO(seccomp)
{
    static const struct {
        const char *name;
        unsigned number;
    } calls[] = {
        { "ptrace", SYS_ptrace }, { "process_vm_readv", SYS_process_vm_readv },
        { "execve", SYS_execve }, { "execveat", SYS_execveat },
        { "clone", SYS_clone },   { "clone3", SYS_clone3 },
        { "openat", SYS_openat }, { "open", CPU_SYS_OPEN },
    };
    unsigned action = strcmp(scenario_arguments[0], "kill") == 0 ? SECCOMP_RET_KILL_PROCESS : SECCOMP_RET_ERRNO | EPERM;

    work();
    for (char **name = scenario_arguments + 1; *name != NULL; name++) {
        size_t index = 0;

        while (strcmp(calls[index].name, *name) != 0)
            REQUIRE(++index < COUNT_OF(calls));
        filter_call(calls[index].number, action, SECCOMP_FILTER_FLAG_TSYNC);
    }
}

static void become_unprivileged(void)
{
    REQUIRE(geteuid() != 0 || (setgid(NOBODY) == 0 && setuid(NOBODY) == 0));
}

SCENARIO(not_dumpable)
{
    become_unprivileged();
    REQUIRE(prctl(PR_SET_DUMPABLE, 0) == 0);
    work();
}

SCENARIO(changes_root)
{
    REQUIRE(chroot(".") == 0);
    work();
}

SCENARIO(hides_proc)
{
    REQUIRE(unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0);
    REQUIRE(mount("none", "/proc", "tmpfs", 0, NULL) == 0);
    if (scenario_arguments[0] != NULL)
        REQUIRE(execv(scenario_arguments[0], scenario_arguments) == 0);
    work();
}

SCENARIO(no_more_processes)
{
    become_unprivileged();
    work();
    limit(RLIMIT_NPROC, 0);
}

SCENARIO(no_larger_files)
{
    work();
    limit(RLIMIT_FSIZE, 0);
}

SCENARIO(no_free_descriptor)
{
    work();
    limit(RLIMIT_NOFILE, 64);
    while (dup(STDIN_FILENO) >= 0)
        continue;
}

SCENARIO(closes_every_descriptor)
{
    work();
    REQUIRE(fflush(stdout) == 0);
    closefrom(0);
}

SCENARIO(closes_stderr)
{
    work();
    REQUIRE(fclose(stderr) == 0);
}

/* Whichever descriptor leakscan had, it is now the file "data". */
SCENARIO(reuses_descriptors)
{
    static int open_descriptors[4096];
    size_t count = 0;

    work();
    for (int descriptor = STDERR_FILENO; descriptor < getdtablesize() && count < (int)COUNT_OF(open_descriptors);
         descriptor++) {
        if (close(descriptor) == 0)
            open_descriptors[count++] = descriptor;
    }
    REQUIRE(open("data", O_WRONLY | O_CREAT | O_TRUNC, 0600) == STDERR_FILENO);
    while (count > 0)
        REQUIRE(dup2(STDERR_FILENO, open_descriptors[--count]) >= 0);
    REQUIRE(dprintf(STDERR_FILENO, "precious\n") > 0);
}

SCENARIO(deletes_itself)
{
    work();
    REQUIRE(unlink(program_invocation_name) == 0);
}

SCENARIO(replaces_itself)
{
    work();
    REQUIRE(rename(scenario_arguments[0], program_invocation_name) == 0);
}

static size_t mapped_bytes(void)
{
    char text[64] = "";
    int descriptor = open("/proc/self/statm", O_RDONLY);

    REQUIRE(read(descriptor, text, sizeof text - 1) > 0 && close(descriptor) == 0);
    return strtoul(text, NULL, 10) * PAGE_BYTES;
}

/* Gives each of 2^depth blocks a stack of its own. */
static OWN_FRAME void **grow_list(void **list, int depth)
{
    if (depth == 0) {
        void **head = allocate(2000);

        head[0] = list;
        return head;
    }
    list = grow_list(list, depth - 1);
    list = grow_list(list, depth - 1);
    USE(list);
    return list;
}

/* Reserves all the heap and stack that it will need, then lets the address space grow by only so many KiB. */
SCENARIO(leaves_little_memory)
{
    static void **volatile list;
    volatile char stack[256 << 10];

    work();
    REQUIRE(mallopt(M_MMAP_MAX, 0) == 1 && mallopt(M_TRIM_THRESHOLD, 1 << 30) == 1);
    void *reserve = malloc(64 << 20);

    USE(reserve);
    free(reserve);
    stack[0] = 0;
    USE(stack);
    limit(RLIMIT_AS, mapped_bytes() + strtoul(scenario_arguments[0], NULL, 10) * 1024);
    list = grow_list(list, 14);
}
