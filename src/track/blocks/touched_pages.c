#include "track/blocks/touched_pages.h"

#include "track/state/thread_state.h"
#include "track/state/tracker.h"

enum {
    /* Without mincore every page is read. Allocators map blocks above this size afresh, or soon give them back. */
    LARGEST_READ_BYTES = 32 << 20,
    MOST_TRUSTED_PAGES = 1 << 15,
    FIRST_FAULTS = 256, /* What a thread may spend before it has earned any. */
    /* A heap that shrinks and grows again gives absent pages in only some blocks, so one answer says little. */
    ANSWERS_FOR_TRUST = 12,
};

struct question {
    residency_visitor *visit;
    void *context;
    bool may_fault_pages_in;
    bool has_absent_pages;
};

static void visit_readable(struct question *question, struct address_range run)
{
    for (uintptr_t page = run.start; page < run.end; page += platform_page_bytes()) {
        if (platform_can_read(page))
            question->visit(question->context, (struct address_range){ page, page + platform_page_bytes() }, true);
        else
            question->has_absent_pages = true;
    }
}

/* The probe maps the page of zeros as a read would, and cannot crash. */
static void fault_in_if_earned(struct address_range run)
{
    struct page_habits *habits = &this_thread.page_habits;
    const intptr_t count = (intptr_t)pages_in(run.end - run.start);

    if (count > habits->fault_balance + FIRST_FAULTS)
        return;
    habits->fault_balance -= (int16_t)count;
    for (uintptr_t page = run.start; page < run.end; page += platform_page_bytes())
        platform_can_read(page);
}

static void take_answer(void *argument, struct address_range run, bool is_resident)
{
    struct question *question = argument;

    if (is_resident && tracker.guard_pages == GUARDS_SEEN)
        visit_readable(question, run);
    else
        question->visit(question->context, run, is_resident);
    question->has_absent_pages |= !is_resident;
    if (!is_resident && question->may_fault_pages_in)
        fault_in_if_earned(run);
}

static void ask(struct question *question, struct address_range range)
{
    const struct address_range rest = { platform_visit_residency(range, take_answer, question), range.end };

    if (rest.start >= rest.end || range.end - range.start > LARGEST_READ_BYTES)
        return;
    if (tracker.guard_pages == GUARDS_NONE)
        question->visit(question->context, rest, true);
    else
        visit_readable(question, rest);
}

static void revise_trust(struct page_habits *habits, bool has_absent_pages, struct address_range numbers)
{
    habits->last_asked = numbers;
    habits->fault_balance += habits->fault_balance < FIRST_FAULTS;
    if (has_absent_pages) {
        habits->trusted_pages = habits->last_trust = habits->good_answers = 0;
    } else if (++habits->good_answers == ANSWERS_FOR_TRUST) {
        const size_t asked_pages = ANSWERS_FOR_TRUST * (numbers.end - numbers.start);

        habits->good_answers = 0;
        habits->trusted_pages = habits->last_trust =
            (uint16_t)lower_of(2 * higher_of(habits->last_trust, asked_pages), MOST_TRUSTED_PAGES);
    }
}

/* Where guard pages would go unseen, only the pages that were last asked about are trusted. */
static bool is_trusted(const struct page_habits *habits, struct address_range numbers)
{
    return numbers.end - numbers.start <= habits->trusted_pages &&
           (LIKELY(tracker.guard_pages == GUARDS_NONE) ||
            (numbers.start >= habits->last_asked.start && numbers.end <= habits->last_asked.end));
}

void touched_pages_visit(struct address_range range, residency_visitor *visit, void *context)
{
    struct page_habits *habits = &this_thread.page_habits;
    const struct address_range numbers = { pages_in(range.start), pages_in(range.end) };
    const bool may_trust = range.end - range.start <= LARGEST_UNASKED_BYTES && tracker.guard_pages != GUARDS_SEEN;
    struct question question = { visit, context, may_trust, false };

    if (LIKELY(may_trust && is_trusted(habits, numbers))) {
        habits->trusted_pages -= (uint16_t)(numbers.end - numbers.start);
        visit(context, range, true);
        return;
    }
    ask(&question, range);
    if (may_trust)
        revise_trust(habits, question.has_absent_pages, numbers);
    platform_wipe_deep_traces();
}
