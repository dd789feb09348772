/* describe: the phrases that several formats share, in memcheck's shapes where it has one.
 * Context: ordinary process. Nothing here ends a line. Text from users goes through `escape`. */
#ifndef LEAKSCAN_REPORT_FORMATS_DESCRIBE_H
#define LEAKSCAN_REPORT_FORMATS_DESCRIBE_H

#include "report/base/escape.h"
#include "report/model/report.h"

#define INCOMPLETE_CHECK "the leak check is incomplete, so leaks may have been missed"
#define NO_STACK "no stack"
#define ONLY_LEAKS_CHECKED "only leaks were checked. Invalid accesses and uninitialised values need valgrind itself."
#define WEAK_EVIDENCE "The evidence is weak: "

struct phrase {
    char text[384];
};

struct describer {
    FILE *stream;
    escape_function *escape;
    const struct options *options;
    bool shortens; /* It gives short names (short_name.h), and modules without their directories. */
};

/* "definitely lost" and so on. */
extern const char *const leak_kind_labels[LEAK_KIND_COUNT];

/* "1,234" */
struct phrase describe_number(uint64_t number);

/* "512 B", "1.5 KiB", "120 MiB" */
struct phrase describe_size(uint64_t bytes);

/* "1,234 bytes in 5 blocks", or with `previous` "1,234 (+34) bytes in 5 (+1) blocks". */
struct phrase describe_count(struct handoff_count count, const struct handoff_count *previous);

/* "136 (40 direct, 96 indirect) bytes in 1 blocks are definitely lost" */
struct phrase describe_loss(const struct report *report, const struct record *record);

/* The same, then " in loss record 2 of 2". */
struct phrase describe_record(const struct report *report, const struct record *record);

/* "2026-01-31T12:00:00.250Z" */
struct phrase describe_time(uint64_t time_ms);

/* Days, hours, minutes and seconds: "00:00:01:05.250" */
struct phrase describe_uptime(uint64_t uptime_ms);

/* Whether records and totals are shown with their change since the previous scan. */
bool describe_shows_changes(const struct report *report);

/* Whether to say ONLY_LEAKS_CHECKED. When run as valgrind with -q, we do so only if a flag asked for another check:
 * harnesses such as curl's take each line of a quiet log for a finding. */
bool describe_notes_other_checks(const struct report *report, const struct options *options);

/* The name that memcheck would show, or NULL. */
const char *describe_function(const struct frame *frame, const struct options *options);

/* A function's, variable's or type's. */
void describe_name(const struct describer *describer, const char *name);

/* "list_create", or "???". */
void describe_function_of(const struct describer *describer, const struct frame *frame);

/* "list.c:14". The frame must have both. */
void describe_line(const struct describer *describer, const struct frame *frame);

/* "list_create (list.c:14)" */
void describe_frame(const struct describer *describer, const struct frame *frame);

/* "Session", "text" or "binary". With demangle=no, "7Session". */
const char *describe_shape_type(const struct shape *shape, const struct options *options);

/* "48-byte Session", "64-byte binary block" */
void describe_shape(const struct describer *describer, const struct shape *shape);

/* "a 48-byte Session" for one block, and "each a 48-byte Session" for any other number. */
void describe_blocks_of_shape(const struct describer *describer, const struct shape *shape, uint64_t blocks);

/* "from outside" and so on, or NULL for a tracked scan. It may be a word from a saved report, so escape it. */
const char *describe_method(const struct report *report);

/* What a reader should know about the figures of that method, or NULL. */
const char *describe_method_note(const struct report *report);

/* "global cache+8 (in /bin/prog)" and so on. */
void describe_root(const struct describer *describer, const struct root *root);

/* "item->key, at offset 8 of a block freed or shrunk", or without the name. */
void describe_blamed_place(const struct describer *describer, const struct holder *holder);

/* "Open file descriptor 3: /etc/hosts", "Open AF_INET socket 4: 127.0.0.1:80 <-> unbound" */
void describe_descriptor(const struct describer *describer, const struct open_descriptor *descriptor);

/* What stands for the stack of a descriptor that has none. */
const char *describe_descriptor_origin(const struct open_descriptor *descriptor);

/* The command line, with spaces between its words. */
void describe_command(const struct describer *describer, const struct report *report);

/* How many of the record's processes a summary names. It counts the rest. */
size_t describe_named_processes(const struct record *record);

/* "process 4242: ./test_two beta" */
void describe_process(const struct describer *describer, const struct source_process *process);

#endif
