#include "outside/attach/attach.h"

#include <dlfcn.h>
#include <link.h>
#include <stdlib.h>

#include "outside/attach/attach_notes.h"
#include "outside/attach/call_filters.h"
#include "outside/attach/hooks.h"
#include "outside/attach/library_loading.h"
#include "outside/trace/tracer.h"

struct job {
    struct target *target;
    const struct options *options;
    struct survey survey;
    struct portable_library library;
    struct portable_library libunwind;
};

static int read_libraries(struct job *job, const char *path, struct failure *failure)
{
    void *handle = dlopen(PLATFORM_LIBUNWIND, RTLD_LAZY | RTLD_LOCAL);
    struct link_map *map;

    job->library.name = ATTACHED_LIBRARY;
    job->libunwind.name = ATTACHED_PREFIX "-unwind.so";
    if (handle == NULL || dlinfo(handle, RTLD_DI_LINKMAP, (void *)&map) != 0)
        return FAIL(failure, PLATFORM_LIBUNWIND " cannot be loaded. Install the libunwind8 package.");

    const int result = portable_library_read(&job->libunwind, map->l_name, failure);

    (void)dlclose(handle);
    return result < 0 ? result : portable_library_read(&job->library, path, failure);
}

static int fail_for_result(const struct target *target, long result, struct failure *failure)
{
    if (result == ATTACH_OWN_MALLOC)
        return FAIL(
            failure,
            "%s has a malloc of its own, which cannot be watched. Build it with the system's allocator, or load its "
            "allocator as a shared library.",
            target->subject);
    if (result == ATTACH_SANITIZER)
        return FAIL(failure, "%s runs with a sanitizer's allocator, which cannot be watched.", target->subject);
    return FAIL(failure,
                result == ATTACH_NO_UNWINDER ? "libunwind cannot be used in %s, so it was not attached."
                                             : "%s has no memory to spare for tracking. Check its ulimit -v.",
                target->subject);
}

static int load_and_start(struct job *job, struct borrowed_thread *thread, struct failure *failure)
{
    struct survey loaded;
    const struct runtime *runtime = &job->survey.runtime;
    uintptr_t link_map;

    if (call_filters_check(job->target, &thread->held, CALLS_OF_TRACKING | CALLS_OF_LOADING, failure) < 0)
        return -EINVAL;
    if (!runtime_has_controls(runtime)) {
        if (library_load(thread, &job->library, &link_map, failure) < 0 ||
            target_survey(job->target, &loaded, failure) < 0)
            return -EINVAL;
        runtime = &loaded.runtime;
    }
    link_map = runtime->directory.attach.libunwind;
    if (link_map == 0 && library_load(thread, &job->libunwind, &link_map, failure) < 0)
        return -EINVAL;

    struct remote_call call = { .function = runtime->directory.attach.start,
                                .arguments = { (long)link_map, job->options->num_callers, job->options->scrub,
                                               (long)job->options->sample_bytes } };

    if (borrowed_thread_call(thread, &call, failure) < 0)
        return -EINVAL;
    return call.result == ATTACH_STARTED ? 0 : fail_for_result(job->target, call.result, failure);
}

static int start_tracking(void *argument, struct failure *failure)
{
    struct job *job = argument;
    struct borrowed_thread thread;

    if (borrowed_thread_take(&thread, job->target, &job->survey, failure) < 0)
        return -EINVAL;

    const int result = load_and_start(job, &thread, failure);

    borrowed_thread_return(&thread);
    return result;
}

static int stop_tracking(void *argument, struct failure *failure)
{
    struct job *job = argument;
    struct borrowed_thread thread;

    if (borrowed_thread_take(&thread, job->target, &job->survey, failure) < 0)
        return -EINVAL;

    int result = call_filters_check(job->target, &thread.held, CALLS_OF_TRACKING, failure);

    if (result == 0)
        result = borrowed_thread_call(
            &thread, &(struct remote_call){ .function = job->survey.runtime.directory.attach.stop }, failure);
    borrowed_thread_return(&thread);
    return result;
}

static int check_runtime(const struct target *target, const struct runtime *runtime, struct failure *failure)
{
    if (runtime->has_musl)
        return FAIL(failure, "%s cannot load a library for attaching, since it is linked with musl. " MUSL_ADVICE,
                    target->subject);
    if (runtime->libc == NULL || runtime->loader == NULL)
        return FAIL(failure,
                    "%s cannot load a library: it is static, or is no 64-bit program on glibc. If it is static, use "
                    "'leakscan scan --outside'.",
                    target->subject);
    if (runtime->first_malloc != NULL && runtime->first_malloc->rank == 0)
        return fail_for_result(target, ATTACH_OWN_MALLOC, failure);
    if (dump_module_find(&runtime->memory, runtime->allocator, "__sanitizer_get_allocated_size").address != 0)
        return fail_for_result(target, ATTACH_SANITIZER, failure);
    if (runtime_has_controls(runtime) && !directory_is_readable(&runtime->directory))
        return FAIL(failure, "%s was attached by a later release of leakscan. Use that one.", target->subject);
    if (!runtime_has_controls(runtime) && runtime->has_preloaded_library)
        return FAIL(failure,
                    "%s has libleakscan.so loaded, but its options leave it unwatched, and it cannot have both. Use "
                    "'leakscan scan --outside'.",
                    target->subject);
    return 0;
}

int attach_begin(struct target *target, const char *library, const struct options *options, struct failure *failure)
{
    struct job job = { .target = target, .options = options };
    const struct runtime *runtime = &job.survey.runtime;

    if (target_survey_started(target, &job.survey, failure) < 0 || check_runtime(target, runtime, failure) < 0)
        return -EINVAL;
    if (runtime_is_attached(runtime))
        return ATTACHED_ALREADY;
    if (options->sample_bytes != 0 && runtime_has_controls(runtime) && runtime->directory.version == 1)
        return FAIL(failure,
                    "%s keeps the library of an earlier release of leakscan, which cannot sample. Attach without "
                    "--sample, or restart it.",
                    target->subject);

    int result = read_libraries(&job, library, failure);

    if (result == 0)
        result = tracer_run(target, start_tracking, &job, failure);
    free(job.library.bytes);
    free(job.libunwind.bytes);
    if (result < 0 || target_survey(target, &job.survey, failure) < 0)
        return -EINVAL;
    attach_notes_begin(target, &runtime->directory.attach, options);
    return hooks_set(target, &job.survey, true, failure) < 0 ? -EINVAL : ATTACHED_NOW;
}

int attach_end(struct target *target, struct failure *failure)
{
    struct job job = { .target = target };
    const struct runtime *runtime = &job.survey.runtime;

    if (target_survey(target, &job.survey, failure) < 0)
        return -EINVAL;
    if (!runtime_has_controls(runtime) || (!runtime_is_attached(runtime) && runtime->directory.attach.is_tracking == 0))
        return FAIL(failure, "%s is not attached, and was left alone.", target->subject);
    if (check_runtime(target, runtime, failure) < 0 || hooks_set(target, &job.survey, false, failure) < 0)
        return -EINVAL;
    if (tracer_run(target, stop_tracking, &job, failure) == 0)
        return 0;

    const struct failure cause = *failure;

    return FAIL(failure,
                "%s is no longer tracked, but keeps leakscan's memory until 'leakscan attach --detach' succeeds: %s",
                target->subject, cause.message);
}

static bool maps_library(const struct memory_map *map)
{
    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map); mapping++)
        if (strstr(mapping->name, ATTACHED_LIBRARY) != NULL)
            return true;
    return false;
}

bool attach_is_in_place(pid_t id)
{
    struct failure failure;
    struct target target;
    struct survey survey;
    const bool is_in_place = target_open(&target, id, &failure) == 0 &&
                             target_begin_dump(&target, &survey.dump, &failure) == 0 &&
                             maps_library(&survey.dump.map) && target_survey(&target, &survey, &failure) == 0 &&
                             runtime_is_attached(&survey.runtime);

    target_close(&target);
    return is_in_place;
}
