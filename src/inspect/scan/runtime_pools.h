/* runtime_pools: leaves out the blocks that libc and libstdc++ keep for themselves, as memcheck does. They are those
 * that __libc_freeres and __gnu_cxx::__freeres would free.
 * Context: the scan process, at exit, after marking. */
#ifndef LEAKSCAN_INSPECT_SCAN_RUNTIME_POOLS_H
#define LEAKSCAN_INSPECT_SCAN_RUNTIME_POOLS_H

#include "index/block_tree.h"
#include "inspect/stop/thread_list.h"

/* Start-up. */
void runtime_pools_set_up(void);
void runtime_pools_leave_out(const struct thread_list *threads, const struct block_tree *blocks,
                             const struct options *options);

#endif
