/* The job object: its text is read once, section by section, into a problem that lives in the job's pool. */
#include "base/files.h"
#include "job/document.h"
#include "job/sections.h"

#include <stdlib.h>
#include <string.h>

struct emi_job {
    emi_pool pool;
    emi_problem problem;
    const char *name, *json, *resolved_json;
    const emi_named_file *files; /* a mesh file comes first */
    size_t file_count;
};

/* A job of another version may mean other things by the same keys, so nothing more is read from it. */
static bool read_version(const emi_field *root) {
    emi_field version = emi_field_default(root, "version", json_integer(1));
    if (json_is_number(version.value) && json_number_value(version.value) > 1) {
        emi_field_fail(&version, "the job has version %.15g, but this release reads version 1",
                       json_number_value(version.value));
        return false;
    }
    if (json_number_value(version.value) == 1)
        emi_field_resolve(&version, json_integer(1));
    else
        emi_field_expected(&version, "the number 1");
    return true;
}

static const char *read_label(const emi_field *field, size_t most) {
    bool empty = !field->value || (json_is_string(field->value) && json_string_length(field->value) == 0);
    return empty ? "" : emi_field_string(field, most);
}

static void read_job(const emi_field *root, emi_job *job) {
    if (!emi_field_object(root, NULL) || !read_version(root))
        return;
    emi_field_object(root,
                     EMI_WORDS("version", "name", "mesh", "extracellular", "cells", "membranes", "junctions",
                               "fibrosis", "seed", "ions", "temperature", "boundaries", "stimuli", "method",
                               "solver", "time", "output", "probes", "resources", "priority", "$schema"));
    job->name = read_label(EMI_MEMBER(root, "name"), EMI_MAX_NAME);
    read_label(EMI_MEMBER(root, "$schema"), EMI_MAX_TEXT);
    emi_read_mesh(root, &job->problem);
    emi_read_ions(root, &job->problem);
    emi_read_time(root, &job->problem);
    emi_read_output(root, &job->problem);
    emi_read_regions(root, &job->problem);
    emi_read_interfaces(root, &job->problem);
    emi_read_boundaries(root, &job->problem);
    emi_read_stimuli(root, &job->problem);
    emi_read_probes(root, &job->problem);
    emi_read_numerics(root, &job->problem);
    emi_read_resources(root, &job->problem);
    job->files = root->reading->files;
    job->file_count = root->reading->file_count;
}

/* With 15 digits if those give back the same numbers, so that 0.1 does not become 0.10000000000000001. */
static const char *dump(emi_pool *pool, const json_t *tree) {
    char *text = json_dumps(tree, JSON_COMPACT | JSON_REAL_PRECISION(15));
    json_t *reread = text ? json_loads(text, 0, NULL) : NULL;
    if (!json_equal(reread, tree)) {
        free(text);
        text = json_dumps(tree, JSON_COMPACT);
    }
    const char *kept = text ? emi_pool_string(pool, text) : NULL;
    pool->failed |= !text;
    json_decref(reread);
    free(text);
    return kept;
}

/* Fills the job, and adds to a report that holds no earlier faults. */
static emi_status parse(const char *text, size_t size, emi_report *report, emi_job *job) {
    emi_reading reading = {.pool = &job->pool, .report = report};
    emi_field root = {.reading = &reading,
                      .value = emi_document_parse(&job->pool, text, size, report, &job->json)};
    if (root.value)
        read_job(&root, job);
    if (root.value && emi_report_status(report) == EMI_OK)
        job->resolved_json = dump(&job->pool, root.value);
    json_decref(root.value);
    return job->pool.failed ? emi_fail_at(report, EMI_MEMORY, "", "out of memory for the job")
                            : emi_report_status(report);
}

static void copy_report(const emi_report *from, emi_report *to) {
    for (size_t i = 0; i < emi_report_fault_count(from); i++) {
        const emi_fault *fault = emi_report_fault(from, i);
        emi_report_add(to, fault->status, fault->pointer, "%s", fault->message);
        emi_report_set_position(to, fault->line, fault->column);
    }
    emi_report_copy_warnings(from, to);
}

emi_status emi_job_parse(const char *text, size_t size, emi_report *report, emi_job **job) {
    *job = calloc(1, sizeof **job);
    emi_report *own = emi_report_create();
    emi_status status = *job && own ? parse(text, size, own, *job) : emi_fail_memory(report, "the job");
    if (own)
        copy_report(own, report);
    emi_report_destroy(own);
    if (status != EMI_OK) {
        emi_job_destroy(*job);
        *job = NULL;
    }
    return status;
}

void emi_job_destroy(emi_job *job) {
    if (job)
        emi_pool_release(&job->pool);
    free(job);
}

const emi_problem *emi_job_problem(const emi_job *job) {
    return &job->problem;
}

const char *emi_job_name(const emi_job *job) {
    return job->name;
}

double emi_job_end_time(const emi_job *job) {
    return job->problem.end;
}

const emi_resources *emi_job_resources(const emi_job *job) {
    return &job->problem.resources;
}

const char *emi_job_json(const emi_job *job) {
    return job->json;
}

const char *emi_job_resolved_json(const emi_job *job) {
    return job->resolved_json;
}

size_t emi_job_file_count(const emi_job *job) {
    return job->file_count;
}

const char *emi_job_file_name(const emi_job *job, size_t index) {
    return index < job->file_count ? job->files[index].name : NULL;
}

const char *emi_job_file_pointer(const emi_job *job, size_t index) {
    return index < job->file_count ? job->files[index].pointer : NULL;
}

static bool is_named_earlier(const emi_job *job, size_t index) {
    for (size_t i = 0; i < index; i++)
        if (strcmp(job->files[i].name, job->files[index].name) == 0)
            return true;
    return false;
}

emi_status emi_job_visit_files(const emi_job *job, const emi_files *files,
                               void (*visit)(void *context, const char *name, const char *path),
                               void *context, emi_report *report) {
    emi_pool pool = {0};
    emi_status status = EMI_OK;
    for (size_t i = 0; i < job->file_count; i++) {
        if (is_named_earlier(job, i))
            continue;
        const char *name = job->files[i].name;
        emi_report_set_place(report, job->files[i].pointer);
        const char *path = emi_files_resolve(files, name, &pool, report);
        emi_status outcome = path ? EMI_OK : EMI_INVALID;
        if (path)
            visit(context, name, path);
        if (path && name == job->problem.mesh.source.file)
            outcome = emi_mesh_visit_companions(files, &job->problem.mesh.source, visit, context, report);
        else if (path && strstr(job->files[i].pointer, "/cellml/"))
            outcome = emi_model_visit_imports(files, name, visit, context, report);
        status = status == EMI_OK ? outcome : status;
    }
    emi_report_set_place(report, "");
    emi_pool_release(&pool);
    return status;
}
