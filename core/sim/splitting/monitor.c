/* A first-order step errs by tau^2 v'' / 2. With d2v the second difference of v, and dI the change of the
 * ionic current from the last step, that error has two parts:
 *
 *     explicit, from the lagged ionic current:   |dI| / (2 D)
 *     implicit, from backward Euler:             |d2v + dI / D| / 2
 *
 * The estimate is the larger. The implicit part is scaled by the ratio of this step's change of v to the last
 * one's, if that is under 1, since backward Euler is right about a mode that dies within a step. The steps
 * just after a jump of the inputs are in a boundary layer, and their errors do not count. */
#include "sim/splitting/monitor.h"

#include <math.h>

/* The nodes that are watched: SAMPLE in all, shared among the groups by size but with LEAST_OF_A_GROUP for
 * each, and OF_A_STIMULUS more under each stimulus. */
enum { SAMPLE = 192, LEAST_OF_A_GROUP = 4, OF_A_STIMULUS = 2 };
/* The steps after a jump whose errors do not count. However dense the jumps are, at least as many steps then
 * do count before the next layer. */
enum { STEPS_IN_A_LAYER = 8 };
/* Looking for a pole reads every node, and looking at a conductance evaluates a model. */
enum { STEPS_BETWEEN_PATROLS = 16 };

/* A step is too long if it errs by MOST_ERROR times v's excursion, with that kept between LEAST_EXCURSION and
 * MOST_EXCURSION mV. In a wave the velocity is then off by 0.5% to 1.5%, and a peak by 0.3 to 1 mV. */
static const double MOST_ERROR = 0.005, LEAST_EXCURSION = 5, MOST_EXCURSION = 100;
/* Sampling a pulse once a step can miss a whole step of it. */
static const double LEAST_STEPS_IN_A_PULSE = 4;
/* An explicit step is unstable where g tau / C exceeds 2. */
static const double UNSTABLE = 2;
/* Where v runs free within a step, a junction conducts less by half of g tau / C, and no step shows an error.
 * At this g tau / C a wave loses about 1% of its speed. */
static const double FREE_JUNCTION = 0.05;
/* A state is tied to v if it follows v within a step, as a second compartment does. The test, at the start
 * and at rest, is that g tau / C exceeds TIED_STIFFNESS, and falls by over TIED once the states have had a
 * step to respond. The scheme would then add a capacitance of g tau / 2, 2.5% of C or more, for the whole
 * run. */
static const double TIED = 0.002, TIED_STIFFNESS = 0.05;
/* A node is at rest if v moves by less than this, in mV/ms. In an upstroke the sodium gates would pass for
 * tied. */
static const double RESTING_SLOPE = 0.001;
/* Where v runs free against a clamp's resistance, the steady current errs by half of g / D. */
static const double FREE_CLAMP = 0.01;

static size_t sample_size(const emi_surface *surface, const emi_group *group) {
    size_t nodes = group->count * surface->facet_nodes,
           share = nodes ? SAMPLE * nodes / surface->node_count : 0;
    share = share > LEAST_OF_A_GROUP ? share : LEAST_OF_A_GROUP;
    return share < nodes ? share : nodes;
}

/* Counts the group's sentinels, and writes them unless `out` is NULL. Multiples of the golden ratio spread
 * evenly, and in step with no grid. */
static size_t place_sentinels(const emi_surface *surface, size_t g, const emi_stimuli *stimuli,
                              emi_sentinel *out) {
    const emi_group *group = &surface->groups[g];
    size_t nodes = group->count * surface->facet_nodes, size = sample_size(surface, group), count = 0;
    for (; count < size; count++)
        if (out)
            out[count].node =
                group->first * surface->facet_nodes +
                (size == nodes ? count
                               : (size_t)(fmod((double)count * 0.6180339887498949, 1) * (double)nodes));
    for (size_t s = 0; size < nodes && s < stimuli->count && s < SAMPLE; s++)
        for (size_t k = 1; stimuli->items[s].facets.count && k <= OF_A_STIMULUS; k++) {
            emi_facet_list list = stimuli->items[s].facets;
            int32_t facet = list.facets[list.count * k / (OF_A_STIMULUS + 1)];
            if (out && surface->group_of_facet[facet] == (int32_t)g)
                out[count].node = (size_t)facet * surface->facet_nodes;
            count += surface->group_of_facet[facet] == (int32_t)g;
        }
    return count;
}

bool emi_monitor_create(const emi_membranes *membranes, const emi_stimuli *stimuli, const double *v,
                        emi_pool *pool, emi_step_findings *findings, emi_monitor *m) {
    const emi_surface *surface = &membranes->d->surface;
    *m = (emi_monitor){.membranes = membranes,
                       .findings = findings,
                       .next_event = -1,
                       .last_event = -INFINITY,
                       .starts = emi_pool_new(pool, size_t, surface->group_count + 1)};
    for (size_t g = 0; m->starts && g < surface->group_count; g++)
        m->starts[g + 1] = m->starts[g] + place_sentinels(surface, g, stimuli, NULL);
    if (!m->starts || !(m->sentinels = emi_pool_new(pool, emi_sentinel, m->starts[surface->group_count])))
        return false;
    for (size_t g = 0; g < surface->group_count; g++)
        place_sentinels(surface, g, stimuli, m->sentinels + m->starts[g]);
    for (emi_sentinel *s = m->sentinels; s < m->sentinels + m->starts[surface->group_count]; s++)
        s->initial = s->v = v[s->node];
    return true;
}

static bool is_clamped(const emi_monitor *m, size_t node) {
    return m->membranes->mobilities && m->membranes->mobilities[node] < 1;
}

/* The conductance at a node if it is too stiff for the scheme, and otherwise 0. With substeps or CVODE v runs
 * free of the volume within a step. That is right for any g while little current crosses, but the `crossing`
 * current is then treated explicitly. */
static double stiff_conductance(const emi_monitor *m, size_t g, size_t node, const emi_stepper *stepper,
                                bool crossing, bool resting) {
    const emi_membranes *membranes = m->membranes;
    const emi_group *group = &membranes->d->surface.groups[g];
    if (!membranes->patches[g])
        return 0;
    size_t first = group->first * membranes->d->surface.facet_nodes;
    emi_conductances found =
        emi_patch_conductances(membranes->patches[g], node - first, stepper->clock.time, stepper->v[node]);
    double over_step = found.instant * membranes->resistances[node];
    double share = group->spec->integrator == EMI_ADAPTIVE ? 0 : 1. / group->spec->substeps;
    bool tied = resting && share * over_step > TIED_STIFFNESS &&
                share * (found.instant - found.after_step) * membranes->resistances[node] > TIED;
    double most = share == 1            ? UNSTABLE
                  : group->junction     ? FREE_JUNCTION
                  : is_clamped(m, node) ? FREE_CLAMP
                                        : UNSTABLE;
    return tied || (crossing ? 1 : share) * over_step > most ? found.instant : 0;
}

/* Gives every rank the largest of the ranks' findings. */
static void agree(const emi_communicator *comm, emi_finding *own) {
    double size = emi_comm_max(comm, own->size);
    if (size > 0)
        own->group = emi_comm_max_int(comm, own->size == size ? (int)own->group : 0);
    own->size = size;
}

static void conclude_stiffness(emi_monitor *m, emi_finding stiff) {
    agree(m->membranes->d->comm, &stiff);
    if (stiff.size > 0)
        m->findings->of[EMI_FOUND_STIFF] = stiff;
}

/* Current is taken to cross every junction, so substeps and CVODE do not excuse a stiff one. */
void emi_monitor_inspect_start(emi_monitor *m, const emi_stepper *stepper) {
    const emi_surface *surface = &m->membranes->d->surface;
    emi_finding stiff = {0};
    for (size_t g = 0; g < surface->group_count; g++)
        for (size_t i = m->starts[g]; i < m->starts[g + 1]; i++) {
            double size =
                stiff_conductance(m, g, m->sentinels[i].node, stepper, surface->groups[g].junction, true);
            stiff = size > stiff.size ? (emi_finding){.size = size, .group = (int64_t)g} : stiff;
        }
    conclude_stiffness(m, stiff);
}

/* A clamp is on for whole steps, so a short pulse is much too long or too short unless it is a multiple of
 * them. */
static void check_clamp_pulses(emi_monitor *m, emi_report *report) {
    const emi_problem *problem = m->membranes->d->problem;
    emi_finding *pulse = &m->findings->of[EMI_FOUND_SHORT_PULSE];
    for (const emi_stimulus_spec *s = problem->stimuli; s < problem->stimuli + problem->stimulus_count; s++)
        for (const emi_train *train = s->trains;
             s->kind == EMI_STIMULUS_CLAMP && train < s->trains + s->train_count; train++) {
            double steps = train->duration / problem->step;
            if (pulse->reported || train->start >= emi_end_time(problem) ||
                fabs(steps - round(steps)) <= steps / (2 * LEAST_STEPS_IN_A_PULSE) || !isfinite(steps))
                continue;
            *pulse = (emi_finding){train->start, train->duration, 0, false};
            emi_findings_report(m->findings, EMI_FOUND_SHORT_PULSE, m->membranes->d, report);
        }
}

static void follow_edges(emi_monitor *m, const emi_stepper *stepper, emi_report *report) {
    const emi_edges *edges = &stepper->hazards.edges;
    double t = stepper->clock.time, end = emi_end_time(edges->problem);
    m->smooth_steps++;
    for (int i = 0; i < STEPS_IN_A_LAYER && !emi_time_has_reached(m->next_edge.time, t); i++) {
        m->smooth_steps = m->next_edge.jump && m->smooth_steps >= 2 * STEPS_IN_A_LAYER ? 0 : m->smooth_steps;
        m->next_edge = emi_edges_next(edges, fmax(m->next_edge.time, t - stepper->clock.step), end);
    }
    emi_finding *pulse = &m->findings->of[EMI_FOUND_SHORT_PULSE];
    while (m->next_event <= t && !pulse->reported) {
        double at = fmax(0, m->next_event);
        emi_event next = emi_events_next(&edges->events, at + 2 * emi_time_resolution(at), end);
        m->next_event = next.time;
        if (isinf(next.time))
            break;
        double least = LEAST_STEPS_IN_A_PULSE * stepper->clock.step;
        *pulse =
            next.jump && next.time - m->last_event < least
                ? (emi_finding){m->last_event, next.time - m->last_event, 0, false}
                : (emi_finding){next.time, emi_events_peak_width(&edges->events, next.time, least), 0, false};
        m->last_event = next.jump ? next.time : m->last_event;
        if (isfinite(pulse->size))
            emi_findings_report(m->findings, EMI_FOUND_SHORT_PULSE, m->membranes->d, report);
    }
}

typedef struct {
    double error, crossing; /* the second is the current from the volume, over D */
    size_t of_error, of_crossing;
} largest;

static largest update_group(emi_monitor *m, size_t g, const emi_stepper *stepper, const double *w) {
    const emi_membranes *membranes = m->membranes;
    const emi_interface_spec *spec = membranes->d->surface.groups[g].spec;
    double explicit_share =
        spec->integrator == EMI_ADAPTIVE || stepper->clock.count == 1 ? 0 : 1. / spec->substeps;
    bool smooth = m->smooth_steps >= STEPS_IN_A_LAYER;
    largest found = {0};
    for (emi_sentinel *s = m->sentinels + m->starts[g]; s < m->sentinels + m->starts[g + 1]; s++) {
        double v = stepper->v[s->node], change = v - s->v, current = membranes->current[s->node];
        double explicit = (current - s->current) * membranes->resistances[s->node];
        double implicit = smooth ? fabs(change - s->change + explicit) : 0;
        implicit *= fabs(change) < fabs(s->change) ? fabs(change / s->change) : 1;
        explicit = explicit_share * fabs(explicit);
        double error = (explicit > implicit ? explicit : implicit) / 2, crossing = fabs(v - w[s->node]);
        found.of_error = error > found.error ? s->node : found.of_error;
        found.error = error > found.error ? error : found.error;
        found.of_crossing = crossing > found.crossing ? s->node : found.of_crossing;
        found.crossing = crossing > found.crossing ? crossing : found.crossing;
        m->excursion = fabs(v - s->initial) > m->excursion ? fabs(v - s->initial) : m->excursion;
        *s = (emi_sentinel){s->node, s->initial, v, change, current};
    }
    return found;
}

/* An error that is too large even for a spike is reported at once, and a smaller one at the end, when the
 * excursion is known. */
static void conclude_accuracy(emi_monitor *m, const emi_stepper *stepper, emi_finding error,
                              emi_report *report) {
    const emi_discretisation *d = m->membranes->d;
    emi_finding *worst = &m->findings->of[EMI_FOUND_INACCURATE];
    if (worst->reported)
        return;
    agree(d->comm, &error);
    *worst = error.size > worst->size ? error : *worst;
    double excursion = stepper->finished ? emi_comm_max(d->comm, m->excursion) : MOST_EXCURSION;
    if (worst->size > MOST_ERROR * fmin(MOST_EXCURSION, fmax(LEAST_EXCURSION, excursion)))
        emi_findings_report(m->findings, EMI_FOUND_INACCURATE, d, report);
}

/* Some stiffness shows no error in any step. It is looked for under a clamp, or else at each sentinel in
 * turn. */
static double patrol(const emi_monitor *m, size_t g, const emi_stepper *stepper) {
    const emi_sentinel *first = m->sentinels + m->starts[g];
    size_t count = m->starts[g + 1] - m->starts[g],
           turn = (size_t)(stepper->clock.count / STEPS_BETWEEN_PATROLS);
    for (size_t i = 0; m->membranes->mobilities && i < count; i++)
        if (is_clamped(m, first[(turn + i) % count].node))
            return stiff_conductance(m, g, first[(turn + i) % count].node, stepper, true, false);
    bool resting = count && fabs(first[turn % count].change) < RESTING_SLOPE * stepper->clock.step;
    return resting ? stiff_conductance(m, g, first[turn % count].node, stepper, false, true) : 0;
}

void emi_monitor_observe(emi_monitor *m, emi_stepper *stepper, const double *w, emi_report *report) {
    const emi_surface *surface = &m->membranes->d->surface;
    const double suspect = MOST_ERROR * MOST_EXCURSION;
    emi_finding error = {.time = stepper->clock.time}, stiff = error;
    if (stepper->clock.count == 1)
        check_clamp_pulses(m, report);
    follow_edges(m, stepper, report);
    for (size_t g = 0; g < surface->group_count; g++) {
        largest found = update_group(m, g, stepper, w);
        const emi_interface_spec *spec = surface->groups[g].spec;
        bool runs_free = spec->integrator == EMI_ADAPTIVE || spec->substeps > 1;
        double size =
            found.error > suspect ? stiff_conductance(m, g, found.of_error, stepper, false, false) : 0;
        if (runs_free && found.crossing > suspect)
            size = fmax(size, stiff_conductance(m, g, found.of_crossing, stepper, true, false));
        if (stepper->clock.count % STEPS_BETWEEN_PATROLS == 0)
            size = fmax(size, patrol(m, g, stepper));
        error = found.error > error.size && m->smooth_steps >= STEPS_IN_A_LAYER
                    ? (emi_finding){error.time, found.error, (int64_t)g, false}
                    : error;
        stiff = size > stiff.size ? (emi_finding){error.time, size, (int64_t)g, false} : stiff;
    }
    conclude_accuracy(m, stepper, error, report);
    if (!stepper->finished)
        conclude_stiffness(m, stiff);
    if (stepper->clock.count % STEPS_BETWEEN_PATROLS == 0 || stepper->finished)
        emi_hazards_check_poles(&stepper->hazards, stepper->clock.time, stepper->v, report);
}

/* The edges are looked up again, since the run's end may have moved. */
void emi_monitor_resume(emi_monitor *m, const emi_stepper *stepper, bool was_archived) {
    double t = stepper->clock.time;
    m->next_edge = emi_edges_next(&stepper->hazards.edges, t - 4 * emi_time_resolution(t),
                                  emi_end_time(m->membranes->d->problem));
    m->next_event = was_archived && isfinite(m->next_event) ? m->next_event : t;
    for (size_t i = 0; !was_archived && i < m->starts[m->membranes->d->surface.group_count]; i++) {
        emi_sentinel *s = &m->sentinels[i];
        s->v = stepper->v[s->node];
        s->current = m->membranes->current[s->node];
    }
}

void emi_monitor_archive(emi_monitor *m, emi_archive *archive) {
    for (size_t i = 0; i < m->starts[m->membranes->d->surface.group_count]; i++) {
        emi_archive_f64(archive, &m->sentinels[i].v, 1);
        emi_archive_f64(archive, &m->sentinels[i].change, 1);
        emi_archive_f64(archive, &m->sentinels[i].current, 1);
    }
    emi_archive_i64(archive, &m->smooth_steps, 1);
    emi_archive_f64(archive, &m->next_event, 1);
    emi_archive_f64(archive, &m->last_event, 1);
    emi_archive_f64(archive, &m->excursion, 1);
}
