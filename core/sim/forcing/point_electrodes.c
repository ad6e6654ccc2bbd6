#include "sim/forcing/point_electrodes.h"

#include "fem/locate.h"
#include "sim/setup/places.h"
#include "support/report.h"

#include <math.h>

/* Each has a load on the whole bath, which takes as much memory as its response. */
enum { MOST_POINTS = EMI_MOST_RESPONSES };
/* A source makes a peak on a membrane or a wall that is about as wide as its distance. Nodes resolve that if
 * the distance is at least this share of their spacing. */
static const double LEAST_CLEARANCE = 0.5;
/* A node at the source takes the potential at this share of the way to the next node or side. No result
 * depends on that value but the node's own in a snapshot. */
static const double CORE_SHARE = 0.1;

static double distance(const double a[3], const double b[3]) {
    return hypot(hypot(a[0] - b[0], a[1] - b[1]), a[2] - b[2]);
}

static double longest_edge(const emi_space *space, emi_index side) {
    double longest = 0;
    for (int a = 0; a < space->dimension; a++)
        longest = fmax(longest, distance(emi_space_side_vertex(space, side, a),
                                         emi_space_side_vertex(space, side, (a + 1) % space->dimension)));
    return longest;
}

/* How a point lies among the sides that bound the bath. An insulating wall that it lies on does not count. */
typedef struct {
    double nearest;         /* the distance of those that it does not touch */
    double gap, spacing;    /* at the side whose nodes are the furthest apart for its distance */
    bool grounded;          /* it touches a fixed potential */
    emi_places sides, bath; /* all of those sides, and the elements of the bath */
} surroundings;

static void note_side(const emi_domain *domain, emi_index side, const double at[3], surroundings *s) {
    const emi_space *space = &domain->space;
    double barycentric[3], normal[3], gap = emi_nearest_on_side(space, side, at, barycentric);
    double spacing = longest_edge(space, side) / space->element.volume.degree;
    emi_space_side_area(space, side, normal);
    double height = emi_dot(normal, at) - emi_dot(normal, emi_space_side_vertex(space, side, 0));
    s->grounded |= domain->fixed[side] && gap <= EMI_MESH_SLACK;
    s->nearest = gap > EMI_MESH_SLACK ? fmin(s->nearest, gap) : s->nearest;
    bool lies_on_wall =
        domain->mesh->opposite[side] < 0 && !domain->fixed[side] && fabs(height) <= EMI_MESH_SLACK;
    if (!lies_on_wall && gap * s->spacing < s->gap * spacing) {
        s->gap = gap;
        s->spacing = spacing;
    }
}

static surroundings survey(const emi_domain *domain, emi_index element, const double at[3], emi_pool *pool) {
    const emi_space *space = &domain->space;
    surroundings s = {.nearest = longest_edge(space, element * space->sides),
                      .gap = 1,
                      .bath = emi_places_of_material(pool, domain, 0)};
    for (size_t i = 0; i < s.bath.count; i++)
        for (emi_index side = s.bath.items[i] * space->sides; side < (s.bath.items[i] + 1) * space->sides;
             side++)
            if (emi_side_bounds_region(space, side)) {
                emi_places_add(pool, &s.sides, side);
                note_side(domain, side, at, &s);
            }
    return s;
}

static const emi_point_source *source_of(const emi_load_term *term) {
    return term->parts ? term->parts->load.point : NULL;
}

/* The bath's element that holds the electrode; or -1 and a fault. */
static emi_index find_element(const emi_loads *loads, const double at[3], const char *pointer,
                              emi_report *report) {
    const emi_discretisation *d = loads->d;
    int count = 0;
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        count += source_of(term) != NULL;
    double barycentric[4];
    emi_index element = count < MOST_POINTS ? emi_locate(&d->domain.space, at, barycentric) : -1;
    if (count == MOST_POINTS)
        emi_report_add(report, EMI_LIMIT, pointer,
                       "the limit is %d point electrodes; give the others a shape in \"where\"", MOST_POINTS);
    else if (element < 0)
        emi_report_add(report, EMI_INVALID, pointer, "the point %s is outside the mesh",
                       emi_place_text(d, at).text);
    else if (d->domain.space.regions[element])
        emi_report_add(
            report, EMI_INVALID, pointer,
            "the point %s is in cell %d, and not in the bath; type \"injection\" puts current into a cell",
            emi_place_text(d, at).text, d->domain.region_tags[d->domain.space.regions[element]]);
    else
        return element;
    return -1;
}

static void check_probes(const emi_problem *problem, const emi_stimulus_spec *spec, emi_report *report) {
    for (size_t i = 0; i < problem->probe_count; i++) {
        const emi_probe_spec *probe = &problem->probes[i];
        if (probe->quantity == EMI_PROBE_U && distance(probe->at.x, spec->at.x) <= EMI_MESH_SLACK)
            emi_report_add(
                report, EMI_INVALID, probe->pointer,
                "u is infinite at the point electrode %s; move the probe, or give the electrode a shape",
                spec->pointer);
    }
}

void emi_point_electrode_add(emi_loads *loads, const emi_stimulus *stimulus, emi_report *report) {
    const emi_discretisation *d = loads->d;
    const emi_stimulus_spec *spec = stimulus->spec;
    const char *pointer = emi_pool_printf(loads->pool, "%s/at", spec->pointer);
    emi_point_source *source = emi_pool_new(loads->pool, emi_point_source, 1);
    if (!source || !emi_check_dimension(&d->domain, spec->at.dimension, spec->pointer, "at", report))
        return;
    emi_index element = find_element(loads, spec->at.x, pointer, report);
    if (element < 0)
        return;
    check_probes(d->problem, spec, report);
    surroundings s = survey(&d->domain, element, spec->at.x, loads->pool);
    if (s.grounded)
        emi_report_add(
            report, EMI_INVALID, pointer,
            "the point is on a boundary with a fixed potential, which would take all of its current");
    else if (s.gap < LEAST_CLEARANCE * s.spacing)
        emi_warn_at(
            report, "electrode", pointer,
            "the point is %.3g from a membrane or a wall whose nodes are %.3g apart, so the potential there "
            "may be far off; refine the mesh until they are at most twice that distance apart",
            s.gap, s.spacing);
    *source = emi_point_source_make(&d->form, spec->at.x, CORE_SHARE * s.nearest);
    /* On a wall the bath takes only a share of the full angle, and all of the current must go there. */
    double share = 0;
    for (size_t i = 0; i < s.sides.count; i++)
        share += emi_point_source_outflow(&d->domain.space, source, s.sides.items[i]);
    emi_pool_free(loads->pool, s.sides.items);
    emi_load load = {.kind = EMI_LOAD_POINT, .places = s.bath.items, .count = s.bath.count, .point = source};
    emi_load_term *term = emi_loads_add_term(loads, NULL, stimulus);
    if (term)
        emi_loads_add_part(loads, &term->parts, (emi_load_part){load, 1 / share, spec->pointer, NULL});
}

double emi_point_electrodes_remainder(const emi_loads *loads, const emi_volume_point *point) {
    const emi_space *space = &loads->d->domain.space;
    double sum = 0;
    if (space->regions[point->element] || !emi_space_owns(space, point->element))
        return 0;
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        if (term->level != 0 && source_of(term))
            sum +=
                term->level * term->parts->scale *
                emi_point_source_remainder(space, source_of(term), point->element, point->x, point->weights);
    return sum;
}
