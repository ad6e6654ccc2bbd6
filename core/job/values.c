/* Lists of entries, spans of time and tolerances. */
#include "job/values.h"

/* Relative. Decimal times such as 0.3 and 0.1 are not exact multiples in binary. */
static const double WHOLE_STEPS_TOLERANCE = 1e-9;

void *emi_read_entries(const emi_field *root, const char *key, size_t size, emi_entry_reader *read,
                       const emi_problem *problem, size_t *count) {
    emi_field list = emi_field_member(root, key);
    if (!list.value)
        return NULL;
    size_t length = emi_field_list(&list, 0, EMI_MAX_ENTRIES, "entries");
    char *items = emi_pool_array(root->reading->pool, length, size);
    *count = items ? length : 0;
    for (size_t i = 0; i < *count; i++)
        read(EMI_ITEM(&list, i), problem, items + i * size);
    return items;
}

int64_t emi_count_steps(const emi_field *field, double span, double step) {
    double ratio = span / step, steps = round(ratio);
    if (isnan(ratio))
        return 0;
    if (steps > EMI_MAX_STEPS)
        emi_field_limit(field, "this is %.3g steps of %.15g ms; the limit is %d", steps, step, EMI_MAX_STEPS);
    else if (steps < 1 || fabs(ratio - steps) > WHOLE_STEPS_TOLERANCE * ratio)
        emi_field_fail(field,
                       "%.15g ms is not a whole multiple of the time step, %.15g ms; the nearest is %.12g",
                       span, step, fmax(steps, 1) * step);
    else
        return (int64_t)steps;
    return 0;
}

double emi_read_tolerance(const emi_field *field) {
    double tolerance = emi_field_quantity(field, "", EMI_POSITIVE);
    if (tolerance >= 1)
        emi_field_fail(field, "a relative tolerance is under 1, but this is %.15g", tolerance);
    return tolerance;
}
