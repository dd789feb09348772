#include "report/symbols/inference/tail_calls.h"

#include "common/bounded_text.h"
#include "report/symbols/entries/call_sites.h"

#include <dwarf.h>
#include <string.h>

enum {
    VISIT_LIMIT = 64, /* Of functions, in one search. */
};

/* Where a call leads. */
enum target_kind {
    TARGET_GOAL,     /* The function of the inner frame. */
    TARGET_DEAD_END, /* One that cannot lead there. */
    TARGET_UNKNOWN,
    TARGET_FUNCTION,
};

struct target {
    enum target_kind kind;
    struct location *start; /* With TARGET_FUNCTION, like the next. */
    struct entry function;  /* May be none. */
};

struct link {
    struct location *start;
    uint64_t jump_address; /* 0 if it is not known. */
};

struct chain {
    struct link links[LONGEST_CHAIN]; /* Outermost first. */
    size_t count;
};

struct search {
    const struct code_finder *finder;
    struct arena *scratch;
    const struct location *goal;
    struct entry goal_function;
    struct chain current;
    struct chain shared; /* What all the chains so far have in common. */
    bool has_chain;
    size_t visit_count;
};

static bool is_allocator(const struct location *location)
{
    return location->home == NULL && location->frame.symbol != NULL;
}

static bool is_among(const char *symbol, const char *const *names, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        if (strcmp(symbol, names[index]) == 0)
            return true;
    }
    return false;
}

/* A stack shows each of these as "free". The two prefixes are those of operator delete. */
static bool is_way_to_free(const char *symbol)
{
    static const char *const names[] = { "free",    "cfree",    "__libc_free",       "free_sized",
                                         "dallocx", "sdallocx", "free_aligned_sized" };

    return is_among(symbol, names, LENGTH_OF(names)) || starts_with(symbol, "_ZdlPv") || starts_with(symbol, "_ZdaPv");
}

static bool is_way_to_resize(const char *symbol)
{
    static const char *const names[] = { "realloc", "__libc_realloc", "reallocarray", "rallocx" };

    return is_among(symbol, names, LENGTH_OF(names));
}

/* A symbol may end in a version, or in the mark of a clone or of a function's cold part. */
static bool is_same_symbol(const char *symbol, const char *other)
{
    const size_t length = symbol != NULL ? strcspn(symbol, ".@") : 0;

    return length > 0 && other != NULL && strcspn(other, ".@") == length && strncmp(symbol, other, length) == 0;
}

/* The variants of a constructor or destructor differ in their symbols alone. */
static bool is_named_like_goal(const struct search *search, const struct frame *frame)
{
    const struct frame *goal = &search->goal->frame;

    return is_same_symbol(frame->symbol, goal->symbol) ||
           (frame->function != NULL && goal->function != NULL && strcmp(frame->function, goal->function) == 0);
}

/* The run-time libraries' DWARF is large, and worth reading only for a frame of theirs. */
static struct target target_at(const struct search *search, struct location *start)
{
    const struct code_finder *finder = search->finder;
    const bool is_read = !frame_is_in_runtime(&start->frame) || start->home == search->goal->home;
    const struct entry function = is_read ? finder->find_function(finder->context, start) : (struct entry){ 0 };
    const bool is_goal = entry_exists(function) && entry_exists(search->goal_function)
                             ? function.die.addr == search->goal_function.die.addr
                             : is_named_like_goal(search, &start->frame);

    return (struct target){ is_goal ? TARGET_GOAL : TARGET_FUNCTION, start, function };
}

/* A function that is nowhere to be found can still be named, if it cannot be the goal under another name. */
static struct target absent_target(const struct search *search, const char *symbol, bool is_external)
{
    if (!is_allocator(search->goal) && (!is_external || search->goal->frame.symbol == NULL))
        return (struct target){ .kind = TARGET_UNKNOWN };
    return target_at(search, search->finder->make_up(search->finder->context, symbol));
}

static struct target target_by_symbol(const struct search *search, struct module *user, struct entry callee,
                                      const char *symbol)
{
    const bool is_external = entry_flag(entry_holding(callee, DW_AT_external), DW_AT_external);
    struct location *start;

    if (is_same_symbol(symbol, search->goal->frame.symbol))
        return (struct target){ .kind = TARGET_GOAL };

    const enum function_search result =
        search->finder->find_start(search->finder->context, user, symbol, is_external, &start);

    if (result == FUNCTION_IS_ABSENT)
        return absent_target(search, symbol, is_external);
    if (result == FUNCTION_IS_UNCLEAR)
        return (struct target){ .kind = TARGET_UNKNOWN };

    const struct target target = target_at(search, start);

    /* The name of a static function may be another unit's too. */
    if (target.kind == TARGET_FUNCTION && !is_external && target.function.unit != callee.unit)
        return (struct target){ .kind = TARGET_UNKNOWN };
    return target;
}

/* With the linker's --wrap=X, a call of X arrives at __wrap_X, and one of __real_X at X. */
static const char *unwrapped(const char *symbol)
{
    return starts_with(symbol, "__real_") || starts_with(symbol, "__wrap_") ? symbol + strlen("__real_") : symbol;
}

static struct target find_target(const struct search *search, struct module *user, struct entry callee)
{
    const char *symbol = entry_symbol(callee), *goal_symbol = search->goal->frame.symbol;

    if (symbol == NULL)
        return (struct target){ .kind = TARGET_UNKNOWN };
    if (goal_symbol != NULL && is_same_symbol(unwrapped(symbol), unwrapped(goal_symbol)) &&
        (unwrapped(symbol) != symbol || unwrapped(goal_symbol) != goal_symbol))
        return (struct target){ .kind = TARGET_GOAL };

    const uint64_t start =
        callee.die.cu == callee.unit->root.cu ? code_ranges_start(&callee.unit->ranges, &callee.die) : 0;

    if (start != 0)
        return target_at(search, search->finder->locate(search->finder->context, user, start, false));
    if (is_allocator(search->goal) && (is_way_to_free(symbol) || is_way_to_resize(symbol)))
        return (struct target){ .kind = is_way_to_free(symbol) == is_way_to_free(goal_symbol) ? TARGET_GOAL
                                                                                              : TARGET_DEAD_END };
    return target_by_symbol(search, user, callee, symbol);
}

static bool is_same_line(const struct frame *frame, const struct frame *other)
{
    return frame->line == other->line && frame->file == other->file;
}

/* A compiler may make several jumps from one call in the source. */
static bool is_same_jump(const struct search *search, struct link link, struct link other)
{
    if (link.jump_address == other.jump_address || link.jump_address == 0 || other.jump_address == 0)
        return link.jump_address == other.jump_address;

    const struct code_finder *finder = search->finder;
    const struct location *first = finder->locate(finder->context, link.start->home, link.jump_address, true);
    const struct location *second = finder->locate(finder->context, link.start->home, other.jump_address, true);
    bool is_same = first->inlined_count == second->inlined_count && is_same_line(&first->frame, &second->frame);

    for (size_t index = 0; is_same && index < first->inlined_count; index++)
        is_same = is_same_line(&first->inlined_frames[index], &second->inlined_frames[index]);
    return is_same;
}

static const struct link *find_link(const struct chain *chain, const struct location *start)
{
    for (size_t index = 0; index < chain->count; index++) {
        if (chain->links[index].start == start)
            return &chain->links[index];
    }
    return NULL;
}

/* The current chain leads to the goal, or to code that might. */
static void admit_chain(struct search *search)
{
    const struct chain old = search->has_chain ? search->shared : search->current;

    search->has_chain = true;
    search->shared.count = 0;
    for (size_t index = 0; index < old.count; index++) {
        struct link link = old.links[index];
        const struct link *other = find_link(&search->current, link.start);

        if (other == NULL)
            continue;
        if (!is_same_jump(search, link, *other))
            link.jump_address = 0;
        search->shared.links[search->shared.count++] = link;
    }
}

/* Of libc's functions, only such as freeifaddrs end in a jump to free. */
static bool is_harmless(const struct search *search, const struct location *start)
{
    return is_allocator(search->goal) && is_way_to_free(search->goal->frame.symbol) &&
           frame_is_in_runtime(&start->frame) && start->frame.symbol != NULL &&
           strstr(start->frame.symbol, "free") == NULL;
}

static void visit_function(struct search *search, struct target target);

static void follow_jump(struct search *search, struct target target)
{
    if (target.kind == TARGET_DEAD_END)
        return;
    if (target.kind == TARGET_FUNCTION &&
        (is_harmless(search, target.start) || find_link(&search->current, target.start) != NULL))
        return;
    if (target.kind != TARGET_FUNCTION || search->current.count == LONGEST_CHAIN || search->visit_count >= VISIT_LIMIT)
        admit_chain(search);
    else
        visit_function(search, target);
}

/* clang claims to list all calls, but leaves out those of functions that it has no declaration entry for. In some
 * versions those are the built-in ones, such as free, and any with a reserved name (EmitFuncDeclForCallSite). */
static bool may_have_unlisted_jump(struct entry function, bool lists_goal)
{
    return !call_sites_have_all_tail_calls(function) || (!lists_goal && !entry_is_from_gcc(function));
}

static void visit_function(struct search *search, struct target target)
{
    struct link *link = &search->current.links[search->current.count++];
    const struct call_sites jumps = call_sites_list_tail_calls(search->scratch, target.function);
    bool lists_goal = false;

    search->visit_count++;
    link->start = target.start;
    LIST_FOR_EACH (jump, jumps) {
        const struct target next = find_target(search, target.start->home, jump->callee);

        link->jump_address = jump->address;
        lists_goal |= next.kind == TARGET_GOAL;
        follow_jump(search, next);
    }
    link->jump_address = 0;
    if (may_have_unlisted_jump(target.function, lists_goal))
        admit_chain(search);
    search->current.count--;
}

struct missing_frames tail_calls_between(const struct code_finder *finder, struct arena *scratch,
                                         const struct location *caller, const struct location *callee)
{
    const struct call_site site = call_sites_find(finder->find_function(finder->context, caller), caller->frame.offset);
    struct missing_frames missing = { 0 };

    /* A frame at a tail call is one that has been put back already. */
    if (!entry_exists(site.callee) || site.is_tail)
        return missing;

    struct search search = { finder, scratch, callee, .goal_function = finder->find_function(finder->context, callee) };
    const struct target first = find_target(&search, caller->home, site.callee);

    if (first.kind == TARGET_FUNCTION)
        visit_function(&search, first);
    while (search.shared.count > 0) {
        const struct link link = search.shared.links[--search.shared.count];

        missing.locations[missing.count++] =
            link.jump_address != 0 ? finder->locate(finder->context, link.start->home, link.jump_address, true)
                                   : link.start;
    }
    return missing;
}
