#include "sim/setup/domain.h"

#include "sim/setup/fibrosis.h"
#include "sim/setup/materials.h"
#include "sim/setup/select.h"
#include "support/intern.h"
#include "support/report.h"

#include <stdio.h>

emi_place_name emi_name_place(const emi_domain *domain, const emi_problem *problem, const double x[3]) {
    emi_place_name name;
    if (domain->mesh->dimension == 2)
        snprintf(name.text, sizeof name.text, "(%.6g, %.6g) %s", x[0], x[1], problem->mesh.unit);
    else
        snprintf(name.text, sizeof name.text, "(%.6g, %.6g, %.6g) %s", x[0], x[1], x[2], problem->mesh.unit);
    return name;
}

static emi_status load_mesh(const emi_mesh_spec *spec, const emi_files *files, emi_report *report,
                            emi_mesh **mesh) {
    emi_report_set_place(report, spec->source.file ? "/mesh/file" : "/mesh");
    emi_status status = spec->source.file ? emi_mesh_read(files, &spec->source, report, mesh)
                                          : emi_mesh_generate(&spec->grid, report, mesh);
    if (status != EMI_OK)
        return status;
    double elements = (*mesh)->element_count;
    for (int level = 0; level < spec->refine; level++)
        elements *= 1 << (*mesh)->dimension;
    emi_report_set_place(report, "/mesh/refine");
    if (elements > EMI_MAX_ELEMENTS)
        return emi_fail(report, EMI_LIMIT, "the refined mesh would have %.3g elements; the limit is %d",
                        elements, EMI_MAX_ELEMENTS);
    for (int level = 0; level < spec->refine && status == EMI_OK; level++) {
        emi_mesh *fine = NULL;
        status = emi_mesh_refine(*mesh, report, &fine);
        emi_mesh_destroy(*mesh);
        *mesh = fine;
    }
    return status;
}

/* The mesh's tags, increasing; NULL without memory. */
static int32_t *distinct_tags(const emi_mesh *mesh, emi_pool *scratch, int32_t *count) {
    emi_intern tags = {.pool = scratch, .key_size = sizeof(int32_t)};
    for (emi_index e = 0; e < mesh->element_count; e++)
        if ((e == 0 || mesh->tags[e] != mesh->tags[e - 1]) && emi_intern_add(&tags, &mesh->tags[e]) < 0)
            return NULL;
    *count = (int32_t)emi_tags_sort((int32_t *)tags.keys, (size_t)tags.count);
    return (int32_t *)tags.keys;
}

static emi_status find_regions(const emi_problem *problem, emi_pool *pool, emi_pool *scratch,
                               emi_report *report, emi_domain *domain) {
    const emi_mesh *mesh = domain->mesh;
    int32_t count = 0, *tags = distinct_tags(mesh, scratch, &count);
    bool *in_bath = emi_pool_new(scratch, bool, count);
    int32_t *region_of_tag = emi_pool_new(scratch, int32_t, count);
    int32_t *regions = emi_pool_new(pool, int32_t, mesh->element_count);
    domain->region_tags = emi_pool_new(pool, int32_t, count + 1);
    if (!tags || scratch->failed || pool->failed)
        return emi_fail_memory(report, "the regions");
    emi_tag_set known = {mesh, mesh->dimension, tags, (size_t)count, "element", {0}};
    if (!emi_tags_mark(&known, problem->bath.tags, "/extracellular", "tags", report, in_bath))
        return EMI_INVALID;
    domain->region_count = 1;
    for (int32_t i = count - 1; i >= 0; i--)
        if (in_bath[i])
            domain->region_tags[0] = tags[i];
    for (int32_t i = 0; i < count; i++)
        if (!in_bath[i])
            domain->region_tags[region_of_tag[i] = domain->region_count++] = tags[i];
    for (emi_index e = 0; e < mesh->element_count; e++)
        regions[e] = e && mesh->tags[e] == mesh->tags[e - 1]
                         ? regions[e - 1]
                         : region_of_tag[emi_tag_find(&known, mesh->tags[e])];
    emi_space_init(&domain->space, mesh, problem->mesh.unit_in_cm, regions, problem->method.degree);
    return EMI_OK;
}

static emi_status start_draws(const emi_problem *problem, const emi_files *files, emi_pool *pool,
                              emi_report *report, emi_domain *domain) {
    size_t count = (size_t)domain->region_count - 1;
    emi_owner *cells = emi_pool_new(pool, emi_owner, count);
    if (!cells)
        return emi_fail_memory(report, "the regions");
    for (size_t i = 0; i < count; i++)
        cells[i].tags[0] = domain->region_tags[i + 1];
    domain->draws =
        (emi_draws){.seed = problem->seed, .files = files, .pool = pool, .cells = {cells, count, false}};
    return EMI_OK;
}

/* The regions are numbered anew, without the cells that have become bath. */
static emi_status remove_cells(const emi_problem *problem, emi_pool *pool, emi_pool *scratch,
                               emi_report *report, emi_domain *domain) {
    emi_status status = emi_fibrosis_remove(problem, false, report, domain);
    if (status != EMI_OK)
        return status;
    emi_pool_free(pool, (void *)domain->space.regions);
    return find_regions(problem, pool, scratch, report, domain);
}

static void apply_condition(const emi_problem *problem, size_t entry, emi_pool *scratch, emi_report *report,
                            emi_domain *domain) {
    const emi_boundary_spec *spec = &problem->boundaries[entry];
    emi_selection selection;
    if (!emi_selection_make(domain, &spec->selector, spec->pointer, scratch, report, &selection))
        return;
    bool on_cells = spec->selector.cells.count > 0, matched = false;
    for (size_t i = 0; i < domain->outer_count; i++) {
        emi_index side = domain->outer_sides[i];
        if ((emi_side_region(domain, side) != 0) != on_cells || !emi_selects_side(&selection, side))
            continue;
        matched = true;
        if (spec->concentrations)
            domain->reservoirs[i] = (int32_t)entry;
        if (spec->kind == EMI_NO_CONDITION)
            continue;
        domain->conditions[i] = (int32_t)entry;
        domain->fixed[side] = spec->kind != EMI_CURRENT;
    }
    if (!matched)
        emi_fail_empty(&selection, on_cells ? "outer facet of those cells" : "outer facet of the bath",
                       report);
}

static emi_status find_boundary(const emi_problem *problem, emi_pool *pool, emi_pool *scratch,
                                emi_report *report, emi_domain *domain) {
    emi_index sides = domain->mesh->element_count * domain->space.sides;
    size_t count = 0;
    for (emi_index side = 0; side < sides; side++)
        count += domain->mesh->opposite[side] < 0;
    domain->outer_sides = emi_pool_new(pool, emi_index, count);
    domain->conditions = emi_pool_new(pool, int32_t, count);
    domain->reservoirs = emi_pool_new(pool, int32_t, count);
    domain->fixed = emi_pool_new(pool, bool, sides);
    if (pool->failed)
        return emi_fail_memory(report, "the boundary");
    for (emi_index side = 0; side < sides; side++)
        if (domain->mesh->opposite[side] < 0) {
            domain->conditions[domain->outer_count] = domain->reservoirs[domain->outer_count] = -1;
            domain->outer_sides[domain->outer_count++] = side;
        }
    for (size_t entry = 0; entry < problem->boundary_count; entry++)
        apply_condition(problem, entry, scratch, report, domain);
    return EMI_OK;
}

emi_status emi_domain_create(const emi_problem *problem, const emi_files *files, emi_pool *pool,
                             emi_report *report, emi_domain *domain) {
    domain->spec = &problem->mesh;
    emi_status status = load_mesh(&problem->mesh, files, report, &domain->mesh);
    emi_report_set_place(report, "");
    /* The ions' passes are bound by memory. Other jobs keep the file's order, on which their checkpoints
     * depend. */
    if (status == EMI_OK && problem->ions.count && problem->mesh.source.file)
        status = emi_mesh_order_by_place(domain->mesh, report);
    emi_pool scratch = {0};
    if (status == EMI_OK)
        status = find_regions(problem, pool, &scratch, report, domain);
    if (status == EMI_OK)
        status = start_draws(problem, files, pool, report, domain);
    if (status == EMI_OK && problem->fibrosis_count)
        status = remove_cells(problem, pool, &scratch, report, domain);
    if (status == EMI_OK)
        status = emi_materials_assign(problem, pool, &scratch, report, domain);
    if (status == EMI_OK)
        status = find_boundary(problem, pool, &scratch, report, domain);
    if (status == EMI_OK)
        status = emi_fibrosis_remove(problem, true, report, domain);
    emi_pool_release(&scratch);
    return status;
}
