/* lsan_size_limit: LeakSanitizer's max_allocation_size_mb. It stands between the entry points and the allocator only
 * if there is a limit, so other programs pay nothing for it.
 * Context: inside malloc. */
#ifndef LEAKSCAN_API_LSAN_SIZE_LIMIT_H
#define LEAKSCAN_API_LSAN_SIZE_LIMIT_H

/* Once, from a constructor. */
void lsan_size_limit_set_up(void);

#endif
