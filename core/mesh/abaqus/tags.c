/* From Abaqus's sets, which have names and may overlap, to tags. One kind of set gives the regions, and an
 * element in several sets of that kind goes to the smallest: so a set of all elements yields to the cells
 * within it. Surfaces, and sets of elements one dimension lower, give the facet tags. */
#include "mesh/abaqus/deck.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* By kind. A job chooses one with mesh.tag_array. */
static const char *const ARRAYS[] = {"abaqus:section", "abaqus:elset", "abaqus:block", "abaqus:surface"};

typedef struct {
    emi_abaqus_deck *deck;
    int dimension;
    size_t set_count, cell_count, element_count;
} tagging;

/* The regions that one kind of set makes. */
typedef struct {
    emi_abaqus_kind kind;
    int32_t *owner;       /* for each cell, its set plus 1, or 0 */
    size_t *size, *owned; /* for each set, its elements and those that it keeps */
    size_t regions, covered;
} division;

static int shape_of(const tagging *t, emi_abaqus_member member) {
    return (int)t->deck->raw->cells[member.cell].shape - (member.face > 0);
}

static size_t count_members(const tagging *t, const emi_abaqus_set *set, int shape) {
    size_t count = 0;
    for (size_t i = 0; i < set->count; i++)
        count += shape_of(t, set->members[i]) == shape;
    return count;
}

static division divide(const tagging *t, emi_abaqus_kind kind) {
    emi_pool *pool = &t->deck->raw->pool;
    division d = {kind,
                  emi_pool_new(pool, int32_t, t->cell_count),
                  emi_pool_new(pool, size_t, t->set_count),
                  emi_pool_new(pool, size_t, t->set_count),
                  0,
                  0};
    if (!d.owner || !d.size || !d.owned) {
        emi_raw_need(t->deck->raw, NULL);
        return d;
    }
    for (size_t s = 0; s < t->set_count; s++) {
        const emi_abaqus_set *set = &t->deck->sets[s];
        d.size[s] = set->is[kind] ? count_members(t, set, t->dimension) : 0;
        for (size_t i = 0; d.size[s] && i < set->count; i++) {
            int32_t *owner = &d.owner[set->members[i].cell];
            if (shape_of(t, set->members[i]) == t->dimension && (!*owner || d.size[s] < d.size[*owner - 1]))
                *owner = (int32_t)s + 1;
        }
    }
    for (size_t i = 0; i < t->cell_count; i++)
        if (d.owner[i]) {
            d.covered++;
            d.regions += d.owned[d.owner[i] - 1]++ == 0;
        }
    return d;
}

/* Several regions that fill the mesh are best; then some that leave a remainder; then one for all. */
static int merit(const tagging *t, const division *d) {
    return d->regions == 0 ? 0 : d->covered < t->element_count ? 2 : d->regions > 1 ? 3 : 1;
}

static division choose_division(const tagging *t) {
    const emi_raw_mesh *raw = t->deck->raw;
    division best = {0};
    for (int kind = 0; kind < EMI_ABAQUS_SURFACE && emi_raw_ok(raw); kind++) {
        division d = divide(t, (emi_abaqus_kind)kind);
        if (d.regions && raw->tag_array && strcmp(raw->tag_array, ARRAYS[kind]) == 0)
            return d;
        if (kind == 0 || merit(t, &d) > merit(t, &best))
            best = d;
    }
    return best;
}

/* With several instances, each one's sets are named after it, as Abaqus names them. */
static const char *full_name(const emi_abaqus_deck *deck, const emi_abaqus_set *set) {
    const char *instance = set->scope ? deck->instances[set->scope - 1] : NULL;
    if (!instance || (*set->name && deck->instance_count == 1))
        return set->name;
    const char *name =
        emi_pool_printf(&deck->raw->pool, "%s%s%s", instance, *set->name ? "." : "", set->name);
    return emi_raw_need(deck->raw, name) ? name : "";
}

/* The number that ends the name, as in EB4 or PhysicalVolume4, or -1. */
static int32_t number_in_name(const char *name) {
    const char *digits = name + strlen(name);
    while (digits > name && isdigit((unsigned char)digits[-1]))
        digits--;
    long long number = *digits ? strtoll(digits, NULL, 10) : -1;
    return number <= INT32_MAX ? (int32_t)number : -1;
}

static bool take_number(emi_raw_mesh *raw, emi_intern *taken, int32_t number) {
    int32_t count = taken->count, index = emi_intern_add(taken, &number);
    if (index < 0)
        emi_raw_need(raw, NULL);
    return index < 0 || index == count;
}

/* Gives each set with members a tag and a name. A set whose name ends in a free number gets that, and the
 * others get the lowest that remain, from 1. NULL on failure. */
static int32_t *number_sets(const tagging *t, const size_t *members, int dimension, bool zero_is_taken) {
    emi_raw_mesh *raw = t->deck->raw;
    emi_intern taken = {.pool = &raw->pool, .key_size = sizeof(int32_t)};
    int32_t *tags = emi_raw_need(raw, emi_pool_new(&raw->pool, int32_t, t->set_count)), next = 1;
    if (zero_is_taken)
        take_number(raw, &taken, 0);
    for (size_t s = 0; tags && s < t->set_count; s++) {
        int32_t number = members[s] ? number_in_name(full_name(t->deck, &t->deck->sets[s])) : -1;
        tags[s] = number >= 0 && take_number(raw, &taken, number) ? number : -1;
    }
    for (size_t s = 0; tags && s < t->set_count; s++) {
        for (; members[s] && tags[s] < 0; next++)
            if (take_number(raw, &taken, next))
                tags[s] = next;
        if (members[s])
            emi_raw_add_name(raw, (emi_tag_name){dimension, tags[s], full_name(t->deck, &t->deck->sets[s])});
    }
    return emi_raw_ok(raw) ? tags : NULL;
}

static void warn_of_overlap(const tagging *t, const division *d) {
    for (size_t s = 0; s < t->set_count; s++)
        if (d->owned[s] && d->owned[s] < d->size[s] && d->size[s] < t->element_count) {
            emi_raw_warn(
                t->deck->raw,
                "the set \"%s\" overlaps smaller ones, so its region has only %zu of its %zu elements",
                full_name(t->deck, &t->deck->sets[s]), d->owned[s], d->size[s]);
            return;
        }
}

static void tag_elements(const tagging *t) {
    emi_raw_mesh *raw = t->deck->raw;
    division d = choose_division(t);
    if (!d.regions || !emi_raw_ok(raw))
        return;
    const int32_t *tags = number_sets(t, d.owned, t->dimension, d.covered < t->element_count);
    emi_array values = emi_raw_array(raw, (double)t->cell_count, 1);
    for (size_t i = 0; tags && i < values.count; i++)
        values.values[i] = d.owner[i] ? (double)tags[d.owner[i] - 1] : NAN;
    emi_raw_add_field(raw, ARRAYS[d.kind], 0, values);
    warn_of_overlap(t, &d);
}

static void add_facet(const tagging *t, const emi_abaqus_set *set, emi_abaqus_member member, int32_t tag) {
    /* The corner that each face lacks: a triangle's are 12, 23 and 31, and a tetrahedron's 123, 142, 243 and
     * 341. */
    static const int LACKS[2][4] = {{2, 0, 1}, {3, 2, 0, 1}};
    emi_raw_mesh *raw = t->deck->raw;
    emi_raw_cell cell = raw->cells[member.cell];
    if (member.face > t->dimension + 1)
        emi_raw_fail(raw, EMI_INVALID, "the surface \"%s\" uses face %d of an element that has %d", set->name,
                     member.face, t->dimension + 1);
    else if (member.face)
        cell.nodes[LACKS[t->dimension - 2][member.face - 1]] = cell.nodes[t->dimension];
    emi_raw_add_cell(raw, (emi_cell_type){(emi_cell_shape)(t->dimension - 1), t->dimension}, cell.nodes);
    emi_raw_tag_cell(raw, ARRAYS[EMI_ABAQUS_SURFACE], tag);
}

/* Blocks of facets count only where no set has any: Gmsh's are its entities, and its sets its groups. */
static void tag_facets(const tagging *t) {
    const emi_abaqus_set *sets = t->deck->sets;
    size_t *facets = emi_raw_need(t->deck->raw, emi_pool_new(&t->deck->raw->pool, size_t, t->set_count));
    bool has_groups = false;
    for (size_t s = 0; facets && s < t->set_count; s++) {
        facets[s] = count_members(t, &sets[s], t->dimension - 1);
        has_groups |= facets[s] && sets[s].is[EMI_ABAQUS_ELSET];
    }
    for (size_t s = 0; facets && s < t->set_count; s++)
        if (!sets[s].is[EMI_ABAQUS_SURFACE] && !sets[s].is[has_groups ? EMI_ABAQUS_ELSET : EMI_ABAQUS_BLOCK])
            facets[s] = 0;
    const int32_t *tags = facets ? number_sets(t, facets, t->dimension - 1, false) : NULL;
    for (size_t s = 0; tags && s < t->set_count; s++)
        for (size_t i = 0; facets[s] && i < sets[s].count; i++)
            if (shape_of(t, sets[s].members[i]) == t->dimension - 1)
                add_facet(t, &sets[s], sets[s].members[i], tags[s]);
}

void emi_abaqus_add_tags(emi_abaqus_deck *deck) {
    const emi_raw_mesh *raw = deck->raw;
    tagging t = {deck, emi_raw_dimension(raw->host ? raw->host : raw), (size_t)deck->set_keys.count,
                 raw->cell_count, 0};
    for (size_t i = 0; i < raw->cell_count; i++)
        t.element_count += (int)raw->cells[i].shape == t.dimension;
    if (emi_raw_ok(raw))
        tag_elements(&t);
    if (emi_raw_ok(raw))
        tag_facets(&t);
}
