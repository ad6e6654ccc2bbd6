#include "sim/loads.h"

#include "sim/sim.h"
#include "support/intern.h"
#include "support/report.h"

#include <math.h>

/* The net current into an ungrounded part, as a share of all that enters and leaves, that quadrature and a
 * faceted boundary may explain. */
static const double MOST_IMBALANCE = 1e-3;

emi_load_term *emi_loads_add_term(emi_sim *sim, const emi_formula *time, const emi_stimulus *stimulus) {
    emi_loads *loads = &sim->loads;
    for (emi_load_term *term = loads->terms; term; term = term->next)
        if (term->time == time && term->stimulus == stimulus)
            return term;
    emi_load_term *term = emi_pool_new(&sim->pool, emi_load_term, 1);
    if (!term)
        return NULL;
    *term = (emi_load_term){.time = time, .stimulus = stimulus, .next = loads->terms};
    loads->term_count++;
    return loads->terms = term;
}

void emi_loads_add_part(emi_sim *sim, emi_load_part **list, emi_load_part part) {
    emi_load_part *added = emi_pool_new(&sim->pool, emi_load_part, 1);
    if (!added)
        return;
    *added = part;
    added->next = *list;
    *list = added;
}

static emi_status add_own_parts(const emi_sim *sim, const emi_load_part *part, double t, emi_report *report,
                                double *b) {
    for (; part; part = part->next) {
        double where[3];
        if (!emi_load_add(&sim->form, &part->load, t, part->scale, b, where))
            return emi_fail_at(report, EMI_NOT_FINITE, part->pointer,
                               "the value is not finite at %s, t = %.9g ms",
                               emi_name_place(&sim->domain, sim->problem, where).text, t);
    }
    return EMI_OK;
}

static emi_status add_parts(const emi_sim *sim, const emi_load_part *part, double t, emi_report *report,
                            double *b) {
    return part ? emi_sim_agree(sim, add_own_parts(sim, part, t, report, b), report) : EMI_OK;
}

/* A hash of all ranks' parts of the pattern. Its halves are summed, which doubles do exactly. */
static uint64_t hash_pattern(const emi_sim *sim, const emi_load_term *term) {
    const emi_communicator *ranks = sim->share.ranks;
    uint64_t hash = emi_hash(ranks ? ranks->rank : 0, term->unknowns, term->count * sizeof(emi_index));
    hash = emi_hash(hash, term->values, term->count * sizeof(double));
    double halves[2] = {(double)(hash >> 32), (double)(hash & UINT32_MAX)};
    emi_comm_sum(ranks, halves, 2);
    return emi_hash(0, halves, sizeof halves);
}

/* Moves the entries of b that are not zero into the term. */
static bool keep_pattern(emi_sim *sim, emi_load_term *term, double *b) {
    size_t unknowns = emi_space_unknowns(&sim->domain.space), count = 0;
    for (size_t i = 0; i < unknowns; i++)
        count += b[i] != 0;
    term->unknowns = emi_pool_new(&sim->pool, emi_index, count);
    term->values = emi_pool_new(&sim->pool, double, count);
    term->net = emi_pool_new(&sim->pool, double, sim->ground.count);
    term->gross = emi_pool_new(&sim->pool, double, sim->ground.count);
    if (sim->pool.failed)
        return false;
    emi_ground_sum(&sim->ground, &sim->domain.space, b, term->net, term->gross);
    for (size_t i = 0; i < unknowns; i++)
        if (b[i] != 0) {
            term->unknowns[term->count] = (emi_index)i;
            term->values[term->count++] = b[i];
            b[i] = 0;
        }
    term->hash = hash_pattern(sim, term);
    return true;
}

emi_status emi_loads_prepare(emi_sim *sim, emi_report *report, double *scratch) {
    emi_loads *loads = &sim->loads;
    loads->net = emi_pool_new(&sim->pool, double, sim->ground.count);
    loads->gross = emi_pool_new(&sim->pool, double, sim->ground.count);
    for (emi_load_term *term = loads->terms; term; term = term->next) {
        emi_status status = add_parts(sim, term->parts, 0, report, scratch);
        if (status != EMI_OK)
            return status;
        if (!keep_pattern(sim, term, scratch))
            break;
    }
    return sim->pool.failed ? emi_fail_memory(report, "the loads") : EMI_OK;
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

static emi_status check_balance(const emi_sim *sim, double t, emi_report *report) {
    const emi_loads *loads = &sim->loads;
    for (size_t part = 0; part < sim->ground.count && !sim->problem->manufactured; part++)
        if (fabs(loads->net[part]) > MOST_IMBALANCE * loads->gross[part])
            return emi_fail_at(report, EMI_INCOMPATIBLE, culprit(loads, part),
                               "the sources are incompatible with an ungrounded domain: at t = %.9g ms a net "
                               "current of %.3g uA%s (%.2g%% of all that flows) has nowhere to go; fix a "
                               "potential in `boundaries`, or add a return current",
                               t, loads->net[part], sim->domain.space.dimension == 2 ? "/cm" : "",
                               100 * fabs(loads->net[part]) / loads->gross[part]);
    return EMI_OK;
}

emi_status emi_loads_update(emi_sim *sim, double t, emi_report *report) {
    emi_loads *loads = &sim->loads;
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
    for (size_t part = 0; part < sim->ground.count; part++) {
        loads->net[part] = loads->gross[part] = 0;
        for (const emi_load_term *term = loads->terms; term; term = term->next) {
            loads->net[part] += term->level * term->net[part];
            loads->gross[part] += fabs(term->level) * term->gross[part];
        }
    }
    return check_balance(sim, t, report);
}

static void add_term(const emi_load_term *term, double level, double *b) {
    for (size_t i = 0; level != 0 && i < term->count; i++)
        b[term->unknowns[i]] += level * term->values[i];
}

emi_status emi_loads_add_all(emi_sim *sim, double t, emi_report *report, double *b) {
    emi_loads *loads = &sim->loads;
    if (!loads->terms && !loads->varying)
        return EMI_OK;
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        add_term(term, term->level, b);
    emi_status status = add_parts(sim, loads->varying, t, report, b);
    if (status != EMI_OK)
        return status;
    emi_ground_sum(&sim->ground, &sim->domain.space, b, loads->net, loads->gross);
    emi_ground_balance(&sim->ground, &sim->domain.space, loads->net, b);
    return loads->varying ? check_balance(sim, t, report) : EMI_OK;
}

void emi_loads_add_pattern(const emi_sim *sim, const emi_load_term *term, double *b) {
    add_term(term, 1, b);
    emi_ground_balance(&sim->ground, &sim->domain.space, term->net, b);
}
