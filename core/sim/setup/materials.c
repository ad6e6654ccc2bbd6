/* A conductivity K is given in the fibre's axes, and is R K R' in the mesh's. R first tilts x towards z by
 * the fibre's elevation, and then turns about z by its azimuth and the sheet's angle. */
#include "sim/setup/materials.h"

#include "sim/setup/select.h"
#include "support/report.h"

#include <string.h>

/* An entry's values in each of its cells: of the conductivity's diagonal, and of the fibre. NULL where all
 * agree. */
typedef struct {
    const double *diagonal[3], *fibre[3];
} own_values;

static emi_tensor orient(const emi_tensor *k, double azimuth, double elevation) {
    if (azimuth == 0 && elevation == 0)
        return *k;
    double axes[3][3] = {
        {cos(elevation), 0, sin(elevation)}, {0, 1, 0}, {-sin(elevation), 0, cos(elevation)}};
    for (int a = 0; a < 3; a++)
        emi_turn(azimuth, axes[a]);
    emi_tensor turned = {0};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j <= i; j++) {
            for (int a = 0; a < 3; a++)
                turned.at[i][j] +=
                    axes[a][i] * emi_dot(k->at[a], (double[]){axes[0][j], axes[1][j], axes[2][j]});
            turned.at[j][i] = turned.at[i][j];
        }
    return turned;
}

/* That of the entry's cell number `cell`. Gives what is wrong with it, or NULL. */
static const char *find_tensor(const emi_region_spec *spec, const own_values *own, size_t cell,
                               double sheet_angle, emi_tensor *tensor) {
    double fibre[3];
    bool positive = true;
    memcpy(tensor->at, spec->conductivity, sizeof spec->conductivity);
    for (int i = 0; i < 3; i++) {
        const double *diagonal = own->diagonal[spec->conductivity_dimension ? i : 0];
        tensor->at[i][i] = diagonal ? diagonal[cell] : tensor->at[i][i];
        positive &= !diagonal || diagonal[cell] > 0;
        fibre[i] = own->fibre[i] ? own->fibre[i][cell] : spec->fibre.values[i];
    }
    bool is_direction = spec->fibre.count > 1;
    if (spec->conductivity_dimension)
        *tensor =
            orient(tensor, sheet_angle + (is_direction ? atan2(fibre[1], fibre[0]) : fibre[0] * EMI_DEGREE),
                   atan2(fibre[2], hypot(fibre[0], fibre[1])));
    if (is_direction && emi_dot(fibre, fibre) == 0)
        return "fibre's direction is zero";
    return positive ? NULL : "conductivity is not positive";
}

static bool varies(const emi_region_spec *spec) {
    bool any = false;
    for (int i = 0; i < 3; i++)
        any |= spec->varied[i] || spec->fibre.variations[i];
    return any;
}

static bool find_own_values(const emi_region_spec *spec, emi_owners cells, emi_draws *draws,
                            emi_report *report, own_values *own) {
    bool found = true;
    for (int i = 0; i < 3; i++)
        if (spec->varied[i])
            found &= (own->diagonal[i] = emi_draws_evaluate(draws, spec->varied[i], EMI_CONDUCTIVITY_UNIT,
                                                            cells, report)) != NULL;
    for (int i = 0; i < 3; i++)
        if (spec->fibre.variations[i])
            found &= (own->fibre[i] =
                          emi_draws_evaluate(draws, spec->fibre.variations[i], "", cells, report)) != NULL;
    return found;
}

/* Gives each of the material's cells a tensor of its own. */
static void vary_material(const emi_region_spec *spec, int32_t material, emi_pool *pool, emi_report *report,
                          emi_domain *domain) {
    emi_owner *cells = emi_pool_new(pool, emi_owner, domain->region_count);
    size_t count = 0;
    int32_t first = domain->tensor_count;
    for (int32_t region = 1; cells && region < domain->region_count; region++)
        if (domain->materials[region] == material) {
            cells[count++].tags[0] = domain->region_tags[region];
            domain->tensors[region] = domain->tensor_count++;
        }
    own_values own = {0};
    bool found =
        cells && find_own_values(spec, (emi_owners){cells, count, false}, &domain->draws, report, &own);
    for (size_t i = 0; found && i < count; i++) {
        const char *fault =
            find_tensor(spec, &own, i, domain->spec->grid.angle, &domain->conductivities[first + i]);
        found = !fault;
        if (fault)
            emi_report_add(report, EMI_INVALID, spec->pointer, "in cell %d the %s", cells[i].tags[0], fault);
    }
}

static bool assign_material(const emi_problem *problem, int32_t material, emi_pool *scratch,
                            emi_report *report, emi_domain *domain) {
    const emi_region_spec *spec = emi_material_spec(problem, material);
    bool fits =
        emi_check_dimension(domain, spec->conductivity_dimension, spec->pointer, "conductivity", report) &&
        emi_check_dimension(domain, spec->fibre.count == 1 ? 0 : spec->fibre.count, spec->pointer, "fibre",
                            report);
    const char *fault =
        find_tensor(spec, &(own_values){0}, 0, domain->spec->grid.angle, &domain->conductivities[material]);
    if (fault && !varies(spec))
        emi_report_add(report, EMI_INVALID, spec->pointer, "the %s", fault);
    if (material == 0)
        return fits;
    if (domain->region_count == 1) {
        emi_report_add(report, EMI_INVALID, spec->pointer, "the mesh has no cell: %s",
                       domain->draws.cells.count ? "fibrosis has removed them all"
                                                 : "all its tags are the bath's");
        return false;
    }
    const bool *chosen = emi_select_cells(domain, spec->tags, spec->pointer, "tags", scratch, report);
    for (int32_t region = 1; chosen && region < domain->region_count; region++)
        if (chosen[region])
            domain->materials[region] = domain->tensors[region] = material;
    return fits && chosen;
}

emi_status emi_materials_assign(const emi_problem *problem, emi_pool *pool, emi_pool *scratch,
                                emi_report *report, emi_domain *domain) {
    int32_t materials = domain->tensor_count = (int32_t)problem->cell_count + 1;
    domain->materials = emi_pool_new(pool, int32_t, domain->region_count);
    domain->tensors = emi_pool_new(pool, int32_t, domain->region_count);
    domain->conductivities = emi_pool_new(pool, emi_tensor, materials + domain->region_count);
    if (pool->failed)
        return emi_fail_memory(report, "the regions");
    bool assigned = true;
    for (int32_t material = 0; material < materials; material++)
        assigned &= assign_material(problem, material, scratch, report, domain);
    for (int32_t region = 1; assigned && region < domain->region_count; region++)
        if (!domain->materials[region])
            emi_report_add(report, EMI_INVALID, "/cells",
                           "no entry gives cell %d a conductivity; add its tag to one, or to the bath's",
                           domain->region_tags[region]);
    for (int32_t material = 1; assigned && material < materials; material++)
        if (varies(emi_material_spec(problem, material)))
            vary_material(emi_material_spec(problem, material), material, pool, report, domain);
    return pool->failed ? emi_fail_memory(report, "the regions") : EMI_OK;
}
