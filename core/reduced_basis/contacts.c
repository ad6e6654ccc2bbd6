#include "reduced_basis/contacts.h"

#include "support/intern.h"

#include <string.h>

/* Makes the contacts, and returns the contact of each facet of the whole surface. NULL without memory. */
static const int32_t *find_contacts(const emi_interface_mesh *mesh, emi_pool *pool, emi_pool *scratch,
                                    emi_contact_graph *graph) {
    emi_intern pairs = {.pool = scratch, .key_size = sizeof graph->contacts->regions};
    int32_t *numbers = emi_pool_new(scratch, int32_t, mesh->whole_facet_count);
    for (size_t f = 0; f < mesh->whole_facet_count && !scratch->failed; f++)
        numbers[f] = emi_intern_add(&pairs, mesh->regions[f]);
    graph->contact_count = pairs.count;
    graph->contacts = emi_pool_new(pool, emi_contact, pairs.count);
    if (scratch->failed || pool->failed)
        return NULL;
    for (int32_t i = 0; i < pairs.count; i++)
        memcpy(graph->contacts[i].regions, pairs.keys + i * pairs.key_size, pairs.key_size);
    for (size_t f = 0; f < mesh->whole_facet_count; f++)
        graph->contacts[numbers[f]].conductance += mesh->conductances[f] * mesh->areas[f];
    return numbers;
}

bool emi_contact_graph_create(const emi_interface_mesh *mesh, emi_pool *pool, emi_contact_graph *graph) {
    *graph = (emi_contact_graph){.region_count = mesh->region_count,
                                 .facet_count = mesh->facet_count,
                                 .node_count = mesh->facet_count * mesh->facet_nodes,
                                 .facet_nodes = mesh->facet_nodes,
                                 .contact_of_facet = emi_pool_new(pool, int32_t, mesh->facet_count),
                                 .areas = emi_pool_new(pool, double, mesh->facet_count),
                                 .conductances = emi_pool_new(pool, double, mesh->facet_count),
                                 .node_means = emi_pool_new(pool, double, mesh->facet_nodes)};
    emi_pool scratch = {0};
    const int32_t *numbers = find_contacts(mesh, pool, &scratch, graph);
    bool found = numbers != NULL;
    for (size_t f = 0; found && f < mesh->facet_count; f++) {
        size_t whole = mesh->whole_facets ? (size_t)mesh->whole_facets[f] : f;
        graph->contact_of_facet[f] = numbers[whole];
        graph->areas[f] = mesh->areas[whole];
        graph->conductances[f] = mesh->conductances[whole];
    }
    if (found)
        memcpy(graph->node_means, mesh->node_means, mesh->facet_nodes * sizeof *mesh->node_means);
    emi_pool_release(&scratch);
    return found;
}
