#include "analyse/blocks/habit_survey.h"

#include <errno.h>

#include "analyse/blocks/block_walk.h"
#include "analyse/blocks/large_blocks.h"
#include "scanner/habits.h"
#include "scanner/pointer_reader.h"

enum {
    /* A site with more is judged by a sample of about this many. That bounds the survey's memory, and keeps one large
     * site from outvoting the others in its groups. */
    BLOCKS_FOR_EACH_SITE = 256,
    HEADER_WORDS_READ = 16,
    RECENT_POINTERS = 4096,
    GROUP_SIZE = 32,
    SLABS_FOR_EACH_ONE_READ = 8,
};

/* Which memory is being read. Reachable memory comes first, so that no entrance is taken for a copy of a pointer that
 * is none. */
enum stage {
    STAGE_REACHABLE, /* With the roots. */
    STAGE_POSSIBLE,
    STAGE_REST, /* The reachable slabs that were passed over. */
};

struct site_facts {
    size_t live_blocks;
    bool is_considered;
    bool is_of_interest;
    bool is_judged; /* Whether it is. */
};

struct survey {
    const struct image *image;
    const struct block_source *blocks;
    const struct scan_heap *heap;
    struct habits *habits;
    struct site_facts *sites;
    struct pointer_reader reader;
    enum stage stage;
    bool has_unread_blocks;
    struct list sightings; /* Of struct sighting. */
    /* Of uintptr_t: the pointers in roots and reachable blocks that a habit would let into a possibly lost block. */
    struct list entrances;
    uintptr_t recent[RECENT_POINTERS]; /* Most pointers are copies of one that was met a moment ago. */
};

static bool is_live(uint8_t mark)
{
    return mark_state(mark) == BLOCK_REACHABLE || mark_state(mark) == BLOCK_POSSIBLE;
}

static struct site_facts *facts_of(const struct survey *survey, uint32_t site)
{
    return &survey->sites[site & ~SITE_WATCHED];
}

static int count_blocks(struct survey *survey)
{
    struct block_walk walk;
    struct block_record record;
    int result = 0;

    for (block_walk_start(&walk, survey->image, survey->blocks, false);
         result == 0 && block_walk_next(&walk, &record);) {
        struct site_facts *facts = facts_of(survey, record.site);

        facts->live_blocks += is_live(*record.mark);
        if (mark_state(*record.mark) == BLOCK_POSSIBLE && !facts->is_considered) {
            const struct scan_block block = scan_block_of(&record);

            facts->is_considered = true;
            result = habits_consider(survey->habits, survey->heap, &block);
        }
    }
    return result;
}

/* Picks about `wanted` of the site's blocks, and the same ones each time. */
static bool is_drawn(const struct site_facts *facts, const struct scan_block *block, size_t wanted)
{
    return (scan_group_extend(block->start, 0) >> 32) * facts->live_blocks >> 32 < wanted;
}

static bool is_in_sample(const struct survey *survey, const struct scan_block *block)
{
    struct site_facts *facts = facts_of(survey, block->site);

    if (!facts->is_judged)
        facts->is_of_interest = habits_are_of_interest(survey->habits, survey->heap, block);
    facts->is_judged = true;
    return facts->is_of_interest && is_drawn(facts, block, BLOCKS_FOR_EACH_SITE);
}

/* Slabs can be most of a heap, and reading some of them gives evidence enough. */
static bool is_read_for_evidence(const struct survey *survey, const struct scan_block *block)
{
    const struct site_facts *facts = facts_of(survey, block->site);

    return block->size < SMALLEST_SLAB_BYTES ||
           is_drawn(facts, block, higher_of(BLOCKS_FOR_EACH_SITE, facts->live_blocks / SLABS_FOR_EACH_ONE_READ));
}

static int add_sighting(struct survey *survey, const struct scan_block *block, size_t offset)
{
    return list_append(&survey->sightings, &(struct sighting){ block->start, offset }, 1);
}

/* Every block of the sample counts, whether or not a pointer to it is met. A header that holds the length of what
 * follows shows where the block is handed out, even if only the allocator's own links are left, as with talloc. */
static int look_at_block(struct survey *survey, const struct scan_block *block)
{
    uintptr_t words[HEADER_WORDS_READ];
    const size_t count = lower_of(block->size / WORD_BYTES, HEADER_WORDS_READ);
    int result = add_sighting(survey, block, SIGHTING_NONE);

    scan_block_copy(survey->heap, block, 0, words, count * WORD_BYTES);
    for (size_t i = 0; i < count && result == 0; i++) {
        const size_t offset = block->size - words[i];

        if (offset > i * WORD_BYTES && offset <= HEADER_WORDS_READ * WORD_BYTES && offset % WORD_BYTES == 0 &&
            offset < block->size)
            result = add_sighting(survey, block, offset);
    }
    return result;
}

/* A pointer within a block, as a short string or an empty list has, says nothing of how it is held. */
static int note_pointer(struct survey *survey, const struct scan_block *block, uintptr_t pointer, uintptr_t place)
{
    const size_t offset = pointer - block->start;
    uintptr_t *recent = &survey->recent[pointer / WORD_BYTES % RECENT_POINTERS];
    const bool is_possible = mark_state(*block->mark) == BLOCK_POSSIBLE;
    int result = 0;

    if (place - block->start < block->extent || *recent == pointer)
        return 0;

    const bool may_be_habit = habits_may_explain(survey->heap, block, offset);

    if (!may_be_habit && !is_possible)
        return 0;
    *recent = pointer;
    if (may_be_habit && is_possible && survey->stage != STAGE_POSSIBLE)
        result = list_append(&survey->entrances, &pointer, 1);
    if (result < 0 || survey->stage == STAGE_REST || !is_in_sample(survey, block))
        return result;
    return add_sighting(survey, block, may_be_habit || offset == 0 ? offset : SIGHTING_ELSEWHERE);
}

static int read_pending(struct survey *survey)
{
    const struct pointer_reader *reader = &survey->reader;
    int result = 0;

    while (result == 0 && pointer_reader_next(&survey->reader))
        for (size_t i = 0; i < reader->count && result == 0; i++)
            if (reader->targets[i].mark != NULL && is_live(*reader->targets[i].mark))
                result = note_pointer(survey, &reader->targets[i], reader->values[i], reader->places[i]);
    return result;
}

static int read_blocks(struct survey *survey, enum stage stage)
{
    const enum block_state state = stage == STAGE_POSSIBLE ? BLOCK_POSSIBLE : BLOCK_REACHABLE;
    struct block_walk walk;
    struct block_record record;
    int result = 0;

    survey->stage = stage;
    for (block_walk_start(&walk, survey->image, survey->blocks, false);
         result == 0 && block_walk_next(&walk, &record);) {
        const struct scan_block block = scan_block_of(&record);

        /* The header of a pool's carrier is among the roots. */
        if (mark_state(*block.mark) != state || (*block.mark & MARK_LEFT_OUT))
            continue;
        if (is_read_for_evidence(survey, &block) == (stage == STAGE_REST)) {
            survey->has_unread_blocks |= stage == STAGE_REACHABLE;
            continue;
        }
        if (stage != STAGE_REST && is_in_sample(survey, &block))
            result = look_at_block(survey, &block);
        if (result == 0)
            result = pointer_reader_add_block(&survey->reader, &block);
        if (result == 0 && survey->reader.pending.count >= GROUP_SIZE)
            result = read_pending(survey);
    }
    return result < 0 ? result : read_pending(survey);
}

static int gather(struct survey *survey, const struct scan_roots *roots)
{
    int result = count_blocks(survey);

    pointer_reader_init(&survey->reader, survey->heap, is_live);
    survey->reader.unsettled_bytes = habits_reach;
    for (size_t i = 0; i < roots->region_count && result == 0; i++)
        result = pointer_reader_add_region(&survey->reader, roots->regions[i]);
    if (result == 0)
        result = read_blocks(survey, STAGE_REACHABLE);
    return result < 0 ? result : read_blocks(survey, STAGE_POSSIBLE);
}

static int mark_from_entrances(struct survey *survey)
{
    uintptr_t *entrances = survey->entrances.items;
    size_t count = 0;

    for (size_t i = 0; i < survey->entrances.count; i++) {
        struct scan_block block;

        survey->heap->find(survey->heap->context, &entrances[i], 1, &block);
        if (block.mark != NULL && habits_explain(survey->habits, survey->heap, &block, entrances[i]) != HEURISTIC_COUNT)
            entrances[count++] = entrances[i];
    }

    /* They lie nowhere in the process. */
    const struct scan_region region = { 0, count * WORD_BYTES, (const char *)entrances };
    return marker_mark(survey->heap, &(struct scan_roots){ .regions = &region, .region_count = 1 });
}

int habit_survey_run(const struct image *image, const struct block_source *blocks, const struct scan_roots *roots,
                     struct scan_heap *heap)
{
    struct survey *survey = heap->allocate(NULL, 0, sizeof *survey);
    struct habits *habits = heap->allocate(NULL, 0, sizeof *habits);
    struct site_facts *sites = heap->allocate(NULL, 0, (blocks->sites->count + (size_t)1) * sizeof *sites);

    if (survey == NULL || habits == NULL || sites == NULL)
        return -ENOMEM;
    habits->allocate = heap->allocate;
    survey->image = image;
    survey->blocks = blocks;
    survey->heap = heap;
    survey->habits = habits;
    survey->sites = sites;
    survey->sightings = LIST_OF(struct sighting, heap->allocate);
    survey->entrances = LIST_OF(uintptr_t, heap->allocate);

    int result = gather(survey, roots);
    if (result == 0)
        result = habits_learn(habits, heap, &survey->sightings);
    if (result < 0 || !habits->has_any)
        return result;
    heap->habits = habits;
    if (survey->has_unread_blocks) {
        memset(survey->recent, 0, sizeof survey->recent);
        result = read_blocks(survey, STAGE_REST);
    }
    return result < 0 ? result : mark_from_entrances(survey);
}
