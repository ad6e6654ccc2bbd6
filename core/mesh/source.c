/* Every file that a reader opens comes through here, and so through base/files.h. */
#include "base/files.h"
#include "base/gzip.h"
#include "mesh/raw.h"
#include "support/text.h"

#include <string.h>
#include <sys/stat.h>

/* The limits on gzip refuse a decompression bomb; real meshes shrink far less than that. */
static const size_t MAX_FILE_BYTES = UINT32_MAX, MAX_GZIP_RATIO = 100, FREE_GZIP_BYTES = 1 << 20;
enum { MAX_FILES = 1024 };

const char *emi_raw_resolve(emi_raw_mesh *raw, const char *name) {
    if (!emi_raw_ok(raw))
        return NULL;
    for (size_t i = 0; i < raw->opened_count; i++)
        if (strcmp(raw->opened[i].name, name) == 0)
            return raw->opened[i].path;
    if (raw->opened_count == MAX_FILES)
        emi_raw_fail(raw, EMI_LIMIT, "it refers to more than %d files; save it in one piece", MAX_FILES);
    if (strcmp(name, raw->name) != 0 && !emi_files_has(raw->files, name))
        emi_raw_fail(raw, EMI_INVALID,
                     "it needs the file \"%.200s\", which is missing; keep the two in one folder, and upload "
                     "them together",
                     name);
    if (!emi_raw_reserve(raw, &raw->opened, &raw->opened_capacity, raw->opened_count, sizeof *raw->opened))
        return NULL;
    const char *path = emi_files_resolve(raw->files, name, &raw->pool, raw->report);
    if (!path) {
        raw->status = EMI_INVALID;
        return NULL;
    }
    bool counted = false;
    for (size_t i = 0; i < raw->opened_count; i++)
        counted |= strcmp(raw->opened[i].path, path) == 0;
    struct stat info;
    if (!counted && stat(path, &info) == 0)
        raw->bytes_opened += (size_t)info.st_size;
    raw->opened[raw->opened_count++] = (struct emi_opened_file){name, path};
    return path;
}

emi_source emi_raw_load(emi_raw_mesh *raw, const char *name) {
    char *bytes = NULL;
    size_t size = 0;
    if (emi_raw_resolve(raw, name))
        raw->status =
            emi_files_read(raw->files, name, MAX_FILE_BYTES, &raw->pool, raw->report, &bytes, &size);
    raw->bytes_loaded += size;
    if (raw->bytes_loaded > 4 * raw->bytes_opened)
        emi_raw_fail(raw, EMI_LIMIT, "it refers to \"%.200s\" over and over", name);
    return bytes && emi_raw_ok(raw) ? (emi_source){name, bytes, size} : (emi_source){name, "", 0};
}

static emi_source gunzip(emi_raw_mesh *raw, emi_source source) {
    size_t limit = FREE_GZIP_BYTES + MAX_GZIP_RATIO * source.size;
    char *bytes = (char *)source.bytes;
    raw->status = emi_gunzip(source.name, limit < MAX_FILE_BYTES ? limit : MAX_FILE_BYTES, &raw->pool,
                             raw->report, &bytes, &source.size);
    return emi_raw_ok(raw) ? (emi_source){source.name, bytes, source.size} : (emi_source){source.name, "", 0};
}

static bool starts_with(emi_source source, const char *mark) {
    return strncmp(source.bytes, mark, strlen(mark)) == 0;
}

emi_source emi_raw_load_text(emi_raw_mesh *raw, const char *name) {
    emi_source source = emi_raw_load(raw, name);
    if (emi_is_gzip(source.bytes, source.size))
        source = gunzip(raw, source);
    if (starts_with(source, "\xef\xbb\xbf"))
        return (emi_source){name, source.bytes + 3, source.size - 3};
    if (!starts_with(source, "\xff\xfe") && !starts_with(source, "\xfe\xff"))
        return source;
    source.bytes = emi_text_decode(&raw->pool, source.bytes, source.size, &source.size);
    if (!source.bytes) {
        emi_raw_fail(raw, EMI_INVALID, "its UTF-16 text is damaged; save it as UTF-8");
        return (emi_source){name, "", 0};
    }
    /* XML's declaration would still name the old encoding. */
    const char *declared = starts_with(source, "<?xml") ? strstr(source.bytes, "?>") : NULL;
    size_t skipped = declared ? (size_t)(declared + 2 - source.bytes) : 0;
    return (emi_source){name, source.bytes + skipped, source.size - skipped};
}

static const char *last_component(const char *name) {
    size_t start = strlen(name);
    while (start && name[start - 1] != '/' && name[start - 1] != '\\')
        start--;
    return name + start;
}

const char *emi_raw_first_present(emi_raw_mesh *raw, const char *name, const char *other) {
    if (!emi_raw_need(raw, name) || !emi_raw_need(raw, other))
        return "";
    return !emi_files_has(raw->files, name) && emi_files_has(raw->files, other) ? other : name;
}

const char *emi_raw_referred_name(emi_raw_mesh *raw, const char *parent, const char *reference) {
    return emi_raw_first_present(raw, emi_files_sibling(&raw->pool, parent, reference),
                                 emi_files_sibling(&raw->pool, parent, last_component(reference)));
}

const char *emi_raw_companion_name(emi_raw_mesh *raw, const char *ending) {
    const char *name = raw->name, *base = last_component(name);
    size_t length = strlen(base);
    if (length > 3 && strcmp(base + length - 3, ".gz") == 0)
        length -= 3;
    const char *dot = memrchr(base, '.', length);
    int stem = (int)((dot ? dot : base + length) - name);
    return emi_raw_first_present(raw, emi_pool_printf(&raw->pool, "%.*s%s", stem, name, ending),
                                 emi_pool_printf(&raw->pool, "%.*s%s.gz", stem, name, ending));
}
