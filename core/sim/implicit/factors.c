#include "sim/implicit/factors.h"

#include "support/intern.h"

#include <math.h>
#include <string.h>

/* A factor is taken to cost at least this many solves, however small the problem: its fixed costs are not
 * modelled. */
static const double LEAST_PRICE = 20;
/* Conjugate gradients take about this many iterations, times the square root of the condition number, in a
 * step. */
static const double ITERATIONS_PER_ROOT = 2;
/* A smaller gain in the condition number saves less than an iteration. */
static const double LEAST_GAIN = 1.5;
/* A larger one is always taken, since the iteration might not converge without it. */
static const double MOST_GAIN = 1e4;

/* The same on all ranks, and never 0. */
static uint64_t key_of(const emi_factors *f, const double *conductances) {
    const emi_discretisation *d = f->nodes->d;
    uint64_t hash =
        emi_hash((uint64_t)emi_comm_rank(d->comm), conductances, d->surface.facet_count * sizeof(double));
    double halves[2] = {(double)(hash >> 32), (double)(hash & UINT32_MAX)};
    emi_comm_sum(d->comm, halves, 2);
    return emi_hash(0, halves, sizeof halves) | 1;
}

/* A pore for ions may have no capacitance, and its conductance is then rounded as it is. */
static double unit_of(const emi_group *group) {
    return group->spec->capacitance > 0 || !emi_group_is_active(group) ? group->spec->capacitance : 1;
}

static void fill_group(const emi_nodes *n, const emi_group *group, double gamma, double *conductances) {
    double implicit = unit_of(group) * exp2(round(log2(gamma)));
    for (size_t facet = group->first; facet < group->first + group->count; facet++)
        conductances[facet] = n->passive_conductances[facet] + implicit;
}

bool emi_factors_start(emi_factors *f, const emi_nodes *nodes, double gamma, emi_pool *pool) {
    const emi_surface *surface = &nodes->d->surface;
    *f = (emi_factors){
        .nodes = nodes, .count = 1, .sums = emi_pool_new(pool, double, 2 * surface->group_count)};
    for (int i = 0; i <= EMI_MOST_FACTORS; i++)
        f->conductances[i] = emi_pool_new(pool, double, surface->facet_count);
    for (size_t g = 0; !pool->failed && g < surface->group_count; g++)
        fill_group(nodes, &surface->groups[g], gamma, f->conductances[0]);
    return !pool->failed;
}

emi_factor_choice emi_factors_current(const emi_factors *f) {
    return (emi_factor_choice){f->conductances[0], f->keys[0], f->keys, f->count};
}

/* Writes the D0 that would suit the present D best. */
static void find_ideal(const emi_factors *f, double *conductances) {
    const emi_nodes *n = f->nodes;
    const emi_surface *surface = &n->d->surface;
    for (size_t g = 0; g < surface->group_count; g++) {
        const emi_group *group = &surface->groups[g];
        double area = 0, sum = 0;
#pragma omp simd reduction(+ : area, sum)
        for (size_t facet = group->first; facet < group->first + group->count; facet++) {
            area += surface->areas[facet];
            sum += surface->areas[facet] * (n->conductances[facet] - n->passive_conductances[facet]);
        }
        f->sums[2 * g] = area;
        f->sums[2 * g + 1] = sum / unit_of(group);
    }
    emi_comm_sum(n->d->comm, f->sums, 2 * surface->group_count);
    for (size_t g = 0; g < surface->group_count; g++)
        fill_group(n, &surface->groups[g], fmax(1e-9, f->sums[2 * g + 1] / f->sums[2 * g]), conductances);
}

EMI_KERNEL static void find_ratios(const double *wanted, const double *factorised, size_t count,
                                   float range[2]) {
    float low = 1, high = 1;
#pragma omp simd reduction(min : low) reduction(max : high)
    for (size_t facet = 0; facet < count; facet++) {
        float ratio = (float)wanted[facet] / (float)factorised[facet];
        low = ratio < low ? ratio : low;
        high = ratio > high ? ratio : high;
    }
    range[0] = low;
    range[1] = high;
}

/* The eigenvalues of (S + D0)^-1 (S + D) lie between 1 and the extremes of D / D0. */
static double condition(const emi_factors *f, const double *factorised) {
    const emi_discretisation *d = f->nodes->d;
    float range[2];
    find_ratios(f->nodes->conductances, factorised, d->surface.facet_count, range);
    return emi_comm_max(d->comm, range[1]) * emi_comm_max(d->comm, 1 / range[0]);
}

/* Whether a is further above b on some facet than it is below on any. */
static bool is_larger(const emi_factors *f, const double *a, const double *b) {
    const emi_discretisation *d = f->nodes->d;
    float range[2];
    find_ratios(a, b, d->surface.facet_count, range);
    return emi_comm_max(d->comm, range[1]) > emi_comm_max(d->comm, 1 / range[0]);
}

static void move_to_front(emi_factors *f, int place) {
    double *conductances = f->conductances[place];
    uint64_t key = f->keys[place];
    memmove(f->conductances + 1, f->conductances, (size_t)place * sizeof *f->conductances);
    memmove(f->keys + 1, f->keys, (size_t)place * sizeof *f->keys);
    f->conductances[0] = conductances;
    f->keys[0] = key;
}

emi_factor_choice emi_factors_choose(emi_factors *f, const emi_backend *backend, double steps_left) {
    f->count = f->count < backend->capacity ? f->count : backend->capacity;
    int best = 0;
    double least = condition(f, f->conductances[0]);
    for (int i = 1; i < f->count && least > LEAST_GAIN; i++) {
        double other = condition(f, f->conductances[i]);
        best = other < least ? i : best;
        least = fmin(least, other);
    }
    move_to_front(f, best);
    f->saving = 0;
    if (least <= LEAST_GAIN)
        return emi_factors_current(f);
    find_ideal(f, f->conductances[EMI_MOST_FACTORS]);
    double ideal = condition(f, f->conductances[EMI_MOST_FACTORS]);
    double price = fmax(LEAST_PRICE, backend->factor_seconds / backend->solve_seconds);
    if (least <= LEAST_GAIN * ideal)
        return emi_factors_current(f);
    f->wants_larger = is_larger(f, f->conductances[EMI_MOST_FACTORS], f->conductances[0]);
    double wasted = f->wasted[f->wants_larger], gain = ITERATIONS_PER_ROOT * (sqrt(least) - sqrt(ideal));
    bool pays = (wasted >= price && gain * steps_left >= price) || (wasted > 0 && gain >= price);
    if (!pays && least < MOST_GAIN * ideal) {
        f->saving = 1 - sqrt(ideal / least);
        return emi_factors_current(f);
    }
    f->keys[EMI_MOST_FACTORS] = key_of(f, f->conductances[EMI_MOST_FACTORS]);
    move_to_front(f, EMI_MOST_FACTORS);
    f->count += f->count < backend->capacity;
    f->wasted[0] = f->wasted[1] = 0;
    return emi_factors_current(f);
}

void emi_factors_record(emi_factors *f, const emi_backend *backend, int solves) {
    f->wasted[f->wants_larger] += f->saving * fmax(0, solves - backend->least_solves);
}

void emi_factors_archive(emi_factors *f, emi_archive *archive) {
    emi_archive_i32(archive, &f->count, 1);
    emi_archive_u64(archive, f->keys, EMI_MOST_FACTORS);
    for (int i = 0; i < EMI_MOST_FACTORS; i++)
        emi_archive_f64(archive, f->conductances[i], f->nodes->d->surface.facet_count);
    emi_archive_f64(archive, f->wasted, 2);
    archive->failed |= f->count < 1 || f->count > EMI_MOST_FACTORS;
}

void emi_factors_refit_first(emi_factors *f) {
    find_ideal(f, f->conductances[0]);
}

void emi_factors_name_first(emi_factors *f) {
    f->keys[0] = key_of(f, f->conductances[0]);
}
