#include "index/site_key.h"

/* Those of the 64-bit FNV-1a hash. */
#define KEY_START UINT64_C(0xcbf29ce484222325)
#define KEY_FACTOR UINT64_C(0x100000001b3)

static uint64_t add_bytes(uint64_t key, const void *bytes, size_t size_bytes)
{
    for (size_t i = 0; i < size_bytes; i++)
        key = (key ^ ((const uint8_t *)bytes)[i]) * KEY_FACTOR;
    return key;
}

/* A module goes by its build ID, since the same file may be started under another name. */
uint64_t site_key_of(const struct site *site, const struct stable_array *frames, const struct stable_array *modules,
                     uintptr_t own_code)
{
    uint64_t key = add_bytes(KEY_START, &site->function, sizeof site->function);

    for (size_t i = 0; i < site->frame_count; i++) {
        const struct code_frame *frame = stable_array_at(frames, site->frames[i]);

        if (frame->module >= stable_array_count(modules))
            continue;

        const struct code_module *module = stable_array_at(modules, frame->module);
        const uint64_t offset = frame->return_address - module->bias;

        if (!range_contains(module->span, own_code))
            key = add_bytes(add_bytes(key, module->build_id, module->build_id_size), &offset, sizeof offset);
    }
    return key;
}
