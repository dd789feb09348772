/* glib_leak: uses GLib's type system, which never frees its tables. With an argument it also has one real leak. */
#include "support.h"

#include <glib-object.h>

static OWN_FRAME void work(bool leaks)
{
    GObject *object = g_object_new(G_TYPE_OBJECT, NULL);
    GHashTable *table = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    char *label = g_strdup_printf("%s %s", G_OBJECT_TYPE_NAME(object), g_intern_string("label"));

    g_hash_table_add(table, g_strdup(label));
    g_hash_table_unref(table);
    g_object_unref(object);
    if (!leaks)
        g_free(label);
}

int main(int argument_count, char **arguments)
{
    (void)arguments;
    work(argument_count > 1);
    wipe_traces();
    return 0;
}
