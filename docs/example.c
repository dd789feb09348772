/* The README's example: destroying a list forgets the names in it. */
#include <stdlib.h>
#include <string.h>

struct guest {
    struct guest *next;
    char *name;
};

static struct guest *add_guest(struct guest *list, const char *name)
{
    struct guest *guest = malloc(sizeof *guest);

    if (guest == NULL)
        abort();
    guest->next = list;
    guest->name = strdup(name);
    return guest;
}

static void destroy_guests(struct guest *list)
{
    while (list != NULL) {
        struct guest *next = list->next;

        free(list);
        list = next;
    }
}

int main(void)
{
    static const char *const names[] = { "Ada", "Edsger", "Grace" };
    struct guest *list = NULL;

    for (size_t index = 0; index < sizeof names / sizeof names[0]; index++)
        list = add_guest(list, names[index]);
    destroy_guests(list);
    return 0;
}
