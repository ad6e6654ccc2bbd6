/* Stimuli: what each type acts on, its pulses and its waveform. */
#include "expr/units.h"
#include "job/ions.h"
#include "job/schedule.h"
#include "job/sections.h"

static const char *const TYPES[] = {[EMI_STIMULUS_MEMBRANE] = "membrane",
                                    [EMI_STIMULUS_INJECTION] = "injection",
                                    [EMI_STIMULUS_ELECTRODE] = "electrode",
                                    [EMI_STIMULUS_FIELD] = "field",
                                    [EMI_STIMULUS_CLAMP] = "clamp",
                                    [EMI_STIMULUS_SOURCE] = "source",
                                    NULL};

static const char *const AMPLITUDE_UNITS[] = {
    [EMI_STIMULUS_MEMBRANE] = "uA/cm2", [EMI_STIMULUS_INJECTION] = "uA", [EMI_STIMULUS_ELECTRODE] = "uA",
    [EMI_STIMULUS_FIELD] = "mV/cm",     [EMI_STIMULUS_CLAMP] = "mV",     [EMI_STIMULUS_SOURCE] = "mM/ms"};

static bool is_volume_current(const emi_stimulus_spec *stimulus) {
    return stimulus->kind == EMI_STIMULUS_INJECTION || stimulus->kind == EMI_STIMULUS_ELECTRODE;
}

/* On a 2D mesh a current is per unit of depth. The mesh's dimension is not known yet, so the dimension that
 * the unit implies is recorded for a later check. */
static double read_amplitude(const emi_field *field, emi_stimulus_spec *stimulus) {
    const char *text = json_string_value(field->value), *unit = AMPLITUDE_UNITS[stimulus->kind];
    if (is_volume_current(stimulus) && text && emi_quantity_has_unit(text)) {
        double value = 0;
        int dimension = emi_quantity_convert(text, "uA/cm", &value) == EMI_QUANTITY_OK ? 2 : 3;
        if (!stimulus->amplitude_dimension)
            stimulus->amplitude_dimension = dimension;
        unit = stimulus->amplitude_dimension == 2 ? "uA/cm" : "uA";
    }
    return emi_field_quantity(field, unit, EMI_ANY_SIGN);
}

static void read_repeats(const emi_field *entry, const emi_problem *problem, emi_train *train) {
    emi_field period = emi_field_member(entry, "period"), count = emi_field_member(entry, "count");
    train->count = count.value ? emi_field_integer(&count, 1, INT32_MAX) : period.value ? INT64_MAX : 1;
    if (!period.value) {
        if (train->count > 1)
            emi_field_fail(&period, "\"period\" is missing; more than one pulse needs it");
        return;
    }
    train->period = emi_field_quantity(&period, "ms", EMI_POSITIVE);
    if (isinf(train->duration))
        emi_field_fail(EMI_MEMBER(entry, "duration"),
                       "\"duration\" is missing; a pulse that repeats needs it");
    else if (train->period < train->duration)
        emi_field_fail(&period, "the pulses overlap: the period, %.15g ms, is under the duration, %.15g ms",
                       train->period, train->duration);
    else if (train->period * EMI_MAX_PULSES_PER_STEP < problem->step)
        emi_field_limit(&period, "the period is too short: the limit is %d pulses in a time step",
                        EMI_MAX_PULSES_PER_STEP);
    else if (problem->step == 0 && fmin((double)train->count, problem->end / train->period) > EMI_MAX_PULSES)
        emi_field_limit(&period,
                        "the period is too short: steps land on each pulse, and the limit is %d pulses",
                        EMI_MAX_PULSES);
}

static void read_s2(const emi_field *field, emi_stimulus_spec *stimulus) {
    if (!emi_field_object(field, EMI_WORDS("interval", "amplitude", "duration")))
        return;
    const emi_train *s1 = &stimulus->trains[0];
    emi_train *s2 = &stimulus->trains[stimulus->train_count++];
    emi_field interval = emi_field_member(field, "interval"),
              amplitude = emi_field_member(field, "amplitude"),
              duration = emi_field_member(field, "duration");
    double delay = emi_field_quantity(&interval, "ms", EMI_POSITIVE);
    s2->start = s1->start + (double)(s1->count - 1) * s1->period + delay;
    s2->amplitude = amplitude.value ? read_amplitude(&amplitude, stimulus) : s1->amplitude;
    s2->duration = duration.value ? emi_field_quantity(&duration, "ms", EMI_POSITIVE) : s1->duration;
    s2->count = 1;
    if (isinf(s1->duration) || s1->count == INT64_MAX)
        emi_field_fail(
            field, "S2 follows the last S1, so S1 needs a \"duration\", and with a \"period\" a \"count\"");
    else if (delay < s1->duration)
        emi_field_fail(&interval,
                       "S2 would begin before the last S1 ends: the interval runs from that pulse's "
                       "start, and must be at least %.15g ms",
                       s1->duration);
}

static void read_trains(const emi_field *entry, const emi_problem *problem, emi_stimulus_spec *stimulus) {
    emi_train *train = &stimulus->trains[stimulus->train_count++];
    emi_field start = emi_field_default(entry, "start", json_integer(0));
    emi_field duration = emi_field_member(entry, "duration"), s2 = emi_field_member(entry, "s2");
    if (json_object_get(entry->value, "waveform"))
        emi_field_default(entry, "amplitude", json_integer(1));
    train->amplitude = read_amplitude(EMI_MEMBER(entry, "amplitude"), stimulus);
    train->start = emi_field_quantity(&start, "ms", EMI_NOT_NEGATIVE);
    train->duration = duration.value ? emi_field_quantity(&duration, "ms", EMI_POSITIVE) : INFINITY;
    read_repeats(entry, problem, train);
    if (s2.value)
        read_s2(&s2, stimulus);
    double end = emi_end_time(problem);
    if (end > 0 && train->start >= end)
        emi_field_warn(&start, "the stimulus starts at %.15g ms, but the run ends at %.15g ms", train->start,
                       end);
}

static void read_table(const emi_field *list, emi_stimulus_spec *stimulus) {
    stimulus->table_size = emi_field_list(list, 2, EMI_MAX_ITEMS, "rows");
    double(*rows)[2] = emi_pool_array(list->reading->pool, stimulus->table_size, sizeof *rows);
    stimulus->table = rows;
    for (size_t i = 0; rows && i < stimulus->table_size; i++) {
        emi_field row = emi_field_item(list, i);
        rows[i][0] = NAN;
        if (!emi_field_list(&row, 2, 2, "numbers, time then value"))
            continue;
        rows[i][0] = emi_field_quantity(EMI_ITEM(&row, 0), "ms", EMI_NOT_NEGATIVE);
        rows[i][1] = emi_field_quantity(EMI_ITEM(&row, 1), "", EMI_ANY_SIGN);
        if (i > 0 && rows[i][0] < rows[i - 1][0])
            emi_field_fail(EMI_ITEM(&row, 0), "times must not decrease, but %.15g follows %.15g", rows[i][0],
                           rows[i - 1][0]);
    }
}

static void read_waveform(const emi_field *field, emi_stimulus_spec *stimulus) {
    if (!field->value)
        return;
    if (json_is_object(field->value)) {
        emi_field_object(field, EMI_WORDS("table"));
        read_table(EMI_MEMBER(field, "table"), stimulus);
        return;
    }
    if (!json_is_string(field->value)) {
        emi_field_expected(field, "an expression in t, or {\"table\": [[time, value], ...]}");
        return;
    }
    const emi_formula *waveform = emi_field_formula(field, "");
    if (waveform && (emi_formula_depends_on(waveform, EMI_X) || emi_formula_depends_on(waveform, EMI_Y) ||
                     emi_formula_depends_on(waveform, EMI_Z)))
        emi_field_fail(field, "a waveform varies with t alone; choose the place with \"where\"");
    stimulus->waveform = waveform;
}

static emi_point read_direction(const emi_field *field) {
    emi_point direction = {.dimension = (int)emi_field_list(field, 2, 3, "numbers")};
    double length = 0;
    for (int axis = 0; axis < direction.dimension; axis++) {
        direction.x[axis] = emi_field_quantity(EMI_ITEM(field, axis), "", EMI_ANY_SIGN);
        length = hypot(length, direction.x[axis]);
    }
    if (direction.dimension && length == 0)
        emi_field_fail(field, "the direction is zero");
    for (int axis = 0; length > 0 && axis < direction.dimension; axis++)
        direction.x[axis] /= length;
    return direction;
}

/* Returns whether the stimulus is a point electrode. */
static bool read_point(const emi_field *entry, const emi_problem *problem, emi_stimulus_spec *stimulus) {
    emi_field at = emi_field_member(entry, "at");
    if (stimulus->kind != EMI_STIMULUS_ELECTRODE)
        emi_field_refuse(&at,
                         "only a stimulus of type \"electrode\" can be a point; give a shape in \"where\"");
    if (stimulus->kind != EMI_STIMULUS_ELECTRODE || !at.value)
        return false;
    if (problem->ions.count)
        emi_field_fail(
            &at, "ions that enter at a point would have no finite concentration; give a shape in \"where\"");
    stimulus->at = emi_read_point(&at, EMI_ANY_SIGN);
    emi_field_refuse_members(entry, EMI_WORDS(EMI_SELECTOR_KEYS, "direction"),
                             "a point electrode is placed by \"at\" alone");
    return true;
}

static void read_target(const emi_field *entry, emi_stimulus_spec *stimulus) {
    emi_field cells = emi_field_member(entry, "cells"), where = emi_field_member(entry, "where");
    if (stimulus->kind == EMI_STIMULUS_FIELD) {
        emi_field_refuse_members(entry, EMI_WORDS(EMI_SELECTOR_KEYS),
                                 "a field acts on the whole domain, and takes no selector");
        stimulus->direction = read_direction(EMI_MEMBER(entry, "direction"));
        return;
    }
    emi_field_refuse(EMI_MEMBER(entry, "direction"), "only a stimulus of type \"field\" has a direction");
    stimulus->selector = stimulus->kind == EMI_STIMULUS_SOURCE ? emi_read_volume_selector(entry)
                                                               : emi_read_selector(entry, false);
    emi_where_kind shape = stimulus->selector.where.kind;
    bool electrode = stimulus->kind == EMI_STIMULUS_ELECTRODE;
    if (is_volume_current(stimulus))
        emi_field_refuse(EMI_MEMBER(entry, "facing"),
                         "this selects membranes, but the current enters a volume");
    if (electrode)
        emi_field_refuse(&cells,
                         "an electrode lies in the bath; type \"injection\" puts current into a cell");
    if (is_volume_current(stimulus) && shape != EMI_IN_BOX && shape != EMI_IN_SPHERE &&
        (electrode || shape != EMI_EVERYWHERE))
        emi_field_fail(&where, "the current of an %s enters a volume: give a \"box\" or a \"sphere\"%s",
                       TYPES[stimulus->kind], electrode ? ", or a point \"at\"" : "");
}

static void read_clamp(const emi_field *entry, emi_stimulus_spec *stimulus) {
    emi_field holding = emi_field_member(entry, "holding");
    if (stimulus->kind != EMI_STIMULUS_CLAMP) {
        emi_field_refuse(&holding, "only a stimulus of type \"clamp\" has a holding potential");
        emi_field_refuse(EMI_MEMBER(entry, "resistance"),
                         "only a stimulus of type \"clamp\" has a resistance");
        return;
    }
    stimulus->holds = holding.value != NULL;
    stimulus->holding = stimulus->holds ? emi_field_quantity(&holding, "mV", EMI_ANY_SIGN) : 0;
    stimulus->resistance =
        emi_field_quantity(EMI_MEMBER_OR(entry, "resistance", json_real(1e-6)), "kOhm cm2", EMI_POSITIVE);
}

static void read_carriers(const emi_field *entry, const emi_problem *problem, emi_stimulus_spec *stimulus) {
    emi_field ion = emi_field_member(entry, "ion"), mixture = emi_field_member(entry, "ions");
    if (stimulus->kind != EMI_STIMULUS_MEMBRANE && !is_volume_current(stimulus))
        emi_field_refuse(
            &ion,
            "only a current of the type \"membrane\", \"injection\" or \"electrode\" is carried by one ion");
    else if (emi_field_needs_ions(&ion, problem))
        stimulus->ion = emi_find_ion(&ion, emi_field_string(&ion, EMI_MAX_NAME), &problem->ions);
    if (stimulus->kind != EMI_STIMULUS_SOURCE)
        emi_field_refuse(&mixture,
                         "only a stimulus of type \"source\" brings a mixture; a current names its \"ion\"");
    else if (emi_field_needs_ions(EMI_MEMBER(entry, "type"), problem))
        stimulus->proportions = emi_read_proportions(&mixture, &problem->ions);
}

static void read_stimulus(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_stimulus_spec *stimulus = item;
    if (!emi_field_object(entry, EMI_WORDS("type", EMI_SELECTOR_KEYS, "at", "amplitude", "start", "duration",
                                           "period", "count", "s2", "waveform", "direction", "holding",
                                           "resistance", "ion", "ions")))
        return;
    stimulus->pointer = emi_field_pointer(entry);
    int kind = emi_field_choice(EMI_MEMBER_OR(entry, "type", json_string("membrane")), TYPES);
    if (kind >= 0) {
        stimulus->kind = (emi_stimulus_kind)kind;
        if (!read_point(entry, problem, stimulus))
            read_target(entry, stimulus);
        read_clamp(entry, stimulus);
        read_carriers(entry, problem, stimulus);
    } else {
        stimulus->selector = emi_read_selector(entry, false);
    }
    read_trains(entry, problem, stimulus);
    read_waveform(EMI_MEMBER(entry, "waveform"), stimulus);
}

void emi_read_stimuli(const emi_field *root, emi_problem *problem) {
    problem->stimuli = emi_read_entries(root, "stimuli", sizeof *problem->stimuli, read_stimulus, problem,
                                        &problem->stimulus_count);
}
