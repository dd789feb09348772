/* compiler: names for the compiler's attributes and hints.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_BASE_COMPILER_H
#define LEAKSCAN_PLATFORM_BASE_COMPILER_H

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define EXPORT __attribute__((visibility("default")))
/* On the declaration of a variable, this lets other files of the library reach it directly, and not through the
 * global offset table. */
#define INTERNAL __attribute__((visibility("hidden")))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* What a macro expands to, as a string. */
#define NAME_OF(macro) QUOTED(macro)
#define QUOTED(name) #name

#endif
