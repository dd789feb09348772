/* A small service with something for each part of the web page: a blamed leak, a lost structure, a growing cache and
 * contents that look like markup. It serves a customer for each line of input. */
#include "support.h"

struct order {
    char *customer;
    void **basket;
};

static void **volatile price_cache;

static OWN_FRAME struct order *open_order(void)
{
    struct order *order = malloc(sizeof *order);

    REQUIRE(order != NULL);
    order->customer = strdup("</script><img src=x onerror=alert(1)>");
    order->basket = calloc(40, sizeof *order->basket);
    REQUIRE(order->basket != NULL);
    return order;
}

static OWN_FRAME void add_book(struct order *order, size_t place)
{
    order->basket[place] = calloc(1, 96);
}

static OWN_FRAME void close_order(struct order *order)
{
    free(order); /* Forgets the customer and the basket. */
    USE(0);
}

static OWN_FRAME void cache_price(void)
{
    void **entry = allocate(256);

    entry[0] = price_cache;
    price_cache = entry;
}

static OWN_FRAME void serve_customer(void)
{
    struct order *order = open_order();

    for (size_t place = 0; place < 3; place++)
        add_book(order, place);
    cache_price();
    close_order(order);
    USE(0);
}

int main(void)
{
    while (await_line()) {
        serve_customer();
        wipe_traces();
        say("served");
    }
    return 0;
}
