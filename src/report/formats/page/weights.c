#include "report/formats/page/weights.h"

#include <math.h>
#include <sys/param.h>

/* Blocks move only between records that count towards the same total: a kind's, or that of suppressed blocks. */
enum {
    TOTAL_COUNT = LEAK_KIND_COUNT + 1
};

struct balance {
    double owed_bytes;      /* In estimates, and not yet taken from any record without a stack. */
    double stackless_bytes; /* What those records have left. */
};

static size_t total_of(const struct record *record)
{
    return record->suppressed_by != NULL ? LEAK_KIND_COUNT : record->kind;
}

static uint64_t less(uint64_t number, double part)
{
    return round(part) < (double)number ? number - (uint64_t)round(part) : 0;
}

static void take_share(struct handoff_count *count, double share)
{
    *count = (struct handoff_count){ less(count->bytes, share * (double)count->bytes),
                                     less(count->blocks, share * (double)count->blocks) };
}

/* Takes from a record without a stack the blocks that its lookalikes stand for. Each of a call site's samples stands
 * for about as many bytes as any other, whatever its size. */
static void settle_lookalikes(const struct record *record, struct handoff_count *weights, struct balance *balance)
{
    double claimed_blocks = 0, claimed_bytes = 0;

    LIST_FOR_EACH (lookalike, record->lookalikes) {
        const struct record *sampled = lookalike->record;
        struct handoff_count *weight = &weights[sampled->number - 1];

        if (sampled->direct.blocks == 0 || lookalike->count.bytes == 0)
            continue;

        const double samples = (double)lookalike->count.blocks;
        const double bytes = (double)sampled->unsampled.bytes * samples / (double)sampled->direct.blocks;
        const double blocks = bytes * samples / (double)lookalike->count.bytes;

        if (total_of(sampled) == total_of(record)) {
            claimed_blocks += blocks;
            claimed_bytes += bytes;
        } else {
            weight->bytes = MAX(less(weight->bytes, bytes), sampled->direct.bytes);
            weight->blocks = MAX(less(weight->blocks, blocks), sampled->direct.blocks);
        }
    }
    if (claimed_blocks == 0 || record->direct.blocks == 0)
        return;

    const double taken_blocks = fmin(round(claimed_blocks), (double)record->direct.blocks);

    take_share(&weights[record->number - 1], taken_blocks / (double)record->direct.blocks);
    balance->owed_bytes -= claimed_bytes * fmin(1, (double)record->direct.blocks / claimed_blocks);
}

struct handoff_count *weights_of_records(struct arena *arena, const struct report *report)
{
    struct record *const *records = report->records.items;
    struct handoff_count *weights = arena_allocate(arena, report->records.count, sizeof *weights);
    struct balance balances[TOTAL_COUNT] = { 0 };

    for (size_t index = 0; index < report->records.count; index++)
        weights[index] = record_estimate(records[index]);
    LIST_FOR_EACH (entry, report->records)
        settle_lookalikes(*entry, weights, &balances[total_of(*entry)]);
    for (size_t index = 0; index < report->records.count; index++) {
        struct balance *balance = &balances[total_of(records[index])];

        if (records[index]->stack->shape != NULL)
            balance->stackless_bytes += (double)weights[index].bytes;
        else
            balance->owed_bytes += (double)(weights[index].bytes - records[index]->direct.bytes);
    }
    /* A call site with few samples stands for blocks of other sizes too, and nothing says for which. */
    for (size_t index = 0; index < report->records.count; index++) {
        const struct balance *balance = &balances[total_of(records[index])];

        if (records[index]->stack->shape != NULL && balance->owed_bytes > 0 && balance->stackless_bytes > 0)
            take_share(&weights[index], balance->owed_bytes / balance->stackless_bytes);
    }
    return weights;
}
