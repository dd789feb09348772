#include "outside/outside_scan.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "analyse/residence.h"
#include "image/own/scan_memory.h"
#include "outcome/growth.h"
#include "outside/attach/attach_notes.h"
#include "outside/copy/process_copy.h"
#include "outside/core/core_doubts.h"
#include "outside/core/core_reader.h"
#include "outside/progress.h"

enum {
    MOST_COPIES = 4
};

static int write_result(struct dump_scan *scan, struct failure *failure)
{
    const int descriptor = memfd_create("leakscan-result", MFD_CLOEXEC);

    if (descriptor < 0)
        return FAIL(failure, "cannot keep the result of the scan (%s).", strerror(errno));
    if (dump_scan_write(scan, descriptor, failure) == 0 && lseek(descriptor, 0, SEEK_SET) == 0)
        return descriptor;
    (void)close(descriptor);
    return -EINVAL;
}

struct process_scan {
    struct target *target;
    struct options options;
    struct survey survey;
    struct memory_map details;
    struct copy_buffer buffer;
    struct dump dump;
    struct dump_scan scan;
};

/* A thread that would not leave the allocator may have been caught with the heap half changed. Then another copy is
 * taken. */
static int copy_and_list(struct process_scan *job, enum scan_method method, struct failure *failure)
{
    uint64_t pause_ns = 0;

    for (int copies = 1;; copies++) {
        job->scan = (struct dump_scan){ .dump = &job->dump,
                                        .options = &job->options,
                                        .subject = job->target->subject,
                                        .outcome = { .method = method, .sequence = 1 } };
        progress_set("copying", job->target->subject, 0);
        if (process_copy(job->target, &job->survey.runtime, &job->buffer, &job->dump, failure) < 0)
            return -EINVAL;
        job->dump.pause_ns = pause_ns += job->dump.pause_ns;
        progress_set("listing the blocks of", job->target->subject, 0);
        if (dump_scan_list(&job->scan, failure) < 0)
            return job->target->has_gone ? target_fail_as_gone(job->target, failure) : -EINVAL;
        if (!job->scan.listing.is_heap_unsound || job->scan.image.words_in_hand.count == 0 || copies == MOST_COPIES)
            return 0;
        dump_scan_end(&job->scan);
    }
}

static int judge(struct process_scan *job, struct failure *failure)
{
    struct outcome *outcome = &job->scan.outcome;

    if (dump_scan_judge(&job->scan, failure) < 0)
        return -EINVAL;
    outcome->has_memory = residence_measure(&job->scan.analysis, &job->details, false, outcome->memory.parts);
    return 0;
}

static int judge_attached(struct process_scan *job, struct failure *failure)
{
    struct dump_scan *scan = &job->scan;
    const struct attach_notes notes = attach_notes_read(job->target, &scan->runtime.directory.attach, &job->options);
    const struct list past = attach_notes_recall(job->target, &notes, scan);

    if (judge(job, failure) < 0)
        return -EINVAL;
    if (notes.scan_count > 0)
        growth_recall(scan->analysis.findings, &past);
    scan->outcome.sequence = (uint32_t)notes.scan_count + 1;
    attach_notes_compare_memory(job->target, &notes, scan);
    attach_notes_keep(job->target, notes, scan);
    return 0;
}

static int scan_process(struct process_scan *job, enum scan_method method, struct failure *failure)
{
    struct target *target = job->target;

    if (target_survey_started(target, &job->survey, failure) < 0 ||
        dump_scan_check_allocator(&job->survey.runtime, method, target->subject, failure) < 0)
        return -EINVAL;
    /* They are slow to read, so that is done while the threads still run. */
    job->details = MEMORY_MAP_OF(target->thread, scan_memory_resize);
    memory_map_read(&job->details, true);
    if (copy_and_list(job, method, failure) < 0)
        return -EINVAL;
    progress_set("marking the blocks of", target->subject, 0);
    if ((method == METHOD_ATTACHED ? judge_attached(job, failure) : judge(job, failure)) < 0)
        return -EINVAL;
    if (target->has_gone)
        warnings_fail(&job->scan.outcome.warnings, "the process ended before all of its constants were read", 0,
                      "classes may lack their names, and live blocks may be reported as lost.");
    return write_result(&job->scan, failure);
}

int outside_scan_process(struct target *target, enum scan_method method, const struct options *options,
                         struct failure *failure)
{
    static struct process_scan job;

    job = (struct process_scan){ .target = target, .options = *options };

    const int result = scan_process(&job, method, failure);

    dump_scan_end(&job.scan);
    copy_buffer_release(&job.buffer);
    scan_memory_release();
    return result;
}

static int scan_core(struct core *core, struct dump_scan *scan, struct failure *failure)
{
    progress_set("listing the blocks in", core->files.core, 0);
    if (core_read(core, failure) < 0 || dump_scan_list(scan, failure) < 0)
        return -EINVAL;
    progress_set("marking the blocks in", core->files.core, 0);
    if (dump_scan_judge(scan, failure) < 0)
        return -EINVAL;
    core_doubts_add(scan);
    return write_result(scan, failure);
}

static int scan_open_core(int descriptor, struct core_files files, const struct options *options,
                          struct failure *failure)
{
    static struct dump_scan scan;
    struct dump dump = dump_start(scan_memory_resize);
    struct core core = { .files = files, .dump = &dump, .warnings = &scan.outcome.warnings };
    char subject[OPTIONS_MESSAGE_SIZE];
    struct stat status;

    if (fstat(descriptor, &status) < 0 || !S_ISREG(status.st_mode))
        return FAIL(failure, "%s is not a core file: it is no regular file.", files.core);
    (void)snprintf(subject, sizeof subject, "the process in %s", files.core);
    scan = (struct dump_scan){
        .dump = &dump, .options = options, .subject = subject, .outcome = { .method = METHOD_CORE, .sequence = 1 }
    };
    dump.time_ns = platform_deadline_after(&status.st_mtim, 0);
    core.elf = elf_version(EV_CURRENT) != EV_NONE ? elf_begin(descriptor, ELF_C_READ_MMAP, NULL) : NULL;

    const int result = scan_core(&core, &scan, failure);

    core_modules_close(&core.modules);
    dump_scan_end(&scan);
    elf_end(core.elf);
    scan_memory_release();
    return result;
}

int outside_scan_core(struct core_files files, const struct options *options, struct failure *failure)
{
    char program[PATH_MAX], sysroot[PATH_MAX];
    struct stat status;

    if (files.program != NULL && realpath(files.program, program) == NULL)
        return FAIL(failure, "cannot find the program %s (%s).", files.program, strerror(errno));
    if (files.sysroot != NULL && realpath(files.sysroot, sysroot) == NULL)
        return FAIL(failure, "cannot find the sysroot %s (%s).", files.sysroot, strerror(errno));
    if (files.sysroot != NULL && (stat(sysroot, &status) < 0 || !S_ISDIR(status.st_mode)))
        return FAIL(failure, "the sysroot %s is not a directory.", files.sysroot);
    files.program = files.program != NULL ? program : NULL;
    files.sysroot = files.sysroot != NULL && strcmp(sysroot, "/") != 0 ? sysroot : NULL;

    const int descriptor = open(files.core, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (descriptor < 0)
        return FAIL(failure, "cannot read the core file %s (%s).", files.core, strerror(errno));

    const int result = scan_open_core(descriptor, files, options, failure);

    (void)close(descriptor);
    return result;
}
