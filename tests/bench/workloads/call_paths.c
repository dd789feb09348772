/* call_paths COUNT: keeps COUNT blocks alive, each from a stack of its own, and then waits for the end of its input.
 *
 * A stack has 19 to 34 frames out of 512 functions, so some are cut at the default num-callers. Stacks part ways
 * within their outermost eight frames, and so share less than most programs' do. The blocks form a random tree, in
 * which the chain from the root to a block has about ten steps. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    STAGE_COUNT = 512,
    FEWEST_STAGES = 16,
    STAGE_SPREAD = 16,
    BRANCH_BITS = 3,
    BRANCHING_STAGES = 6,
    MOST_CHILDREN = 4,
};

struct node {
    struct node *children[MOST_CHILDREN];
};

struct route {
    uint64_t choices; /* What is left of the block's number. Each stage uses up BRANCH_BITS of it. */
    uint64_t state;   /* Of the choices so far. */
    unsigned stages_left;
};

typedef struct node *stage_function(struct route route);

static stage_function *stages[STAGE_COUNT];
static struct node *volatile tree;

static uint64_t scramble(uint64_t number)
{
    number = (number + 1) * UINT64_C(0x9e3779b97f4a7c15);
    return number ^ number >> 29;
}

/* Different choices lead to different functions, and the same choices to the same. */
static stage_function *advance(struct route *route)
{
    const uint64_t choice = route->choices % (1 << BRANCH_BITS);
    const size_t next = (route->state + choice) % STAGE_COUNT;

    route->choices >>= BRANCH_BITS;
    route->state = scramble(route->state + choice);
    route->stages_left--;
    return stages[next];
}

#define DEFINE_STAGE(digits)                                                       \
    static struct node *stage_##digits(struct route route)                         \
    {                                                                              \
        stage_function *next = route.stages_left > 0 ? advance(&route) : NULL;     \
        const size_t size = sizeof(struct node) + route.state % 256;               \
        struct node *volatile node = next != NULL ? next(route) : calloc(1, size); \
                                                                                   \
        return node;                                                               \
    }
#define LIST_STAGE(digits) stages[0##digits] = stage_##digits;
/* clang-format off */
#define EACH_8(f, n) f(n##0) f(n##1) f(n##2) f(n##3) f(n##4) f(n##5) f(n##6) f(n##7)
#define EACH_64(f, n) EACH_8(f, n##0) EACH_8(f, n##1) EACH_8(f, n##2) EACH_8(f, n##3) \
                      EACH_8(f, n##4) EACH_8(f, n##5) EACH_8(f, n##6) EACH_8(f, n##7)
#define EACH_512(f) EACH_64(f, 0) EACH_64(f, 1) EACH_64(f, 2) EACH_64(f, 3) \
                    EACH_64(f, 4) EACH_64(f, 5) EACH_64(f, 6) EACH_64(f, 7)

EACH_512(DEFINE_STAGE)

static void list_stages(void)
{
    EACH_512(LIST_STAGE)
}
/* clang-format on */

static void insert(struct node *node, uint64_t number)
{
    struct node *volatile *place = &tree;

    /* Half of the turns go to the first child, which makes some chains long. */
    for (number = scramble(number); *place != NULL; number = scramble(number))
        place = &(*place)->children[number % 2 == 0 ? 0 : number / 2 % MOST_CHILDREN];
    *place = node;
}

int main(int argc, char **argv)
{
    const uint64_t count = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;

    if (count > 1 << BRANCH_BITS * BRANCHING_STAGES)
        return 2;
    list_stages();
    for (uint64_t number = 0; number < count; number++)
        insert(stages[0]((struct route){ number, 0, FEWEST_STAGES + scramble(number) % STAGE_SPREAD }), number);
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
    return 0;
}
