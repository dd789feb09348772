/* Uses all of leakscan.h, and prints what the calls return. Valid as C99 and as C++11. */
#include <leakscan.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

struct item {
    struct item *neighbours[2];
    struct {
        int change;
        unsigned count;
    } header;
    double weight;
    bool is_sold;
    char name[8];
    unsigned char digest[4];
};

LEAKSCAN_TYPE(item_type, struct item, LEAKSCAN_POINTER(struct item, neighbours),
              LEAKSCAN_SIGNED(struct item, header.change), LEAKSCAN_UNSIGNED(struct item, header.count),
              LEAKSCAN_FLOAT(struct item, weight), LEAKSCAN_BOOL(struct item, is_sold),
              LEAKSCAN_TEXT(struct item, name), LEAKSCAN_BYTES(struct item, digest));

const char *leakscan_default_options(void)
{
    return "quiet";
}

int main(void)
{
    static char pool[64];
    const leakscan_scope scope = leakscan_scope_begin();
    struct item *item = (struct item *)malloc(sizeof *item);
    struct leakscan_totals totals;

    leakscan_set_type(item, &item_type);
    leakscan_ignore(item);
    leakscan_add_root(item, sizeof *item);
    leakscan_remove_root(item, sizeof *item);
    leakscan_disable();
    leakscan_enable();
    leakscan_pool_alloc(pool, sizeof pool);
    leakscan_pool_free(pool);
    free(item);

    const int of_scope = leakscan_scope_end(scope, &totals), of_all = leakscan_check(NULL);
    printf("%d %d %d\n", leakscan_active(), of_scope, of_all);
    return 0;
}
