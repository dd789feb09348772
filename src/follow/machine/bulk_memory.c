#include "follow/machine/bulk_memory.h"

static bool copy(struct machine *machine, uintptr_t to, uintptr_t from, size_t size_bytes)
{
    uint8_t *scratch = machine->memory->scratch;

    machine->effects.is_copy = true;
    return size_bytes <= MOST_BULK_BYTES && load(machine, from, scratch, size_bytes) &&
           store(machine, to, scratch, size_bytes);
}

static bool fill(struct machine *machine, uintptr_t to, uint64_t pattern, size_t pattern_bytes, size_t size_bytes)
{
    uint8_t *scratch = machine->memory->scratch;

    if (size_bytes > MOST_BULK_BYTES)
        return false;
    for (size_t done = 0; done < size_bytes; done += pattern_bytes)
        memcpy(scratch + done, &pattern, pattern_bytes);
    return store(machine, to, scratch, size_bytes);
}

/* Sets *length to how many bytes come before the first that is `wanted`, or else to `limit`. */
static bool search(struct machine *machine, uintptr_t start, uint8_t wanted, size_t limit, size_t *length)
{
    for (*length = 0; *length < limit;) {
        const uint8_t *bytes = *length < MOST_BULK_BYTES ? memory_cache_fetch(machine->memory, start + *length) : NULL;
        const size_t part = lower_of(limit - *length, CACHED_PAGE_BYTES - (start + *length) % CACHED_PAGE_BYTES);

        if (bytes == NULL)
            return false;

        const uint8_t *found = memchr(bytes, wanted, part);

        *length += found != NULL ? (size_t)(found - bytes) : part;
        if (found != NULL)
            break;
    }
    machine->effects.read = (struct address_range){ start, start + 1 };
    return true;
}

static bool compare(struct machine *machine, size_t limit, bool ends_at_zero, uint64_t *result)
{
    const uintptr_t left = machine->cpu.registers[RDI], right = machine->cpu.registers[RSI];
    uint8_t bytes[2] = { 0 };

    for (size_t i = 0; i < limit && bytes[0] == bytes[1] && (i == 0 || !ends_at_zero || bytes[0] != 0); i++)
        if (i == MOST_BULK_BYTES || !memory_cache_read(machine->memory, left + i, &bytes[0], 1) ||
            !memory_cache_read(machine->memory, right + i, &bytes[1], 1))
            return false;
    *result = (uint32_t)(bytes[0] - bytes[1]);
    return true;
}

static bool find_in_string(struct machine *machine, enum known_routine routine, uint64_t *result)
{
    uint8_t *scratch = machine->memory->scratch;
    const uintptr_t start = machine->cpu.registers[RDI];
    const uint8_t wanted = (uint8_t)machine->cpu.registers[RSI];
    size_t length;

    if (!search(machine, start, 0, SIZE_MAX, &length) || length >= MOST_BULK_BYTES ||
        !memory_cache_read(machine->memory, start, scratch, length + 1))
        return false;

    const uint8_t *found =
        routine == ROUTINE_strrchr ? memrchr(scratch, wanted, length + 1) : memchr(scratch, wanted, length + 1);

    *result = found != NULL ? start + (uintptr_t)(found - scratch) : routine == ROUTINE_strchrnul ? start + length : 0;
    return true;
}

static bool work_out(struct machine *machine, enum known_routine routine, uint64_t *result)
{
    const uint64_t first = machine->cpu.registers[RDI], second = machine->cpu.registers[RSI],
                   third = machine->cpu.registers[RDX];
    size_t length = 0;
    bool is_done;

    switch (routine) {
    case ROUTINE_memcpy:
    case ROUTINE_memmove:
    case ROUTINE_mempcpy:
        *result = first + (routine == ROUTINE_mempcpy ? third : 0);
        return copy(machine, first, second, third);
    case ROUTINE_memset:
        *result = first;
        return fill(machine, first, second, 1, third);
    case ROUTINE_strcpy:
    case ROUTINE_stpcpy:
        is_done = search(machine, second, 0, SIZE_MAX, &length) && copy(machine, first, second, length + 1);
        *result = first + (routine == ROUTINE_stpcpy ? length : 0);
        return is_done;
    case ROUTINE_strlen:
    case ROUTINE_strnlen:
        return search(machine, first, 0, routine == ROUTINE_strlen ? SIZE_MAX : second, result);
    case ROUTINE_memchr:
        is_done = search(machine, first, (uint8_t)second, third, &length);
        *result = length < third ? first + length : 0;
        return is_done;
    case ROUTINE_memcmp:
    case ROUTINE_strcmp:
    case ROUTINE_strncmp:
        return compare(machine, routine == ROUTINE_strcmp ? SIZE_MAX : third, routine != ROUTINE_memcmp, result);
    default:
        return find_in_string(machine, routine, result);
    }
}

bool bulk_memory_call(struct machine *machine, enum known_routine routine)
{
    uint64_t result;

    if (!work_out(machine, routine, &result))
        return false;
    machine->cpu.registers[RAX] = result;
    machine->effects.changed |= 1U << RAX;
    return true;
}

/* A move onto the bytes just ahead of its source repeats them, which a copy would not. */
bool bulk_memory_repeat(const struct step *step, bool is_move)
{
    struct machine *machine = step->machine;
    uint64_t *registers = machine->cpu.registers;
    const bool repeats = step->code->prefix == PREFIX_REPEAT;
    const size_t count = repeats ? registers[RCX] : 1, size_bytes = count * step->size;

    if ((machine->cpu.flags & BACKWARDS) || count > MOST_BULK_BYTES || step->code->is_in_tls ||
        (is_move && registers[RDI] - registers[RSI] < size_bytes))
        return false;
    if (is_move ? !copy(machine, registers[RDI], registers[RSI], size_bytes)
                : !fill(machine, registers[RDI], registers[RAX], step->size, size_bytes))
        return false;
    registers[RDI] += size_bytes;
    registers[RSI] += is_move ? size_bytes : 0;
    registers[RCX] = repeats ? 0 : registers[RCX];
    return true;
}
