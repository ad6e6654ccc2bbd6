/* Binary data is a header and then the bytes. Plain, the header is their count. Compressed, it is the number
 * of blocks, the size of a block, the size of the last one, and each block's compressed size. In base64, some
 * writers encode the header and the bytes together and some apart, so padding may come in the middle. */
#include "mesh/vtu_data.h"

#include "mesh/scan.h"

#include <lz4.h>
#include <lzma.h>
#include <string.h>
#include <zlib.h>

typedef struct {
    emi_scan scan;
    bool base64;
    uint32_t bits; /* decoded and not yet given */
    int bit_count;
    emi_number_type header;
} stream;

static int base64_value(char c) {
    if (c >= 'A' && c <= 'Z')
        return c - 'A';
    if (c >= 'a' && c <= 'z')
        return c - 'a' + 26;
    if (c >= '0' && c <= '9')
        return c - '0' + 52;
    return c == '+' ? 62 : c == '/' ? 63 : -1;
}

static void decode_base64(stream *s, char *out, size_t size) {
    for (size_t done = 0; done < size;) {
        if (s->scan.at == s->scan.end) {
            emi_raw_fail_truncated(s->scan.raw, s->scan.source.name);
            return;
        }
        char c = *s->scan.at++;
        int value = base64_value(c);
        if (c == '=')
            s->bit_count = 0;
        if (value < 0)
            continue;
        s->bits = (s->bits & 0xff) << 6 | (uint32_t)value;
        s->bit_count += 6;
        if (s->bit_count >= 8) {
            s->bit_count -= 8;
            out[done++] = (char)(s->bits >> s->bit_count);
        }
    }
}

/* The next bytes, in the file or in the pool; NULL on failure. */
static const char *take(stream *s, double size, emi_pool *pool) {
    emi_scan ahead = s->scan;
    if (!s->base64 || !emi_scan_bytes(&ahead, size))
        return emi_scan_bytes(&s->scan, size);
    char *bytes = emi_raw_need(s->scan.raw, emi_pool_array(pool, (size_t)size, 1));
    if (bytes)
        decode_base64(s, bytes, (size_t)size);
    return emi_raw_ok(s->scan.raw) ? bytes : NULL;
}

static double header_at(const stream *s, const char *header, size_t index) {
    return header ? emi_number_decode(header + index * (size_t)s->header.size, s->header, s->scan.big_endian)
                  : 0;
}

static bool unpack(const char *compressor, const char *in, size_t in_size, char *out, size_t size) {
    if (strcmp(compressor, "vtkZLibDataCompressor") == 0) {
        uLongf made = size;
        return uncompress((Bytef *)out, &made, (const Bytef *)in, in_size) == Z_OK && made == size;
    }
    if (strcmp(compressor, "vtkLZ4DataCompressor") == 0)
        return in_size <= INT32_MAX && size <= INT32_MAX &&
               LZ4_decompress_safe(in, out, (int)in_size, (int)size) == (int)size;
    uint64_t memory_limit = (uint64_t)128 << 20; /* twice what the strongest preset needs */
    size_t read = 0, made = 0;
    return strcmp(compressor, "vtkLZMADataCompressor") == 0 &&
           lzma_stream_buffer_decode(&memory_limit, 0, NULL, (const uint8_t *)in, &read, in_size,
                                     (uint8_t *)out, &made, size) == LZMA_OK &&
           made == size;
}

static void decode_values(const stream *s, const char *bytes, emi_number_type type, emi_array array) {
    for (size_t i = 0; bytes && i < array.count; i++)
        array.values[i] = emi_number_decode(bytes + i * (size_t)type.size, type, s->scan.big_endian);
}

static emi_array read_compressed(stream *s, const char *compressor, emi_number_type type, emi_pool *pool) {
    emi_raw_mesh *raw = s->scan.raw;
    const char *header = take(s, 3 * s->header.size, pool);
    double blocks = header_at(s, header, 0), block_size = header_at(s, header, 1),
           last = header_at(s, header, 2);
    const char *sizes = take(s, blocks * s->header.size, pool);
    double total = blocks == 0 ? 0 : (blocks - 1) * block_size + (last > 0 ? last : block_size);
    emi_array array = emi_raw_array(raw, total / type.size, 1);
    char *bytes = array.values ? emi_raw_need(raw, emi_pool_array(pool, (size_t)total, 1)) : NULL;
    for (size_t i = 0, done = 0; bytes && (double)i < blocks; i++) {
        size_t size = (double)i + 1 < blocks ? (size_t)block_size : (size_t)total - done;
        const char *packed = take(s, header_at(s, sizes, i), pool);
        if (!packed || !unpack(compressor, packed, (size_t)header_at(s, sizes, i), bytes + done, size)) {
            emi_raw_fail(raw, EMI_INVALID,
                         "an array cannot be unpacked with %.40s; copy the file again, or save it with zlib",
                         compressor);
            break;
        }
        done += size;
    }
    decode_values(s, bytes, type, array);
    return array;
}

static emi_array read_binary(const emi_vtu_file *file, emi_source data, bool base64, emi_number_type type) {
    const char *compressor = emi_xml_attribute(file->root, "compressor");
    stream s = {.scan = emi_scan_start(file->raw, data),
                .base64 = base64,
                .header = {'u', emi_xml_has(file->root, "header_type", "UInt64") ? 8 : 4}};
    s.scan.big_endian = emi_xml_has(file->root, "byte_order", "BigEndian");
    emi_pool scratch = {0};
    emi_array array;
    if (compressor && *compressor) {
        array = read_compressed(&s, compressor, type, &scratch);
    } else {
        double size = header_at(&s, take(&s, s.header.size, &scratch), 0);
        const char *bytes = take(&s, size, &scratch);
        array = emi_raw_array(file->raw, size / type.size, 1);
        decode_values(&s, bytes, type, array);
    }
    emi_pool_release(&scratch);
    return array;
}

/* Its size is 0 if the array holds no numbers. */
static emi_number_type number_type(const xmlNode *array) {
    static const struct {
        const char *name;
        emi_number_type type;
    } TYPES[] = {{"Int8", {'i', 1}},    {"UInt8", {'u', 1}},  {"Int16", {'i', 2}}, {"UInt16", {'u', 2}},
                 {"Int32", {'i', 4}},   {"UInt32", {'u', 4}}, {"Int64", {'i', 8}}, {"UInt64", {'u', 8}},
                 {"Float32", {'f', 4}}, {"Float64", {'f', 8}}};
    for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++)
        if (emi_xml_has(array, "type", TYPES[i].name))
            return TYPES[i].type;
    return (emi_number_type){0};
}

bool emi_vtu_is_numeric(const xmlNode *array) {
    return number_type(array).size != 0;
}

emi_array emi_vtu_read_array(const emi_vtu_file *file, const xmlNode *array) {
    emi_raw_mesh *raw = file->raw;
    emi_number_type type = number_type(array);
    const char *text = emi_raw_need(raw, emi_xml_text(array, &raw->pool));
    if (type.size == 0)
        emi_raw_fail(raw, EMI_INVALID,
                     "the points, connectivity, offsets or types are missing or not numbers");
    if (!text || type.size == 0 || !emi_raw_ok(raw))
        return (emi_array){.columns = 1};
    if (emi_xml_has(array, "format", "binary"))
        return read_binary(file, (emi_source){file->name, text, strlen(text)}, true, type);
    if (!emi_xml_has(array, "format", "appended"))
        return emi_scan_text_array(raw, file->name, text);
    emi_scan data = emi_scan_start(raw, file->appended);
    emi_scan_bytes(&data, (double)emi_raw_xml_integer(raw, array, "offset", 0));
    return read_binary(file, (emi_source){file->name, data.at, (size_t)(data.end - data.at)},
                       !file->appended_raw, type);
}
