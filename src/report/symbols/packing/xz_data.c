#include "report/symbols/packing/xz_data.h"

#include "report/symbols/packing/memory_allowance.h"

#include <lzma.h>
#include <stdlib.h>

enum {
    FIRST_CAPACITY = 64 << 10,
    DECODER_MEMORY_LIMIT = 128 << 20, /* What xz -9 writes takes 65 MiB. */
};

static bool grow(struct xz_data *data, lzma_stream *stream)
{
    const size_t more = FIRST_CAPACITY + data->capacity / 2;

    if (!memory_allowance_is_plausible(stream->total_in, data->capacity) || !memory_allowance_take(more))
        return false;
    data->capacity += more;

    unsigned char *bytes = realloc(data->bytes, data->capacity);

    if (bytes == NULL)
        return false;
    data->bytes = bytes;
    stream->next_out = bytes + stream->total_out;
    stream->avail_out = more;
    return true;
}

static enum debug_fault fault_of(lzma_ret result)
{
    switch (result) {
    case LZMA_STREAM_END:
        return DEBUG_FAULT_NONE;
    case LZMA_MEM_ERROR:
    case LZMA_MEMLIMIT_ERROR:
        return DEBUG_FAULT_TOO_LARGE;
    default:
        return DEBUG_FAULT_DAMAGED_COMPRESSION;
    }
}

enum debug_fault xz_data_open(struct xz_data *data, struct bytes packed)
{
    lzma_stream stream = LZMA_STREAM_INIT;
    lzma_ret result = lzma_stream_decoder(&stream, DECODER_MEMORY_LIMIT, 0);

    *data = (struct xz_data){ 0 };
    stream.next_in = packed.start;
    stream.avail_in = packed.size;
    while (result == LZMA_OK)
        result = stream.avail_out > 0 || grow(data, &stream) ? lzma_code(&stream, LZMA_FINISH) : LZMA_MEM_ERROR;
    data->size = stream.total_out;
    lzma_end(&stream);
    if (result != LZMA_STREAM_END)
        xz_data_close(data);
    return fault_of(result);
}

void xz_data_close(struct xz_data *data)
{
    free(data->bytes);
    memory_allowance_give_back(data->capacity);
    *data = (struct xz_data){ 0 };
}
