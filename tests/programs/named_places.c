/* Variables of many shapes, and questions about the places that they lead to. */
#include "place_questions.h"

struct item {
    long number;
    char *key;
    struct item *next;
};

typedef const struct {
    int kind, references;
    union {
        long integer;
        char *text;
    };
    union {
        char *left;
        struct item *right;
    } either;
    union {
        char *one, *other;
    };
    struct {
        void *cells[2][3];
    } grid;
} value_type;

struct list {
    size_t count;
    struct item *head;
    void *user_data;
    struct hidden *hidden;
    char *names[];
};

struct pair {
    char *first, *second;
};

struct item *table[5];
static struct item sentinel;

static OWN_FRAME void in_frame(void)
{
    struct item parser = { 0 }, *item = &parser, **link = &item;
    value_type *value = NULL;
    struct list *list = NULL;
    char *text = NULL;

    ASK_FRAME("item", &item, NO_OFFSET, NO_OFFSET);
    ASK_FRAME("parser.key", &parser.key, NO_OFFSET, NO_OFFSET);
    ASK_FRAME("parser.next->key", &parser.next, 8, NO_OFFSET);
    ASK_FRAME("item[2].key", &item, 2 * sizeof *item + 8, NO_OFFSET);
    ASK_FRAME("*link", &link, 0, NO_OFFSET);
    ASK_FRAME("link[2]", &link, 16, NO_OFFSET);
    ASK_FRAME("(*link)->next", &link, 0, 16);
    ASK_FRAME("list->head->next", &list, 8, 16);
    ASK_FRAME("list->names[3]", &list, offsetof(struct list, names[3]), NO_OFFSET);
    ASK_FRAME("value->references", &value, 4, NO_OFFSET);
    ASK_FRAME("value->text", &value, 8, NO_OFFSET);
    ASK_FRAME("value->either", &value, 16, NO_OFFSET);
    ASK_FRAME("value->grid.cells[1][2]", &value, offsetof(value_type, grid.cells[1][2]), NO_OFFSET);
    ASK_FRAME("?", &value, 16, 8);
    ASK_FRAME("?", &value, 24, NO_OFFSET);
    ASK_FRAME("?", &list, offsetof(struct list, user_data), 0);
    ASK_FRAME("?", &list, offsetof(struct list, hidden), 0);
    ASK_FRAME("?", &item, 12, NO_OFFSET);
    ASK_FRAME("?", &item, -16, NO_OFFSET);
    ASK_FRAME("?", &text, 8, NO_OFFSET);
    USE(0);
}

/* With optimisation the two share a word. */
static OWN_FRAME void in_blocks(void)
{
    {
        char *earlier = NULL;

        ASK_FRAME("earlier", &earlier, NO_OFFSET, NO_OFFSET);
        USE(0);
    }
    {
        char *later = NULL;

        ASK_FRAME("later", &later, NO_OFFSET, NO_OFFSET);
        USE(0);
    }
}

static OWN_FRAME void in_globals(void)
{
    static struct pair cache;

    ask_global("table[3]", &table[3], NO_OFFSET, NO_OFFSET);
    ask_global("table[0]->next->key", table, 16, 8);
    ask_global("sentinel.next", &sentinel.next, NO_OFFSET, NO_OFFSET);
    ask_global("cache.second", &cache.second, NO_OFFSET, NO_OFFSET);
}

static inline __attribute__((always_inline, unused)) void visit(struct item *inner)
{
    ask_in_register("inner->key", 8, NO_OFFSET);
    USE(inner);
}

static inline __attribute__((always_inline, unused)) void pass_on(void *untyped)
{
    ask_in_register("outer->key", 8, NO_OFFSET);
    USE(untyped);
}

OWN_FRAME void in_register(struct item *outer)
{
    ask_in_register("outer", NO_OFFSET, NO_OFFSET);
    visit(outer);
    pass_on(outer);
    ask_in_register("outer->next->next", 16, 16);
    USE(outer);
}

OWN_FRAME void in_piece(struct item *item)
{
    struct pair pair;

    pair.first = NULL;
    pair.second = item->key;
    ask_in_register("pair.second", NO_OFFSET, NO_OFFSET);
    USE(pair.second);
}

#define RETURNING(name, type, answer, ...) \
    OWN_FRAME type name(void)              \
    {                                      \
        ask_result(answer);                \
        USE(0);                            \
        return __VA_ARGS__;                \
    }

struct point {
    double x, y;
};

RETURNING(give_nothing, void, "no pointer", )
RETURNING(give_int, int, "no pointer", 0)
RETURNING(give_point, struct point, "no pointer", (struct point){ 0 })
RETURNING(give_large, struct item, "no pointer", sentinel)
RETURNING(give_word, uintptr_t, "unknown", 0)
RETURNING(give_untyped, void *, "pointer", NULL)
RETURNING(give_pair, struct pair, "pointer", (struct pair){ 0 })

static inline __attribute__((always_inline)) char *give_inlined(void)
{
    ask_result("no pointer");
    return NULL;
}

int main(void)
{
    in_frame();
    in_blocks();
    in_globals();
#ifdef __OPTIMIZE__
    in_register(table[0]);
    in_piece(&sentinel);
#endif
    give_nothing();
    give_point();
    give_large();
    give_pair();
    return give_int() || give_word() || give_untyped() || give_inlined();
}
