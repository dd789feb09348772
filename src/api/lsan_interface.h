/* lsan_interface: the functions of LeakSanitizer's <sanitizer/lsan_interface.h>, with its meanings.
 * Context: ordinary process. */
#ifndef LEAKSCAN_API_LSAN_INTERFACE_H
#define LEAKSCAN_API_LSAN_INTERFACE_H

#include "platform/platform.h"

#ifdef LEAKSCAN_STATIC
#define LSAN_NAME(name) leakscan_lsan_##name /* See lsan_static.c. */
#else
#define LSAN_NAME(name) __lsan_##name
#endif

#define LSAN_FUNCTIONS(X)                                                            \
    X(void, start_leakscan, (void), ()) /* Ours: see lsan_request.c. */              \
    X(void, disable, (void), ())                                                     \
    X(void, enable, (void), ())                                                      \
    X(void, ignore_object, (const void *address), (address))                         \
    X(void, register_root_region, (const void *start, size_t size), (start, size))   \
    X(void, unregister_root_region, (const void *start, size_t size), (start, size)) \
    X(void, do_leak_check, (void), ())                                               \
    X(int, do_recoverable_leak_check, (void), ())

#define X(type, name, parameters, arguments) EXPORT type LSAN_NAME(name) parameters;
LSAN_FUNCTIONS(X)
#undef X

#endif
