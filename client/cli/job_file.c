#include "client/cli/job_file.h"

#include "client/cli/cli.h"
#include "support/report.h"

#include <errno.h>
#include <gnutls/crypto.h>
#include <stdio.h>
#include <string.h>

enum { MOST_DOCUMENT_BYTES = 8 << 20, SHA256_BYTES = 32 };

/* Reads more than any job may have, so that the parser sees when one is too large. */
static emi_status read_document(const char *path, emi_pool *pool, emi_report *report, char **text,
                                size_t *size) {
    FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!stream)
        return emi_fail(report, EMI_INVALID, "cannot open the file: %s", strerror(errno));
    *text = cli_need(emi_pool_array(pool, MOST_DOCUMENT_BYTES + 1, 1));
    *size = fread(*text, 1, MOST_DOCUMENT_BYTES, stream);
    emi_status status =
        ferror(stream) ? emi_fail(report, EMI_INVALID, "cannot read the file: %s", strerror(errno)) : EMI_OK;
    if (stream != stdin)
        fclose(stream);
    return status;
}

emi_status job_file_open(job_file *file, const char *path) {
    *file = (job_file){.label = strcmp(path, "-") == 0 ? "<stdin>" : path,
                       .report = cli_need(emi_report_create())};
    const char *slash = strrchr(path, '/');
    int folder_length = slash ? (int)(slash - path) + (slash == path) : 0;
    file->files =
        cli_need(emi_files_create(cli_need(emi_pool_printf(&file->pool, "%.*s", folder_length, path))));
    char *text = NULL;
    size_t size = 0;
    emi_status status = read_document(path, &file->pool, file->report, &text, &size);
    if (status == EMI_OK)
        status = emi_job_parse(text, size, file->report, &file->job);
    emi_pool_free(&file->pool, text);
    return status;
}

void job_file_print_report(job_file *file) {
    file->warnings_shown = cli_print_warnings(file->label, file->report, file->warnings_shown);
    cli_print_faults(file->label, file->report);
}

void job_file_close(job_file *file) {
    emi_job_destroy(file->job);
    emi_files_destroy(file->files);
    emi_report_destroy(file->report);
    emi_pool_release(&file->pool);
}

static bool hash_file(const char *path, char hex[2 * SHA256_BYTES + 1], json_int_t *size) {
    FILE *stream = fopen(path, "rbe");
    if (!stream)
        return false;
    gnutls_hash_hd_t hash = NULL;
    cli_need(gnutls_hash_init(&hash, GNUTLS_DIG_SHA256) == 0 ? hash : NULL);
    unsigned char block[1 << 16], digest[SHA256_BYTES];
    for (size_t got; (got = fread(block, 1, sizeof block, stream)) > 0; *size += (json_int_t)got)
        gnutls_hash(hash, block, got);
    gnutls_hash_deinit(hash, digest);
    for (size_t i = 0; i < SHA256_BYTES; i++)
        snprintf(hex + 2 * i, 3, "%02x", digest[i]);
    bool whole = !ferror(stream);
    fclose(stream);
    return whole;
}

typedef struct {
    json_t *list;
    emi_report *report;
    bool failed;
} input_list;

static void add_input(void *context, const char *name, const char *path) {
    input_list *inputs = context;
    char id[2 * SHA256_BYTES + 1];
    json_int_t size = 0;
    if (!hash_file(path, id, &size)) {
        emi_report_add(inputs->report, EMI_INVALID, NULL, "cannot read \"%s\": %s", name, strerror(errno));
        inputs->failed = true;
        return;
    }
    /* A path need not be UTF-8, and never leaves this program. */
    json_t *input = json_pack("{sssssI}", "name", name, "id", id, "size", size);
    json_object_set_new(input, "path", json_string_nocheck(path));
    if (json_array_append_new(inputs->list, input) != 0) {
        emi_report_add(inputs->report, EMI_INVALID, NULL, "the file name \"%s\" is not UTF-8", name);
        inputs->failed = true;
    }
}

json_t *job_file_inputs(job_file *file) {
    input_list inputs = {cli_need(json_array()), file->report, false};
    if (emi_job_visit_files(file->job, file->files, add_input, &inputs, file->report) == EMI_OK &&
        !inputs.failed)
        return inputs.list;
    json_decref(inputs.list);
    return NULL;
}
