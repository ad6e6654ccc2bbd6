/* Values that differ from cell to cell, or from pair to pair: a column of a table, or a distribution. */
#include "job/values.h"

static const char *read_name_or(const emi_field *field, const char *fallback) {
    return field->value ? emi_field_string(field, EMI_MAX_NAME) : fallback;
}

/* The numbers are plain, since the unit of a CellML model's parameter is not known yet. */
static double read_number(const emi_field *field, emi_sign sign) {
    if (!json_is_string(field->value))
        return emi_field_quantity(field, "", sign);
    emi_field_expected(field, "a plain number, with any unit in \"unit\" beside it");
    return NAN;
}

static void read_distribution(const emi_field *field, emi_variation *v) {
    int kind =
        emi_field_choice(EMI_MEMBER(field, "distribution"), EMI_WORDS("uniform", "normal", "lognormal"));
    emi_field_refuse(EMI_MEMBER(field, "column"), "only a table, given by \"file\", has columns");
    if (kind < 0)
        return;
    v->kind = (emi_variation_kind)kind;
    emi_field min = emi_field_member(field, "min"), max = emi_field_member(field, "max");
    v->min = min.value || kind == EMI_UNIFORM ? read_number(&min, EMI_ANY_SIGN) : -INFINITY;
    v->max = max.value || kind == EMI_UNIFORM ? read_number(&max, EMI_ANY_SIGN) : INFINITY;
    if (v->max < v->min)
        emi_field_fail(&max, "this is under \"min\"");
    if (kind == EMI_UNIFORM) {
        emi_field_refuse_members(field, EMI_WORDS("mean", "sd"),
                                 "a uniform distribution has only \"min\" and \"max\"");
        return;
    }
    v->mean = read_number(EMI_MEMBER(field, "mean"), kind == EMI_LOGNORMAL ? EMI_POSITIVE : EMI_ANY_SIGN);
    v->sd = read_number(EMI_MEMBER(field, "sd"), EMI_NOT_NEGATIVE);
}

const emi_variation *emi_read_variation(const emi_field *field, const char *name) {
    emi_reading *r = field->reading;
    emi_variation *v = emi_pool_new(r->pool, emi_variation, 1);
    if (!v)
        return NULL;
    if (r->variation_count++ == EMI_MAX_VARIATIONS)
        emi_field_limit(field, "the job has too many tables and distributions; the limit is %d",
                        EMI_MAX_VARIATIONS);
    emi_field_object(field, EMI_WORDS("file", "column", "distribution", "mean", "sd", "min", "max", "unit"));
    v->pointer = emi_field_pointer(field);
    v->name = emi_pool_string(r->pool, name);
    v->unit = read_name_or(EMI_MEMBER(field, "unit"), NULL);
    int source = emi_field_one_of(field, EMI_WORDS("distribution", "file"));
    if (source == 0)
        read_distribution(field, v);
    if (source != 1)
        return v;
    v->kind = EMI_TABLE;
    v->file = emi_field_file(EMI_MEMBER(field, "file"));
    v->column = read_name_or(EMI_MEMBER(field, "column"), v->name);
    emi_field_refuse_members(field, EMI_WORDS("mean", "sd", "min", "max"), "only a distribution has this");
    return v;
}
