/* request_code: the instructions of a client request (valgrind.h), and those that we put in their place.
 * Context: any.
 *
 * A request is PLATFORM_REQUEST_BYTES of instructions that do nothing. One register points to its number and five
 * arguments, and another holds the default answer, which the answer replaces. The compiler takes all others to stay as
 * they are. */
#ifndef LEAKSCAN_PLATFORM_CPU_REQUEST_CODE_H
#define LEAKSCAN_PLATFORM_CPU_REQUEST_CODE_H

#include "platform/base/addresses.h"

/* `context` has the program's registers where a ucontext has them. Stack walks pass through it as through a signal
 * frame. */
typedef uintptr_t platform_request_handler(const uintptr_t *arguments, uintptr_t default_answer, const void *context);

/* Before any request is rewritten. */
void platform_set_request_handler(platform_request_handler *handler);

/* The address of the first request in some code, or 0. */
uintptr_t platform_find_request(struct address_range code);

/* What the loader has added to the protection of a module's code, given its segment PT_GNU_PROPERTY, which may be
 * empty. */
int platform_added_code_protection(struct address_range properties);

/* Has a request call the handler. Its bytes are writable, and no thread is running them. */
void platform_rewrite_request(uintptr_t request);

#endif
