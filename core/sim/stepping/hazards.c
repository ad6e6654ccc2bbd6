#include "sim/stepping/hazards.h"

#include "sim/stepping/groups.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>

/* A failure with v this near to a pole, in mV, is put down to it. */
static const double NEAR_POLE = 5;

/* A group with no facets on this rank is analysed too, since all ranks must land on the same edges. */
emi_status emi_hazards_create(const emi_loads *loads, const double *v, emi_pool *pool, emi_report *report,
                              emi_hazards *h) {
    const emi_discretisation *d = loads->d;
    *h = (emi_hazards){
        .d = d, .poles = emi_pool_new(pool, emi_poles, d->surface.group_count), .pole_group = -1};
    if (!h->poles || !emi_edges_create(loads, d->problem->time_tolerance, pool, &h->edges))
        return emi_fail_memory(report, "the stimuli");
    emi_status status = EMI_OK;
    for (size_t g = 0; status == EMI_OK && g < d->surface.group_count; g++) {
        const emi_group *group = &d->surface.groups[g];
        h->poles[g] = (emi_poles){-INFINITY, INFINITY};
        if (!emi_group_is_active(&d->whole.groups[g]))
            continue;
        emi_patch_spec spec = emi_group_patch_spec(&d->whole, g);
        emi_report_set_place(report, group->spec->pointer);
        status = emi_hazards_find(&spec, group->count ? v[group->first * d->surface.facet_nodes] : 0, report,
                                  &h->edges.events, &h->poles[g]);
        emi_report_set_place(report, "");
        emi_edges_note_entry(&h->edges, group->spec->pointer);
    }
    return status;
}

/* The pole that some node of the group is past, or NaN. */
static double passed_pole(const emi_hazards *h, size_t g, const double *v) {
    const emi_surface *surface = &h->d->surface;
    emi_poles poles = h->poles[g];
    if (isinf(poles.below) && isinf(poles.above))
        return NAN;
    size_t first = surface->groups[g].first * surface->facet_nodes,
           count = surface->groups[g].count * surface->facet_nodes;
    double low = INFINITY, high = -INFINITY;
#pragma omp simd reduction(min : low) reduction(max : high)
    for (size_t node = first; node < first + count; node++) {
        low = v[node] < low ? v[node] : low;
        high = v[node] > high ? v[node] : high;
    }
    return low <= poles.below ? poles.below : high >= poles.above ? poles.above : NAN;
}

void emi_hazards_check_poles(emi_hazards *h, double t, const double *v, emi_report *report) {
    if (h->pole_group >= 0)
        return;
    int found = -1;
    double pole = NAN;
    for (size_t g = 0; found < 0 && g < h->d->surface.group_count; g++)
        found = isnan(pole = passed_pole(h, g, v)) ? -1 : (int)g;
    if ((h->pole_group = emi_comm_max_int(h->d->comm, found)) < 0)
        return;
    h->pole = emi_comm_max(h->d->comm, found == h->pole_group ? pole : -INFINITY);
    h->pole_time = t;
    emi_hazards_recall(h, report);
}

void emi_hazards_recall(const emi_hazards *h, emi_report *report) {
    if (h->pole_group >= 0)
        emi_warn_at(report, "pole", h->d->surface.groups[h->pole_group].spec->pointer,
                    "by t = %.9g ms v has passed %.6g mV, where this model's equations have a pole; they "
                    "mean nothing beyond it. Weaken the stimulus, or use another model",
                    h->pole_time, h->pole);
}

void emi_hazards_archive(emi_hazards *h, emi_archive *archive) {
    emi_archive_i64(archive, &h->pole_group, 1);
    emi_archive_f64(archive, &h->pole_time, 1);
    emi_archive_f64(archive, &h->pole, 1);
    archive->failed |= h->pole_group >= (int64_t)h->d->surface.group_count;
}

emi_pole_note emi_hazards_name_pole(const emi_hazards *h, size_t g, double v) {
    emi_poles poles = h->poles[g];
    double pole = h->pole_group == (int64_t)g    ? h->pole
                  : v <= poles.below + NEAR_POLE ? poles.below
                  : v >= poles.above - NEAR_POLE ? poles.above
                                                 : NAN;
    emi_pole_note note = {""};
    if (isfinite(pole))
        snprintf(note.text, sizeof note.text,
                 ". The model's equations have a pole at v = %.6g mV, and hold only %s it", pole,
                 pole == poles.below ? "above" : "below");
    return note;
}
