#include "report/formats/json_counts.h"

void json_put_count_members(struct json_writer *writer, struct handoff_count count)
{
    json_put_number(writer, "bytes", count.bytes);
    json_put_number(writer, "blocks", count.blocks);
}

void json_put_count(struct json_writer *writer, const char *key, struct handoff_count count)
{
    json_open_object(writer, key, JSON_ONE_LINE);
    json_put_count_members(writer, count);
    json_close(writer);
}

void json_put_totals(struct json_writer *writer, const struct totals *totals, enum json_layout layout)
{
    json_open_object(writer, "totals", layout);
    for (size_t kind = 0; kind < LEAK_KIND_COUNT; kind++)
        json_put_count(writer, leak_kind_names[kind], totals->kinds[kind]);
    json_put_count(writer, "suppressed", totals->suppressed);
    json_close(writer);
}

void json_put_memory_members(struct json_writer *writer, const uint64_t parts[MEMORY_PART_COUNT])
{
    json_put_number(writer, "resident", memory_resident_bytes(parts));
    for (size_t part = 0; part < MEMORY_PART_COUNT; part++)
        json_put_number(writer, memory_part_names[part], parts[part]);
}

void json_put_memory(struct json_writer *writer, const char *key, const uint64_t parts[MEMORY_PART_COUNT])
{
    json_open_object(writer, key, JSON_ONE_LINE);
    json_put_memory_members(writer, parts);
    json_close(writer);
}
