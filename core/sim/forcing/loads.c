#include "sim/forcing/loads.h"

#include "sim/setup/select.h"
#include "support/intern.h"
#include "support/report.h"

#include <math.h>

/* The net current into an ungrounded part, as a share of all that enters and leaves, that quadrature and a
 * faceted boundary may explain. */
static const double MOST_IMBALANCE = 1e-3;

emi_load_term *emi_loads_add_term(emi_loads *loads, const emi_formula *time, const emi_stimulus *stimulus) {
    for (emi_load_term *term = loads->terms; term; term = term->next)
        if (term->time == time && term->stimulus == stimulus)
            return term;
    emi_load_term *term = emi_pool_new(loads->pool, emi_load_term, 1);
    if (!term)
        return NULL;
    *term = (emi_load_term){.time = time, .stimulus = stimulus, .next = loads->terms};
    loads->term_count++;
    return loads->terms = term;
}

void emi_loads_add_part(emi_loads *loads, emi_load_part **list, emi_load_part part) {
    emi_load_part *added = emi_pool_new(loads->pool, emi_load_part, 1);
    if (!added)
        return;
    *added = part;
    added->next = *list;
    *list = added;
}

static void partition_parts(emi_loads *loads, emi_load_part *part) {
    const emi_space *space = &loads->d->domain.space;
    for (; part; part = part->next) {
        emi_load *load = &part->load;
        emi_index *places = emi_pool_new(loads->pool, emi_index, load->count);
        size_t count = 0;
        for (size_t i = 0; places && i < load->count; i++)
            if (emi_space_owns(space, emi_load_element(space, load, i)))
                places[count++] = load->places[i];
        load->places = places;
        load->count = count;
    }
}

void emi_loads_partition(emi_loads *loads) {
    for (emi_load_term *term = loads->terms; term; term = term->next)
        partition_parts(loads, term->parts);
    partition_parts(loads, loads->varying);
}

static emi_status add_own_parts(const emi_loads *loads, const emi_load_part *part, double t,
                                emi_report *report, double *b) {
    for (; part; part = part->next) {
        double where[3];
        if (!emi_load_add(&loads->d->form, &part->load, t, part->scale, b, where))
            return emi_fail_at(report, EMI_NOT_FINITE, part->pointer,
                               "the value is not finite at %s, t = %.9g ms",
                               emi_place_text(loads->d, where).text, t);
    }
    return EMI_OK;
}

static emi_status add_parts(const emi_loads *loads, const emi_load_part *part, double t, emi_report *report,
                            double *b) {
    return part ? emi_comm_agree(loads->d->comm, add_own_parts(loads, part, t, report, b), report) : EMI_OK;
}

/* A hash of all ranks' parts of the pattern. Its halves are summed, which doubles do exactly. */
static uint64_t hash_pattern(const emi_loads *loads, const emi_load_term *term) {
    uint64_t hash = emi_hash(emi_comm_rank(loads->d->comm), term->unknowns, term->count * sizeof(emi_index));
    hash = emi_hash(hash, term->values, term->count * sizeof(double));
    double halves[2] = {(double)(hash >> 32), (double)(hash & UINT32_MAX)};
    emi_comm_sum(loads->d->comm, halves, 2);
    return emi_hash(0, halves, sizeof halves);
}

/* The slots of the elements that the term's parts touch, in increasing order. NULL without memory. */
static emi_index *touched_slots(const emi_space *space, const emi_load_term *term, emi_pool *pool,
                                size_t *count) {
    size_t most = 0;
    for (const emi_load_part *part = term->parts; part; part = part->next)
        most += part->load.count;
    emi_index *slots = emi_pool_new(pool, emi_index, most), *next = slots;
    for (const emi_load_part *part = term->parts; slots && part; part = part->next)
        for (size_t i = 0; i < part->load.count; i++)
            *next++ = emi_space_slot(space, emi_load_element(space, &part->load, i));
    *count = slots ? emi_tags_sort(slots, most) : 0;
    return slots;
}

/* Moves the entries of b that are not zero into the term. */
static bool keep_pattern(emi_loads *loads, emi_load_term *term, double *b) {
    const emi_space *space = &loads->d->domain.space;
    const emi_ground *ground = &loads->d->ground;
    size_t slot_count = 0, n = (size_t)space->element.volume.count;
    emi_index *slots = touched_slots(space, term, loads->pool, &slot_count);
    term->unknowns = emi_pool_new(loads->pool, emi_index, n * slot_count);
    term->values = emi_pool_new(loads->pool, double, n *slot_count);
    term->net = emi_pool_new(loads->pool, double, ground->count);
    term->gross = emi_pool_new(loads->pool, double, ground->count);
    if (loads->pool->failed)
        return false;
    for (size_t s = 0; s < slot_count; s++) {
        int32_t part = ground->count ? ground->parts[emi_space_element(space, slots[s])] : -1;
        for (size_t i = slots[s] * n; i < (slots[s] + 1) * n; i++) {
            if (part >= 0) {
                term->net[part] += b[i];
                term->gross[part] += fabs(b[i]);
            }
            term->unknowns[term->count] = (emi_index)i;
            term->values[term->count] = b[i];
            term->count += b[i] != 0;
            b[i] = 0;
        }
    }
    emi_pool_free(loads->pool, slots);
    emi_comm_sum(ground->comm, term->net, ground->count);
    emi_comm_sum(ground->comm, term->gross, ground->count);
    /* Most of a point source's entries cancel, and say nothing of the unit current that flows. */
    for (size_t part = 0; term->parts && term->parts->load.point && part < ground->count; part++)
        term->gross[part] = 1;
    term->hash = hash_pattern(loads, term);
    return true;
}

emi_status emi_loads_prepare(emi_loads *loads, emi_report *report) {
    if (loads->net)
        return EMI_OK;
    emi_pool scratch = {0};
    double *b =
        emi_pool_new(&scratch, double, loads->terms ? emi_space_unknowns(&loads->d->domain.space) : 0);
    loads->net = emi_pool_new(loads->pool, double, loads->d->ground.count);
    loads->gross = emi_pool_new(loads->pool, double, loads->d->ground.count);
    emi_status status = b && !loads->pool->failed ? EMI_OK : emi_fail_memory(report, "the loads");
    for (emi_load_term *term = loads->terms; term && status == EMI_OK; term = term->next) {
        status = add_parts(loads, term->parts, 0, report, b);
        if (status == EMI_OK && !keep_pattern(loads, term, b))
            status = emi_fail_memory(report, "the loads");
    }
    emi_pool_release(&scratch);
    return status;
}

emi_status emi_loads_renew(emi_loads *loads, emi_report *report) {
    for (emi_load_term *term = loads->terms; term; term = term->next) {
        void *arrays[] = {term->unknowns, term->values, term->net, term->gross};
        for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
            emi_pool_free(loads->pool, arrays[i]);
        term->count = 0;
    }
    emi_pool_free(loads->pool, loads->net);
    emi_pool_free(loads->pool, loads->gross);
    loads->net = NULL;
    return emi_loads_prepare(loads, report);
}

/* Blames the strongest term in the part, or else a varying load. */
static const char *culprit(const emi_loads *loads, size_t part) {
    const char *pointer = loads->varying ? loads->varying->pointer : "";
    double most = 0;
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        if (term->parts && fabs(term->level * term->net[part]) > most) {
            most = fabs(term->level * term->net[part]);
            pointer = term->parts->pointer;
        }
    return pointer;
}

static emi_status check_balance(const emi_loads *loads, double t, emi_status status, emi_report *report) {
    for (size_t part = 0; part < loads->d->ground.count && !loads->unbalanced; part++)
        if (fabs(loads->net[part]) > MOST_IMBALANCE * loads->gross[part])
            return emi_fail_at(report, status, culprit(loads, part),
                               "the sources are incompatible with an ungrounded domain: at t = %.9g ms a net "
                               "current of %.3g uA%s (%.3g%% of all that flows) has nowhere to go; fix a "
                               "potential in `boundaries`, or add a return current",
                               t, loads->net[part], loads->d->domain.space.dimension == 2 ? "/cm" : "",
                               100 * fabs(loads->net[part]) / loads->gross[part]);
    return EMI_OK;
}

/* A term's level over that of the sum, rounded so that terms with one time course keep one ratio, and their
 * sum one response. */
static double share_in_sum(const emi_loads *loads, const emi_load_term *term) {
    static const double GRAIN = 0x1p-40;
    return loads->sum.level == 0 ? 0 : GRAIN * rint(term->level / loads->sum.level / GRAIN) + 0.0;
}

static void update_sum(emi_loads *loads) {
    loads->sum = (emi_load_term){0};
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        if (fabs(term->level) > fabs(loads->sum.level))
            loads->sum.level = term->level;
    for (const emi_load_term *term = loads->terms; term; term = term->next) {
        double share = share_in_sum(loads, term);
        loads->sum.hash = emi_hash(loads->sum.hash ^ term->hash, &share, sizeof share);
    }
}

emi_status emi_loads_update(emi_loads *loads, double t, emi_report *report) {
    loads->levels_changed = false;
    for (emi_load_term *term = loads->terms; term; term = term->next) {
        double level = term->stimulus ? term->stimulus->level : 1;
        if (term->time)
            emi_formula_evaluate(term->time, 1, (double[3]){0}, t, &level);
        if (!isfinite(level))
            return emi_fail_at(report, EMI_NOT_FINITE, term->parts ? term->parts->pointer : "",
                               "the value is not finite at t = %.9g ms", t);
        loads->levels_changed |= level != term->level;
        term->level = level;
    }
    if (!loads->levels_changed || loads->varying)
        return EMI_OK;
    if (emi_loads_are_summed(loads))
        update_sum(loads);
    return emi_loads_check_levels(loads, t, EMI_INCOMPATIBLE, report);
}

emi_status emi_loads_check_levels(emi_loads *loads, double t, emi_status status, emi_report *report) {
    for (size_t part = 0; part < loads->d->ground.count; part++) {
        loads->net[part] = loads->gross[part] = 0;
        for (const emi_load_term *term = loads->terms; term; term = term->next) {
            loads->net[part] += term->level * term->net[part];
            loads->gross[part] += fabs(term->level) * term->gross[part];
        }
    }
    return check_balance(loads, t, status, report);
}

static void add_term(const emi_load_term *term, double level, double *b) {
    for (size_t i = 0; level != 0 && i < term->count; i++)
        b[term->unknowns[i]] += level * term->values[i];
}

emi_status emi_loads_add_all(emi_loads *loads, double t, emi_report *report, double *b) {
    if (!emi_loads_exist(loads))
        return EMI_OK;
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        add_term(term, term->level, b);
    emi_status status = add_parts(loads, loads->varying, t, report, b);
    if (status != EMI_OK)
        return status;
    emi_ground_sum(&loads->d->ground, &loads->d->domain.space, b, loads->net, loads->gross);
    emi_ground_balance(&loads->d->ground, &loads->d->domain.space, loads->net, b);
    return loads->varying ? check_balance(loads, t, EMI_INCOMPATIBLE, report) : EMI_OK;
}

void emi_loads_add_pattern(const emi_loads *loads, const emi_load_term *term, double *b) {
    if (term == &loads->sum) {
        for (term = loads->terms; term; term = term->next)
            add_term(term, share_in_sum(loads, term), b);
        emi_ground_sum(&loads->d->ground, &loads->d->domain.space, b, loads->net, loads->gross);
        emi_ground_balance(&loads->d->ground, &loads->d->domain.space, loads->net, b);
        return;
    }
    add_term(term, 1, b);
    emi_ground_balance(&loads->d->ground, &loads->d->domain.space, term->net, b);
}
