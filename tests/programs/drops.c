/* drops: loses blocks in each way that `follow` tells apart. A comment marks each line that a test expects. */
#include <setjmp.h>

#include "scenario.h"

/* So many rounds of work() make the follower let the thread rest. */
enum {
    LONG_WHILE = 10000000
};

struct item {
    long number;
    char *key;
    struct item *next;
};

struct table {
    int count;
    struct item *head;
    char **slots;
};

static volatile int is_failing = 1;
static char *cache;
static __thread char *thread_cache;
static jmp_buf recovery;

static OWN_FRAME struct item *item_new(const char *key)
{
    struct item *item = calloc(1, sizeof *item); /* item allocated */

    item->key = key != NULL ? strdup(key) : NULL;
    return item;
}

static OWN_FRAME void item_free(struct item *item)
{
    free(item->key);
    free(item);
}

static OWN_FRAME size_t measure(const char *text)
{
    USE(text);
    return strlen(text) + (size_t)text[0];
}

static OWN_FRAME void work(long rounds)
{
    for (long i = 0; i < rounds; i++)
        USE(i);
}

static OWN_FRAME void rename_item(struct item *item, const char *key)
{
    item->key = strdup(key); /* field overwritten */
    USE(item);
}

SCENARIO(overwritten_field)
{
    struct item *item = item_new("old");

    work(atol(scenario_arguments[0]));
    measure(item->key);
    work(atol(scenario_arguments[0]));
    rename_item(item, "new");
    item_free(item);
}

static OWN_FRAME void set_caches(const char *text, bool is_of_thread)
{
    if (is_of_thread)
        thread_cache = text != NULL ? strdup(text) : NULL; /* thread's variable overwritten */
    else
        cache = text != NULL ? strdup(text) : NULL; /* global overwritten */
    USE(&cache);
    USE(&thread_cache);
}

SCENARIO(overwritten_global)
{
    set_caches("old", scenario_arguments[0] != NULL);
    work(LONG_WHILE);
    set_caches(NULL, scenario_arguments[0] != NULL);
}

SCENARIO(overwritten_variable)
{
    char *volatile line = strdup("first");

    measure(line);
    line = strdup("second"); /* variable overwritten */
    free(line);
}

static OWN_FRAME void clear_item(struct item *item, size_t size_bytes)
{
    memset(item, 0, size_bytes); /* field cleared */
    USE(item);
}

SCENARIO(cleared_by_memset)
{
    struct item *item = item_new("key");

    work(atol(scenario_arguments[0]));
    clear_item(item, sizeof *item);
    item_free(item);
}

static OWN_FRAME void remove_second(struct table *table)
{
    table->head->next = table->head->next->next; /* node unlinked */
    USE(table);
}

SCENARIO(unlinked_node)
{
    struct table *table = calloc(1, sizeof *table);

    for (int i = 0; i < 3; i++) {
        struct item *item = item_new(NULL);

        item->next = table->head;
        table->head = item;
    }
    remove_second(table);
    item_free(table->head->next);
    item_free(table->head);
    free(table);
}

static OWN_FRAME void item_free_carelessly(struct item *item)
{
    free(item); /* holder freed */
    USE(0);
}

SCENARIO(forgotten_field)
{
    struct item *item = item_new("key");

    measure(item->key);
    work(atol(scenario_arguments[0]));
    item_free_carelessly(item);
}

static OWN_FRAME void item_destroy(struct item *item)
{
    free(item); /* tail call */
}

SCENARIO(destructor_by_pointer)
{
    void (*volatile destroy)(struct item *) = item_destroy;

    destroy(item_new("key"));
    USE(0);
}

/* The pointer is carried to a new holder twice, by realloc and by memcpy. */
SCENARIO(moved_holder)
{
    char **slots = malloc(2 * sizeof *slots), **copy = malloc(4096);

    slots[1] = strdup("element");
    work(atol(scenario_arguments[0]));
    slots = realloc(slots, 1 << 20);
    work(atol(scenario_arguments[0]));
    memcpy(copy, slots, (size_t)is_failing * 4096);
    free(slots);
    work(atol(scenario_arguments[0]));
    USE(copy);
    copy[1] = NULL; /* element overwritten */
    USE(copy);
    free(copy);
}

/* So large a copy takes memcpy's own loop on every processor, if the two areas overlap. */
SCENARIO(moved_in_large_array)
{
    const size_t count = (size_t)is_failing << 20, index = (size_t)atol(scenario_arguments[0]) % count;
    char **slots = calloc(count + 8, sizeof *slots);

    slots[index] = strdup("element");
    work(LONG_WHILE);
    memmove(slots + 8, slots, count * sizeof *slots);
    slots[index] = NULL;
    work(LONG_WHILE);
    USE(slots);
    slots[index + 8] = NULL; /* shifted element overwritten */
    USE(slots);
    free(slots);
}

static OWN_FRAME int submit(char *text)
{
    if (is_failing)
        return -1; /* submit gives up */
    free(text);
    return 0;
}

static OWN_FRAME int pass_on(char *text)
{
    const int result = submit(text);

    USE(result);
    return result;
}

SCENARIO(taken_over)
{
    char *text = strdup("text");

    work(atol(scenario_arguments[0]));
    pass_on(text);
}

static OWN_FRAME size_t measure_twice(const char *text)
{
    return measure(text) + measure(text + 1);
}

static OWN_FRAME size_t measure_deeply(const char *text)
{
    return measure_twice(text) + 1;
}

static OWN_FRAME size_t format_name(long rounds)
{
    char *name = strdup("name");

    for (long i = 0; i < rounds; i++)
        USE(i);

    const size_t length = measure_deeply(name); /* name lent */

    if (is_failing)
        return 0;
    free(name);
    return length;
}

SCENARIO(early_return)
{
    format_name(atol(scenario_arguments[0]));
}

static OWN_FRAME size_t measure_at_last(const char *text)
{
    return measure(text);
}

static OWN_FRAME size_t measure_in_the_end(const char *text)
{
    return measure_at_last(text) + 1;
}

SCENARIO(lent_through_tail_call)
{
    char *volatile name = strdup("name");

    USE(measure_in_the_end(name)); /* lent to tail call */
}

static OWN_FRAME char *take_key(struct item *item)
{
    char *key = item->key;

    item->key = NULL;
    return key;
}

static OWN_FRAME void parse_key(struct item *item)
{
    char *volatile key = take_key(item);

    USE(measure(key));
}

/* The outer function had the pointer in its frame, but has it no longer. */
SCENARIO(taken_from_outer_frame)
{
    struct item item = { .key = strdup("key") };

    parse_key(&item);
    USE(&item);
}

SCENARIO(ignored_result)
{
    item_new(NULL); /* result ignored */
    USE(0);
}

SCENARIO(aligned_block)
{
    struct item *item = item_new(NULL);

    REQUIRE(posix_memalign((void **)&item->key, 64, 100) == 0);
    work(LONG_WHILE);
    rename_item(item, "new");
    item_free(item);
}

static OWN_FRAME void fail_far_down(void)
{
    if (is_failing)
        longjmp(recovery, 1);
}

static OWN_FRAME void parse_and_fail(void)
{
    char *buffer = strdup("buffer");

    measure(buffer);
    fail_far_down(); /* jumped past */
    free(buffer);
}

SCENARIO(unwound)
{
    if (setjmp(recovery) == 0)
        parse_and_fail();
}

SCENARIO(stale_slot)
{
    struct table stack = { .slots = calloc(64, sizeof(char *)) };

    stack.slots[stack.count++] = strdup("argument");
    USE(&stack);
    submit(stack.slots[--stack.count]);
    free(stack.slots);
}

static OWN_FRAME void forget_cache(void)
{
    cache = NULL;
    USE(&cache);
}

SCENARIO(two_holders)
{
    struct item *item = item_new("shared");

    cache = item->key;
    USE(&cache);
    item_free_carelessly(item);
    forget_cache();
}

SCENARIO(unmapped_holder)
{
    void **page = map_memory(PAGE_BYTES, MAP_PRIVATE);

    page[0] = strdup("mapped");
    USE(page);
    REQUIRE(munmap(page, PAGE_BYTES) == 0);
}

SCENARIO(cycle)
{
    struct item *first = item_new(NULL);

    first->next = item_new(NULL);
    first->next->next = first;
    USE(first);
}

/* A string with its length in front, which is known by a pointer past that. */
static OWN_FRAME char *counted_string(void)
{
    char *header = calloc(1, 40);

    return header + 3;
}

SCENARIO(own_header)
{
    struct item *item = item_new(NULL);

    item->key = counted_string();
    work(LONG_WHILE);
    rename_item(item, "new");
    item_free(item);
}

struct value {
    int kind;
    int references;
    int length;
};

static OWN_FRAME struct value *value_new(void)
{
    struct value *value = malloc(sizeof *value);

    *value = (struct value){ .kind = 7, .references = 1 };
    return value;
}

static OWN_FRAME void retain(struct value *value)
{
    __atomic_fetch_add(&value->references, 1, __ATOMIC_RELAXED);
}

static OWN_FRAME void release(struct value *value)
{
    if (__atomic_sub_fetch(&value->references, 1, __ATOMIC_ACQ_REL) == 0)
        free(value);
}

static OWN_FRAME void show(struct value *value)
{
    retain(value);
    release(value);
    USE(0);
}

static OWN_FRAME void notify(struct value *value)
{
    retain(value); /* odd reference taken */
    if (is_failing)
        return;
    release(value);
}

static OWN_FRAME void hold(struct value **slot, struct value *value)
{
    retain(value);
    *slot = value;
}

static OWN_FRAME void let_go(struct value **slot)
{
    release(*slot);
    *slot = NULL;
}

/* The argument is how many holders the value has meanwhile. */
SCENARIO(extra_reference)
{
    const long count = atol(scenario_arguments[0]);
    struct value **slots = calloc((size_t)count + 1, sizeof(struct value *)), *value = value_new();

    for (long i = 0; i < count; i++)
        hold(&slots[i], value);
    for (int i = 0; i < 1000; i++) {
        show(value);
        if (i == 500)
            notify(value);
    }
    work(LONG_WHILE);
    for (long i = 0; i < count; i++)
        let_go(&slots[i]);
    release(value);
    free(slots);
}

SCENARIO(missing_release)
{
    struct value *slot, *value = value_new(); /* first reference */

    hold(&slot, value);
    show(value);
    let_go(&slot);
}

/* The holder takes the first reference over, long before the odd one is taken. */
SCENARIO(reference_handed_to_holder)
{
    struct value **slot = malloc(sizeof(struct value *));
    struct value *value = value_new();

    for (int i = 0; i < 100; i++)
        show(value);
    *slot = value;
    for (int i = 0; i < 20; i++)
        show(*slot);
    notify(*slot);
    let_go(slot);
    free(slot);
}

static OWN_FRAME struct value *get(struct value **slot)
{
    struct value *value = *slot;

    retain(value);
    return value;
}

static OWN_FRAME void destroy(struct value **slot)
{
    release(*slot);
    free(slot);
}

static OWN_FRAME void consume(struct value **slot)
{
    USE(get(slot)->kind); /* reference taken from holder */
    destroy(slot);
    USE(0);
}

/* One call makes the odd rise and the holder's fall, and both read the pointer from the holder. */
SCENARIO(holder_ends_beside_odd_reference)
{
    struct value **slot = malloc(sizeof(struct value *));

    *slot = value_new();
    consume(slot);
    USE(0);
}

static OWN_FRAME void replace(struct value **slot)
{
    *slot = NULL; /* replaced without release */
}

/* With an argument, the first reference outlasts the holder's. */
SCENARIO(holder_keeps_its_reference)
{
    struct value **slot = malloc(sizeof(struct value *)), *value = value_new();

    hold(slot, value); /* reference taken for holder */
    if (scenario_arguments[0] == NULL)
        release(value);
    replace(slot);
    if (scenario_arguments[0] != NULL)
        release(value);
    free(slot);
}

static OWN_FRAME void adopt(struct value **slot, struct value *value)
{
    if (is_failing)
        return;
    *slot = value;
}

/* The caller has a reference of its own, and gives that back. */
SCENARIO(reference_handed_to_function)
{
    static struct value *slot;
    struct value *value = value_new();

    retain(value); /* reference taken for callee */
    adopt(&slot, value);
    release(value);
    USE(&slot);
}

static OWN_FRAME void show_and_release(struct value *value)
{
    show(value);
    if (!is_failing)
        release(value);
    USE(0);
}

/* The reference has left the slot long before that is used again. */
SCENARIO(counted_stale_slot)
{
    struct value *volatile *slots = malloc(4 * sizeof(struct value *));

    slots[1] = value_new();
    show_and_release(slots[1]);
    slots[1] = NULL;
    free((void *)slots);
}

/* Its length moves by one too, but frees nothing. */
SCENARIO(length_is_no_count)
{
    struct value *volatile value = value_new();

    value->length++;
    value->length++;
    if (--value->length == 0)
        say("empty");
}

/* Tests the count before it lowers it. */
static OWN_FRAME void release_cautiously(struct value *value)
{
    if (value->references == 1)
        free(value);
    else
        value->references--;
}

SCENARIO(count_known_by_name)
{
    struct value *value = value_new();

    notify(value);
    release_cautiously(value);
}

static OWN_FRAME void parse_line(char *line, bool is_bad)
{
    if (is_bad)
        return; /* bad line dropped */
    free(line);
}

/* BAD_CALL is the number of the one call in 200,000 that leaks, or -1 for none. */
SCENARIO(one_call_in_many)
{
    const long bad = atol(getenv("BAD_CALL"));

    for (long i = 0; i < 200000; i++)
        parse_line(strdup("line"), i == bad);
}

#define TEN_TIMES(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9)
#define X(n)                                       \
    static OWN_FRAME void fill_##n(char **fields)  \
    {                                              \
        fields[n] = strdup("field");               \
    }                                              \
    static OWN_FRAME void clear_##n(char **fields) \
    {                                              \
        fields[n] = NULL;                          \
    }
TEN_TIMES(X)
#undef X

/* More blocks live at once than there are watchpoints. */
SCENARIO(ten_at_once)
{
    static char *fields[10];

#define X(n) fill_##n(fields);
    TEN_TIMES(X)
#undef X
    work(atol(scenario_arguments[0]));
#define X(n) clear_##n(fields);
    TEN_TIMES(X)
#undef X
}

/* The pointer is read so often that following it closely would never end. */
SCENARIO(busy_pointer)
{
    struct item *item = item_new("key");

    for (long i = atol(scenario_arguments[0]); i > 0; i--)
        USE(*(char *volatile *)&item->key);
    rename_item(item, "new");
    item_free(item);
}
