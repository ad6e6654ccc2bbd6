/* The `output` section: the sampling interval, measures, snapshots and the activation map. */
#include "job/sections.h"

#include <stdlib.h>
#include <string.h>

static emi_trace_name read_trace_name(const emi_field *field) {
    return (emi_trace_name){emi_field_pointer(field), emi_field_string(field, EMI_MAX_NAME)};
}

static void read_thresholds(const emi_field *field, emi_output_spec *output) {
    if (!field->value || !emi_field_object(field, NULL))
        return;
    size_t count = json_object_size(field->value);
    if (count > EMI_MAX_ENTRIES) {
        emi_field_limit(field, "there are %zu thresholds; the limit is %d", count, EMI_MAX_ENTRIES);
        return;
    }
    emi_threshold_spec *items = emi_pool_new(field->reading->pool, emi_threshold_spec, count);
    output->thresholds = items;
    for (void *at = json_object_iter(field->value); at && items;
         at = json_object_iter_next(field->value, at)) {
        emi_field member = emi_field_member(field, json_object_iter_key(at));
        if (!json_is_number(member.value))
            emi_field_expected(&member, "a plain number, in the unit of that probe");
        items[output->threshold_count++] = (emi_threshold_spec){
            {emi_field_pointer(&member), emi_pool_string(field->reading->pool, member.key)},
            json_number_value(member.value)};
    }
}

static void read_velocity(const emi_field *entry, const emi_problem *problem, void *item) {
    (void)problem;
    emi_velocity_spec *velocity = item;
    if (!emi_field_object(entry, EMI_WORDS("name", "from", "to", "distance")))
        return;
    velocity->from = read_trace_name(EMI_MEMBER(entry, "from"));
    velocity->to = read_trace_name(EMI_MEMBER(entry, "to"));
    emi_field name = emi_field_member(entry, "name"), distance = emi_field_member(entry, "distance");
    velocity->distance = distance.value ? emi_field_length(&distance, EMI_POSITIVE) : 0;
    if (name.value)
        velocity->name = emi_field_string(&name, EMI_MAX_NAME);
    else if (velocity->from.name && velocity->to.name)
        velocity->name =
            emi_pool_printf(entry->reading->pool, "%s-%s", velocity->from.name, velocity->to.name);
    for (const emi_velocity_spec *other = velocity - entry->index; velocity->name && other < velocity;
         other++)
        if (other->name && strcmp(other->name, velocity->name) == 0) {
            emi_field_fail(&name, "an earlier velocity has the name \"%s\" too; each needs its own",
                           other->name);
            return;
        }
}

static int compare_steps(const void *a, const void *b) {
    int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
    return (x > y) - (x < y);
}

/* A time past the end is kept, since the run may be continued to it. */
static int64_t read_snapshot_time(const emi_field *field, const emi_problem *problem) {
    double time = emi_field_quantity(field, "ms", EMI_NOT_NEGATIVE);
    int64_t step = time == 0 ? 0 : emi_count_steps(field, time, problem->step);
    if (problem->steps && step > problem->steps)
        emi_field_warn(field, "this is after the end, %.15g ms, so there will be no snapshot", problem->end);
    return step;
}

static void read_snapshots(const emi_field *field, emi_problem *problem) {
    emi_output_spec *output = &problem->output;
    if (!emi_field_object(field, EMI_WORDS("times", "every", "u")))
        return;
    emi_field u = emi_field_default(field, "u", json_false());
    if (!json_is_boolean(u.value))
        emi_field_expected(&u, "true or false");
    output->snapshots_of_u = json_is_true(u.value);
    emi_field times = emi_field_member(field, "times"), every = emi_field_member(field, "every");
    if (!times.value && !every.value)
        emi_field_fail(field, "give \"times\", \"every\" or both");
    size_t listed = times.value ? emi_field_list(&times, 1, EMI_MAX_ENTRIES, "times") : 0;
    int64_t period =
        every.value ? emi_count_steps(&every, emi_field_quantity(&every, "ms", EMI_POSITIVE), problem->step)
                    : 0;
    size_t regular = period ? (size_t)(problem->steps / period) + 1 : 0;
    if (regular > EMI_MAX_ENTRIES) {
        emi_field_limit(&every, "this makes %zu snapshots; the limit is %d", regular, EMI_MAX_ENTRIES);
        regular = 0;
    }
    int64_t *steps = emi_pool_new(field->reading->pool, int64_t, listed + regular);
    if (!steps)
        return;
    for (size_t i = 0; i < listed + regular; i++)
        steps[i] =
            i < listed ? read_snapshot_time(EMI_ITEM(&times, i), problem) : (int64_t)(i - listed) * period;
    qsort(steps, listed + regular, sizeof *steps, compare_steps);
    for (size_t i = 0; i < listed + regular; i++)
        if (i == 0 || steps[i] != steps[output->snapshot_count - 1])
            steps[output->snapshot_count++] = steps[i];
    output->snapshots = steps;
}

static void read_map(const emi_field *field, emi_output_spec *output) {
    output->activation_map = !json_is_false(field->value);
    if (json_is_boolean(field->value))
        return;
    if (!json_is_object(field->value))
        emi_field_expected(field, "true, false or {\"start\": time}");
    else if (emi_field_object(field, EMI_WORDS("start")))
        output->map_start =
            emi_field_quantity(EMI_MEMBER_OR(field, "start", json_integer(0)), "ms", EMI_NOT_NEGATIVE);
}

static void read_sampling(const emi_field *field, emi_problem *problem) {
    emi_field every = isnan(problem->step) ? emi_field_member(field, "every")
                                           : emi_field_default(field, "every", json_real(problem->step));
    if (every.value)
        problem->steps_per_sample =
            emi_count_steps(&every, emi_field_quantity(&every, "ms", EMI_POSITIVE), problem->step);
}

void emi_read_output(const emi_field *root, emi_problem *problem) {
    const emi_field *field = EMI_MEMBER_OR(root, "output", json_object());
    if (!emi_field_object(field, EMI_WORDS("every", "threshold", "thresholds", "velocities", "snapshots",
                                           "activation_map")))
        return;
    emi_output_spec *output = &problem->output;
    output->threshold =
        emi_field_quantity(EMI_MEMBER_OR(field, "threshold", json_integer(-20)), "mV", EMI_ANY_SIGN);
    read_thresholds(EMI_MEMBER(field, "thresholds"), output);
    output->velocities = emi_read_entries(field, "velocities", sizeof *output->velocities, read_velocity,
                                          problem, &output->velocity_count);
    emi_field snapshots = emi_field_member(field, "snapshots");
    if (snapshots.value)
        read_snapshots(&snapshots, problem);
    read_map(EMI_MEMBER_OR(field, "activation_map", json_boolean(snapshots.value != NULL)), output);
    read_sampling(field, problem);
}
