/* The `output` section: the sampling interval, measures, snapshots and the activation map. */
#include "job/schedule.h"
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

static int compare_times(const void *a, const void *b) {
    double x = ((const emi_snapshot_spec *)a)->time, y = ((const emi_snapshot_spec *)b)->time;
    return (x > y) - (x < y);
}

/* A span of time, and with a fixed step the number of steps that it must be. Both are 0 on a fault. */
static emi_snapshot_spec read_span(const emi_field *field, emi_sign sign, const emi_problem *problem) {
    double time = emi_field_quantity(field, "ms", sign);
    if (problem->step == 0)
        return (emi_snapshot_spec){time > 0 ? time : 0, 0};
    int64_t steps = time == 0 ? 0 : emi_count_steps(field, time, problem->step);
    return (emi_snapshot_spec){steps ? (double)steps * problem->step : 0, steps};
}

/* A time past the end is kept for a continuation. */
static emi_snapshot_spec read_snapshot_time(const emi_field *field, const emi_problem *problem) {
    emi_snapshot_spec snapshot = read_span(field, EMI_NOT_NEGATIVE, problem);
    if (emi_end_time(problem) > 0 && !emi_time_has_reached(emi_end_time(problem), snapshot.time))
        emi_field_warn(field, "this is after the end, %.15g ms, so there will be no snapshot", problem->end);
    return snapshot;
}

static emi_snapshot_spec multiple(emi_snapshot_spec period, size_t factor, const emi_problem *problem) {
    int64_t steps = period.number * (int64_t)factor;
    return (emi_snapshot_spec){steps ? (double)steps * problem->step : period.time * (double)factor, steps};
}

/* Sorts the snapshots and drops repeats. */
static void list_snapshots(emi_snapshot_spec *snapshots, size_t count, emi_problem *problem) {
    size_t kept = 0;
    qsort(snapshots, count, sizeof *snapshots, compare_times);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || !emi_time_has_reached(snapshots[kept - 1].time, snapshots[i].time)) {
            snapshots[kept] = (emi_snapshot_spec){snapshots[i].time,
                                                  problem->step == 0 ? (int64_t)kept : snapshots[i].number};
            kept++;
        }
    problem->output.snapshots = snapshots;
    problem->output.snapshot_count = kept;
}

static void read_variables(const emi_field *list, emi_output_spec *output) {
    size_t count = list->value ? emi_field_list(list, 0, EMI_MAX_SNAPSHOT_VARIABLES, "names") : 0;
    emi_trace_name *names = emi_pool_new(list->reading->pool, emi_trace_name, count);
    output->variables = names;
    for (size_t i = 0; names && i < count; i++) {
        emi_trace_name read = read_trace_name(EMI_ITEM(list, i));
        bool held = !read.name || strcmp(read.name, "v") == 0;
        for (size_t k = 0; !held && k < output->variable_count; k++)
            held = strcmp(names[k].name, read.name) == 0;
        if (!held)
            names[output->variable_count++] = read;
    }
}

static void read_snapshots(const emi_field *field, emi_problem *problem) {
    emi_output_spec *output = &problem->output;
    if (!emi_field_object(field, EMI_WORDS("times", "every", "u", "variables")))
        return;
    emi_field u = emi_field_default(field, "u", json_false());
    if (!json_is_boolean(u.value))
        emi_field_expected(&u, "true or false");
    output->snapshots_of_u = json_is_true(u.value);
    read_variables(EMI_MEMBER(field, "variables"), output);
    emi_field times = emi_field_member(field, "times"), every = emi_field_member(field, "every");
    if (!times.value && !every.value)
        emi_field_fail(field, "give \"times\", \"every\" or both");
    size_t listed = times.value ? emi_field_list(&times, 1, EMI_MAX_ENTRIES, "times") : 0;
    emi_snapshot_spec period =
        every.value ? read_span(&every, EMI_POSITIVE, problem) : (emi_snapshot_spec){0};
    double end = emi_end_time(problem),
           regular =
               period.time > 0 && end >= 0 ? floor((end + emi_time_resolution(end)) / period.time) + 1 : 0;
    if (regular > EMI_MAX_ENTRIES) {
        emi_field_limit(&every, "this makes %.0f snapshots; the limit is %d", regular, EMI_MAX_ENTRIES);
        regular = 0;
    }
    size_t count = listed + (size_t)regular;
    emi_snapshot_spec *snapshots = emi_pool_new(field->reading->pool, emi_snapshot_spec, count);
    if (!snapshots)
        return;
    for (size_t i = 0; i < count; i++)
        snapshots[i] = i < listed ? read_snapshot_time(EMI_ITEM(&times, i), problem)
                                  : multiple(period, i - listed, problem);
    list_snapshots(snapshots, count, problem);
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

/* Without a step: a power of ten that gives at least a thousand samples, and no more than the 0.1 ms that
 * still shows a spike. */
static double default_interval(const emi_problem *problem) {
    return problem->step == 0 && problem->end > 0 ? pow(10, fmin(-1, floor(log10(problem->end) + 1e-9) - 3))
                                                  : problem->step;
}

static void read_sampling(const emi_field *field, emi_problem *problem) {
    double interval = problem->sample_interval > 0 ? problem->sample_interval : default_interval(problem);
    emi_field every = interval > 0 ? emi_field_default(field, "every", json_real(interval))
                                   : emi_field_member(field, "every");
    if (!every.value)
        return;
    emi_snapshot_spec span = read_span(&every, EMI_POSITIVE, problem);
    problem->sample_interval = span.time;
    problem->steps_per_sample = span.number;
    if (problem->step == 0 && span.time > 0 && problem->end > EMI_MAX_STEPS * span.time)
        emi_field_limit(&every, "this makes %.3g samples; the limit is %d", problem->end / span.time,
                        EMI_MAX_STEPS);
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
