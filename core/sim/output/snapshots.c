/* A file's name has its snapshot's number in the job, so a run that resumes or is continued gives the same
 * names, and which snapshots are due follows from the clock alone. */
#include "sim/output/snapshots.h"

#include "result/beats.h"
#include "result/sink.h"
#include "result/vtu_writer.h"
#include "sim/output/concentrations.h"
#include "sim/setup/partition.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    char text[40];
} file_name;

static file_name snapshot_name(const char *quantity, int64_t number) {
    file_name name;
    snprintf(name.text, sizeof name.text, "%s_%06lld.vtu", quantity, (long long)number);
    return name;
}

/* A name need be in only one of the models. If it is in none, the first says what is nearest. */
static void watch_variable(const emi_surface *surface, emi_trace_name name, emi_report *report,
                           int *variables) {
    const emi_model *first = NULL;
    bool found = false;
    for (size_t g = 0; g < surface->group_count; g++) {
        emi_group *group = &surface->groups[g];
        bool active = group->model && emi_group_is_active(group);
        variables[g] = active ? emi_model_find(group->model, name.name, EMI_ANY_ROLE, NULL) : -1;
        first = first || !active ? first : group->model;
        found |= variables[g] >= 0 || !group->model;
        if (variables[g] >= 0)
            group->watched[group->watched_count++] = variables[g];
    }
    emi_report_set_place(report, name.pointer);
    if (!found && first)
        emi_model_find(first, name.name, EMI_ANY_ROLE, report);
    else if (!found)
        emi_report_add(report, EMI_INVALID, NULL, "every model in the job is passive, and has no variables");
    emi_report_set_place(report, "");
}

void emi_snapshots_watch(const emi_discretisation *d, emi_pool *pool, emi_report *report, emi_snapshots *s) {
    const emi_output_spec *output = &d->problem->output;
    s->names = emi_pool_new(pool, const char *, output->variable_count);
    s->variables = emi_pool_array(pool, output->variable_count, d->whole.group_count * sizeof(int));
    s->values = emi_pool_array(pool, output->variable_count, d->whole.node_count * sizeof(double));
    for (size_t i = 0; !pool->failed && i < output->variable_count; i++) {
        s->names[i] = output->variables[i].name;
        watch_variable(&d->whole, output->variables[i], report, s->variables + i * d->whole.group_count);
    }
}

void emi_snapshots_allocate(const emi_discretisation *d, emi_pool *pool, emi_snapshots *s) {
    const emi_output_spec *output = &d->problem->output;
    const emi_space *space = &d->domain.space;
    size_t whole_unknowns = (size_t)space->mesh->element_count * space->element.volume.count;
    s->d = d;
    s->map_count = output->activation_map ? d->surface.node_count : 0;
    s->map = emi_pool_new(pool, double, s->map_count);
    s->earlier = emi_pool_new(pool, double, s->map_count);
    s->v = emi_pool_new(pool, double, d->surface.node_count);
    s->potentials = emi_pool_new(pool, double, output->snapshots_of_u ? emi_space_unknowns(space) : 0);
    s->concentrations = emi_pool_array(pool, output->snapshots_of_u ? whole_unknowns : 0,
                                       d->problem->ions.count * sizeof(double));
    if (d->comm)
        s->gathered =
            emi_pool_new(pool, double, (output->snapshots_of_u ? whole_unknowns : 0) + d->whole.node_count);
    for (size_t node = 0; !pool->failed && node < s->map_count; node++)
        s->map[node] = s->earlier[node] = NAN;
}

void emi_snapshots_archive(emi_snapshots *s, emi_archive *archive) {
    emi_archive_record(archive, s->map, s->map_count);
    emi_archive_record(archive, s->earlier, s->map_count);
}

void emi_snapshots_check_folder(const emi_snapshots *s, emi_report *report) {
    const emi_output_spec *output = &s->d->problem->output;
    if (!s->folder && (output->snapshot_count || output->activation_map))
        emi_warn_at(report, "output", "/output",
                    "no snapshots or activation map are written, since there is no folder for them; use "
                    "emi run --output FOLDER");
}

static void update_map(emi_snapshots *s, const emi_stepper *stepper) {
    const emi_clock *clock = &stepper->clock;
    const double *v = stepper->v;
    const emi_output_spec *output = &s->d->problem->output;
    const emi_surface *surface = &s->d->surface;
    const double threshold = output->threshold;
    double *map = s->map, *earlier = s->earlier;
    for (size_t node = 0; node < s->map_count; node++) {
        if (earlier[node] < threshold && v[node] >= threshold && isnan(map[node]) &&
            !emi_facet_group(surface, node / surface->facet_nodes)->junction) {
            double time =
                stepper->interpolant.count > 1
                    ? emi_interpolant_crossing(&stepper->interpolant, node, threshold)
                    : emi_crossing_time(threshold, earlier[node], v[node], clock->time, clock->step);
            map[node] = time >= output->map_start ? time : NAN;
        }
        earlier[node] = v[node];
    }
}

/* Whether the folder has the snapshot from before the run resumed. */
static bool is_written(const emi_snapshots *s, int64_t number) {
    char path[PATH_MAX];
    int length = snprintf(path, sizeof path, "%s/%s", s->folder, snapshot_name("v", number).text);
    return length < (int)sizeof path && access(path, F_OK) == 0;
}

const double *emi_snapshots_voltages(const emi_snapshots *s, const emi_stepper *stepper, double t) {
    emi_interpolant_evaluate(&stepper->interpolant, t, 0, s->d->surface.node_count, s->v);
    return emi_gather_nodes(s->d, s->v, s->gathered);
}

static emi_nodal_values on_surface(const emi_snapshots *s, const char *name, const double *values) {
    return (emi_nodal_values){.space = &s->d->domain.space,
                              .sides = s->d->whole.sides,
                              .side_count = s->d->whole.facet_count,
                              .name = name,
                              .values = values};
}

/* They are NaN under a model that lacks them. Collective. */
static void read_variables(const emi_snapshots *s, const emi_stepper *stepper) {
    const emi_surface *surface = &s->d->surface;
    for (size_t i = 0; i < s->d->problem->output.variable_count; i++) {
        for (size_t node = 0; node < surface->node_count; node++)
            s->v[node] = NAN;
        for (size_t g = 0; g < surface->group_count; g++) {
            const emi_group *group = &surface->groups[g];
            int variable = s->variables[i * surface->group_count + g];
            if (variable >= 0 && group->count)
                stepper->ops->read_variable(stepper, variable, group->first, group->first + group->count,
                                            s->v);
        }
        memcpy(s->values + i * s->d->whole.node_count, emi_gather_nodes(s->d, s->v, s->gathered),
               s->d->whole.node_count * sizeof *s->values);
    }
}

/* Writes the file, and then the series with that file in it. */
static emi_status write_files(emi_snapshots *s, emi_nodal_values data, emi_report *report) {
    emi_status status =
        emi_vtu_write(&data, s->folder,
                      snapshot_name(data.name, s->d->problem->output.snapshots[s->next].number).text, report);
    if (status != EMI_OK)
        return status;
    emi_sink sink;
    emi_sink_open(&sink, s->folder, data.sides ? "v.pvd" : "u.pvd");
    emi_sink_print(&sink,
                   "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n");
    for (size_t i = s->first_listed; i <= s->next; i++) {
        emi_snapshot_spec listed = s->d->problem->output.snapshots[i];
        char time[32];
        snprintf(time, sizeof time, "%.12g", listed.time);
        if (strchr(time, ',')) /* the program that holds the library may have chosen a decimal comma */
            *strchr(time, ',') = '.';
        if (listed.time > 0 || data.sides) /* u is undefined at 0 */
            emi_sink_print(&sink, "<DataSet timestep=\"%s\" file=\"%s\"/>\n", time,
                           snapshot_name(data.name, listed.number).text);
    }
    emi_sink_print(&sink, "</Collection>\n</VTKFile>\n");
    return emi_sink_close(&sink, report);
}

static emi_status write_snapshot(emi_snapshots *s, emi_nodal_values data, emi_report *report) {
    return emi_comm_agree(s->d->comm, emi_comm_is_root(s->d->comm) ? write_files(s, data, report) : EMI_OK,
                          report);
}

/* The potential, and any concentrations. */
static emi_status write_volume(emi_snapshots *s, emi_stepper *stepper, emi_report *report) {
    const emi_ion_set *ions = &s->d->problem->ions;
    const emi_volume *volume = NULL;
    emi_status status = stepper->ops->solve_volume(stepper, report, &volume);
    if (status != EMI_OK)
        return status;
    emi_volume_read_potentials(volume, s->potentials);
    const char *names[EMI_MOST_IONS];
    for (size_t k = 0; k < ions->count; k++)
        names[k] = ions->items[k].name;
    if (stepper->ions)
        emi_concentrations_export(stepper->ions, s->concentrations);
    return write_snapshot(s,
                          (emi_nodal_values){.space = &s->d->domain.space,
                                             .name = "u",
                                             .values = emi_gather_unknowns(s->d, s->potentials, s->gathered),
                                             .other_names = names,
                                             .other_values = s->concentrations,
                                             .other_count = ions->count},
                          report);
}

/* The stepper lands on the time of a snapshot that has more than v. */
static emi_status write_next_snapshot(emi_snapshots *s, emi_stepper *stepper, emi_report *report) {
    const emi_output_spec *output = &s->d->problem->output;
    if (!s->listing)
        for (s->first_listed = s->next;
             s->first_listed && is_written(s, output->snapshots[s->first_listed - 1].number);)
            s->first_listed--;
    s->listing = true;
    read_variables(s, stepper);
    emi_nodal_values data =
        on_surface(s, "v", emi_snapshots_voltages(s, stepper, output->snapshots[s->next].time));
    data.other_names = s->names;
    data.other_values = s->values;
    data.other_count = output->variable_count;
    emi_status status = write_snapshot(s, data, report);
    return status == EMI_OK && output->snapshots_of_u && stepper->clock.count
               ? write_volume(s, stepper, report)
               : status;
}

emi_status emi_snapshots_observe(emi_snapshots *s, emi_stepper *stepper, emi_report *report) {
    update_map(s, stepper);
    if (!s->folder)
        return EMI_OK;
    const emi_clock *clock = &stepper->clock;
    size_t end = emi_next_snapshot(s->d->problem, clock->time);
    emi_status status = EMI_OK;
    s->next = clock->count ? emi_next_snapshot(s->d->problem,
                                               clock->time - clock->step + emi_time_resolution(clock->time))
                           : 0;
    for (; status == EMI_OK && s->next < end; s->next++)
        status = write_next_snapshot(s, stepper, report);
    if (status != EMI_OK || !s->d->problem->output.activation_map || !stepper->finished)
        return status;
    emi_nodal_values map = on_surface(s, "activation", emi_gather_nodes(s->d, s->map, s->gathered));
    if (emi_comm_is_root(s->d->comm))
        status = emi_vtu_write(&map, s->folder, "activation.vtu", report);
    return emi_comm_agree(s->d->comm, status, report);
}
