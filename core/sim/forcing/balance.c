#include "sim/forcing/balance.h"

#include "job/schedule.h"
#include "sim/forcing/pulses.h"
#include "sim/setup/select.h"
#include "support/report.h"

#include <math.h>

enum {
    SAMPLES = 7,                /* within a pulse or the run: a prime, so that few waveforms vanish at all */
    MOST_EVALUATIONS = 1 << 21, /* of a term's level, which keeps the check to a fraction of a second */
    FINE_STEPS = 1 << 20,       /* into which a run is cut for this check if it has no fixed step */
};

typedef struct {
    double step, end;
    emi_pool pool;
    int32_t *steps;
    size_t count, capacity;
} step_list;

/* Adds the step that holds the time, and the next, since rounding or a zero of the waveform may empty one. */
static void add_time(step_list *list, double time) {
    double first = fmax(0, floor(time / list->step));
    int32_t *steps = emi_pool_grow(&list->pool, list->steps, &list->capacity, list->count + 2, sizeof *steps);
    if (!steps)
        return;
    list->steps = steps;
    for (int next = 0; next < 2 && first + next < round(list->end / list->step); next++)
        steps[list->count++] = (int32_t)first + next;
}

static void add_span(step_list *list, double start, double duration) {
    duration = fmin(duration, list->end - start);
    for (int i = 0; i <= SAMPLES; i++)
        add_time(list, start + duration * i / SAMPLES);
}

static void add_stimulus(step_list *list, const emi_stimulus_spec *spec) {
    for (const emi_train *train = spec->trains; train < spec->trains + spec->train_count; train++) {
        add_span(list, train->start, train->duration);
        if (train->period > 0) { /* a return current may lack the second pulse, or the last */
            add_time(list, train->start + train->period);
            add_time(list, train->start + train->period * (double)(train->count - 1));
        }
        for (size_t row = 0; row < spec->table_size; row++)
            add_time(list, train->start + spec->table[row][0]);
    }
}

static emi_status check_step(emi_loads *loads, int64_t index, double step, emi_report *report) {
    double t = (double)(index + 1) * step;
    for (emi_load_term *term = loads->terms; term; term = term->next) {
        term->level = term->stimulus ? emi_pulses_over(term->stimulus->spec, index, step).mean : 1;
        if (term->time)
            emi_formula_evaluate(term->time, 1, (double[3]){0}, t, &term->level);
    }
    return emi_loads_check_levels(loads, t, EMI_INVALID, report);
}

emi_status emi_loads_foresee_balance(emi_loads *loads, emi_report *report) {
    if (!loads->d->ground.count || !loads->terms || loads->varying || loads->unbalanced)
        return EMI_OK;
    const emi_problem *problem = loads->d->problem;
    double end = emi_end_time(problem);
    step_list list = {.step = problem->step > 0 ? problem->step : end / FINE_STEPS, .end = end};
    add_span(&list, 0, INFINITY);
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        if (term->stimulus)
            add_stimulus(&list, term->stimulus->spec);
    emi_status status = list.pool.failed ? emi_fail_memory(report, "the loads") : EMI_OK;
    status = emi_comm_agree(loads->d->comm, status, report);
    if (status == EMI_OK)
        status = emi_loads_prepare(loads, report);
    size_t count = status == EMI_OK ? emi_tags_sort(list.steps, list.count) : 0;
    for (size_t i = 0; i < count && i * loads->term_count < MOST_EVALUATIONS && status == EMI_OK; i++)
        status = check_step(loads, list.steps[i], list.step, report);
    for (emi_load_term *term = loads->terms; term; term = term->next)
        term->level = 0;
    emi_pool_release(&list.pool);
    return status;
}
