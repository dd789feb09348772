#include "outside/dump/dump_scan.h"

#include "common/wildcard.h"
#include "outcome/handoff_writer.h"
#include "outside/dump/blind_spots.h"

static int fail_for_memory(const struct dump_scan *scan, struct failure *failure)
{
    return FAIL(failure, "the scan of %s ran out of memory; nothing was checked. Check ulimit -v.", scan->subject);
}

static int fail_for_allocator(const struct runtime *runtime, const struct dump_module *allocator,
                              enum scan_method method, const char *subject, struct failure *failure)
{
    if (allocator == runtime->program)
        return FAIL(failure,
                    "%s has a malloc of its own, whose blocks cannot be listed. Build it with the system's allocator.",
                    subject);
    return FAIL(
        failure,
        "%s takes its blocks from %s, and only glibc's can be listed. Use 'leakscan attach'%s, which checks the "
        "blocks that are allocated from then on.",
        subject, path_last_component(allocator->facts.path), method == METHOD_CORE ? " on the running process" : "");
}

int dump_scan_check_allocator(const struct runtime *runtime, enum scan_method method, const char *subject,
                              struct failure *failure)
{
    if (runtime->has_musl)
        return FAIL(failure,
                    "%s is linked with musl, and has no heap of glibc's whose blocks could be listed; nothing was "
                    "checked. " MUSL_ADVICE,
                    subject);
    if (!LIBC_HAS_WALK)
        return FAIL(failure, "%s was not checked: " NO_WALK_IN_THIS_BUILD, subject);
    if (method == METHOD_ATTACHED && !runtime_is_attached(runtime))
        return FAIL(failure, "%s is no longer attached; nothing was checked.", subject);
    if (method == METHOD_ATTACHED && !directory_is_readable(&runtime->directory))
        return FAIL(failure, "%s was attached by a later release of leakscan. Scan it with that one.", subject);
    return method != METHOD_ATTACHED && runtime->allocator != NULL
               ? fail_for_allocator(runtime, runtime->allocator, method, subject, failure)
               : 0;
}

/* glibc sets its arena up in the first call. So without one, a process that has no other malloc has no blocks yet. */
static int check_empty_heap(const struct dump_scan *scan, enum listing_result result, struct failure *failure)
{
    const struct runtime *runtime = &scan->runtime;

    if (scan->listing.anonymous == NULL || scan->listing.walked_count > 0 || scan->listing.is_heap_unsound)
        return 0;
    if (runtime->first_malloc != NULL)
        return fail_for_allocator(runtime, runtime->first_malloc, scan->outcome.method, scan->subject, failure);
    if (result == LISTING_NO_ARENA &&
        (runtime->allocator_code.start == 0 ||
         !libc_is_break_untouched(&runtime->memory, runtime_symbol(runtime, LIBC_BREAK_SYMBOL))))
        return FAIL(failure,
                    "found no heap of glibc's in %s, so its blocks cannot be listed. That takes a 64-bit program "
                    "that uses the malloc of glibc 2.31 or later.",
                    scan->subject);
    return 0;
}

static struct address_range data_of(const struct dump_module *loader)
{
    enum {
        MOST_BYTES = 1 << 20
    };

    for (size_t i = loader != NULL ? loader->segment_count : 0; i-- > 0;)
        if (loader->segments[i].p_type == PT_LOAD && (loader->segments[i].p_flags & PF_W) &&
            loader->segments[i].p_memsz <= MOST_BYTES)
            return dump_module_range(loader, &loader->segments[i]);
    return (struct address_range){ 0 };
}

int dump_scan_list(struct dump_scan *scan, struct failure *failure)
{
    const struct runtime *runtime = &scan->runtime;

    if (runtime_find(scan->dump, &scan->runtime) < 0 || dump_image_make(scan->dump, runtime, &scan->image) < 0)
        return fail_for_memory(scan, failure);
    if (dump_scan_check_allocator(runtime, scan->outcome.method, scan->subject, failure) < 0)
        return -EINVAL;
    scan->listing = (struct listing){ .image = &scan->image.image,
                                      .allocate = scan->dump->allocate,
                                      .warnings = &scan->outcome.warnings,
                                      .anonymous = runtime->allocator == NULL ? &scan->image.anonymous : NULL,
                                      .words_in_hand = &scan->image.words_in_hand,
                                      .loader_data = data_of(runtime->loader),
                                      .tracked = scan->outcome.method == METHOD_ATTACHED ? &runtime->directory : NULL };
    scan->outcome.mark_ns = platform_monotonic_ns();

    const enum listing_result result = listing_make(&scan->listing);

    if (result == LISTING_DAMAGED_TABLES)
        return FAIL(failure, "leakscan's tables in %s are damaged; nothing was checked. Try 'leakscan scan --outside'.",
                    scan->subject);
    return result == LISTING_OUT_OF_MEMORY ? fail_for_memory(scan, failure) : check_empty_heap(scan, result, failure);
}

int dump_scan_judge(struct dump_scan *scan, struct failure *failure)
{
    struct analysis *analysis = &scan->analysis;

    *analysis = (struct analysis){ .image = &scan->image.image,
                                   .blocks = &scan->listing.source,
                                   .rules.options = scan->options,
                                   .allocate = scan->dump->allocate,
                                   .warnings = &scan->outcome.warnings };
    if (analysis_begin(analysis) < 0 || analysis_mark(analysis) < 0 || analysis_count(analysis) < 0)
        return fail_for_memory(scan, failure);
    blind_spots_check(&scan->runtime, scan->outcome.method, analysis);
    scan->outcome.mark_ns = platform_monotonic_ns() - scan->outcome.mark_ns;
    return 0;
}

/* A class without RTTI is named from the symbols of the module that holds its vtable. */
static void add_modules_of_classes(struct findings *findings)
{
    for (size_t i = 0; i < findings->sites.originals.count; i++) {
        const struct site *site =
            block_source_site(findings->blocks, ((const uint32_t *)findings->sites.originals.items)[i]);
        const struct block_shape *shape =
            site->flags & SITE_IS_SHAPE ? stable_array_at(findings->blocks->shapes, site->type) : NULL;

        if (shape != NULL && shape->kind == SHAPE_CLASS && shape->class_name == NULL)
            findings_module(findings, shape->vtable);
    }
}

int dump_scan_write(struct dump_scan *scan, int descriptor, struct failure *failure)
{
    const struct dump *dump = scan->dump;
    const struct handoff_sender sender = { .arguments = dump->arguments.items,
                                           .option_sources = (const char *const[]){ NULL },
                                           .most_frames = lower_of(scan->runtime.directory.num_callers, MOST_FRAMES),
                                           .time_ns = dump->time_ns,
                                           .uptime_ns = dump->uptime_ns };
    struct outcome *outcome = &scan->outcome;

    add_modules_of_classes(scan->analysis.findings);
    if (scan->analysis.findings->is_out_of_memory)
        return fail_for_memory(scan, failure);
    outcome->findings = scan->analysis.findings;
    outcome->process_id = dump->process_id;
    outcome->parent_id = dump->parent_id;
    outcome->trigger = TRIGGER_COMMAND;
    outcome->signal = dump->signal;
    outcome->pause_ns = dump->pause_ns;

    const int result = handoff_write(outcome, &sender, descriptor);

    return result < 0 ? FAIL(failure, "cannot keep the result of the scan (%s).", strerror(-result)) : 0;
}

void dump_scan_end(struct dump_scan *scan)
{
    listing_end(&scan->listing);
}
