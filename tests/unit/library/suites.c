#include "suites.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>

enum {
    HANG_SECONDS = 120
};

static unsigned short random_state[3];

void random_seed(unsigned seed)
{
    random_state[1] = (unsigned short)seed;
    random_state[0] = random_state[2] = 0;
}

size_t random_below(size_t limit)
{
    const size_t high = (size_t)nrand48(random_state);

    return (high << 31 | (size_t)nrand48(random_state)) % limit;
}

/* The filter is only noted, never installed. */
void refuse_system_call(long number)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    platform_note_filter(&(struct sock_fprog){ COUNT_OF(steps), steps });
}

char *map_test_pages(size_t page_count)
{
    char *pages = mmap(NULL, page_count * PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    ck_assert_ptr_ne(pages, MAP_FAILED);
    /* Or touching one page could make its neighbours resident. */
    madvise(pages, page_count * PAGE_BYTES, MADV_NOHUGEPAGE);
    return pages;
}

int main(void)
{
    static const struct {
        const char *name;
        void (*add_tests)(TCase *tests);
    } modules[] = {
        { "aarch64_model", add_aarch64_model_tests },
        { "analysis", add_analysis_tests },
        { "block_tree", add_block_tree_tests },
        { "chain_fold", add_chain_fold_tests },
        { "chains", add_chains_tests },
        { "heuristics", add_heuristics_tests },
        { "leaders", add_leaders_tests },
        { "list", add_list_tests },
        { "loaded_object", add_loaded_object_tests },
        { "marker", add_marker_tests },
        { "memory_map", add_memory_map_tests },
        { "message", add_message_tests },
        { "own_memory", add_own_memory_tests },
        { "pages", add_pages_tests },
        { "path_search", add_path_search_tests },
        { "pointer_reader", add_pointer_reader_tests },
        { "range_set", add_range_set_tests },
        { "readable_memory", add_readable_memory_tests },
        { "sampler", add_sampler_tests },
        { "scanner_model", add_scanner_model_tests },
        { "scrub", add_scrub_tests },
        { "seccomp_filter", add_seccomp_filter_tests },
        { "settled_map", add_settled_map_tests },
        { "site_store", add_site_store_tests },
        { "stable_array", add_stable_array_tests },
        { "symbol_redirect", add_symbol_redirect_tests },
        { "traces", add_traces_tests },
        { "word_search", add_word_search_tests },
    };
    Suite *suite = suite_create("library");

    for (size_t index = 0; index < COUNT_OF(modules); index++) {
        TCase *tests = tcase_create(modules[index].name);

        tcase_set_timeout(tests, HANG_SECONDS);
        modules[index].add_tests(tests);
        suite_add_tcase(suite, tests);
    }

    SRunner *runner = srunner_create(suite);

    srunner_set_fork_status(runner, CK_FORK);
    srunner_run_all(runner, CK_ENV);

    int failed_count = srunner_ntests_failed(runner);

    srunner_free(runner);
    return failed_count == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
