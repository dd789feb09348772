/* The README's example: renaming a guest forgets the old name. */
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

static void rename_guest(struct guest *guest, const char *name)
{
    guest->name = strdup(name);
}

static void destroy_guests(struct guest *list)
{
    while (list != NULL) {
        struct guest *next = list->next;

        free(list->name);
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
    for (struct guest *guest = list; guest != NULL; guest = guest->next)
        rename_guest(guest, "anonymous");
    destroy_guests(list);
    return 0;
}
