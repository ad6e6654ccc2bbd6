#include "base/files.h"

#include "support/report.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

typedef struct {
    const char *name, *path;
} binding;

struct emi_files {
    emi_pool pool;
    const char *folder; /* NULL when confined */
    binding *bindings;
    size_t count, capacity;
};

emi_files *emi_files_create_confined(void) {
    return calloc(1, sizeof(emi_files));
}

emi_files *emi_files_create(const char *folder) {
    emi_files *files = emi_files_create_confined();
    if (!files)
        return NULL;
    files->folder = emi_pool_string(&files->pool, *folder ? folder : ".");
    if (files->folder)
        return files;
    emi_files_destroy(files);
    return NULL;
}

void emi_files_destroy(emi_files *files) {
    if (files)
        emi_pool_release(&files->pool);
    free(files);
}

emi_status emi_files_bind(emi_files *files, const char *name, const char *path) {
    binding added = {emi_pool_string(&files->pool, name), emi_pool_string(&files->pool, path)};
    binding *grown =
        emi_pool_grow(&files->pool, files->bindings, &files->capacity, files->count + 1, sizeof added);
    if (grown)
        files->bindings = grown;
    if (!grown || !added.name || !added.path)
        return EMI_MEMORY;
    files->bindings[files->count++] = added;
    return EMI_OK;
}

static const char *last_component(const char *name) {
    const char *start = name;
    for (const char *c = name; *c; c++)
        if (*c == '/' || *c == '\\')
            start = c + 1;
    return start;
}

static const char *bound_path(const emi_files *files, const char *name) {
    const char *path = NULL;
    bool ambiguous = false;
    for (const binding *b = files->bindings; b && b < files->bindings + files->count; b++) {
        if (strcmp(b->name, name) == 0)
            return b->path;
        if (strcmp(last_component(b->name), last_component(name)) == 0) {
            ambiguous |= path && strcmp(path, b->path) != 0;
            path = b->path;
        }
    }
    return ambiguous ? NULL : path;
}

/* Gives the path, or NULL and the cause. */
static const char *locate(const emi_files *files, const char *name, emi_pool *pool, const char **cause) {
    const char *path = bound_path(files, name);
    if (!path && !files->folder) {
        *cause = "no file of that name was uploaded with the job";
        return NULL;
    }
    if (!path)
        path = *name == '/' ? name : emi_pool_printf(pool, "%s/%s", files->folder, name);
    struct stat info;
    if (!path || stat(path, &info) != 0) {
        *cause = strerror(path ? errno : ENOMEM);
        return NULL;
    }
    *cause = "it is not a regular file";
    return S_ISREG(info.st_mode) ? path : NULL;
}

const char *emi_files_resolve(const emi_files *files, const char *name, emi_pool *pool, emi_report *report) {
    const char *cause = "", *path = locate(files, name, pool, &cause);
    if (!path)
        emi_report_add(report, EMI_INVALID, NULL, "cannot open \"%s\": %s", name, cause);
    return path;
}

bool emi_files_has(const emi_files *files, const char *name) {
    emi_pool pool = {0};
    const char *cause = NULL;
    bool found = locate(files, name, &pool, &cause) != NULL;
    emi_pool_release(&pool);
    return found;
}

const char *emi_files_sibling(emi_pool *pool, const char *parent, const char *reference) {
    int folder_length = *reference == '/' ? 0 : (int)(last_component(parent) - parent);
    return emi_pool_printf(pool, "%.*s%s", folder_length, parent, reference);
}

static emi_status read_stream(FILE *stream, const char *name, size_t limit, emi_pool *pool,
                              emi_report *report, char **bytes, size_t *size) {
    struct stat info;
    if (fstat(fileno(stream), &info) != 0)
        return emi_fail_errno(report, "read", name);
    if ((uintmax_t)info.st_size > limit)
        return emi_fail(report, EMI_LIMIT, "\"%s\" has %jd bytes; the limit is %zu", name,
                        (intmax_t)info.st_size, limit);
    *bytes = emi_pool_array(pool, (size_t)info.st_size + 1, 1);
    if (!*bytes)
        return emi_fail_memory(report, name);
    *size = fread(*bytes, 1, (size_t)info.st_size, stream);
    return ferror(stream) ? emi_fail_errno(report, "read", name) : EMI_OK;
}

emi_status emi_files_read(const emi_files *files, const char *name, size_t limit, emi_pool *pool,
                          emi_report *report, char **bytes, size_t *size) {
    const char *path = emi_files_resolve(files, name, pool, report);
    if (!path)
        return EMI_INVALID;
    FILE *stream = fopen(path, "rbe");
    if (!stream)
        return emi_fail(report, EMI_INVALID, "cannot open \"%s\": %s", name, strerror(errno));
    emi_status status = read_stream(stream, name, limit, pool, report, bytes, size);
    fclose(stream);
    return status;
}
