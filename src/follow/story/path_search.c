#include "follow/story/path_search.h"

#include "platform/cpu.h"

enum {
    MOST_FRAME_WORDS = 96,
    LARGEST_STRUCT_BYTES = 4096,
    SEARCHED_STRUCT_BYTES = 256,
    LOWEST_ADDRESS = 64 << 10,
    CHUNK_ALIGNMENT = 16,
    LARGEST_CHUNK_BYTES = 1 << 30,
};

void paths_add(struct paths *paths, struct handoff_story_path path)
{
    if (paths->count < MOST_PATHS)
        paths->items[paths->count++] = path;
}

/* An outer frame's own pointers are not known, but a frame pointer that is used as one lies at the frame's top. */
struct handoff_story_path path_in_frame(const struct machine *machine, const struct shadow_stack *stack, size_t depth,
                                        uintptr_t address, uintptr_t place)
{
    const struct shadow_frame *frame = &stack->frames[depth];
    const bool is_innermost = depth + 1 == stack->count;
    const uintptr_t stack_pointer = is_innermost ? machine->cpu.registers[RSP] : frame[1].base;
    const uintptr_t frame_pointer = is_innermost ? machine->cpu.registers[RBP] : frame->base - sizeof(struct caller);

    return (struct handoff_story_path){ .address = is_innermost ? address : frame[1].return_address - 1,
                                        .may_index = true,
                                        .steps = { .root = PATH_FROM_FRAME,
                                                   .from_call_frame = (int64_t)(place - frame->base),
                                                   .from_stack_pointer = (int64_t)(place - stack_pointer),
                                                   .from_frame_pointer = (int64_t)(place - frame_pointer) } };
}

/* glibc keeps a chunk's size in the word before the block. A place that lies past it belongs to some other block. */
static void try_pointer(const struct machine *machine, struct handoff_story_path path, uintptr_t pointer,
                        uintptr_t place, struct paths *paths)
{
    const uintptr_t offset = place - pointer;

    if (offset >= LARGEST_CHUNK_BYTES || (offset >= LARGEST_STRUCT_BYTES && pointer % CHUNK_ALIGNMENT != 0))
        return;

    const uintptr_t chunk_bytes =
        pointer % CHUNK_ALIGNMENT == 0
            ? align_down(memory_cache_word(machine->memory, pointer - WORD_BYTES), CHUNK_ALIGNMENT)
            : 0;
    const bool is_chunk = chunk_bytes > CHUNK_ALIGNMENT && chunk_bytes < LARGEST_CHUNK_BYTES;

    path.may_index = is_chunk && offset + WORD_BYTES < chunk_bytes;
    path.steps.offsets[path.steps.offset_count++] = offset;
    if (path.may_index || offset < LARGEST_STRUCT_BYTES)
        paths_add(paths, path);
}

static void try_root(const struct machine *machine, struct handoff_story_path path, uintptr_t value, uintptr_t place,
                     unsigned offset_count, struct paths *paths)
{
    if (offset_count == 1) {
        try_pointer(machine, path, value, place, paths);
        return;
    }
    if (value < LOWEST_ADDRESS || value >> ADDRESS_BITS != 0 || value % WORD_BYTES != 0)
        return;
    path.steps.offset_count = 1;
    for (uintptr_t offset = 0; offset < SEARCHED_STRUCT_BYTES; offset += WORD_BYTES) {
        const size_t count_before = paths->count;

        path.steps.offsets[0] = offset;
        try_pointer(machine, path, memory_cache_word(machine->memory, value + offset), place, paths);
        if (paths->count > count_before && !paths->items[count_before].may_index)
            paths->count--;
    }
}

void path_search(const struct machine *machine, const struct shadow_stack *stack, uintptr_t address, uintptr_t place,
                 unsigned offset_count, struct paths *paths)
{
    const uint64_t *registers = machine->cpu.registers;
    const uintptr_t top = shadow_stack_top(stack)->base - WORD_BYTES;
    const uintptr_t bottom = higher_of(registers[RSP] - RED_ZONE_BYTES, top - MOST_FRAME_WORDS * WORD_BYTES);

    for (unsigned number = 0; number < GENERAL_REGISTERS; number++)
        if (number != RSP)
            try_root(machine,
                     (struct handoff_story_path){ .address = address,
                                                  .steps = { .root = PATH_FROM_REGISTER,
                                                             .register_number = (uint16_t)dwarf_number_of(number) } },
                     registers[number], place, offset_count, paths);
    for (uintptr_t word = top - WORD_BYTES; word >= bottom && word < top; word -= WORD_BYTES)
        try_root(machine, path_in_frame(machine, stack, stack->count - 1, address, word),
                 memory_cache_word(machine->memory, word), place, offset_count, paths);
}
