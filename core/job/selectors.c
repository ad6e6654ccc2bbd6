/* Points, boxes, tags and selectors. */
#include "job/values.h"

#include <string.h>

emi_point emi_read_point(const emi_field *field, emi_sign sign) {
    int count = (int)emi_field_list(field, 2, 3, "lengths");
    emi_point point = {.dimension = count};
    for (int axis = 0; axis < count; axis++) {
        point.x[axis] = emi_field_length(EMI_ITEM(field, axis), sign);
        if (isnan(point.x[axis]))
            point.dimension = 0;
    }
    return point;
}

int emi_read_box(const emi_field *field, bool solid, emi_box *box) {
    if (!emi_field_list(field, 2, 2, "corners, low then high"))
        return 0;
    emi_point low = emi_read_point(EMI_ITEM(field, 0), EMI_ANY_SIGN);
    emi_point high = emi_read_point(EMI_ITEM(field, 1), EMI_ANY_SIGN);
    if (!low.dimension || !high.dimension)
        return 0;
    if (low.dimension != high.dimension) {
        emi_field_fail(field, "one corner has %d coordinates and the other %d", low.dimension,
                       high.dimension);
        return 0;
    }
    for (int axis = 0; axis < low.dimension; axis++) {
        double extent = high.x[axis] - low.x[axis];
        if (solid ? extent <= EMI_MESH_SLACK : extent < 0) {
            emi_field_fail(field, "the box runs from %.15g to %.15g in %c; %s", low.x[axis], high.x[axis],
                           'x' + axis,
                           extent < 0 ? "the low corner comes first" : "it must be thicker than 1e-9");
            return 0;
        }
    }
    memcpy(box->low, low.x, sizeof low.x);
    memcpy(box->high, high.x, sizeof high.x);
    return low.dimension;
}

static emi_tag read_tag(const emi_field *field) {
    emi_tag tag = {0};
    if (json_is_string(field->value))
        tag.name = emi_field_string(field, EMI_MAX_NAME);
    else if (json_is_number(field->value))
        tag.number = emi_field_integer(field, -INT32_MAX, INT32_MAX);
    else
        emi_field_expected(field, "a tag: a whole number or a physical name");
    return tag;
}

emi_tags emi_read_tags(const emi_field *field) {
    size_t count = field->value ? emi_field_list(field, 1, EMI_MAX_ITEMS, "tags") : 0;
    emi_tag *tags = count ? emi_pool_new(field->reading->pool, emi_tag, count) : NULL;
    for (size_t i = 0; tags && i < count; i++)
        tags[i] = read_tag(EMI_ITEM(field, i));
    return (emi_tags){tags, tags ? count : 0};
}

static emi_tags read_pairs(const emi_field *field) {
    size_t count = field->value ? emi_field_list(field, 1, EMI_MAX_ITEMS, "pairs, such as [[3, 4]]") : 0;
    emi_tag *tags = count ? emi_pool_new(field->reading->pool, emi_tag, 2 * count) : NULL;
    for (size_t i = 0; tags && i < count; i++) {
        emi_field pair = emi_field_item(field, i);
        for (size_t k = emi_field_list(&pair, 2, 2, "tags, as in \"pairs\": [[3, 4]]"); k-- > 0;)
            tags[2 * i + k] = read_tag(EMI_ITEM(&pair, k));
    }
    return (emi_tags){tags, tags ? 2 * count : 0};
}

static void read_sphere(const emi_field *field, emi_where *where) {
    if (!emi_field_object(field, EMI_WORDS("center", "radius")))
        return;
    emi_point center = emi_read_point(EMI_MEMBER(field, "center"), EMI_ANY_SIGN);
    memcpy(where->center, center.x, sizeof center.x);
    where->dimension = center.dimension;
    where->radius = emi_field_length(EMI_MEMBER(field, "radius"), EMI_POSITIVE);
}

static emi_where read_where(const emi_field *field) {
    static const char *const SHAPES[] = {"box", "sphere", "side", "facets", NULL};
    static const emi_where_kind KINDS[] = {EMI_IN_BOX, EMI_IN_SPHERE, EMI_ON_SIDE, EMI_ON_FACETS};
    emi_where where = {.kind = EMI_EVERYWHERE};
    if (!field->value ||
        (json_is_string(field->value) && strcmp(json_string_value(field->value), "all") == 0))
        return where;
    int shape = emi_field_object(field, SHAPES) ? emi_field_one_of(field, SHAPES) : -1;
    /* After a fault any shape will do: it spares a second fault from the entries that require one. */
    if (shape < 0)
        return (emi_where){.kind = EMI_IN_BOX};
    emi_field value = emi_field_member(field, SHAPES[shape]);
    where.kind = KINDS[shape];
    if (where.kind == EMI_IN_BOX) {
        where.dimension = emi_read_box(&value, false, &where.box);
    } else if (where.kind == EMI_IN_SPHERE) {
        read_sphere(&value, &where);
    } else if (where.kind == EMI_ON_SIDE) {
        int side = emi_field_choice(&value, EMI_WORDS("xmin", "xmax", "ymin", "ymax", "zmin", "zmax"));
        where.axis = side / 2;
        where.upper = side % 2;
    } else {
        where.facets = emi_read_tags(&value);
    }
    return where;
}

emi_selector emi_read_selector(const emi_field *entry, bool junctions) {
    emi_selector selector = {0};
    selector.cells = emi_read_tags(EMI_MEMBER(entry, "cells"));
    emi_field pairs = emi_field_member(entry, "pairs"), facing = emi_field_member(entry, "facing");
    selector.where = read_where(EMI_MEMBER(entry, "where"));
    if (junctions)
        selector.pairs = read_pairs(&pairs);
    else
        emi_field_refuse(&pairs, "\"pairs\" selects junctions, and this entry does not act on those");
    if (facing.value)
        selector.facing = (emi_facing)(EMI_FACING_ENDS +
                                       emi_field_choice(&facing, EMI_WORDS("ends", "sides", "x", "y", "z")));
    return selector;
}

emi_selector emi_read_volume_selector(const emi_field *entry) {
    emi_selector selector = emi_read_selector(entry, false);
    emi_field_refuse(EMI_MEMBER(entry, "facing"), "this selects facets, but a volume is needed");
    if (selector.where.kind == EMI_ON_SIDE || selector.where.kind == EMI_ON_FACETS)
        emi_field_fail(EMI_MEMBER(entry, "where"), "a volume is needed: give a \"box\" or a \"sphere\"");
    return selector;
}
