#include "analyse/blocks/void_words.h"

#include <errno.h>

#include "analyse/blocks/dead_frames.h"

struct void_words {
    const struct block_source *blocks;
    /* Both of struct address_range, disjoint and in rising order. */
    struct list dead_frames;
    struct list thread_stacks;
};

static bool is_in_any(const struct list *ranges, uintptr_t address)
{
    const size_t count = list_count_up_to(ranges, address);

    return count > 0 && range_contains(((const struct address_range *)ranges->items)[count - 1], address);
}

/* On a thread's own stack a mark would outlive the frame that it was meant for, since we do not see functions return.
 */
static bool include(const void *context, uintptr_t place, uintptr_t value)
{
    const struct void_words *words = context;

    return (words->blocks->is_void_word(place, value) || is_in_any(&words->dead_frames, place)) &&
           !is_in_any(&words->thread_stacks, place);
}

/* The first thread's stack is known only by its limit, and something else may lie within that. */
static int list_thread_stacks(const struct image *image, struct list *stacks)
{
    int result = 0;

    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image) && result == 0;
         thread++) {
        const struct mapping *top = memory_map_find(&image->map, thread->stack.end - 1);
        const struct address_range stack = top != NULL ? range_overlap(thread->stack, top->range) : thread->stack;

        result = list_append(stacks, &stack, 1);
    }
    list_merge_ranges(stacks);
    return result;
}

int void_words_find(const struct image *image, const struct block_source *blocks, const struct scan_roots *roots,
                    struct scan_heap *heap)
{
    if (blocks->is_void_word == NULL)
        return 0;

    struct void_words *words = heap->allocate(NULL, 0, sizeof *words);
    if (words == NULL)
        return -ENOMEM;
    *words = (struct void_words){ blocks, LIST_OF(struct address_range, heap->allocate),
                                  LIST_OF(struct address_range, heap->allocate) };
    heap->void_words = (struct scan_void_words){ words, include };

    const int result = list_thread_stacks(image, &words->thread_stacks);
    return result < 0 ? result : dead_frames_find(image, blocks, roots, &words->dead_frames);
}
