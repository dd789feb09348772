/* Frees that lose a block. With LIBRARY defined, only the part that is another unit or module. */
#include "support.h"

#ifdef __clang__
#define SEPARATE __attribute__((noinline))
#else
#define SEPARATE __attribute__((noipa))
#endif

struct book {
    char *title, *author;
};

struct book *book_new(void);
void book_free(struct book *book);

#ifdef LIBRARY

struct book *book_new(void)
{
    struct book *book = malloc(sizeof *book);

    book->title = NULL;
    book->author = strdup("author");
    return book;
}

void book_free(struct book *book)
{
    free(book); /* book freed */
}

#else

#include "scenario.h"

void (*volatile free_hook)(void *) = free;
volatile int choice;

SEPARATE void shelf_clear(struct book *book)
{
    choice = 0;
    book_free(book); /* shelf cleared */
}

SEPARATE void shelf_sell(struct book *book)
{
    choice = 2;
    book_free(book);
}

SEPARATE void shop_close(struct book *book)
{
    if (choice)
        shelf_sell(book);
    else
        shelf_clear(book);
}

SEPARATE void free_either(struct book *book, void *other)
{
    if (choice)
        free(other);
    else
        book_free(book);
}

SEPARATE void free_by_hook(struct book *book)
{
    free_hook(book); /* hook called */
}

SEPARATE void shrink(struct book *book)
{
    free(realloc(book, sizeof book->title));
    USE(0);
}

SEPARATE void shrink_later(struct book *book)
{
    shrink(book); /* shrunk later */
}

SEPARATE struct book *book_forward(void)
{
    return book_new();
}

#define TAIL_SCENARIO(name, ...)             \
    SCENARIO(name)                           \
    {                                        \
        struct book *novel = book_forward(); \
                                             \
        __VA_ARGS__;                         \
        USE(0);                              \
    }

TAIL_SCENARIO(one_jump, book_free(novel))
TAIL_SCENARIO(two_jumps, shelf_clear(novel))
TAIL_SCENARIO(two_chains, shop_close(novel))
TAIL_SCENARIO(two_ends, free_either(novel, NULL))
TAIL_SCENARIO(indirect_jump, free_by_hook(novel))
TAIL_SCENARIO(jump_to_a_frame, shrink_later(novel))
TAIL_SCENARIO(no_jump, free(novel))
TAIL_SCENARIO(indirect_call, free_hook(novel))

static OWN_FRAME void *checked_malloc(size_t size_bytes)
{
    void *block = calloc(1, size_bytes);

    REQUIRE(block != NULL);
    return block;
}

static OWN_FRAME void plain_free(void *block)
{
    free(block);
    USE(0);
}

struct account {
    long number;
    char **tags;
    char *address;
};

static OWN_FRAME struct account *account_new(void)
{
    struct account *account = checked_malloc(sizeof *account);

    account->address = strdup("an address of 24 bytes.");
    return account;
}

static OWN_FRAME void account_destroy(struct account *account)
{
    plain_free(account->tags);
    plain_free(account);
    USE(0);
}

SCENARIO(forgotten_field)
{
    account_destroy(account_new());
    USE(0);
}

typedef struct {
    char *name, *host, *path;
} link_type;

static OWN_FRAME void *account_or_link_new(void)
{
    void *block = checked_malloc(sizeof(link_type));

    ((char **)block)[2] = strdup("path");
    return block;
}

/* Through a pointer, so that no call site says which is freed. */
static OWN_FRAME void free_one_of_two_types(link_type *link, struct account *account)
{
    free_hook(choice ? (void *)link : account);
    USE(0);
}

SCENARIO(two_types)
{
    free_one_of_two_types(NULL, account_or_link_new());
    USE(0);
}

SCENARIO(two_types_and_a_typed_allocation)
{
    free_one_of_two_types(NULL, account_new());
    USE(0);
}

static OWN_FRAME void free_second(link_type *kept, link_type *dropped)
{
    free(dropped);
    USE(kept);
}

SCENARIO(two_variables)
{
    free_second(NULL, account_or_link_new());
    USE(0);
}

struct vector {
    char **items;
    size_t count, capacity;
};

static OWN_FRAME struct vector *vector_new(size_t capacity)
{
    struct vector *vector = checked_malloc(sizeof *vector);

    vector->items = checked_malloc(capacity * sizeof *vector->items);
    vector->items[0] = strdup("item");
    return vector;
}

static OWN_FRAME void vector_destroy(struct vector *vector)
{
    plain_free(vector->items);
    vector->items = NULL;
    plain_free(vector);
    USE(0);
}

SCENARIO(array_as_large_as_its_owner)
{
    vector_destroy(vector_new(3));
    USE(0);
}

SCENARIO(array)
{
    vector_destroy(vector_new(64));
    USE(0);
}

struct chunk {
    size_t used;
    char bytes[];
};

SCENARIO(arena)
{
    struct chunk *chunk = checked_malloc(sizeof *chunk + 256);
    const char *text = strdup("text");

    memcpy(chunk->bytes + 64, &text, sizeof text);
    plain_free(chunk);
    USE(0);
}

struct context {
    struct {
        size_t depth;
        void *slots[];
    } * stack;
};

static OWN_FRAME void *object_new(struct context *context)
{
    void *object = account_or_link_new();

    USE(context);
    return object;
}

static OWN_FRAME void object_free(struct context *context, void *object)
{
    plain_free(object);
    USE(context);
}

SCENARIO(context_everywhere)
{
    object_free(NULL, object_new(NULL));
    USE(0);
}

struct value {
    struct {
        int kind, ref_count;
    } header;
    char text[24];
};

struct cell {
    struct value *typed;
    void *untyped;
};

static OWN_FRAME void *value_new(void)
{
    struct value *value = checked_malloc(sizeof *value);

    value->header.ref_count = 2;
    return value;
}

static OWN_FRAME void cell_unref(struct cell *cell)
{
    plain_free(cell);
    USE(0);
}

SCENARIO(counted_field)
{
    struct cell *cell = checked_malloc(sizeof *cell);

    cell->typed = checked_malloc(sizeof *cell->typed);
    cell_unref(cell);
    USE(0);
}

SCENARIO(counted_allocation)
{
    struct cell *cell = checked_malloc(sizeof *cell);

    cell->untyped = value_new();
    cell_unref(cell);
    USE(0);
}

struct counted_holder {
    long references;
    void *buffer;
};

SCENARIO(only_the_holder_is_counted)
{
    struct counted_holder *holder = checked_malloc(sizeof *holder);

    holder->buffer = checked_malloc(sizeof *holder);
    plain_free(holder);
    USE(0);
}

SCENARIO(text_below_unref)
{
    struct cell *cell = checked_malloc(sizeof *cell);

    cell->untyped = strdup("text");
    cell_unref(cell);
    USE(0);
}

SCENARIO(two_holders)
{
    struct book *book = book_new(), *copy = checked_malloc(sizeof *copy);

    *copy = *book;
    plain_free(book);
    plain_free(copy);
    USE(0);
}

#endif
