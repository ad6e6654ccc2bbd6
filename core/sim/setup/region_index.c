#include "sim/setup/region_index.h"

/* Without `sides`, entry i is element i. With them, entries 2i and 2i + 1 are the faces of side i. */
static int32_t region_of(const emi_domain *domain, const emi_index *sides, size_t entry) {
    if (!sides)
        return domain->space.regions[entry];
    emi_index side = sides[entry / 2];
    return emi_side_region(domain, entry % 2 ? domain->mesh->opposite[side] : side);
}

/* A counting sort. The counts are kept two places up, so that filling moves each start into its own. */
static emi_region_index sort_entries(const emi_domain *domain, const emi_index *sides, size_t count,
                                     emi_pool *pool) {
    emi_region_index index = {emi_pool_new(pool, size_t, (size_t)domain->region_count + 2),
                              emi_pool_new(pool, emi_index, count)};
    if (!index.starts || !index.items)
        return index;
    for (size_t i = 0; i < count; i++)
        index.starts[region_of(domain, sides, i) + 2]++;
    for (int32_t region = 0; region < domain->region_count; region++)
        index.starts[region + 2] += index.starts[region + 1];
    for (size_t i = 0; i < count; i++)
        index.items[index.starts[region_of(domain, sides, i) + 1]++] = (emi_index)(sides ? i / 2 : i);
    return index;
}

emi_region_index emi_index_elements(const emi_domain *domain, emi_pool *pool) {
    return sort_entries(domain, NULL, (size_t)domain->mesh->element_count, pool);
}

emi_region_index emi_index_sides(const emi_domain *domain, const emi_index *sides, size_t count,
                                 emi_pool *pool) {
    return sort_entries(domain, sides, 2 * count, pool);
}
