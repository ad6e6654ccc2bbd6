#include "tests/fuzz/targets.h"

#include "expr/formula.h"
#include "membrane/patch.h"
#include "mesh/mesh.h"
#include "sim/variation/table.h"
#include "support/report.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* In an input, this line parts a file from the one that goes with it. */
static const char SEPARATOR[] = "\n--companion--\n";

typedef struct {
    const char *bytes;
    size_t size;
    const char *text; /* the bytes up to the first NUL */
    emi_pool pool;
    emi_report *report;
    emi_files *files; /* "m" is the input */
} input;

static void require(bool promise) {
    if (!promise)
        abort();
}

/* A parser fails if, and only if, it says why. */
static void require_outcome(const input *in, const void *result) {
    require(!result == (emi_report_fault_count(in->report) > 0));
}

static void require_normal_form(const emi_mesh *mesh) {
    int n = mesh->dimension + 1;
    for (emi_index side = 0; side < mesh->element_count * n; side++) {
        require(mesh->elements[side] > (side % n ? mesh->elements[side - 1] : -1));
        require(mesh->elements[side] < mesh->vertex_count);
        require(mesh->opposite[side] < 0 || mesh->opposite[mesh->opposite[side]] == side);
    }
}

static void read_mesh(input *in, emi_mesh_source source) {
    if (memmem(in->bytes, in->size, "\x89HDF", 4)) /* libhdf5's parser is not ours */
        return;
    emi_mesh *mesh = NULL, *fine = NULL;
    emi_mesh_read(in->files, &source, in->report, &mesh);
    require_outcome(in, mesh);
    if (mesh)
        require_normal_form(mesh);
    if (mesh && emi_mesh_refine(mesh, in->report, &fine) == EMI_OK)
        require_normal_form(fine);
    emi_mesh_destroy(mesh);
    emi_mesh_destroy(fine);
}

static void fuzz_mesh(input *in) {
    read_mesh(in, (emi_mesh_source){.file = "m"});
}

/* The companion holds the tags: of the facets if the input's length is odd. */
static void fuzz_tags(input *in) {
    emi_mesh_source source = {.file = "m"};
    source.tag_files[in->size % 2] = "m.bin";
    read_mesh(in, source);
}

/* The strict JSON of a job must itself be a job. */
static void fuzz_job(input *in) {
    emi_job *job = NULL, *again = NULL;
    emi_job_parse(in->bytes, in->size, in->report, &job);
    require_outcome(in, job);
    if (job)
        require(emi_job_parse(emi_job_json(job), strlen(emi_job_json(job)), in->report, &again) == EMI_OK);
    emi_job_destroy(again);
    emi_job_destroy(job);
}

static void fuzz_formula(input *in) {
    const emi_formula *formula = emi_formula_parse(&in->pool, in->text, in->report), *space[4], *time[4];
    require_outcome(in, formula);
    if (!formula)
        return;
    const emi_formula *slope = emi_formula_derivative(&in->pool, formula, EMI_X);
    double value = 0;
    emi_formula_evaluate(slope ? slope : formula, 1, (double[3]){0.5, -2, 0}, 1, &value);
    emi_formula_separate(&in->pool, formula, 4, space, time);
}

static void step_model(input *in, const emi_model *model) {
    require_outcome(in, model);
    if (!model)
        return;
    double point[3] = {0}, v = 0, stimulus = 1, current = 0;
    emi_patch_spec spec = {
        .model = model, .count = 1, .points = point, .capacitance = 1, .step = 0.1, .substeps = 2};
    emi_patch *patch = NULL;
    emi_patch_create(&spec, in->report, &v, &patch);
    require_outcome(in, patch);
    if (patch && !emi_patch_step(patch, 0, 0, 1, 0, &v, &stimulus, &current))
        require(emi_patch_diagnose(patch).variable);
    emi_patch_destroy(patch);
}

static void fuzz_equations(input *in) {
    const char *lines[64];
    size_t count = 0;
    for (char *rest = emi_pool_string(&in->pool, in->text); rest && count < 64;)
        lines[count++] = strsep(&rest, "\n");
    step_model(in, emi_model_from_equations(&in->pool, lines, count, NULL, "", in->report));
}

static void fuzz_cellml(input *in) {
    step_model(in,
               emi_model_read_cellml(&in->pool, in->files, &(emi_cellml_source){.file = "m"}, in->report));
}

/* The table is one of pairs if the input's length is odd. */
static void fuzz_table(input *in) {
    emi_table table = {.file = "m", .column = "g", .of_pairs = in->size % 2};
    bool read = emi_table_read(in->files, &in->pool, in->report, &table);
    require_outcome(in, read ? &table : NULL);
    for (size_t i = 0; read && i < table.count; i++)
        require(emi_table_find(&table, table.rows[i].owner));
}

static int bind_bytes(emi_files *files, const char *const *names, const char *bytes, size_t size) {
    int file = memfd_create("input", 0);
    require(file >= 0 && write(file, bytes, size) == (ssize_t)size);
    char path[40];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    for (; *names; names++)
        require(emi_files_bind(files, *names, path) == EMI_OK);
    return file;
}

void fuzz_one(const char *target, const char *bytes, size_t size) {
    static const struct {
        const char *name;
        void (*run)(input *in);
    } TARGETS[] = {{"mesh", fuzz_mesh},       {"tags", fuzz_tags},           {"job", fuzz_job},
                   {"formula", fuzz_formula}, {"equations", fuzz_equations}, {"cellml", fuzz_cellml},
                   {"table", fuzz_table}};
    static const char *const MAIN[] = {"m", NULL}, *const COMPANIONS[] = {"m.pts", "m.node",      "m.bin",
                                                                          "m.vtu", "m_label.xml", NULL};
    input in = {bytes, size, NULL, {0}, emi_report_create(), emi_files_create_confined()};
    in.text = emi_pool_printf(&in.pool, "%.*s", (int)size, size ? bytes : "");
    require(in.text && in.report && in.files);
    const char *cut = memmem(bytes, size, SEPARATOR, strlen(SEPARATOR));
    size_t first = cut ? (size_t)(cut - bytes) : size, second = cut ? first + strlen(SEPARATOR) : size;
    int files[2] = {bind_bytes(in.files, MAIN, bytes, first), -1};
    if (cut)
        files[1] = bind_bytes(in.files, COMPANIONS, bytes + second, size - second);
    size_t i = 0;
    while (strcmp(TARGETS[i].name, target) != 0)
        require(++i < sizeof TARGETS / sizeof *TARGETS);
    TARGETS[i].run(&in);
    for (int f = 0; f < 2 && files[f] >= 0; f++)
        close(files[f]);
    emi_files_destroy(in.files);
    emi_report_destroy(in.report);
    emi_pool_release(&in.pool);
}
