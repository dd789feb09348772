/* The whole analysis, on a process that is only data. Each test runs with every page size that Linux has. */
#include "made_up_process.h"

#include <sys/mman.h>

enum {
    ARENA_BINS = 127,
    ARENA_OFFSET = 512, /* Of its first bin, in libc's data. */
    EPOLL_DESCRIPTOR = 7,
};

static const size_t page_sizes[] = { 4 << 10, 16 << 10, 64 << 10 };
static struct made_up_process *process;

static uintptr_t at(enum area area, size_t offset)
{
    return made_up_address(process, area, offset);
}

/* A new block, whose only pointer is at `place`. */
static uintptr_t held_at(uintptr_t place, size_t size)
{
    const uintptr_t block = made_up_add_block(process, size);

    made_up_store(process, place, block);
    return block;
}

static uint32_t kind_of(uintptr_t block)
{
    return made_up_record(process, block)->kind;
}

static uint32_t kind_now(uintptr_t block)
{
    made_up_analyse(process);
    return kind_of(block);
}

static struct image_thread *thread(void)
{
    return process->image.threads.items;
}

static const struct handoff_why *why_of(uintptr_t block)
{
    const struct handoff_why *why;

    for (size_t skipped = 0; (why = made_up_detail(process, HANDOFF_WHY, skipped)) != NULL; skipped++)
        if (why->record == made_up_record_number(process, block))
            return why;
    ck_abort_msg("no chain leads to the block");
    abort();
}

static void assert_count(struct handoff_count count, uint64_t bytes, uint64_t blocks)
{
    ck_assert_uint_eq(count.bytes, bytes);
    ck_assert_uint_eq(count.blocks, blocks);
}

START_TEST(none_of_its_addresses_is_mapped_here)
{
    process = made_up_create(page_sizes[_i]);
    for (enum area area = 0; area < AREA_COUNT; area++) {
        for (uintptr_t page = at(area, 0); page < made_up_range(process, area).end; page += PAGE_BYTES) {
            unsigned char is_resident;

            ck_assert(mincore((void *)page, 1, &is_resident) < 0 && errno == ENOMEM);
        }
    }
}
END_TEST

START_TEST(blocks_are_classified_and_added_up)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t reachable = held_at(at(AREA_DATA, 8), 40), below = held_at(reachable + 32, 3000);
    const uintptr_t possible = made_up_add_block(process, 64), leader = made_up_add_block(process, 24);
    const uintptr_t owned = held_at(leader, 48), twin = at(AREA_BREAK, 8192);
    struct block_record record;

    made_up_store(process, at(AREA_DATA, 16), possible + 40);
    made_up_store(process, owned + 8, twin);
    ck_assert(block_tree_find(&process->heap_tree, owned, &record));
    made_up_add_block_at(&process->heap_tree, twin, 100, record.site);
    made_up_analyse(process);

    ck_assert_uint_eq(process->analysis.findings->records.count, 5);
    ck_assert(kind_of(reachable) == LEAK_REACHABLE && kind_of(below) == LEAK_REACHABLE);
    ck_assert(kind_of(possible) == LEAK_POSSIBLE && kind_of(leader) == LEAK_DEFINITE && kind_of(twin) == LEAK_INDIRECT);
    assert_count(made_up_record(process, below)->direct, 3000, 1);
    assert_count(made_up_record(process, leader)->direct, 24, 1);
    assert_count(made_up_record(process, owned)->direct, 148, 2);
    ck_assert_uint_eq(made_up_record(process, owned)->lowest_address, owned);
    ck_assert_uint_eq(made_up_record(process, leader)->indirect_bytes, 148);
    ck_assert_uint_eq(made_up_record(process, leader)->flags, 0);

    const struct handoff_ownership *ownership = made_up_detail(process, HANDOFF_OWNERSHIP, 0);
    ck_assert_uint_eq(ownership->leader_record, made_up_record_number(process, leader));
    ck_assert_uint_eq(ownership->owned_record, made_up_record_number(process, owned));
    assert_count(ownership->count, 148, 2);
    ck_assert_uint_eq(process->warnings.count, 0);

    made_up_store(process, twin, leader);
    made_up_analyse(process);
    ck_assert_uint_eq(made_up_record(process, leader)->flags, RECORD_CYCLE);
}
END_TEST

START_TEST(heuristics_and_contents_read_the_image)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t counted = made_up_add_block(process, 40);
    made_up_store(process, at(AREA_DATA, 0), counted + 8);
    ck_assert_uint_eq(kind_now(counted), LEAK_POSSIBLE);
    ck_assert_ptr_null(made_up_detail(process, HANDOFF_CONTENTS, 0));

    made_up_store(process, counted, 32);
    memcpy(made_up_bytes(process, counted + 8), "text", sizeof "text");
    process->options.show_contents = 12;
    ck_assert_uint_eq(kind_now(counted), LEAK_REACHABLE);
    assert_count(made_up_record(process, counted)->by_heuristic[HEURISTIC_LENGTH64], 40, 1);

    const struct handoff_contents *contents = made_up_detail(process, HANDOFF_CONTENTS, 0);
    ck_assert_uint_eq(contents->address, counted);
    ck_assert_uint_eq(made_up_detail_bytes(contents), sizeof *contents + 12);
    ck_assert_mem_eq(contents + 1, " \0\0\0\0\0\0\0text", 12);
}
END_TEST

START_TEST(why_gives_the_chain_and_the_largest_retainer)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t first = held_at(at(AREA_DATA, 24), 32), second = held_at(first + 16, 64);
    const uintptr_t last = held_at(second + 40, 1000);

    held_at(at(AREA_PRIVATE, 0), 500);
    process->options.why = true;
    made_up_analyse(process);

    const struct handoff_why *why = why_of(last);
    const struct handoff_why_step *steps = (const struct handoff_why_step *)(why + 1);
    ck_assert(why->root.kind == ROOT_GLOBAL && why->root.module == 0 && why->root.address == at(AREA_DATA, 24));
    ck_assert_uint_eq(made_up_detail_bytes(why), sizeof *why + 2 * sizeof *steps);
    ck_assert(steps[0].site == made_up_record(process, first)->site && steps[0].offset == 16);
    ck_assert(steps[1].site == made_up_record(process, second)->site && steps[1].offset == 40);

    const struct handoff_retainer *largest = made_up_detail(process, HANDOFF_RETAINER, 0);
    ck_assert_uint_eq(largest->root.address, at(AREA_DATA, 24));
    assert_count(largest->count, 1096, 3);
}
END_TEST

static uint32_t first_frame_owns_all(const struct platform_registers *registers, bool was_interrupted, uintptr_t place,
                                     uintptr_t value)
{
    return was_interrupted && value != 0 && place >= registers->value[REGISTER_SP] ? 1 : FRAME_UNKNOWN_CODE;
}

START_TEST(why_names_each_kind_of_root)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t sp = process->context.registers.value[REGISTER_SP], top = made_up_range(process, AREA_STACK).end;
    const uintptr_t on_stack = held_at(sp + 16, 8), in_tls = held_at(top - 8, 8);
    const uintptr_t in_mapping = held_at(at(AREA_PRIVATE, 72), 8), declared = held_at(at(AREA_BREAK, 8000), 8);
    const uintptr_t in_register = made_up_add_block(process, 8), in_vector = made_up_add_block(process, 8);
    const uintptr_t in_kernel = made_up_add_block(process, 8);

    thread()->storage = (struct address_range){ top - 64, top };
    process->context.registers.value[REGISTER_FP] = in_register;
    process->context.vectors[process->context.vector_count++] = in_vector;
    ck_assert_int_eq(list_append(&process->image.kernel_words.values, &in_kernel, 1), 0);
    ck_assert_int_eq(list_append(&process->image.kernel_words.holders, &(int){ EPOLL_DESCRIPTOR }, 1), 0);
    stable_array_append(&process->declared_roots,
                        &(struct address_range){ at(AREA_BREAK, 8000), at(AREA_BREAK, 8008) });
    process->blocks.find_frame_owner = first_frame_owns_all;
    process->options.why = true;
    made_up_analyse(process);

    const struct handoff_root *root = &why_of(on_stack)->root;
    ck_assert(root->kind == ROOT_STACK && root->thread == MADE_UP_THREAD_ID && root->address == sp + 16);
    ck_assert_uint_eq(root->frame, findings_frame(process->analysis.findings, 1));
    ck_assert(why_of(in_tls)->root.kind == ROOT_TLS && why_of(in_tls)->root.thread == MADE_UP_THREAD_ID);
    ck_assert(why_of(in_mapping)->root.kind == ROOT_MAPPING && why_of(in_mapping)->root.offset == 72);
    ck_assert_str_eq(why_of(in_mapping)->root.name, "[anon:cache]");
    ck_assert_uint_eq(why_of(declared)->root.kind, ROOT_DECLARED);
    root = &why_of(in_register)->root;
    ck_assert(root->kind == ROOT_REGISTER && root->thread == MADE_UP_THREAD_ID && root->address == 0);
    ck_assert_str_eq(root->name, own_cpu->register_names[REGISTER_FP]);
    ck_assert_str_eq(why_of(in_vector)->root.name, "a vector register");
    ck_assert(why_of(in_kernel)->root.kind == ROOT_KERNEL && why_of(in_kernel)->root.address == 0);
    ck_assert_str_eq(why_of(in_kernel)->root.name, "epoll descriptor 7");
}
END_TEST

START_TEST(dead_stack_freed_memory_and_our_own_are_no_roots)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t sp = process->context.registers.value[REGISTER_SP];
    const uintptr_t in_red_zone = held_at(sp - RED_ZONE_BYTES, 8), in_dead_stack = held_at(sp - RED_ZONE_BYTES - 8, 8);
    const uintptr_t in_freed = held_at(at(AREA_BREAK, 8000), 8), in_ours = held_at(at(AREA_PRIVATE, 8), 8);
    const struct address_range ours = { at(AREA_PRIVATE, 8), at(AREA_PRIVATE, 16) };

    ck_assert_int_eq(list_append(&process->image.foreign_ranges, &ours, 1), 0);
    made_up_analyse(process);
    ck_assert_uint_eq(kind_of(in_red_zone), LEAK_REACHABLE);
    ck_assert(kind_of(in_dead_stack) == LEAK_DEFINITE && kind_of(in_freed) == LEAK_DEFINITE);
    ck_assert_uint_eq(kind_of(in_ours), LEAK_DEFINITE);

    thread()->may_run_coroutine = true;
    process->image.layout.break_area.end = at(AREA_BREAK, 8000);
    process->image.foreign_ranges.count = 0;
    made_up_analyse(process);
    ck_assert(kind_of(in_dead_stack) == LEAK_REACHABLE && kind_of(in_freed) == LEAK_REACHABLE);
    ck_assert_uint_eq(kind_of(in_ours), LEAK_REACHABLE);
}
END_TEST

START_TEST(first_arena_is_found_by_its_bins)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t bins = at(AREA_LIBC_DATA, ARENA_OFFSET), stale = held_at(bins - 8, 8);
    process->blocks.has_known_headers = true;
    ck_assert_uint_eq(kind_now(stale), LEAK_REACHABLE);
    ck_assert_ptr_nonnull(strstr(process->warnings.texts[0], "glibc's heap is not laid out"));

    for (uintptr_t bin = bins; bin < bins + ARENA_BINS * 16; bin += 16) {
        made_up_store(process, bin, bin - 16);
        made_up_store(process, bin + 8, bin - 16);
    }
    ck_assert_uint_eq(kind_now(stale), LEAK_DEFINITE);
    ck_assert_uint_eq(process->warnings.count, 0);
}
END_TEST

START_TEST(heap_of_another_arena_is_a_whole_number_of_the_images_pages)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t heap = at(AREA_ARENA_HEAP, 0), stale = held_at(heap + 1024, 8);
    made_up_add_block_at(&process->heap_tree, heap + 512, 32, made_up_add_site(process, 0));
    made_up_store(process, heap, heap + 48);
    made_up_store(process, heap + 16, page_sizes[_i] / 2);
    made_up_store(process, heap + 24, page_sizes[_i]);
    ck_assert_uint_eq(kind_now(stale), LEAK_REACHABLE);
    made_up_store(process, heap + 16, page_sizes[_i]);
    ck_assert_uint_eq(kind_now(stale), LEAK_DEFINITE);
}
END_TEST

START_TEST(pointer_to_a_chunk_header_counts_only_outside_the_allocator)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t block = made_up_add_block(process, 40);
    process->context.registers.value[REGISTER_FP] = block + 32;
    made_up_store(process, process->context.registers.value[REGISTER_SP], block + 32);
    process->blocks.is_allocator_libcs = true;
    ck_assert_uint_eq(kind_now(block), LEAK_POSSIBLE);
    process->image.layout.libc = made_up_range(process, AREA_CODE);
    ck_assert_uint_eq(kind_now(block), LEAK_DEFINITE);
    ck_assert_uint_eq(process->context.registers.value[REGISTER_FP], block + 32);
}
END_TEST

START_TEST(shared_memory_counts_as_it_was_before_the_fork)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t before = held_at(at(AREA_SHARED, 16), 8), after = made_up_add_block(process, 8);
    process->options.why = true;
    ck_assert_int_eq(made_up_begin(process), 0);
    ck_assert_int_eq(analysis_prepare_for_fork(&process->analysis), 0);
    made_up_store(process, at(AREA_SHARED, 16), after);
    ck_assert_int_eq(made_up_finish(process), 0);
    ck_assert(kind_of(before) == LEAK_REACHABLE && kind_of(after) == LEAK_DEFINITE);
    ck_assert_uint_eq(why_of(before)->root.address, at(AREA_SHARED, 16));

    made_up_add_block_at(&process->heap_tree, at(AREA_SHARED, 64), 32, made_up_add_site(process, 0));
    ck_assert_int_eq(made_up_begin(process), 0);
    ck_assert_int_eq(analysis_prepare_for_fork(&process->analysis), -EBUSY);
    ck_assert_int_eq(made_up_finish(process), 0);
    ck_assert(kind_of(before) == LEAK_DEFINITE && kind_of(after) == LEAK_REACHABLE);
}
END_TEST

START_TEST(roots_that_could_not_be_copied_are_read_in_place)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t block = held_at(at(AREA_SHARED, 16), 8);
    for (size_t allowed = 0; allowed < 2; allowed++) {
        ck_assert_int_eq(made_up_begin(process), 0);
        made_up_allocations_left = allowed;
        ck_assert_int_eq(analysis_prepare_for_fork(&process->analysis), -ENOMEM);
        made_up_allocations_left = SIZE_MAX;
        ck_assert_int_eq(made_up_finish(process), 0);
        ck_assert_uint_eq(kind_of(block), LEAK_REACHABLE);
    }
}
END_TEST

START_TEST(stored_pages_are_fetched_only_if_a_block_looks_lost)
{
    process = made_up_create(page_sizes[_i]);

    ck_assert_uint_eq(kind_now(held_at(at(AREA_DATA, 0), 8)), LEAK_REACHABLE);
    ck_assert_uint_eq(process->fetch_count, 0);
    ck_assert_uint_eq(kind_now(held_at(at(AREA_STORED, 0), 8)), LEAK_REACHABLE);
    ck_assert_uint_eq(process->fetch_count, 1);
}
END_TEST

START_TEST(pool_blocks_stand_for_their_carrier)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t carrier = at(AREA_BREAK, 4096), kept = carrier + 64, lost = carrier + 128;
    const uint32_t site = made_up_add_site(process, SITE_CARRIES_POOL);

    (*(struct site **)stable_array_at(&process->sites, site))->type = 64;
    made_up_add_block_at(&process->heap_tree, carrier, 512, site);
    made_up_add_block_at(&process->pool_tree, kept, 32, made_up_add_site(process, 0));
    made_up_add_block_at(&process->pool_tree, lost, 32, made_up_add_site(process, 0));
    made_up_store(process, carrier + 8, kept);
    made_up_store(process, carrier + 256, lost);
    process->blocks.pool_blocks = &process->pool_tree;
    made_up_analyse(process);
    ck_assert(kind_of(kept) == LEAK_REACHABLE && kind_of(lost) == LEAK_DEFINITE);
    ck_assert_uint_eq(made_up_record_number(process, carrier), HANDOFF_NONE);
}
END_TEST

START_TEST(two_analyses_do_not_meet)
{
    struct made_up_process *holding = made_up_create(page_sizes[_i]), *leaking = made_up_create(page_sizes[_i]);
    const uintptr_t block = made_up_add_block(holding, 8);

    ck_assert_uint_eq(made_up_add_block(leaking, 8), block);
    made_up_store(holding, made_up_address(holding, AREA_DATA, 0), block);
    ck_assert(made_up_begin(holding) == 0 && made_up_begin(leaking) == 0);
    ck_assert(analysis_mark(&holding->analysis) == 0 && analysis_mark(&leaking->analysis) == 0);
    ck_assert(analysis_count(&holding->analysis) == 0 && analysis_count(&leaking->analysis) == 0);
    ck_assert_uint_eq(made_up_record(holding, block)->kind, LEAK_REACHABLE);
    ck_assert_uint_eq(made_up_record(leaking, block)->kind, LEAK_DEFINITE);
}
END_TEST

START_TEST(each_failed_allocation_gives_an_error_or_the_right_answer)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t reachable = held_at(at(AREA_DATA, 0), 8), leader = made_up_add_block(process, 16);
    const uintptr_t owned = held_at(leader, 24);
    size_t allowed = 0, failure_count = 0;

    process->options.why = true;
    do {
        made_up_allocations_left = allowed++;
        analysis_clear_marks(&process->image, &process->blocks);

        int result = made_up_begin(process);
        if (result == 0)
            result = made_up_finish(process);
        failure_count += result == -ENOMEM;
        ck_assert(result == -ENOMEM || (result == 0 && kind_of(reachable) == LEAK_REACHABLE &&
                                        kind_of(leader) == LEAK_DEFINITE && kind_of(owned) == LEAK_INDIRECT));
    } while (made_up_allocations_left == 0);
    ck_assert_uint_gt(failure_count, 10);
    ck_assert_uint_eq(why_of(reachable)->root.kind, ROOT_GLOBAL);
}
END_TEST

/* A new block, whose only pointer is at `place` and leads to its last word. */
static uintptr_t held_by_last_word_at(uintptr_t place)
{
    const uintptr_t block = made_up_add_block(process, 104);

    made_up_store(process, place, block + 96);
    return block;
}

START_TEST(links_that_the_allocator_left_hold_nothing_in_a_walked_heap)
{
    process = made_up_create(page_sizes[_i]);

    const uintptr_t live = held_at(at(AREA_DATA, 0), 200), lost = made_up_add_block(process, 104);
    const uintptr_t by_link = held_by_last_word_at(live + 32), by_lost_link = held_by_last_word_at(lost + 8);
    const uintptr_t by_lost_list = held_by_last_word_at(lost + 96);
    /* At the start, without a header, without a second link, and in a root. */
    const uintptr_t by_program[] = { held_by_last_word_at(live), held_by_last_word_at(live + 80),
                                     held_by_last_word_at(live + 112), held_by_last_word_at(at(AREA_DATA, 32)) };

    made_up_store(process, live + 8, at(AREA_LIBC_DATA, 0));
    made_up_store(process, live + 40, at(AREA_LIBC_DATA, 0));
    made_up_store(process, live + 88, at(AREA_LIBC_DATA, 0));
    made_up_store(process, at(AREA_DATA, 40), at(AREA_LIBC_DATA, 0));
    made_up_store(process, at(AREA_DATA, 24), 0x91);
    made_up_store(process, live + 24, 0x91);
    made_up_store(process, live + 104, 0x91);
    made_up_store(process, live + 120, 12345);

    ck_assert_uint_eq(kind_now(by_link), LEAK_POSSIBLE);
    ck_assert_uint_eq(kind_of(by_lost_link), LEAK_INDIRECT);
    process->blocks.sampling.has_every_block = true;
    ck_assert_uint_eq(kind_now(by_link), LEAK_DEFINITE);
    ck_assert_uint_eq(kind_of(by_lost_link), LEAK_DEFINITE);
    ck_assert_uint_eq(kind_of(by_lost_list), LEAK_INDIRECT);
    for (size_t i = 0; i < COUNT_OF(by_program); i++)
        ck_assert_uint_eq(kind_of(by_program[i]), LEAK_POSSIBLE);
}
END_TEST

void add_analysis_tests(TCase *tests)
{
    const TTest *const all[] = { none_of_its_addresses_is_mapped_here,
                                 blocks_are_classified_and_added_up,
                                 links_that_the_allocator_left_hold_nothing_in_a_walked_heap,
                                 heuristics_and_contents_read_the_image,
                                 why_gives_the_chain_and_the_largest_retainer,
                                 why_names_each_kind_of_root,
                                 dead_stack_freed_memory_and_our_own_are_no_roots,
                                 first_arena_is_found_by_its_bins,
                                 heap_of_another_arena_is_a_whole_number_of_the_images_pages,
                                 pointer_to_a_chunk_header_counts_only_outside_the_allocator,
                                 shared_memory_counts_as_it_was_before_the_fork,
                                 roots_that_could_not_be_copied_are_read_in_place,
                                 stored_pages_are_fetched_only_if_a_block_looks_lost,
                                 pool_blocks_stand_for_their_carrier,
                                 two_analyses_do_not_meet,
                                 each_failed_allocation_gives_an_error_or_the_right_answer };

    for (size_t i = 0; i < COUNT_OF(all); i++)
        tcase_add_loop_test(tests, all[i], 0, COUNT_OF(page_sizes));
}
