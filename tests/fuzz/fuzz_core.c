/* fuzz_core: any bytes as a core file, through the walk of its heap and the analysis to the hand-off.
 * The input names its modules' files. file_opener_open() opens only regular ones, and only for reading. */
#include "common/options/option_text.h"
#include "outside/core/core_doubts.h"
#include "outside/core/core_reader.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    LARGEST_ALLOCATION_BYTES = 64 << 20,
    WINDOW_BYTES = 32,
    NUDGE_STEPS = 9,
};

/* fuzz.h brings in the report's model, which cannot share a file with the analysis. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t capacity);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t capacity, unsigned seed);

static void **allocations;
static size_t allocation_count;

/* Each allocation has bounds of its own. Their sum has no limit here, so that libFuzzer sees it grow. */
static void *allocate(void *old, size_t old_bytes, size_t new_bytes)
{
    void *bytes = new_bytes <= LARGEST_ALLOCATION_BYTES ? calloc(1, higher_of(new_bytes, 1)) : NULL;

    if (bytes == NULL)
        return NULL;
    if ((allocation_count & (allocation_count - 1)) == 0) {
        void **larger = (void **)reallocarray((void *)allocations, 2 * allocation_count + 1, sizeof *allocations);

        if (larger == NULL)
            abort();
        allocations = larger;
    }
    allocations[allocation_count++] = bytes;
    return old_bytes > 0 ? memcpy(bytes, old, old_bytes) : bytes;
}

static void write_hand_off(struct dump_scan *scan, struct failure *failure)
{
    const int descriptor = memfd_create("hand-off", MFD_CLOEXEC);

    if (descriptor < 0)
        abort();
    core_doubts_add(scan);
    (void)dump_scan_write(scan, descriptor, failure);
    (void)close(descriptor);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct options options;
    static struct dump_scan scan;
    struct dump dump = dump_start(allocate);
    struct core core = { .files.core = "core", .dump = &dump, .warnings = &scan.outcome.warnings };
    struct failure failure;

    options_set_defaults(&options);
    if (options_parse_text(&options, "show-leak-kinds=all,why,show-contents=16", failure.message) < 0 ||
        elf_version(EV_CURRENT) == EV_NONE)
        abort();
    scan = (struct dump_scan){
        .dump = &dump, .options = &options, .subject = "it", .outcome = { .method = METHOD_CORE, .sequence = 1 }
    };
    core.elf = elf_memory(allocate((void *)data, size, size), size);
    if (core_read(&core, &failure) == 0 && dump_scan_list(&scan, &failure) == 0 &&
        dump_scan_judge(&scan, &failure) == 0)
        write_hand_off(&scan, &failure);
    core_modules_close(&core.modules);
    dump_scan_end(&scan);
    elf_end(core.elf);
    while (allocation_count > 0)
        free(allocations[--allocation_count]);
    return 0;
}

/* A random word, and if possible one that is not 0. */
static uint8_t *pick_word(uint8_t *data, size_t size, unsigned *seed)
{
    static const uint8_t zeros[WORD_BYTES];
    const size_t count = (size - WINDOW_BYTES) / WORD_BYTES;
    size_t index = (size_t)rand_r(seed) % count;

    for (size_t tries = 0; tries < count && memcmp(data + index * WORD_BYTES, zeros, WORD_BYTES) == 0; tries++)
        index = (size_t)rand_r(seed) % count;
    return data + index * WORD_BYTES;
}

/* A core is mostly zeros, and a byte more or less moves every segment. So most changes are made in place, near words
 * that are in use, and half of those put another such word there, give or take a few steps. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t capacity, unsigned seed)
{
    if (size < 2 * WINDOW_BYTES || rand_r(&seed) % 8 == 0)
        return LLVMFuzzerMutate(data, size, capacity);

    uint8_t *place = pick_word(data, size, &seed) + (size_t)rand_r(&seed) % 2 * WORD_BYTES;
    uintptr_t word;

    if (rand_r(&seed) % 2 == 0) {
        LLVMFuzzerMutate(place, WINDOW_BYTES - WORD_BYTES, WINDOW_BYTES - WORD_BYTES);
        return size;
    }
    memcpy(&word, rand_r(&seed) % 2 == 0 ? place : pick_word(data, size, &seed), sizeof word);
    word += (uintptr_t)(rand_r(&seed) % NUDGE_STEPS - NUDGE_STEPS / 2) << rand_r(&seed) % 12 * 4;
    memcpy(place, &word, sizeof word);
    return size;
}
