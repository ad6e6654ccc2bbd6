/* Saving a job's final state, and starting another job from it. A checkpoint belongs to one job, one stepper
 * and one number of ranks. A final state holds only the solution, on the whole surface, in these sections:
 *
 *     points             x, y and z of each node, in cm
 *     v                  at each node
 *     /membranes/0/NAME  a state of that entry's model, at each of the entry's nodes; /junctions/0/NAME too
 *     /ions/NAME         an ion's concentration, at each unknown of the volume
 */
#include "sim/restart_file.h"
#include "sim/setup/partition.h"
#include "sim/simulation.h"
#include "support/report.h"

#include <limits.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

/* Nodes are at one place if they differ by less than this share of the largest coordinate. It allows for
 * another unit or another machine's rounding, and still tells nanometres apart in a centimetre of tissue. */
static const double SAME_PLACE = 1e-10;

/* One state of one group's model. */
typedef struct {
    size_t group, row;
    const char *variable, *section;
} state_name;

typedef struct {
    state_name *items;
    size_t count;
} state_names;

/* By group and then by row. A failure shows in the pool. */
static state_names name_states(const emi_surface *whole, emi_pool *pool) {
    state_names names = {0};
    size_t capacity = 0;
    for (size_t g = 0; g < whole->group_count; g++) {
        const emi_group *group = &whole->groups[g];
        int variables = emi_group_is_active(group) ? emi_model_variable_count(group->model) : 0;
        for (int i = 0, row = 0; i < variables; i++) {
            const emi_variable *variable = emi_model_variable(group->model, i);
            if (variable->role != EMI_STATE)
                continue;
            const char *section = emi_pool_printf(pool, "%s/%s", group->spec->pointer, variable->name);
            names.items = emi_pool_grow(pool, names.items, &capacity, names.count + 1, sizeof *names.items);
            if (pool->failed)
                return (state_names){0};
            names.items[names.count++] = (state_name){g, (size_t)row++, variable->name, section};
        }
    }
    return names;
}

/* ---- Saving ---- */

static void write_points(const emi_discretisation *d, FILE *file, double *points) {
    for (size_t i = 0; i < 3 * d->whole.node_count; i++)
        points[i] = d->whole.points[i / 3][i % 3] * d->problem->mesh.unit_in_cm;
    emi_sections_write(file, (emi_section){"points", points, 3 * d->whole.node_count});
}

/* `own` and `whole` are room for a value at each node of the rank's surface, and of the whole one. */
static void write_state(const emi_sim *sim, const state_name *state, FILE *file, double *own, double *whole) {
    const emi_group *part = &sim->d.surface.groups[state->group], *all = &sim->d.whole.groups[state->group];
    size_t nodes = (size_t)sim->d.whole.facet_nodes;
    emi_state_table table =
        part->count ? sim->stepper->ops->states(sim->stepper, state->group) : (emi_state_table){0};
    for (size_t node = 0; node < part->count * nodes; node++)
        own[part->first * nodes + node] = *emi_state_at(table, node, state->row);
    const double *values = emi_gather_nodes(&sim->d, own, whole);
    emi_sections_write(file, (emi_section){state->section, values + all->first * nodes, all->count * nodes});
}

typedef struct {
    char text[sizeof "/ions/" + EMI_ION_NAME_LENGTH];
} ion_section;

static ion_section name_ion(const emi_ion *ion) {
    ion_section name;
    snprintf(name.text, sizeof name.text, "/ions/%s", ion->name);
    return name;
}

static void write_ions(const emi_ions *ions, FILE *file, double *values) {
    const emi_electrolyte *e = ions->electrolyte;
    emi_concentrations_export(ions, values);
    for (size_t k = 0; k < e->ions->count; k++)
        emi_sections_write(
            file, (emi_section){name_ion(&e->ions->items[k]).text, values + k * e->length, e->length});
}

/* Collective. Only the root has a file. */
static emi_status write_sections(const emi_sim *sim, FILE *file, emi_report *report) {
    const emi_discretisation *d = &sim->d;
    emi_pool pool = {0};
    state_names states = name_states(&d->whole, &pool);
    double *own = emi_pool_new(&pool, double, d->surface.node_count);
    double *whole = emi_pool_new(&pool, double, 3 * d->whole.node_count);
    double *ions =
        emi_pool_array(&pool, emi_space_unknowns(&d->domain.space), d->problem->ions.count * sizeof(double));
    emi_status status =
        emi_comm_agree(d->comm, pool.failed ? emi_fail_memory(report, "the final state") : EMI_OK, report);
    if (status == EMI_OK) {
        emi_sections_begin(file);
        write_points(d, file, whole);
        emi_sections_write(
            file, (emi_section){"v", emi_gather_nodes(d, sim->stepper->v, whole), d->whole.node_count});
        for (size_t i = 0; i < states.count; i++)
            write_state(sim, &states.items[i], file, own, whole);
        if (sim->stepper->ions)
            write_ions(sim->stepper->ions, file, ions);
        emi_sections_end(file);
    }
    emi_pool_release(&pool);
    return status;
}

/* Closes the file, and puts it in its place if all has gone well. */
static emi_status finish_file(FILE *file, const char *partial, const char *path, emi_status status,
                              emi_report *report) {
    if (status == EMI_OK &&
        (fflush(file) != 0 || ferror(file) || fsync(fileno(file)) != 0 || rename(partial, path) != 0))
        status = emi_fail_errno(report, "write", "the final state");
    fclose(file);
    if (status != EMI_OK)
        unlink(partial);
    return status;
}

emi_status emi_sim_save_state(const emi_sim *sim, const char *path, emi_report *report) {
    const emi_communicator *comm = sim->d.comm;
    char partial[PATH_MAX];
    if (sim->stage != EMI_PREPARED || !emi_sim_finished(sim))
        return emi_fail(report, EMI_INVALID, "only a simulation that has reached its end has a final state");
    if (snprintf(partial, sizeof partial, "%s.partial", path) >= (int)sizeof partial)
        return emi_fail(report, EMI_IO, "the final state's path is too long");
    FILE *file = emi_comm_is_root(comm) ? fopen(partial, "wbe") : NULL;
    emi_status status = emi_comm_agree(
        comm, emi_comm_is_root(comm) && !file ? emi_fail_errno(report, "create", "the final state") : EMI_OK,
        report);
    if (status == EMI_OK)
        status = write_sections(sim, file, report);
    return emi_comm_agree(comm, file ? finish_file(file, partial, path, status, report) : status, report);
}

/* ---- Starting ---- */

#define SAME_MESH "; the mesh, the degree and the selectors of membranes and junctions must be the same"
#define SAME_MODELS "; the entries of membranes and junctions must have the same models"

static emi_status check_points(const emi_discretisation *d, const emi_section *points, emi_report *report) {
    size_t count = 3 * d->whole.node_count;
    if (points->count != count)
        return emi_fail_at(
            report, EMI_INVALID, "/mesh",
            "the state to start from has %zu nodes on its membranes and junctions, and this job "
            "has %zu" SAME_MESH,
            points->count / 3, count / 3);
    double size = 0;
    for (size_t i = 0; i < count; i++)
        size = fmax(size, fabs(points->values[i]));
    for (size_t i = 0; i < count; i++)
        if (!(fabs(d->whole.points[i / 3][i % 3] * d->problem->mesh.unit_in_cm - points->values[i]) <=
              SAME_PLACE * size))
            return emi_fail_at(report, EMI_INVALID, "/mesh",
                               "this job's node at %s is elsewhere in the state to start from" SAME_MESH,
                               emi_place_text(d, d->whole.points[i / 3]).text);
    return EMI_OK;
}

static emi_status find_state(const emi_surface *whole, const emi_sections *file, const state_name *state,
                             emi_report *report, const double **values) {
    const emi_group *group = &whole->groups[state->group];
    const emi_section *section = emi_sections_find(file, state->section);
    if (!section)
        return emi_fail_at(report, EMI_INVALID, group->spec->pointer,
                           "the state to start from has no \"%s\" for this entry" SAME_MODELS,
                           state->variable);
    if (section->count != group->count * whole->facet_nodes)
        return emi_fail_at(report, EMI_INVALID, group->spec->pointer,
                           "this entry has %zu nodes, but %zu in the state to start from" SAME_MESH,
                           group->count * whole->facet_nodes, section->count);
    *values = section->values;
    return EMI_OK;
}

/* A section that the job has no place for would be lost in silence. */
static emi_status check_all_used(const emi_sections *file, state_names states, const emi_ion_set *ions,
                                 emi_report *report) {
    for (const emi_section *section = file->items; section < file->items + file->count; section++) {
        bool used = strcmp(section->name, "points") == 0 || strcmp(section->name, "v") == 0;
        for (size_t i = 0; !used && i < states.count; i++)
            used = strcmp(section->name, states.items[i].section) == 0;
        for (size_t k = 0; !used && k < ions->count; k++)
            used = strcmp(section->name, name_ion(&ions->items[k]).text) == 0;
        if (!used)
            return emi_fail(report, EMI_INVALID,
                            "the state to start from has %s, which this job does not" SAME_MODELS,
                            section->name);
    }
    return EMI_OK;
}

static emi_status match_sections(emi_sim *sim, const emi_sections *file, emi_report *report,
                                 emi_start *start) {
    const emi_surface *whole = &sim->d.whole;
    const emi_section *points = emi_sections_find(file, "points"), *v = emi_sections_find(file, "v");
    if (!points || !v || 3 * v->count != points->count)
        return emi_fail(report, EMI_INVALID, "the state to start from lacks v");
    state_names states = name_states(whole, &sim->pool);
    const double **rows = emi_pool_new(&sim->pool, const double *, states.count);
    size_t *first_rows = emi_pool_new(&sim->pool, size_t, whole->group_count + 1);
    emi_status status = sim->pool.failed ? emi_fail_memory(report, "the state to start from")
                                         : check_points(&sim->d, points, report);
    for (size_t i = 0; status == EMI_OK && i < states.count; i++) {
        status = find_state(whole, file, &states.items[i], report, &rows[i]);
        first_rows[states.items[i].group + 1]++;
    }
    for (size_t g = 0; status == EMI_OK && g < whole->group_count; g++)
        first_rows[g + 1] += first_rows[g];
    *start = (emi_start){v->values, rows, first_rows, 0};
    for (size_t i = 0; i < file->count; i++)
        start->bytes += (double)(file->items[i].count * sizeof(double));
    return status == EMI_OK ? check_all_used(file, states, &sim->d.problem->ions, report) : status;
}

static emi_status take_ions(const emi_electrolyte *e, const emi_sections *file, emi_report *report) {
    const emi_section *sections[EMI_MOST_IONS];
    for (size_t k = 0; k < e->ions->count; k++) {
        const emi_ion *ion = &e->ions->items[k];
        if (!(sections[k] = emi_sections_find(file, name_ion(ion).text)))
            return emi_fail_at(report, EMI_INVALID, ion->pointer, "the state to start from has no ion \"%s\"",
                               ion->name);
        if (sections[k]->count != e->length)
            return emi_fail_at(report, EMI_INVALID, "/mesh",
                               "the state to start from has %zu unknowns, and this job has %zu" SAME_MESH,
                               sections[k]->count, e->length);
    }
    for (size_t k = 0; k < e->ions->count; k++)
        for (size_t i = 0; i < e->length; i++)
            *emi_ion_at(e, e->initial, k, i) = sections[k]->values[i];
    emi_electrolyte_restart(e);
    return EMI_OK;
}

emi_status emi_sim_start_from(emi_sim *sim, const emi_files *files, const char *name, emi_report *report) {
    if (sim->stage != EMI_CREATED || sim->stepper)
        return emi_fail(report, EMI_INVALID, "the start must be set before adopting or planning");
    if (sim->manufactured)
        return emi_fail(report, EMI_INVALID, "a manufactured problem starts from its exact solution");
    emi_sections file;
    emi_start start = {0};
    emi_status status = emi_sections_read(files, name, &sim->pool, report, &file);
    if (status == EMI_OK)
        status = match_sections(sim, &file, report, &start);
    if (status == EMI_OK && sim->electrolyte)
        status = take_ions(sim->electrolyte, &file, report);
    if ((status = emi_comm_agree(sim->d.comm, status, report)) == EMI_OK)
        sim->start = start;
    return status;
}
