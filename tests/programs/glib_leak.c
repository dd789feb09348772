/* glib_leak: uses GLib's type system, which never frees its tables. With "leak" it also has one real leak, and
 * with "box" a live counted box. */
#include "support.h"

#include <glib-object.h>

static void *volatile kept_object, *volatile kept_box;

/* Private data lies in front of the instance, so the program's pointer is an interior one. */
static OWN_FRAME void keep_object_with_private_data(void)
{
    GType type =
        g_type_register_static_simple(G_TYPE_OBJECT, "Holder", sizeof(GObjectClass), NULL, sizeof(GObject), NULL, 0);
    int offset = g_type_add_instance_private(type, sizeof(char *));
    gpointer class = g_type_class_ref(type);

    g_type_class_adjust_private_offset(class, &offset);
    kept_object = g_object_new(type, NULL);
    G_STRUCT_MEMBER(char *, kept_object, offset) = g_strdup("held by private data");
}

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
    const char *argument = argument_count > 1 ? arguments[1] : "";

    work(strcmp(argument, "leak") == 0);
    keep_object_with_private_data();
    if (strcmp(argument, "box") == 0)
        kept_box = g_ref_string_new("counted");
    wipe_traces();
    return 0;
}
