#include "sim/implicit/bdf.h"

#include "sim/stepping/interpolant.h"

#include <math.h>
#include <string.h>

enum { SAME, LOWER, HIGHER }; /* the estimates, by order */

/* A step aims at this share of the tolerance, so that few are rejected. */
static const double TARGET = 0.45;
/* Changing the order disturbs the estimates, so an order stays for some steps, and a lower one must promise a
 * step this much longer. */
enum { SETTLING_STEPS = 2 };
static const double ORDER_GAIN = 1.1;
/* A step under this share of the size that was asked for is held back: by time.max_step, an input or a stop.
 */
static const double HELD = 0.9;
/* By order, how much a step may grow. Under steady growth the formulas of orders 2, 3 and 4 are zero-stable
 * up to ratios of 2.41, 1.62 and 1.28. */
static const double MOST_GROWTH[EMI_MOST_ORDER + 1] = {0, 4, 2, 1.5, 1.25};
/* A rejected step is multiplied by at most LEAST_SHRINKING; and by at least MOST_SHRINKING, since the
 * estimate of a very bad step says little. */
static const double LEAST_SHRINKING = 0.8, MOST_SHRINKING = 0.1;

emi_bdf emi_bdf_start(double time) {
    emi_bdf bdf = {.count = 1, .times = {time}, .order = 1};
    for (int level = 0; level < EMI_LEVELS; level++)
        bdf.levels[level] = level;
    return bdf;
}

void emi_bdf_forget(emi_bdf *bdf, double step) {
    bdf->count = 1;
    bdf->step = step;
}

static bool may_raise_order(const emi_bdf *bdf) {
    return bdf->order < EMI_MOST_ORDER && bdf->count >= bdf->order + 2;
}

static void add_estimate(const emi_bdf *bdf, double time, int order, int place, emi_multistep *step) {
    emi_lagrange_weights(bdf->times, order + 1, time, step->references[place]);
    step->scales[place] = (time - bdf->times[0]) / (time - bdf->times[order]);
    step->estimate_count = place + 1;
    step->count = order + 1 > step->count ? order + 1 : step->count;
}

/* The derivative at t of the Lagrange polynomial for the time t_j is l_j(t) / (t_j - t), with l_j that of the
 * earlier times alone. */
emi_multistep emi_bdf_formula(const emi_bdf *bdf, double time) {
    emi_multistep step = {.target = bdf->levels[EMI_LEVELS - 1]};
    for (int j = 0; j < EMI_LEVELS; j++)
        step.past[j] = bdf->levels[j];
    emi_lagrange_weights(bdf->times, bdf->order + 1, time, step.predictor);
    emi_lagrange_weights(bdf->times, bdf->order, time, step.history);
    for (int j = 0; j < bdf->order; j++) {
        step.gamma += 1 / (time - bdf->times[j]);
        step.history[j] /= time - bdf->times[j];
    }
    add_estimate(bdf, time, bdf->order, SAME, &step);
    add_estimate(bdf, time, bdf->order - 1, LOWER, &step);
    if (may_raise_order(bdf))
        add_estimate(bdf, time, bdf->order + 1, HIGHER, &step);
    return step;
}

/* The factor on the step that would bring this error, at this order, to TARGET. */
static double ideal_ratio(int order, double error) {
    return pow(TARGET / fmax(error, 1e-12), 1.0 / (order + 1));
}

static double allowed_ratio(int order, double error) {
    return fmin(MOST_GROWTH[order], ideal_ratio(order, error));
}

static void set_order(emi_bdf *bdf, int order) {
    bdf->steps_at_order = order == bdf->order ? bdf->steps_at_order : 0;
    bdf->order = order;
}

/* Makes the value in the free level at `place` the newest. */
static void push(emi_bdf *bdf, int place, double time) {
    int32_t level = bdf->levels[place];
    memmove(bdf->levels + 1, bdf->levels, (size_t)place * sizeof *bdf->levels);
    memmove(bdf->times + 1, bdf->times, (size_t)place * sizeof *bdf->times);
    bdf->levels[0] = level;
    bdf->times[0] = time;
    bdf->count += bdf->count < EMI_LEVELS;
}

/* The estimate of the order to go on with: the one that promises the longest step. A step that something else
 * holds back gains nothing from that, and takes the one with the least error. */
static int best_estimate(const emi_bdf *bdf, bool held, const double errors[EMI_ESTIMATES]) {
    int k = bdf->order;
    double ratio = allowed_ratio(k, errors[SAME]);
    if (k > 1 &&
        (held ? errors[LOWER] < errors[SAME] : allowed_ratio(k - 1, errors[LOWER]) > ORDER_GAIN * ratio))
        return LOWER;
    if (may_raise_order(bdf) &&
        (held ? errors[HIGHER] < errors[SAME] : allowed_ratio(k + 1, errors[HIGHER]) > ratio))
        return HIGHER;
    return SAME;
}

void emi_bdf_accept(emi_bdf *bdf, double time, const double errors[EMI_ESTIMATES]) {
    double step = time - bdf->times[0];
    bool settled = ++bdf->steps_at_order >= SETTLING_STEPS || bdf->order == 1;
    int best = settled ? best_estimate(bdf, step < HELD * bdf->step, errors) : SAME;
    int order = bdf->order + (best == HIGHER) - (best == LOWER);
    bdf->step = allowed_ratio(order, errors[best]) * step;
    set_order(bdf, order);
    push(bdf, EMI_LEVELS - 1, time);
}

static double shrinking(double ratio) {
    return ratio > MOST_SHRINKING ? fmin(LEAST_SHRINKING, ratio) : MOST_SHRINKING;
}

/* A lower order is also taken after a second failure in a row, which suggests a kink in the solution. */
void emi_bdf_reject(emi_bdf *bdf, double time, const double errors[EMI_ESTIMATES]) {
    int k = bdf->order;
    double ratio = ideal_ratio(k, errors[SAME]), lower = ideal_ratio(k - 1, errors[LOWER]);
    bool lowers = k > 1 && isfinite(errors[SAME]) && (lower > ratio || bdf->steps_at_order < 0);
    bdf->step = shrinking(lowers ? lower : ratio) * (time - bdf->times[0]);
    bdf->order -= lowers;
    bdf->steps_at_order = -1;
}

double emi_bdf_restart_time(const emi_bdf *bdf, double time, int stage) {
    return stage == 1 ? (bdf->times[0] + time) / 2 : time;
}

/* Stage s writes the free level at place s + 1. */
emi_multistep emi_bdf_restart_formula(const emi_bdf *bdf, double time, int stage) {
    double from = stage == 2 ? emi_bdf_restart_time(bdf, time, 1) : bdf->times[0];
    double gamma = 1 / (emi_bdf_restart_time(bdf, time, stage) - from);
    emi_multistep step = {.gamma = gamma,
                          .count = stage == 0 ? 1 : 2,
                          .past = {bdf->levels[stage == 2 ? 2 : 0], bdf->levels[1]},
                          .target = bdf->levels[stage + 1],
                          .predictor = {1},
                          .history = {gamma},
                          .estimate_count = 1,
                          .scales = {1},
                          .references = {{stage != 2, stage == 2}}};
    if (stage > 0) { /* the whole step is the better prediction */
        step.predictor[1] = stage == 1 ? 0.5 : 1;
        step.predictor[0] = 1 - step.predictor[1];
    }
    return step;
}

/* The value before the jump is dropped, since a boundary layer may lie between it and the others. */
void emi_bdf_accept_restart(emi_bdf *bdf, double time, double error) {
    double middle = emi_bdf_restart_time(bdf, time, 1);
    push(bdf, 2, middle);
    push(bdf, 3, time);
    bdf->count = 2;
    bdf->order = 1;
    bdf->steps_at_order = 0;
    bdf->step = (time - middle) * allowed_ratio(1, error / 2);
}

void emi_bdf_reject_restart(emi_bdf *bdf, double time, double error) {
    bdf->step = shrinking(TARGET / error) * (time - bdf->times[0]);
}

void emi_bdf_archive(emi_bdf *bdf, emi_archive *archive) {
    emi_archive_i32(archive, &bdf->count, 1);
    emi_archive_i32(archive, bdf->levels, EMI_LEVELS);
    emi_archive_f64(archive, bdf->times, EMI_LEVELS);
    emi_archive_i32(archive, &bdf->order, 1);
    emi_archive_i32(archive, &bdf->steps_at_order, 1);
    emi_archive_f64(archive, &bdf->step, 1);
}

bool emi_bdf_is_valid(const emi_bdf *bdf) {
    unsigned seen = 0;
    for (int j = 0; j < EMI_LEVELS; j++)
        seen |= bdf->levels[j] >= 0 && bdf->levels[j] < EMI_LEVELS ? 1U << bdf->levels[j] : 0;
    return seen == (1U << EMI_LEVELS) - 1 && bdf->count >= 1 && bdf->count <= EMI_LEVELS && bdf->order >= 1 &&
           bdf->order <= EMI_MOST_ORDER && (bdf->count == 1 || bdf->order < bdf->count);
}
