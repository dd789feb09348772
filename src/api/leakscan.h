/* leakscan.h: leak checks, scopes, pools and typed blocks for programs that can be changed.
 *
 * A program that includes this header links and runs without the library. The calls then do nothing, and the two that
 * scan return -ENOSYS. Link with `pkg-config --libs leakscan`, or preload libleakscan.so, to make them work.
 * Every call may be made from any thread. Valid C99 and C++11. */
#ifndef LEAKSCAN_H
#define LEAKSCAN_H

#include <errno.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

struct leakscan_count {
    size_t bytes, blocks;
};

struct leakscan_totals {
    struct leakscan_count definite, indirect, possible, reachable, suppressed;
};

typedef unsigned long leakscan_scope;

enum leakscan_field_kind {
    LEAKSCAN_KIND_POINTER,
    LEAKSCAN_KIND_SIGNED,
    LEAKSCAN_KIND_UNSIGNED,
    LEAKSCAN_KIND_FLOAT,
    LEAKSCAN_KIND_BOOL,
    LEAKSCAN_KIND_TEXT,
    LEAKSCAN_KIND_BYTES
};

struct leakscan_field {
    const char *name;
    size_t offset;
    size_t size;
    enum leakscan_field_kind kind;
};

struct leakscan_type {
    const char *name;
    size_t size;
    const struct leakscan_field *fields;
    size_t field_count;
};

/* Describes a struct. Every member that may hold a pointer to the heap must be listed, as the rest is not scanned:
 *
 *     LEAKSCAN_TYPE(node_type, struct node,
 *                   LEAKSCAN_POINTER(struct node, next),
 *                   LEAKSCAN_UNSIGNED(struct node, hash));
 *
 * A member may be nested, as in `header.owner`. LEAKSCAN_POINTER also takes an array of pointers. */
#define LEAKSCAN_TYPE(variable, type, ...)                                                 \
    static const struct leakscan_field variable##_fields[] = { __VA_ARGS__ };              \
    static const struct leakscan_type variable = { #type, sizeof(type), variable##_fields, \
                                                   sizeof variable##_fields / sizeof(struct leakscan_field) }

#define LEAKSCAN_FIELD(type, member, kind)                                             \
    {                                                                                  \
#member, offsetof(type, member), sizeof(__typeof__(((type *)1)->member)), kind \
    }
#define LEAKSCAN_POINTER(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_POINTER)
#define LEAKSCAN_SIGNED(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_SIGNED)
#define LEAKSCAN_UNSIGNED(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_UNSIGNED)
#define LEAKSCAN_FLOAT(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_FLOAT)
#define LEAKSCAN_BOOL(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_BOOL)
#define LEAKSCAN_TEXT(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_TEXT)
#define LEAKSCAN_BYTES(type, member) LEAKSCAN_FIELD(type, member, LEAKSCAN_KIND_BYTES)

/* The program may define this. It returns options, written as in LEAKSCAN, which wins over them. It runs before the
 * program's constructors, so it should only return a literal. */
__attribute__((visibility("default"))) const char *leakscan_default_options(void);

/* What the functions below call. The layout is fixed: a release with more functions adds a second table. */
struct leakscan_interface {
    int (*active)(void);
    int (*check)(struct leakscan_totals *totals);
    leakscan_scope (*scope_begin)(void);
    int (*scope_end)(leakscan_scope scope, struct leakscan_totals *totals);
    void (*ignore)(const void *block);
    void (*disable)(void);
    void (*enable)(void);
    void (*add_root)(const void *start, size_t size);
    void (*remove_root)(const void *start, size_t size);
    void (*pool_alloc)(const void *block, size_t size);
    void (*pool_free)(const void *block);
    void (*set_type)(const void *block, const struct leakscan_type *type);
};

#ifndef LEAKSCAN_BUILDING_LIBRARY

/* Always inline, so that no frame of ours stands between the library and the caller. */
#define LEAKSCAN_INLINE static __inline__ __attribute__((always_inline, artificial, unused))
/* The library neither reads nor writes the block, which may be uninitialised. */
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 11
#define LEAKSCAN_ADDRESS_ONLY __attribute__((access(none, 1)))
#else
#define LEAKSCAN_ADDRESS_ONLY
#endif

/* In code that is not position-independent, the linker would settle a plain weak reference as null, and a preloaded
 * library could not supply it. */
LEAKSCAN_INLINE const struct leakscan_interface *leakscan_library(void)
{
    const struct leakscan_interface *library = NULL;

#if defined(__x86_64__) && defined(__LP64__) && defined(__ELF__)
    __asm__(".weak leakscan_interface_1\n\t"
            "{movq leakscan_interface_1@GOTPCREL(%%rip), %0|mov %0, [rip + leakscan_interface_1@GOTPCREL]}"
            : "=r"(library));
#elif defined(__aarch64__) && defined(__LP64__) && defined(__ELF__)
    __asm__(".weak leakscan_interface_1\n\t"
            "adrp %0, :got:leakscan_interface_1\n\t"
            "ldr %0, [%0, :got_lo12:leakscan_interface_1]"
            : "=r"(library));
#endif
    return library;
}

/* A note that tells a preloaded library to look for leakscan_default_options(), which the program does not export. */
#ifdef __ELF__
__asm__(".pushsection .note.leakscan, \"a\", %note\n"
        ".balign 4\n"
        ".long 9, 0, 1\n"
        ".asciz \"leakscan\"\n"
        ".balign 4\n"
        ".popsection");
#endif

/* Whether the library is present and tracking. */
LEAKSCAN_INLINE int leakscan_active(void)
{
    return leakscan_library() ? leakscan_library()->active() : 0;
}

/* Scans and reports. Returns the number of error records, or a negative errno: -ENOSYS without the library, -EIO if
 * the check was incomplete. `totals` may be NULL. */
LEAKSCAN_INLINE int leakscan_check(struct leakscan_totals *totals)
{
    return leakscan_library() ? leakscan_library()->check(totals) : -ENOSYS;
}

/* Scopes nest, and take in what every thread allocates. */
LEAKSCAN_INLINE leakscan_scope leakscan_scope_begin(void)
{
    return leakscan_library() ? leakscan_library()->scope_begin() : 0;
}

/* Like leakscan_check(), for the blocks allocated since the scope began. -EINVAL if it is not open. */
LEAKSCAN_INLINE int leakscan_scope_end(leakscan_scope scope, struct leakscan_totals *totals)
{
    return leakscan_library() ? leakscan_library()->scope_end(scope, totals) : -ENOSYS;
}

/* The block that this points into, and what it points to, is never a leak. */
LEAKSCAN_INLINE LEAKSCAN_ADDRESS_ONLY void leakscan_ignore(const void *block)
{
    if (leakscan_library())
        leakscan_library()->ignore(block);
}

/* Ignores this thread's allocations until the matching leakscan_enable(). Pairs nest. */
LEAKSCAN_INLINE void leakscan_disable(void)
{
    if (leakscan_library())
        leakscan_library()->disable();
}

LEAKSCAN_INLINE void leakscan_enable(void)
{
    if (leakscan_library())
        leakscan_library()->enable();
}

/* Scans a range that would not be a root otherwise. Parts that cannot be read are skipped. */
LEAKSCAN_INLINE LEAKSCAN_ADDRESS_ONLY void leakscan_add_root(const void *start, size_t size)
{
    if (leakscan_library())
        leakscan_library()->add_root(start, size);
}

/* Takes the same start and size as leakscan_add_root() did. */
LEAKSCAN_INLINE LEAKSCAN_ADDRESS_ONLY void leakscan_remove_root(const void *start, size_t size)
{
    if (leakscan_library())
        leakscan_library()->remove_root(start, size);
}

/* A custom allocator has carved this block out of a heap block or a mapping. */
LEAKSCAN_INLINE LEAKSCAN_ADDRESS_ONLY void leakscan_pool_alloc(const void *block, size_t size)
{
    if (leakscan_library())
        leakscan_library()->pool_alloc(block, size);
}

LEAKSCAN_INLINE LEAKSCAN_ADDRESS_ONLY void leakscan_pool_free(const void *block)
{
    if (leakscan_library())
        leakscan_library()->pool_free(block);
}

/* The heap or pool block that starts here holds one such struct, or an array of them, until it is freed or resized. */
LEAKSCAN_INLINE LEAKSCAN_ADDRESS_ONLY void leakscan_set_type(const void *block, const struct leakscan_type *type)
{
    if (leakscan_library())
        leakscan_library()->set_type(block, type);
}

#endif

#ifdef __cplusplus
}
#endif

#endif
