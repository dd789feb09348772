#include "track/stacks/unwinder.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "track/program/libunwind_functions.h"
#include "track/program/linkage.h"
#include "track/state/own_threads.h"
#include "track/state/track_lock.h"

/* The .eh_frame_hdr that linkers write: version 1, 32-bit fields, and a table sorted by function. */
enum {
    INDEX_VERSION = 1,
    ENCODING_SIZE_MASK = 0x07,
    ENCODING_32_BITS = 0x03,
    ENCODING_SIGNED_32_FROM_HEADER = 0x3b,
};

struct index_entry {
    int32_t function;
    int32_t description;
};

struct index_header {
    uint8_t version;
    uint8_t frames_encoding;
    uint8_t count_encoding;
    uint8_t entry_encoding;
    int32_t frames;
    uint32_t count;
    struct index_entry entries[];
};

struct session {
    struct unwind_step *step;
    const struct index_header *index;
    struct address_range tables; /* The segment that holds them. */
    uintptr_t probed_page;
    bool found_no_table;
    struct table_filter filter;
};

static struct libunwind library;
static _Atomic(unw_addr_space_t) address_space;
static const char *problem;

static const struct index_entry *find_entry(const struct index_header *index, uintptr_t address)
{
    intptr_t wanted = (intptr_t)(address - (uintptr_t)index);
    size_t low = 0, high = index->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (index->entries[middle].function <= wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return low > 0 ? &index->entries[low - 1] : NULL;
}

/* libunwind would search the table a byte at a time, so it is given a table of just the right entry. */
static int find_procedure(unw_addr_space_t space, unw_word_t address, unw_proc_info_t *procedure, int need_unwind_info,
                          void *argument)
{
    struct session *session = argument;
    const struct index_entry *entry = find_entry(session->index, address);
    unw_dyn_info_t table = { .start_ip = session->step->module->object.span.start,
                             .end_ip = session->step->module->object.span.end,
                             .format = UNW_INFO_FORMAT_REMOTE_TABLE };
    int result = -UNW_ENOINFO;

    table.u.rti = (unw_dyn_remote_table_info_t){ .segbase = (uintptr_t)session->index,
                                                 .table_len = sizeof *entry / sizeof(unw_word_t),
                                                 .table_data = (uintptr_t)entry };
    if (entry != NULL && address >= table.start_ip && address < table.end_ip) {
        platform_filter_table(&session->filter, (uintptr_t)session->index + (uintptr_t)(intptr_t)entry->description,
                              session->tables);
        result = library.search_table(space, address, &table, procedure, need_unwind_info, argument);
    }
    if (result == 0)
        session->step->function_start = procedure->start_ip;
    session->found_no_table = result == -UNW_ENOINFO;
    /* Given -UNW_ENOINFO, unw_step would fall back on guessing from the frame pointer, and we could not tell that from
     * a real answer. This is the one error that makes it give up on every CPU. */
    return session->found_no_table ? -UNW_ESTOPUNWIND : result;
}

static int read_memory(unw_addr_space_t space, unw_word_t address, unw_word_t *value, int is_write, void *argument)
{
    struct session *session = argument;
    uintptr_t last_byte = address + sizeof *value - 1;

    (void)space;
    if (is_write)
        return -UNW_EINVAL;
    if (address >> ADDRESS_BITS != 0 && session->step->read_made_up != NULL) {
        *value = session->step->read_made_up(session->step, address);
        return 0;
    }
    if (!(range_contains(session->tables, address) && range_contains(session->tables, last_byte)) &&
        !(pages_in(address) == session->probed_page && pages_in(last_byte) == session->probed_page)) {
        if (!platform_can_read(address))
            return -UNW_EINVAL;
        session->probed_page = pages_in(address);
    }
    memcpy(value, (const void *)address, sizeof *value);
    *value = platform_filter_word(&session->filter, address, *value);
    return 0;
}

static uintptr_t read_word(void *session, uintptr_t address)
{
    unw_word_t word = 0;

    read_memory(NULL, address, &word, false, session);
    return word;
}

static int read_register(unw_addr_space_t space, unw_regnum_t number, unw_word_t *value, int is_write, void *argument)
{
    const struct session *session = argument;

    (void)space;
    if (is_write || number < 0 || number >= UNWOUND_REGISTER_COUNT)
        return -UNW_EBADREG;
    *value = session->step->registers.value[number];
    return 0;
}

static void release_procedure(unw_addr_space_t space, unw_proc_info_t *procedure, void *argument)
{
    (void)space, (void)procedure, (void)argument;
}

static int find_generated_code(unw_addr_space_t space, unw_word_t *list, void *argument)
{
    (void)space, (void)list, (void)argument;
    return -UNW_ENOINFO;
}

static bool open_tables(struct session *session)
{
    const struct loaded_object *object = &session->step->module->object;
    const Elf64_Phdr *header = loaded_object_segment(object, PT_GNU_EH_FRAME);
    uintptr_t address = header != NULL ? loaded_object_range(object, header).start : 0;
    const Elf64_Phdr *segment = header != NULL ? loaded_object_segment_at(object, address) : NULL;
    const struct index_header *index = (const struct index_header *)address;

    if (segment == NULL || header->p_memsz < sizeof *index)
        return false;
    session->index = index;
    session->tables = loaded_object_range(object, segment);
    session->tables.end = page_up(session->tables.end);
    return index->version == INDEX_VERSION && (index->frames_encoding & ENCODING_SIZE_MASK) == ENCODING_32_BITS &&
           index->count_encoding == ENCODING_32_BITS && index->entry_encoding == ENCODING_SIGNED_32_FROM_HEADER &&
           index->count <= (header->p_memsz - sizeof *index) / sizeof *index->entries;
}

/* libunwind blocks signals round its mutex, and maps memory for its pools, through libc. Those calls do not pass our
 * test of the program's seccomp filters, so it is made here. */
static bool are_its_calls_allowed(void)
{
    static const long blocking[6] = { SIG_SETMASK, 1, 1, sizeof(signal_set) };
    const long mapping[6] = { 0, (long)platform_page_bytes(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1 };

    return platform_filter_allows(SYS_rt_sigprocmask, blocking) && platform_filter_allows(SYS_mmap, mapping);
}

/* libunwind 1.8 takes an aarch64 frame whose FP is 0 for the outermost, and forgets its return address. But code
 * without frame pointers may have any value there. It still knows where the address was. */
static uintptr_t find_return_address(struct session *session, unw_cursor_t *cursor)
{
    unw_word_t address = 0;
    unw_save_loc_t place;

    library.get_register(cursor, REGISTER_RETURN_ADDRESS, &address);
    if (address != 0 || !PLATFORM_HAS_LINK_REGISTER ||
        library.get_save_place(cursor, REGISTER_RETURN_ADDRESS, &place) < 0)
        return address;
    if (place.type == UNW_SLT_REG)
        read_register(NULL, place.u.regnum, &address, false, session);
    return place.type == UNW_SLT_MEMORY ? read_word(session, place.u.addr) : address;
}

/* The link register then holds nothing that the caller can use. */
static enum step_result take_caller(struct session *session, unw_cursor_t *cursor)
{
    struct unwind_step *step = session->step;
    const uintptr_t return_address = find_return_address(session, cursor);

    if (return_address == 0)
        return STEP_OUTERMOST;

    struct platform_registers caller = step->registers;

    for (int number = 0; number < UNWOUND_REGISTER_COUNT; number++)
        if (number == REGISTER_RETURN_ADDRESS || library.get_register(cursor, number, &caller.value[number]) < 0)
            caller.value[number] = 0;
    caller.value[REGISTER_IP] =
        step->read_made_up != NULL ? return_address : platform_strip_return_address(return_address);
    step->registers = caller;
    return STEP_DONE;
}

enum step_result unwinder_step(struct unwind_step *step)
{
    struct session session = { .step = step, .probed_page = UINTPTR_MAX };
    unw_cursor_t cursor;

    if (!unwinder_is_ready())
        return STEP_FAILED;
    if (!are_its_calls_allowed())
        return STEP_FORBIDDEN;
    if (platform_leave_signal_frame(&step->registers, read_word, &session))
        return STEP_DONE;
    if (!open_tables(&session))
        return STEP_NO_TABLE;

    int result = library.init_remote(&cursor, address_space, &session);
    if (result == 0)
        result = library.step(&cursor);
    if (session.found_no_table)
        return STEP_NO_TABLE;
    if (result < 0 || (result == 0 && !PLATFORM_HAS_LINK_REGISTER))
        return result == 0 ? STEP_OUTERMOST : STEP_FAILED;
    return take_caller(&session, &cursor);
}

/* libunwind sets itself up on first use, and version 1.6 then opens a pipe, with which its local mode tests whether an
 * address can be read. That would take two of the program's descriptor numbers. With RLIMIT_NOFILE at 0 for that moment
 * it does without. The limit is left alone if there are other threads, whose own opens would fail. */
static void finish_set_up_without_descriptors(unw_addr_space_t space)
{
    struct rlimit limit = { 0 };
    bool is_safe = !own_threads_are_many() && SYSCALL(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) == 0;

    if (is_safe)
        SYSCALL(prlimit64, 0, RLIMIT_NOFILE, (&(struct rlimit){ 0, limit.rlim_max }));
    library.set_caching_policy(space, UNW_CACHE_NONE);
    if (is_safe)
        SYSCALL(prlimit64, 0, RLIMIT_NOFILE, &limit);
}

void unwinder_load(void)
{
    unw_accessors_t accessors = { .find_proc_info = find_procedure,
                                  .put_unwind_info = release_procedure,
                                  .get_dyn_info_list_addr = find_generated_code,
                                  .access_mem = read_memory,
                                  .access_reg = read_register };
    static atomic_flag has_begun = ATOMIC_FLAG_INIT;

    if (atomic_flag_test_and_set(&has_begun))
        return;
    if (!linkage_open_libunwind(&library)) {
        problem = PLATFORM_LIBUNWIND " cannot be loaded. Install the libunwind8 package.";
        return;
    }

    unw_addr_space_t space = library.create_address_space(&accessors, 0);
    if (space == NULL) {
        problem = "libunwind ran out of memory. Check ulimit -v.";
        return;
    }
    finish_set_up_without_descriptors(space);
    address_space = space;
}

const char *unwinder_problem(void)
{
    return track_lock_was_aside_at_fork()
               ? "another thread was unwinding when this process was forked. Run the check again."
               : problem;
}

bool unwinder_is_ready(void)
{
    return address_space != NULL && unwinder_problem() == NULL;
}
