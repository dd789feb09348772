#include "track/blocks/touched_pages.h"

#include "track/state/thread_state.h"

enum {
    MOST_TRUSTED_PAGES = 1 << 15,
    FIRST_FAULTS = 256, /* What a thread may spend before it has earned any. */
    /* A heap that shrinks and grows again gives absent pages in only some blocks, so one answer says little. */
    ANSWERS_FOR_TRUST = 12,
};

struct question {
    residency_visitor *visit;
    void *context;
    bool has_absent_pages;
};

static void take_answer(void *argument, struct address_range run, bool is_resident)
{
    struct question *question = argument;
    struct page_habits *habits = &this_thread.page_habits;
    const intptr_t count = (intptr_t)pages_in(run.end - run.start);

    question->visit(question->context, run, is_resident);
    question->has_absent_pages |= !is_resident;
    if (is_resident || count > habits->fault_balance + FIRST_FAULTS)
        return;
    habits->fault_balance -= (int16_t)count;
    for (uintptr_t page = run.start; page < run.end; page += platform_page_bytes())
        (void)*(const volatile char *)page;
}

static void revise_trust(struct page_habits *habits, bool has_absent_pages, size_t page_count)
{
    if (has_absent_pages) {
        habits->trusted_pages = habits->last_trust = habits->good_answers = 0;
    } else if (++habits->good_answers == ANSWERS_FOR_TRUST) {
        habits->good_answers = 0;
        habits->trusted_pages = habits->last_trust =
            (uint16_t)lower_of(2 * higher_of(habits->last_trust, ANSWERS_FOR_TRUST * page_count), MOST_TRUSTED_PAGES);
    }
}

uintptr_t touched_pages_visit(struct address_range range, residency_visitor *visit, void *context)
{
    struct page_habits *habits = &this_thread.page_habits;
    const size_t count = pages_in(range.end - range.start);

    if (range.end - range.start > LARGEST_UNASKED_BYTES) {
        const uintptr_t asked_end = platform_visit_residency(range, visit, context);

        platform_wipe_deep_traces();
        return asked_end;
    }
    if (LIKELY(count <= habits->trusted_pages)) {
        habits->trusted_pages -= (uint16_t)count;
        visit(context, range, true);
        return range.end;
    }

    struct question question = { visit, context, false };

    habits->fault_balance += habits->fault_balance < FIRST_FAULTS;

    const uintptr_t asked_end = platform_visit_residency(range, take_answer, &question);

    revise_trust(habits, question.has_absent_pages, count);
    platform_wipe_deep_traces();
    return asked_end;
}
