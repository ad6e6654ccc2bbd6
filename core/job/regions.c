/* The bath, the cells, what is removed from them, and the outer boundary. */
#include "job/ions.h"
#include "job/sections.h"

#include <string.h>

/* A scaled minor below this is zero to rounding. */
static const double LEAST_MINOR = 1e-14;
/* Relative to the diagonal. It lets through the rounding in a tensor that a script has rotated. */
static const double SYMMETRY_TOLERANCE = 1e-9;

/* Sylvester's criterion, on the matrix scaled to a unit diagonal. */
static bool is_positive_definite(const emi_region_spec *region) {
    const double(*k)[3] = region->conductivity;
    double xy = k[0][1] / sqrt(k[0][0]) / sqrt(k[1][1]), xz = 0, yz = 0;
    if (region->conductivity_dimension == 3) {
        xz = k[0][2] / sqrt(k[0][0]) / sqrt(k[2][2]);
        yz = k[1][2] / sqrt(k[1][1]) / sqrt(k[2][2]);
    }
    return 1 - xy * xy > LEAST_MINOR && 1 + 2 * xy * xz * yz - xy * xy - xz * xz - yz * yz > LEAST_MINOR;
}

static void read_tensor(const emi_field *field, emi_region_spec *region) {
    int n = region->conductivity_dimension;
    double(*k)[3] = region->conductivity;
    bool valid = true;
    for (int i = 0; i < n; i++) {
        emi_field row = emi_field_item(field, i);
        int count = (int)emi_field_list(&row, n, n, "numbers, as a row of the matrix");
        valid &= count == n;
        for (int j = 0; j < count; j++) {
            k[i][j] = emi_field_quantity(EMI_ITEM(&row, j), EMI_CONDUCTIVITY_UNIT,
                                         i == j ? EMI_POSITIVE : EMI_ANY_SIGN);
            valid &= !isnan(k[i][j]);
        }
    }
    if (!valid)
        return;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) {
            if (fabs(k[i][j] - k[j][i]) > SYMMETRY_TOLERANCE * (k[i][i] + k[j][j])) {
                emi_field_fail(field, "the matrix is not symmetric: [%d][%d] is %.15g and [%d][%d] is %.15g",
                               j, i, k[j][i], i, j, k[i][j]);
                return;
            }
            k[i][j] = k[j][i];
        }
    if (!is_positive_definite(region))
        emi_field_fail(field, "the matrix is not positive definite");
}

/* Reads a quantity, or a list of 2 or 3. Only a cell's may vary, and not in a manufactured problem. */
static emi_components read_components(const emi_field *field, const char *unit, emi_sign sign,
                                      bool may_vary) {
    bool listed = json_is_array(field->value);
    emi_components read = {.count = listed ? (int)emi_field_list(field, 2, 3, "numbers") : 1};
    for (int i = 0; i < read.count; i++) {
        emi_field item = listed ? emi_field_item(field, i) : *field;
        char name[32];
        snprintf(name, sizeof name, listed ? "%s_%c" : "%s", field->key, 'x' + i);
        if (may_vary && json_is_object(item.value))
            read.variations[i] = emi_read_variation(&item, name);
        else
            read.values[i] = emi_field_quantity(&item, unit, sign);
    }
    return read;
}

static void read_conductivity(const emi_field *field, bool may_vary, emi_region_spec *region) {
    if (json_is_array(json_array_get(field->value, 0))) {
        region->conductivity_dimension = (int)emi_field_list(field, 2, 3, "numbers or rows");
        if (region->conductivity_dimension)
            read_tensor(field, region);
        return;
    }
    emi_components read = read_components(field, EMI_CONDUCTIVITY_UNIT, EMI_POSITIVE, may_vary);
    region->conductivity_dimension = read.count == 1 ? 0 : read.count;
    for (int i = 0; i < 3; i++) {
        region->conductivity[i][i] = read.values[read.count == 1 ? 0 : i];
        region->varied[i] = read.variations[i];
    }
}

static void read_fibre(const emi_field *entry, bool may_vary, emi_region_spec *region) {
    emi_field fibre = emi_field_member(entry, "fibre");
    if (!json_is_array(json_object_get(entry->value, "conductivity")))
        emi_field_refuse(&fibre,
                         "this turns a conductivity that differs by direction; give one such as [4, 1, 1]");
    else if (fibre.value)
        region->fibre = read_components(&fibre, "", EMI_ANY_SIGN, may_vary);
}

static void read_solution(const emi_field *entry, const emi_problem *problem, emi_region_spec *region) {
    emi_field_refuse_members(entry, EMI_WORDS("conductivity", "fibre"),
                             "with `ions` the concentrations set the conductivity; leave this out, and use "
                             "\"tortuosity\" to lower it");
    region->concentrations = emi_read_concentrations(EMI_MEMBER(entry, "concentrations"), &problem->ions,
                                                     true, problem->manufactured);
    emi_field tortuosity = emi_field_default(entry, "tortuosity", json_integer(1)),
              rest = emi_field_member(entry, "rest");
    if ((region->tortuosity = emi_field_quantity(&tortuosity, "", EMI_POSITIVE)) < 1)
        emi_field_fail(&tortuosity,
                       "diffusivities are divided by its square, so it is at least 1, but this is %.15g",
                       region->tortuosity);
    region->rests = json_is_true(rest.value);
    if (region == &problem->bath || problem->manufactured)
        emi_field_refuse(&rest, "only cells are brought to rest, and not in a job with \"exact\"");
    else if (rest.value && !json_is_boolean(rest.value))
        emi_field_expected(&rest, "true or false");
}

static void read_region(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_region_spec *region = item;
    if (!emi_field_object(entry, EMI_WORDS("tags", "conductivity", "fibre", "source", "exact",
                                           "concentrations", "tortuosity", "rest")))
        return;
    region->pointer = emi_field_pointer(entry);
    region->tags = emi_read_tags(EMI_MEMBER(entry, "tags"));
    bool may_vary = region != &problem->bath && !problem->manufactured;
    if (problem->ions.count) {
        read_solution(entry, problem, region);
    } else {
        emi_field_refuse_members(entry, EMI_WORDS("concentrations", "tortuosity", "rest"),
                                 "this needs a job with `ions`");
        read_conductivity(EMI_MEMBER(entry, "conductivity"), may_vary, region);
        read_fibre(entry, may_vary, region);
    }
    emi_field source = emi_field_member(entry, "source"), exact = emi_field_member(entry, "exact");
    if (!problem->manufactured) {
        region->source = source.value ? emi_field_formula(&source, "uA/cm3") : NULL;
        return;
    }
    emi_field_refuse(&source, "a job with \"exact\" derives its sources; leave this out");
    if (exact.value)
        region->exact = emi_field_formula(&exact, "mV");
    else
        emi_field_fail(&exact, "another region has \"exact\", so this one needs it too");
}

static bool has_exact(const emi_field *root) {
    const json_t *cells = json_object_get(root->value, "cells");
    bool found = json_object_get(json_object_get(root->value, "extracellular"), "exact") != NULL;
    for (size_t i = 0; i < json_array_size(cells); i++)
        found |= json_object_get(json_array_get(cells, i), "exact") != NULL;
    return found;
}

static void read_fibrosis(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_fibrosis_spec *fibrosis = item;
    if (!emi_field_object(entry, EMI_WORDS("remove", "share", EMI_SELECTOR_KEYS)))
        return;
    if (problem->manufactured)
        emi_field_fail(entry, "nothing can be removed from a job with \"exact\"");
    fibrosis->pointer = emi_field_pointer(entry);
    int removed = emi_field_choice(EMI_MEMBER(entry, "remove"), EMI_WORDS("junctions", "cells"));
    fibrosis->junctions = removed != 1;
    fibrosis->selector = emi_read_selector(entry, fibrosis->junctions);
    emi_field share = emi_field_default(entry, "share", json_integer(1));
    fibrosis->share = emi_field_quantity(&share, "", EMI_NOT_NEGATIVE);
    if (fibrosis->share > 1)
        emi_field_fail(&share, "a share is at most 1, but this is %.15g", fibrosis->share);
    if (fibrosis->junctions)
        return;
    emi_field_refuse(EMI_MEMBER(entry, "facing"), "this selects facets, but whole cells are removed");
    if (fibrosis->selector.where.kind == EMI_ON_SIDE || fibrosis->selector.where.kind == EMI_ON_FACETS)
        emi_field_fail(EMI_MEMBER(entry, "where"),
                       "cells are selected by their centroids: give a \"box\" or a \"sphere\"");
}

void emi_read_regions(const emi_field *root, emi_problem *problem) {
    problem->manufactured = has_exact(root);
    emi_field bath = emi_field_member(root, "extracellular");
    if (json_is_object(bath.value))
        emi_field_default(&bath, "tags", json_pack("[i]", 0));
    read_region(&bath, problem, &problem->bath);
    problem->cells =
        emi_read_entries(root, "cells", sizeof *problem->cells, read_region, problem, &problem->cell_count);
    problem->fibrosis = emi_read_entries(root, "fibrosis", sizeof *problem->fibrosis, read_fibrosis, problem,
                                         &problem->fibrosis_count);
    emi_field seed = emi_field_member(root, "seed");
    problem->seed = seed.value ? emi_field_integer(&seed, 0, INT32_MAX) : 0;
}

static void read_boundary(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_boundary_spec *boundary = item;
    if (!emi_field_object(entry, EMI_WORDS(EMI_SELECTOR_KEYS, "potential", "current", "concentrations")))
        return;
    boundary->pointer = emi_field_pointer(entry);
    boundary->selector = emi_read_selector(entry, false);
    emi_field_refuse(EMI_MEMBER(entry, "facing"), "choose a part of the outer boundary with \"where\"");
    emi_field held = emi_field_member(entry, "concentrations");
    if (emi_field_needs_ions(&held, problem))
        boundary->concentrations = emi_read_concentrations(&held, &problem->ions, false, true);
    boundary->kind = EMI_NO_CONDITION;
    if (held.value && !json_object_get(entry->value, "potential") &&
        !json_object_get(entry->value, "current"))
        return;
    int kind = emi_field_one_of(entry, EMI_WORDS("potential", "current"));
    if (kind < 0)
        return;
    boundary->kind = kind == 0 ? EMI_POTENTIAL : EMI_CURRENT;
    emi_field value = emi_field_member(entry, kind == 0 ? "potential" : "current");
    if (!json_is_string(value.value) || strcmp(json_string_value(value.value), "exact") != 0)
        boundary->value = emi_field_formula(&value, kind == 0 ? "mV" : "uA/cm2");
    else if (!problem->manufactured)
        emi_field_fail(&value, "\"exact\" here needs an \"exact\" solution on every region");
    else if (boundary->kind == EMI_CURRENT)
        emi_field_fail(&value,
                       "the exact current is the default wherever no potential is fixed; leave this out");
    else
        boundary->kind = EMI_EXACT_POTENTIAL;
}

void emi_read_boundaries(const emi_field *root, emi_problem *problem) {
    problem->boundaries = emi_read_entries(root, "boundaries", sizeof *problem->boundaries, read_boundary,
                                           problem, &problem->boundary_count);
}
