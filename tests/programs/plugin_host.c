/* Loads the builds of plugin.c that its arguments name. */
#include "scenario.h"

#include <dlfcn.h>
#include <link.h>

static OWN_FRAME void *load(const char *path, int flags)
{
    void *plugin = dlopen(path, RTLD_NOW | flags);

    REQUIRE(plugin != NULL);
    return plugin;
}

static OWN_FRAME void call(void *plugin, const char *name)
{
    void (*function)(void) = (void (*)(void))dlsym(plugin, name);

    REQUIRE(function != NULL);
    function();
    USE(0);
}

SCENARIO(stays_loaded)
{
    void *plugin = load(scenario_arguments[0], 0);

    call(plugin, "plugin_hold");
    call(plugin, "plugin_hold_for_thread");
    call(plugin, "plugin_leak");
}

SCENARIO(each_unloaded_in_turn)
{
    for (char **path = scenario_arguments; *path != NULL; path++) {
        void *plugin = load(*path, 0);

        call(plugin, "plugin_leak");
        REQUIRE(dlclose(plugin) == 0);
    }
}

SCENARIO(unloaded_while_holding)
{
    void *plugin = load(scenario_arguments[0], 0);

    call(plugin, "plugin_hold");
    REQUIRE(dlclose(plugin) == 0);
}

SCENARIO(deep_binding)
{
    void *plugin = load(scenario_arguments[0], RTLD_DEEPBIND);
    void *(*exchange)(void *) = (void *(*)(void *))dlsym(plugin, "plugin_exchange");

    free(exchange(allocate(700)));
    call(plugin, "plugin_leak");
}

static void *hold_in_every_plugin(void *unused)
{
    for (char **path = scenario_arguments; *path != NULL; path++)
        call(load(*path, 0), "plugin_hold_for_thread");
    rest();
    return unused;
}

SCENARIO(thread_local_in_each)
{
    for (int index = 0; index < 3; index++)
        start_thread(hold_in_every_plugin, NULL);
    await_settled(3);
    call(load(scenario_arguments[0], 0), "plugin_leak");
}

static bool loading_finished;

static int allocate_under_loader_lock(struct dl_phdr_info *module, size_t size_bytes, void *unused)
{
    free(strdup(module->dlpi_name));
    free(allocate(size_bytes));
    return unused != NULL;
}

static void *walk_modules(void *unused)
{
    while (!__atomic_load_n(&loading_finished, __ATOMIC_SEQ_CST)) {
        dl_iterate_phdr(allocate_under_loader_lock, NULL);
        sched_yield();
    }
    return unused;
}

static void *reload_often(void *path)
{
    for (int round = 0; round < 200; round++)
        REQUIRE(dlclose(load(path, 0)) == 0);
    return NULL;
}

SCENARIO(loader_contention)
{
    pthread_t walker = start_thread(walk_modules, NULL);
    pthread_t loader = start_thread(reload_often, scenario_arguments[0]);

    reload_often(scenario_arguments[1]);
    join_thread(loader);
    __atomic_store_n(&loading_finished, true, __ATOMIC_SEQ_CST);
    join_thread(walker);
    leak(24);
}
