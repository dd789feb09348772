/* filters: seccomp filters for test programs. */
#ifndef LEAKSCAN_TESTS_FILTERS_H
#define LEAKSCAN_TESTS_FILTERS_H

#include "support.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

/* With SECCOMP_FILTER_FLAG_TSYNC in `flags` for every thread, and with 0 for the caller and its later threads. */
static OWN_FRAME void filter_call(unsigned number, unsigned action, unsigned flags)
{
    struct sock_filter instructions[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = { COUNT_OF(instructions), instructions };

    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program) == 0);
}

#endif
