/* report: what a scan found, as every format sees it. It comes from a hand-off or from saved JSON.
 * Context: ordinary process. Everything lives in the report's arena. Strings are valid UTF-8, or NULL when unknown,
 * and may hold any character: write them through escape.h. */
#ifndef LEAKSCAN_REPORT_MODEL_REPORT_H
#define LEAKSCAN_REPORT_MODEL_REPORT_H

#include "common/handoff.h"
#include "common/options/options.h"
#include "report/base/arena.h"
#include "report/model/drop.h"
#include "report/model/shape.h"
#include "report/model/stack.h"

#define SUPPRESSED_BY_BASELINE "baseline"
#define MIXED_METHODS "mixed"

/* A place that marking starts from, such as a global or a thread's stack. */
struct root {
    enum handoff_root_kind kind;
    const char *name;    /* Of the global, register or mapping. */
    uint64_t offset;     /* In the global or mapping; in the module, for a global with no name. */
    uint32_t thread;     /* 0 for none. */
    const char *module;  /* Of a global. */
    struct stack *frame; /* The one location whose frame holds a root on a stack. May be NULL. */
    struct module *unresolved_module;
};

/* A place in a block that holds a pointer. */
struct holder {
    struct stack *allocated;
    uint64_t offset;
    const char *field; /* TYPE.FIELD, in a typed block. Or from DWARF, such as "item->key". */
};

struct why_step {
    struct holder holder;
    uint64_t count;          /* Of blocks in a row from this call site. */
    uint64_t omitted_blocks; /* Left out just before this step, to keep a long chain short. */
    /* On the first step of a run that repeats: how many steps it has, and how often the chain goes through them. */
    uint32_t run_length;
    uint64_t run_count;
};

/* The shortest chain of pointers from a root to one of a record's blocks. */
struct why {
    struct root root;
    ARENA_LIST(struct why_step) steps;
};

/* The last block known to have pointed to some lost blocks, and where it was freed or shrunk. */
struct blame {
    struct holder holder;
    struct stack *freed;
    uint64_t blocks;
    bool several_holders;
    const char *doubt;    /* Why the evidence is weak, as a clause without a full stop. NULL if it is not. */
    uint64_t holder_size; /* From a hand-off. 0 when unknown. */
};

struct field_value {
    const char *name;
    const char *value;
};

struct contents {
    uint64_t address;
    uint64_t block_size;
    const unsigned char *bytes;
    size_t size;
    ARENA_LIST(struct field_value) fields;
};

/* A leader is a definitely lost block, and it owns the indirectly lost blocks that hang from it. This is how much of
 * one indirect record some leaders own. */
struct ownership {
    struct record *record;
    struct handoff_count count;
};

struct ownership_list {
    struct ownership *items;
    size_t count;
};

/* Some of a definite record's blocks, which lie on cycles through blocks of the same call sites. */
struct cycle {
    struct handoff_count leaders;
    struct ownership_list owned;   /* By those leaders. */
    struct ownership_list members; /* How much of that lies on the cycles. */
};

enum baseline_state {
    BASELINE_NOT_COMPARED,
    BASELINE_NEW,
    BASELINE_KNOWN,
    BASELINE_GREW,
    BASELINE_STATE_COUNT,
};

/* A process whose report went into a merged one. */
struct source_process {
    uint32_t pid;
    ARENA_LIST(const char *) command;
};

/* A record's direct bytes in one of the scans that were merged. */
struct history_point {
    size_t scan; /* An index into the report's `scans`. */
    uint64_t bytes;
};

/* The blocks of one kind from one call site, or of one shape: memcheck's "loss record". */
struct record {
    enum leak_kind kind;
    struct stack *stack;
    const char *type;            /* As the program declared it. A guessed type is in the stack's shape. */
    struct handoff_count direct; /* No blocks, if they have all gone since the previous scan. */
    uint64_t indirect_bytes;
    struct handoff_count previous;
    uint64_t previous_indirect_bytes;
    uint32_t growth_streak;
    struct handoff_count by_heuristic[HEURISTIC_COUNT];
    uint64_t lowest_address;
    bool is_cycle;
    struct ownership_list owned; /* Largest first. */
    ARENA_LIST(struct cycle) cycles;
    /* With `sample`. For a call site: an estimate of its other blocks of this kind, which have no stack. */
    struct handoff_count unsampled;
    /* For a shape: its "lookalikes", the sampled blocks of the same shape and kind, by record. Most bytes first. */
    struct ownership_list lookalikes;
    ARENA_LIST(struct blame) blames;                     /* Most blocks first. */
    ARENA_LIST(const struct source_process *) processes; /* Only in a report that is merged from several. */
    /* Only if some process has several scans. By rising index, without the scans in which it had no blocks. */
    ARENA_LIST(struct history_point) history;
    struct allocation_name *first_lost; /* With `blame`: the earliest of a definite record's blocks. May be NULL. */
    struct drop *drop;                  /* With `follow`, like the next. May be NULL. */
    const char *not_followed;           /* Why a definite record has no drop, as a clause without a full stop. */
    struct why *why;
    struct contents *contents;
    const char *suppressed_by;
    enum baseline_state baseline_state;
    uint64_t baseline_growth_bytes;
    struct record *replacement; /* While records are merged or dropped. */
    size_t number;              /* From 1, in the order of the report's list. */
    /* Set by report_judge(). */
    bool is_error;
    bool is_shown;
    bool is_printed; /* Set by report_choose_printed(). */
};

struct record_list {
    struct record **items;
    size_t count;
};

/* A root, and how much it keeps alive. */
struct retainer {
    struct root root;
    struct handoff_count count;
};

struct suppression_use {
    const char *name;
    const char *file;
    size_t line;
    bool is_transitive; /* It covers what its records own, as LeakSanitizer's entries do. */
    size_t records;
    struct handoff_count count;
};

struct totals {
    struct handoff_count kinds[LEAK_KIND_COUNT]; /* Less what is suppressed. */
    struct handoff_count suppressed;
};

/* For a type that the program declared, or the class of some shapes. */
struct type_total {
    const char *type;
    const struct shape *shape; /* One of those shapes. NULL if the type was declared. */
    struct totals totals;
};

/* One of the saved reports that went into a merged one. */
struct scan_summary {
    uint32_t pid;
    uint32_t sequence;
    uint64_t time_ms;
    struct totals totals;
    const struct handoff_memory *memory; /* May be NULL. */
    bool is_superseded;                  /* By a later scan of the same process, so its records are left out. */
};

/* A file descriptor that was open at the scan. */
struct open_descriptor {
    uint32_t number;
    uint32_t pid; /* Only in a report that is merged from several processes. */
    enum descriptor_origin origin;
    const char *family;   /* Of a socket, as memcheck names it: "AF_INET" or "pf-16". Otherwise NULL. */
    const char *name;     /* A path, a socket's addresses, or the kernel's word for the rest: "pipe:[123]". */
    struct stack *opened; /* May be NULL. Descriptors from one call site of a hand-off share theirs. */
};

struct report {
    struct arena *arena;
    struct file_access *files; /* How to open the files that it names. NULL for with our own rights. */
    uint32_t pid;              /* 0 when several processes are merged. */
    uint32_t parent_pid;
    ARENA_LIST(const char *) command;
    const char *method;    /* One of method_names, MIXED_METHODS or a later release's word. NULL is METHOD_TRACKED. */
    uint64_t sample_bytes; /* The `sample` option, or 0. The largest, when reports are merged. */
    enum scan_trigger trigger;
    uint32_t signal;
    uint32_t sequence;
    uint64_t time_ms; /* Since the Unix epoch; 0 when unknown. */
    uint64_t uptime_ms;
    uint64_t pause_us;
    uint64_t mark_us;
    bool is_complete; /* Without it no format may read as clean. The warnings say why. */
    bool is_scanned;  /* Without it there are no records, and totals must not be shown. */
    bool is_saved;    /* It was read from JSON, so its process may be long gone. */
    bool is_followed; /* It is from a run with `follow`. */
    bool has_previous;
    bool has_allocated;
    struct handoff_count allocated;
    const struct handoff_memory *memory; /* NULL when unknown. */
    ARENA_LIST(const char *) warnings;
    struct record_list records;      /* Smallest first, once ordered. */
    struct lost_blocks *lost_blocks; /* May be NULL. See lost_blocks.h. */
    ARENA_LIST(struct retainer) retainers;
    ARENA_LIST(struct suppression_use *) suppression_uses;
    const char *baseline;    /* The file that the records were compared with. */
    struct record_list gone; /* In the baseline, and not found now. */
    ARENA_LIST(struct scan_summary) scans;
    bool has_descriptors;                           /* With `track-fds`. */
    ARENA_LIST(struct open_descriptor) descriptors; /* Those of one process are in rising order. */
    /* Memcheck's client requests: the one that has caused this report, and what the earlier ones came to. */
    struct handoff_requests requests;
    const char *message;         /* With REQUEST_MESSAGE, which scans nothing. */
    struct stack *message_stack; /* May be NULL. */
    /* leak-check=no has turned this scan off, and what was asked for in its place has succeeded: the list of
     * descriptors, or the program's own checks. Or the program itself has turned it off. */
    bool is_scan_waived;
    /* Set by report_judge(). */
    struct totals totals;
    struct totals previous_totals;
    struct handoff_count with_stacks; /* Of all kinds, suppressed or not. */
    struct handoff_count by_heuristic[HEURISTIC_COUNT];
    ARENA_LIST(struct type_total *) type_totals;
    size_t baseline_counts[BASELINE_STATE_COUNT]; /* New records count only if shown or errors. */
    size_t errors;
    size_t suppressed_errors;
};

/* The words that JSON uses for each enum. */
extern const char *const leak_kind_names[LEAK_KIND_COUNT];
extern const char *const heuristic_names[HEURISTIC_COUNT];
extern const char *const memory_part_names[MEMORY_PART_COUNT];
extern const char *const method_names[METHOD_COUNT];
extern const char *const trigger_names[TRIGGER_COUNT];
extern const char *const root_kind_names[ROOT_KIND_COUNT];
extern const char *const baseline_state_names[BASELINE_STATE_COUNT];
extern const char *const descriptor_origin_names[DESCRIPTOR_ORIGIN_COUNT];

void count_add(struct handoff_count *sum, struct handoff_count count);
void count_subtract(struct handoff_count *sum, struct handoff_count count);
uint64_t memory_resident_bytes(const uint64_t parts[MEMORY_PART_COUNT]);
uint64_t record_total_bytes(const struct record *record);
/* The record's own blocks, and those that it stands for with `sample`. */
struct handoff_count record_estimate(const struct record *record);
bool kind_is_in(enum leak_kind kind, unsigned kinds);

/* Whether the record has blocks, and is shown or an error: what the formats for CI list. */
bool record_is_finding(const struct record *record);

/* Calls `visit` with each list that refers to indirect records. */
void record_visit_ownerships(struct record *record, void (*visit)(struct ownership_list *list, void *context),
                             void *context);

const char *report_method_name(const struct report *report);
bool report_has_method(const struct report *report, enum scan_method method);

/* Whether the scan was made with nothing of ours in the process, so that no block has a stack. */
bool report_is_from_outside(const struct report *report);

/* Whether the library made the scan from inside the process, and so numbered it. */
bool report_is_from_inside(const struct report *report);

/* Whether the record has lookalikes, and the sample says that the rest of its blocks are from their call sites too. */
bool record_is_explained_by_sample(const struct report *report, const struct record *record);

/* Whether `signal` is the one that ended the process, or made it dump core. */
bool report_has_signal(const struct report *report);

/* Whether the process went on after the scan. */
bool report_is_on_demand(const struct report *report);

/* Whether a client request has caused it. */
bool report_is_requested(const struct report *report);

/* Whether every check that was asked for has been made, and was whole. */
bool report_is_as_asked(const struct report *report);

/* Whether `track-fds` lists the descriptor. */
bool descriptor_is_listed(const struct open_descriptor *descriptor, const struct options *options);

/* Adds a warning, unless the report has it already. */
void report_warn(struct report *report, const char *message);

/* Adds a warning, and marks the report incomplete. */
void report_mark_incomplete(struct report *report, const char *message);

/* Sums the totals, and decides which records are errors and which are shown. */
void report_judge(struct report *report, const struct options *options);

/* Whether the record differs from what the previous scan found. */
bool record_has_changed(const struct record *record);

/* After report_judge(): picks the shown records that the text report has in full. They are the `most` largest. */
void report_choose_printed(struct report *report, size_t most, bool only_changed);

#endif
