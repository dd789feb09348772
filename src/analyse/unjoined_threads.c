#include "analyse/unjoined_threads.h"

enum {
    WORDS_IN_HAND = 96 /* At the top of a stack: the frames of pthread_create and its caller. */
};

static bool has_in_hand(const struct memory_view *memory, const struct platform_registers *registers,
                        const struct ended_thread *ended)
{
    const uintptr_t top = align_down(stack_pointer_of(memory->cpu, registers), WORD_BYTES);

    for (size_t i = 0; i < memory->cpu->register_count; i++)
        if (range_contains(ended->descriptor, registers->value[i]))
            return true;
    if (!memory_can_read(memory, top) || !memory_can_read(memory, top + (WORDS_IN_HAND - 1) * WORD_BYTES))
        return false;
    for (size_t i = 0; i < WORDS_IN_HAND; i++)
        if (memory_word(memory, top + i * WORD_BYTES) == ended->descriptor.start)
            return true;
    return false;
}

/* Whether another thread was joining it, or about to, when the process began to end. Such a thread has its pthread_t,
 * or an address in its descriptor, in a register or in its innermost frames. */
static bool is_being_joined(const struct image *image, const struct ended_thread *ended)
{
    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image); thread++)
        if (!thread->is_calling_us && has_in_hand(&image->memory, &thread->context->registers, ended))
            return true;
    return false;
}

void unjoined_threads_mark(const struct image *image, const struct block_source *blocks, bool is_last)
{
    for (size_t i = 0; i < image->ended_threads.count; i++) {
        const struct image_ended_thread *thread = (const struct image_ended_thread *)image->ended_threads.items + i;
        struct block_record vector;

        if (thread->facts.unjoined_vector == 0 ||
            !block_tree_find(blocks->heap_blocks, thread->facts.unjoined_vector, &vector) ||
            (block_source_site(blocks, vector.site)->flags & (SITE_OF_LOADER | SITE_IGNORED)) != SITE_OF_LOADER)
            continue;
        if (is_last ? !is_being_joined(image, &thread->facts) : thread->was_seen_unjoined)
            *vector.mark = BLOCK_POSSIBLE;
    }
}
