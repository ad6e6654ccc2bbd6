/* The bath, the cells and the outer boundary. */
#include "job/sections.h"

#include <string.h>

#define CONDUCTIVITY_UNIT "mS/cm"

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
            k[i][j] = emi_field_quantity(EMI_ITEM(&row, j), CONDUCTIVITY_UNIT,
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

static void read_conductivity(const emi_field *field, emi_region_spec *region) {
    if (!json_is_array(field->value)) {
        double value = emi_field_quantity(field, CONDUCTIVITY_UNIT, EMI_POSITIVE);
        for (int i = 0; i < 3; i++)
            region->conductivity[i][i] = value;
        return;
    }
    region->conductivity_dimension = (int)emi_field_list(field, 2, 3, "numbers or rows");
    if (region->conductivity_dimension && json_is_array(json_array_get(field->value, 0))) {
        read_tensor(field, region);
        return;
    }
    for (int i = 0; i < region->conductivity_dimension; i++)
        region->conductivity[i][i] = emi_field_quantity(EMI_ITEM(field, i), CONDUCTIVITY_UNIT, EMI_POSITIVE);
}

static void read_region(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_region_spec *region = item;
    if (!emi_field_object(entry, EMI_WORDS("tags", "conductivity", "source", "exact")))
        return;
    region->pointer = emi_field_pointer(entry);
    region->tags = emi_read_tags(EMI_MEMBER(entry, "tags"));
    read_conductivity(EMI_MEMBER(entry, "conductivity"), region);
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

void emi_read_regions(const emi_field *root, emi_problem *problem) {
    problem->manufactured = has_exact(root);
    emi_field bath = emi_field_member(root, "extracellular");
    if (json_is_object(bath.value))
        emi_field_default(&bath, "tags", json_pack("[i]", 0));
    read_region(&bath, problem, &problem->bath);
    problem->cells =
        emi_read_entries(root, "cells", sizeof *problem->cells, read_region, problem, &problem->cell_count);
}

static void read_boundary(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_boundary_spec *boundary = item;
    if (!emi_field_object(entry, EMI_WORDS(EMI_SELECTOR_KEYS, "potential", "current")))
        return;
    boundary->pointer = emi_field_pointer(entry);
    boundary->selector = emi_read_selector(entry, false);
    emi_field_refuse(EMI_MEMBER(entry, "facing"), "choose a part of the outer boundary with \"where\"");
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
