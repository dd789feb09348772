#include "report/symbols/packing/section_data.h"

#include "report/symbols/packing/memory_allowance.h"

#include <endian.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef ELFCOMPRESS_ZSTD
#define ELFCOMPRESS_ZSTD 2
#endif

#define ZDEBUG_MAGIC "ZLIB"

enum {
    STEP_SIZE = 1 << 20, /* Memory is committed a step at a time, so a false size costs nothing. */
    /* Damage may show only in the checksum at the end. Up to this size, it is always worth going there. */
    SMALL_SECTION_SIZE = 256 << 10,
    LONGEST_UNIT_LENGTH = 12,
};

struct section_decoder {
    uint32_t type;
    ZSTD_inBuffer input;
    unsigned char *output;
    size_t taken_size; /* From the memory allowance. */
    bool is_started;
    bool is_at_end; /* Of the zlib stream, or of a zstd frame. */
    z_stream zlib;
    ZSTD_DStream *zstd;
};

static bool start_decoder(struct section_decoder *decoder, bool wants_all)
{
    decoder->is_started = true;
    if (decoder->type == ELFCOMPRESS_ZSTD) {
        decoder->zstd = ZSTD_createDStream();
        return decoder->zstd != NULL;
    }
    /* The checksum costs time, and its end may never be reached. */
    return inflateInit(&decoder->zlib) == Z_OK && inflateValidate(&decoder->zlib, wants_all) == Z_OK;
}

static void stop_decoder(struct section_decoder *decoder)
{
    (void)inflateEnd(&decoder->zlib);
    (void)ZSTD_freeDStream(decoder->zstd);
    decoder->zstd = NULL;
}

/* Returns false for damage, which includes making no progress. */
static bool decode(struct section_decoder *decoder, ZSTD_outBuffer *output)
{
    ZSTD_inBuffer *input = &decoder->input;
    const size_t progress = input->pos + output->pos;

    if (decoder->type == ELFCOMPRESS_ZSTD) {
        const size_t result = ZSTD_decompressStream(decoder->zstd, output, input);

        decoder->is_at_end = result == 0;
        return !ZSTD_isError(result) && input->pos + output->pos > progress;
    }

    z_stream *stream = &decoder->zlib;

    stream->next_in = (const Bytef *)input->src + input->pos;
    stream->avail_in = (uInt)MIN(input->size - input->pos, UINT_MAX);
    stream->next_out = (Bytef *)output->dst + output->pos;
    stream->avail_out = (uInt)(output->size - output->pos);

    const int result = inflate(stream, Z_SYNC_FLUSH);

    input->pos = stream->total_in;
    output->pos = stream->total_out;
    decoder->is_at_end = result == Z_STREAM_END;
    return (result == Z_OK || result == Z_STREAM_END) && input->pos + output->pos > progress;
}

/* One call is cheaper than a fault for each page. Kernels before 5.14 refuse, and fault as usual. */
static void populate(unsigned char *start, size_t size)
{
    size_t misalignment = (uintptr_t)start % (size_t)getpagesize();

    (void)madvise(start - misalignment, size + misalignment, MADV_POPULATE_WRITE);
}

static enum debug_fault fill_step(struct section_data *data, size_t size)
{
    struct section_decoder *decoder = data->decoder;
    ZSTD_outBuffer output = { decoder->output, data->filled_size + size, data->filled_size };

    /* The ratio is checked again on what was really read, since padding makes any claim look plausible. */
    if (!memory_allowance_is_plausible(decoder->input.pos, data->filled_size) || !memory_allowance_take(size))
        return DEBUG_FAULT_TOO_LARGE;
    decoder->taken_size += size;
    populate(decoder->output + output.pos, size);
    while (output.pos < output.size || (output.size == data->bytes.size && !decoder->is_at_end)) {
        if (!decode(decoder, &output))
            return DEBUG_FAULT_DAMAGED_COMPRESSION;
    }
    data->filled_size = output.pos;
    return DEBUG_FAULT_NONE;
}

bool section_data_fill(struct section_data *data, uint64_t end)
{
    if (end > data->bytes.size || data->bytes.size <= SMALL_SECTION_SIZE)
        end = data->bytes.size;
    if (data->fault != DEBUG_FAULT_NONE || end <= data->filled_size)
        return data->fault == DEBUG_FAULT_NONE;
    if (!data->decoder->is_started && !start_decoder(data->decoder, end == data->bytes.size))
        data->fault = DEBUG_FAULT_TOO_LARGE;
    while (data->fault == DEBUG_FAULT_NONE && data->filled_size < end)
        data->fault = fill_step(data, MIN(end - data->filled_size, STEP_SIZE));
    if (data->fault != DEBUG_FAULT_NONE || data->filled_size == data->bytes.size)
        stop_decoder(data->decoder);
    return data->fault == DEBUG_FAULT_NONE;
}

uint64_t section_data_fill_unit(struct section_data *data, uint64_t offset)
{
    if (offset >= data->bytes.size)
        return 0;
    (void)section_data_fill(data, offset + LONGEST_UNIT_LENGTH);

    struct byte_reader reader = byte_reader_at(data->bytes, offset);

    (void)byte_reader_take(&reader, byte_reader_unit_length(&reader));
    if (reader.has_failed)
        return 0;

    const uint64_t end = data->bytes.size - reader.rest.size;

    (void)section_data_fill(data, end);
    return end <= data->filled_size ? end - offset : 0;
}

struct bytes section_data_whole(struct section_data *data)
{
    return section_data_fill(data, UINT64_MAX) ? data->bytes : (struct bytes){ 0 };
}

/* A .zdebug section starts with the magic word and a big-endian size. */
static bool read_header(struct byte_reader *reader, bool is_zdebug, Elf64_Chdr *header)
{
    const struct bytes start = byte_reader_take(reader, is_zdebug ? strlen(ZDEBUG_MAGIC) : sizeof *header);

    if (reader->has_failed)
        return false;
    if (!is_zdebug) {
        memcpy(header, start.start, sizeof *header);
        return true;
    }
    header->ch_type = memcmp(start.start, ZDEBUG_MAGIC, start.size) == 0 ? ELFCOMPRESS_ZLIB : 0;
    header->ch_size = be64toh(byte_reader_fixed(reader, sizeof(uint64_t)));
    return !reader->has_failed;
}

static enum debug_fault open_compressed(struct section_data *data, struct arena *arena, struct bytes packed,
                                        bool is_zdebug)
{
    struct byte_reader reader = { .rest = packed };
    Elf64_Chdr header;

    if (!read_header(&reader, is_zdebug, &header))
        return DEBUG_FAULT_DAMAGED_COMPRESSION;
    if (header.ch_type != ELFCOMPRESS_ZLIB && header.ch_type != ELFCOMPRESS_ZSTD)
        return DEBUG_FAULT_UNKNOWN_COMPRESSION;
    if (header.ch_size == 0)
        return DEBUG_FAULT_NONE;
    if (!memory_allowance_is_plausible(reader.rest.size, header.ch_size))
        return DEBUG_FAULT_TOO_LARGE;

    void *output =
        mmap(NULL, header.ch_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (output == MAP_FAILED)
        return DEBUG_FAULT_TOO_LARGE;
    data->bytes = (struct bytes){ output, header.ch_size };
    data->decoder = arena_allocate(arena, 1, sizeof *data->decoder);
    data->decoder->type = header.ch_type;
    data->decoder->input = (ZSTD_inBuffer){ reader.rest.start, reader.rest.size, 0 };
    data->decoder->output = output;
    return DEBUG_FAULT_NONE;
}

void section_data_open(struct section_data *data, struct arena *arena, Elf_Scn *section, bool is_zdebug)
{
    GElf_Shdr header;
    const Elf_Data *raw = elf_rawdata(section, NULL);

    *data = (struct section_data){ 0 };
    if (raw == NULL || gelf_getshdr(section, &header) == NULL) {
        data->fault = DEBUG_FAULT_DAMAGED;
        return;
    }
    if (raw->d_buf == NULL || raw->d_size == 0)
        return;

    const struct bytes bytes = { raw->d_buf, raw->d_size };
    const bool has_header = (header.sh_flags & SHF_COMPRESSED) != 0;

    if (has_header || is_zdebug)
        data->fault = open_compressed(data, arena, bytes, !has_header);
    else
        *data = (struct section_data){ .bytes = bytes, .filled_size = bytes.size };
}

void section_data_close(struct section_data *data)
{
    if (data->decoder != NULL) {
        stop_decoder(data->decoder);
        (void)munmap(data->decoder->output, data->bytes.size);
        memory_allowance_give_back(data->decoder->taken_size);
    }
    *data = (struct section_data){ 0 };
}
