#include "sim/setup/ground.h"

#include "base/sets.h"

#include <math.h>
#include <string.h>

typedef struct {
    bool grounded, has_bath;
    int32_t floating; /* its number among those that float, plus one */
    double volume;
} component;

static void weigh(const emi_domain *domain, component *components, emi_ground *ground) {
    const emi_space *space = &domain->space;
    for (emi_index e = 0; e < domain->mesh->element_count; e++) {
        component *c = &components[ground->parts[e]];
        if (c->grounded)
            continue;
        if (!c->floating) {
            ground->pins[ground->count] = e;
            c->floating = (int32_t)++ground->count;
        }
        emi_shape shape;
        emi_space_shape(space, e, &shape);
        c->volume += ground->weights[e] = c->has_bath && space->regions[e] != 0 ? 0 : shape.volume;
    }
    for (emi_index e = 0; e < domain->mesh->element_count; e++) {
        const component *c = &components[ground->parts[e]];
        if (c->floating)
            ground->weights[e] /= c->volume;
        ground->parts[e] = c->floating - 1;
    }
}

bool emi_ground_find(const emi_domain *domain, const emi_communicator *comm, emi_pool *pool,
                     emi_ground *ground) {
    const emi_mesh *mesh = domain->mesh;
    int sides = domain->space.sides;
    *ground = (emi_ground){.parts = emi_sets_create(pool, mesh->element_count), .comm = comm};
    if (!ground->parts)
        return false;
    for (emi_index e = 0; e < mesh->element_count; e++)
        for (emi_index side = e * sides; side < (e + 1) * sides; side++)
            if (mesh->opposite[side] > side)
                emi_sets_join(ground->parts, e, mesh->opposite[side] / sides);
    int32_t count = emi_sets_number(ground->parts, mesh->element_count);
    component *components = emi_pool_new(pool, component, count);
    ground->pins = emi_pool_new(pool, emi_index, count);
    ground->weights = emi_pool_new(pool, double, mesh->element_count);
    if (pool->failed)
        return false;
    for (size_t i = 0; i < domain->outer_count; i++)
        components[ground->parts[domain->outer_sides[i] / sides]].grounded |=
            domain->fixed[domain->outer_sides[i]];
    for (emi_index e = 0; e < mesh->element_count; e++)
        components[ground->parts[e]].has_bath |= domain->space.regions[e] == 0;
    weigh(domain, components, ground);
    emi_pool_free(pool, components);
    return true;
}

void emi_ground_sum(const emi_ground *ground, const emi_space *space, const double *b, double *net,
                    double *gross) {
    int n = space->element.volume.count;
    memset(net, 0, ground->count * sizeof *net);
    memset(gross, 0, ground->count * sizeof *gross);
    for (emi_index slot = 0; ground->count && slot < space->own_count; slot++, b += n) {
        int32_t part = ground->parts[emi_space_element(space, slot)];
        for (int i = 0; part >= 0 && i < n; i++) {
            net[part] += b[i];
            gross[part] += fabs(b[i]);
        }
    }
    emi_comm_sum(ground->comm, net, ground->count);
    emi_comm_sum(ground->comm, gross, ground->count);
}

void emi_ground_balance(const emi_ground *ground, const emi_space *space, const double *net, double *b) {
    const emi_basis *basis = &space->element.volume;
    for (emi_index slot = 0; ground->count && slot < space->own_count; slot++, b += basis->count) {
        emi_index e = emi_space_element(space, slot);
        for (int i = 0; ground->weights[e] != 0 && i < basis->count; i++)
            b[i] -= net[ground->parts[e]] * ground->weights[e] * basis->means[i];
    }
}

void emi_ground_means(const emi_ground *ground, const emi_space *space, const double *u, double *means) {
    const emi_basis *basis = &space->element.volume;
    memset(means, 0, ground->count * sizeof *means);
    for (emi_index slot = 0; ground->count && slot < space->own_count; slot++, u += basis->count) {
        emi_index e = emi_space_element(space, slot);
        if (ground->weights[e] == 0)
            continue;
        double mean = 0;
        for (int i = 0; i < basis->count; i++)
            mean += basis->means[i] * u[i];
        means[ground->parts[e]] += ground->weights[e] * mean;
    }
    emi_comm_sum(ground->comm, means, ground->count);
}
