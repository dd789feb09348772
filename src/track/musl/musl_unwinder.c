/* musl_unwinder: track/stacks/unwinder.h for the library that musl loads. It reads unwind tables itself, and a
 * function's instructions where there is no table. So that library needs nothing but libc. It could not have libunwind
 * linked into it: Debian's shared one needs glibc, and its static one is not position-independent.
 * Context: inside malloc, within track_lock_run_aside(). */
#include <string.h>

#include "platform/x86_64/frames/code_frame.h"
#include "track/musl/tables/row_values.h"
#include "track/musl/tables/table_index.h"
#include "track/program/dynamic_symbols.h"
#include "track/program/runtime_layout.h"
#include "track/stacks/unwinder.h"

struct session {
    struct unwind_step *step;
    uintptr_t probed_page;
};

static bool read_word(void *argument, uintptr_t address, uintptr_t *word)
{
    struct session *session = argument;

    if (address >> ADDRESS_BITS != 0 && session->step->read_made_up != NULL) {
        *word = session->step->read_made_up(session->step, address);
        return true;
    }
    if (pages_in(address) != session->probed_page || pages_in(address + WORD_BYTES - 1) != session->probed_page) {
        if (!platform_can_read(address))
            return false;
        session->probed_page = pages_in(address);
    }
    memcpy(word, (const void *)address, sizeof *word);
    return true;
}

/* Empty unless the code can be read. */
static struct address_range code_around(const struct loaded_object *object, uintptr_t address)
{
    const Elf64_Phdr *segment = loaded_object_segment_at(object, address);

    return segment != NULL && (segment->p_flags & (PF_R | PF_X)) == (PF_R | PF_X) &&
                   platform_can_read(align_down(address, WORD_BYTES))
               ? loaded_object_range(object, segment)
               : (struct address_range){ 0 };
}

static struct address_range exported_function_around(const struct loaded_object *object, uintptr_t address)
{
    const Elf64_Sym *symbols = dynamic_address(object->map, DT_SYMTAB);

    for (size_t i = symbols != NULL ? dynamic_symbol_count(object->map) : 0; i-- > 0;) {
        const uintptr_t start = object->bias + symbols[i].st_value;

        if (address - start < symbols[i].st_size && ELF64_ST_TYPE(symbols[i].st_info) == STT_FUNC &&
            symbols[i].st_shndx != SHN_UNDEF)
            return (struct address_range){ start, start + symbols[i].st_size };
    }
    return (struct address_range){ 0 };
}

static void describe_signal_frame(struct table_row *row)
{
    *row = (struct table_row){ .base = { .kind = CELL_IN_REGISTER, .number = REGISTER_SP } };
    for (unsigned number = 0; number < REGISTER_COUNT; number++)
        row->registers[number] =
            (struct table_cell){ .kind = CELL_AT_OFFSET, .offset = (int64_t)code_frame_offset_in_signals(number) };
}

static void describe_shape(const struct frame_shape *shape, struct table_row *row)
{
    *row = (struct table_row){
        .base = { .kind = CELL_IN_REGISTER, .number = shape->base_register, .offset = shape->base_offset }
    };
    for (unsigned number = 0; number < REGISTER_COUNT; number++)
        if (shape->saved_at[number] != 0)
            row->registers[number] = (struct table_cell){ .kind = CELL_AT_OFFSET, .offset = shape->saved_at[number] };
}

/* A function of musl's that neither is exported nor returns is one that starts a thread or the program. */
static enum step_result find_row(struct unwind_step *step, struct table_row *row)
{
    const struct loaded_object *object = &step->module->object;
    const uintptr_t address = step->registers.value[REGISTER_IP];
    const struct address_range code = code_around(object, address);
    struct table_entry entry;
    struct frame_shape shape;

    step->function_start = 0;
    if (code_frame_is_signals(code, address)) {
        describe_signal_frame(row);
        return STEP_DONE;
    }
    if (table_index_find(object, address, &entry)) {
        step->function_start = entry.function.start;
        return table_row_find(&entry, address, row) ? STEP_DONE : STEP_FAILED;
    }

    const struct address_range function = exported_function_around(object, address);
    step->function_start = function.start;
    if (!code_frame_find(code, function, address, &shape))
        return range_contains(runtime_layout.libc, address) && function.start == 0 ? STEP_OUTERMOST : STEP_NO_TABLE;
    describe_shape(&shape, row);
    return STEP_DONE;
}

enum step_result unwinder_step(struct unwind_step *step)
{
    struct session session = { step, UINTPTR_MAX };
    struct platform_registers caller;
    struct table_row row;
    const enum step_result result = find_row(step, &row);

    if (result != STEP_DONE)
        return result;
    if (row.registers[REGISTER_IP].kind == CELL_UNDEFINED)
        return STEP_OUTERMOST;
    if (!row_values_find(&row, &(struct frame_source){ &step->registers, read_word, &session }, &caller))
        return STEP_FAILED;
    step->registers = caller;
    return STEP_DONE;
}

/* There is nothing to load, and no lock that a fork could leave taken. */

void unwinder_load(void)
{
}

const char *unwinder_problem(void)
{
    return NULL;
}

bool unwinder_is_ready(void)
{
    return true;
}
