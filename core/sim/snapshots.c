/* A file's name has the number of its step, so a run that resumes or is continued gives the same names, and
 * which snapshot is due follows from the step alone. */
#include "sim/snapshots.h"

#include "result/sink.h"
#include "result/vtu_writer.h"
#include "sim/sim.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    char text[40];
} file_name;

static file_name snapshot_name(const char *quantity, int64_t step) {
    file_name name;
    snprintf(name.text, sizeof name.text, "%s_%06lld.vtu", quantity, (long long)step);
    return name;
}

emi_status emi_snapshots_create(emi_sim *sim, emi_report *report) {
    emi_snapshots *s = &sim->snapshots;
    s->map_count = sim->problem->output.activation_map ? sim->surface.node_count : 0;
    s->map = emi_pool_new(&sim->pool, double, s->map_count);
    s->earlier = emi_pool_new(&sim->pool, double, s->map_count);
    if (sim->pool.failed)
        return emi_fail_memory(report, "the activation map");
    for (size_t node = 0; node < s->map_count; node++)
        s->map[node] = s->earlier[node] = NAN;
    return EMI_OK;
}

void emi_snapshots_check_folder(const emi_sim *sim, emi_report *report) {
    const emi_output_spec *output = &sim->problem->output;
    if (!sim->folder && (output->snapshot_count || output->activation_map))
        emi_report_add(report, EMI_OK, "/output",
                       "no snapshots or activation map are written, since there is no folder for them; use "
                       "emi run --output FOLDER");
}

static void update_map(emi_sim *sim) {
    const emi_output_spec *output = &sim->problem->output;
    const emi_surface *surface = &sim->surface;
    const double *v = sim->membranes.v, threshold = output->threshold;
    double *map = sim->snapshots.map, *earlier = sim->snapshots.earlier;
    for (size_t node = 0; node < sim->snapshots.map_count; node++) {
        if (earlier[node] < threshold && v[node] >= threshold && isnan(map[node]) &&
            !surface->groups[surface->group_of_facet[node / surface->facet_nodes]].junction) {
            double time =
                emi_crossing_time(threshold, earlier[node], v[node], emi_sim_time(sim), sim->problem->step);
            map[node] = time >= output->map_start ? time : NAN;
        }
        earlier[node] = v[node];
    }
}

/* Whether the folder has the snapshot from before the run resumed. */
static bool is_written(const emi_sim *sim, int64_t step) {
    char path[PATH_MAX];
    int length = snprintf(path, sizeof path, "%s/%s", sim->folder, snapshot_name("v", step).text);
    return length < (int)sizeof path && access(path, F_OK) == 0;
}

static emi_nodal_values on_surface(const emi_sim *sim, const char *name, const double *values) {
    return (emi_nodal_values){&sim->domain.space, sim->whole.sides, sim->whole.facet_count, name,
                              emi_share_gather_nodes(sim, values)};
}

/* Writes the file, and then the series with that file in it. */
static emi_status write_files(emi_sim *sim, emi_nodal_values data, emi_report *report) {
    emi_status status = emi_vtu_write(&data, sim->folder, snapshot_name(data.name, sim->step).text, report);
    if (status != EMI_OK)
        return status;
    emi_sink sink;
    emi_sink_open(&sink, sim->folder, data.sides ? "v.pvd" : "u.pvd");
    emi_sink_print(&sink,
                   "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n");
    for (size_t i = sim->snapshots.first_listed; i <= sim->snapshots.next; i++) {
        int64_t step = sim->problem->output.snapshots[i];
        char time[32];
        snprintf(time, sizeof time, "%.12g", emi_step_time(sim->problem, step));
        if (strchr(time, ',')) /* the program that holds the library may have chosen a decimal comma */
            *strchr(time, ',') = '.';
        if (step > 0 || data.sides) /* u is undefined at 0 */
            emi_sink_print(&sink, "<DataSet timestep=\"%s\" file=\"%s\"/>\n", time,
                           snapshot_name(data.name, step).text);
    }
    emi_sink_print(&sink, "</Collection>\n</VTKFile>\n");
    return emi_sink_close(&sink, report);
}

static emi_status write_snapshot(emi_sim *sim, emi_nodal_values data, emi_report *report) {
    return emi_sim_agree(sim, emi_comm_is_root(sim->share.ranks) ? write_files(sim, data, report) : EMI_OK,
                         report);
}

static emi_status write_due_snapshots(emi_sim *sim, emi_report *report) {
    const emi_output_spec *output = &sim->problem->output;
    emi_snapshots *s = &sim->snapshots;
    while (s->next < output->snapshot_count && output->snapshots[s->next] < sim->step)
        s->next++;
    if (s->next == output->snapshot_count || output->snapshots[s->next] > sim->step)
        return EMI_OK;
    if (!s->listing)
        for (s->first_listed = s->next;
             s->first_listed && is_written(sim, output->snapshots[s->first_listed - 1]);)
            s->first_listed--;
    s->listing = true;
    emi_status status = write_snapshot(sim, on_surface(sim, "v", sim->membranes.v), report);
    if (status != EMI_OK || !output->snapshots_of_u || sim->step == 0)
        return status;
    const double *u = NULL;
    status = emi_sim_potentials(sim, report, &u);
    if (status != EMI_OK)
        return status;
    u = emi_share_gather_unknowns(sim, u);
    return write_snapshot(sim, (emi_nodal_values){.space = &sim->domain.space, .name = "u", .values = u},
                          report);
}

emi_status emi_snapshots_observe(emi_sim *sim, emi_report *report) {
    update_map(sim);
    if (!sim->folder)
        return EMI_OK;
    emi_status status = write_due_snapshots(sim, report);
    if (status != EMI_OK || !sim->problem->output.activation_map || !emi_sim_finished(sim))
        return status;
    emi_nodal_values map = on_surface(sim, "activation", sim->snapshots.map);
    if (emi_comm_is_root(sim->share.ranks))
        status = emi_vtu_write(&map, sim->folder, "activation.vtu", report);
    return emi_sim_agree(sim, status, report);
}
