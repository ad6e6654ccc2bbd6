#include "client/cli/job_file.h"

#include "client/cli/cli.h"
#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/report.h"

#include <errno.h>
#include <gnutls/crypto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_DOCUMENT_BYTES = 8 << 20, SHA256_BYTES = 32, MOST_MEMBERS = 100000 };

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

/* A job has no key "job", and a study must. */
static json_t *as_study(json_t *document, const study_options *options) {
    json_t *study =
        json_object_get(document, "job") ? document : cli_need(json_pack("{so}", "job", document));
    json_t *changes = study_options_json(options);
    json_object_update_recursive(study, changes);
    json_decref(changes);
    return study;
}

static emi_status parse_members(job_file *file) {
    json_t *faults = cli_need(json_array()), *fault;
    size_t i;
    emi_study_parse_members(&file->study, NULL, NULL, faults);
    json_array_foreach(faults, i, fault) {
        emi_report_add(file->report, EMI_INVALID, text_of(fault, "pointer"), "%s", text_of(fault, "message"));
    }
    json_decref(faults);
    return emi_report_status(file->report);
}

static emi_status parse_document(job_file *file, const char *text, size_t size,
                                 const study_options *options) {
    json_t *document = emi_study_load(text, size, file->report);
    if (!document)
        return emi_report_status(file->report);
    if (!json_is_object(document)) {
        json_decref(document);
        return emi_job_parse(text, size, file->report, &file->job);
    }
    bool plain = !json_object_get(document, "job");
    file->study = emi_study_read(as_study(document, options), MOST_MEMBERS, file->report);
    if (emi_report_fault_count(file->report))
        return emi_report_status(file->report);
    if (file->study.vary || file->study.search)
        return parse_members(file);
    char *inner = plain ? NULL : cli_need(emi_json_exact_text(file->study.job));
    emi_status status =
        emi_job_parse(plain ? text : inner, plain ? size : strlen(inner), file->report, &file->job);
    free(inner);
    return status;
}

/* A start on the command line is relative to the working folder, and one in the file to the file's. */
static void find_start(job_file *file, const char *folder, const char *option) {
    file->start_path = file->start = option ? option : file->study.start;
    if (file->start && !option && *folder && *file->start != '/')
        file->start_path = cli_need(emi_pool_printf(&file->pool, "%s/%s", folder, file->start));
    if (option && emi_files_bind(file->files, option, option) != EMI_OK)
        cli_need(NULL);
}

emi_status job_file_open(job_file *file, const char *path, const study_options *options) {
    *file = (job_file){.label = strcmp(path, "-") == 0 ? "<stdin>" : path,
                       .report = cli_need(emi_report_create())};
    const char *slash = strrchr(path, '/');
    int folder_length = slash ? (int)(slash - path) + (slash == path) : 0;
    const char *folder = cli_need(emi_pool_printf(&file->pool, "%.*s", folder_length, path));
    file->files = cli_need(emi_files_create(folder));
    char *text = NULL;
    size_t size = 0;
    emi_status status = read_document(path, &file->pool, file->report, &text, &size);
    if (status == EMI_OK)
        status = parse_document(file, text, size, options ? options : &(study_options){0});
    if (status == EMI_OK)
        find_start(file, folder, options ? options->start : NULL);
    emi_pool_free(&file->pool, text);
    return status;
}

emi_status job_file_member(const job_file *file, size_t index, emi_report *report, emi_job **job) {
    char *text = emi_study_job(&file->study, index, 1, report);
    emi_status status = text ? emi_job_parse(text, strlen(text), report, job) : emi_report_status(report);
    free(text);
    return status;
}

void job_file_print_report(job_file *file) {
    file->warnings_shown = cli_print_warnings(file->label, file->report, file->warnings_shown);
    cli_print_faults(file->label, file->report);
}

void job_file_close(job_file *file) {
    emi_job_destroy(file->job);
    json_decref(file->study.document);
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
    const emi_files *files;
    emi_report *report;
    bool failed;
} input_list;

static void add_input(void *context, const char *name, const char *path) {
    input_list *inputs = context;
    for (size_t i = 0; i < json_array_size(inputs->list); i++)
        if (strcmp(text_of(json_array_get(inputs->list, i), "name"), name) == 0)
            return;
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

static void add_inputs_of(void *context, const emi_job *job) {
    input_list *inputs = context;
    if (!inputs->failed &&
        emi_job_visit_files(job, inputs->files, add_input, inputs, inputs->report) != EMI_OK)
        inputs->failed = true;
}

json_t *job_file_inputs(job_file *file) {
    input_list inputs = {cli_need(json_array()), file->files, file->report, false};
    if (file->job)
        add_inputs_of(&inputs, file->job);
    else
        emi_study_parse_members(&file->study, add_inputs_of, &inputs, NULL);
    if (file->start)
        add_input(&inputs, file->start, file->start_path);
    if (!inputs.failed)
        return inputs.list;
    json_decref(inputs.list);
    return NULL;
}
