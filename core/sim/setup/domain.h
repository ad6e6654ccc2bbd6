/* The mesh as the job sees it: a bath and cells with conductivities, and a boundary with conditions. */
#ifndef EMI_SIM_SETUP_DOMAIN_H
#define EMI_SIM_SETUP_DOMAIN_H

#include "fem/form.h"
#include "job/schedule.h"
#include "sim/variation/values.h"

/* Region 0 is the bath; the cells follow by increasing tag. Material 0 is the bath's entry in the job, and
 * material i + 1 is entry i of `cells`. */
typedef struct {
    const emi_mesh_spec *spec;
    emi_mesh *mesh;
    emi_space space;
    int32_t region_count;
    int32_t *region_tags; /* for the bath, the first of its tags */
    int32_t *materials;   /* of each region */
    /* Tensor i is that of material i. Those of cells with values of their own come after them. */
    emi_tensor *conductivities;
    int32_t *tensors, tensor_count; /* of each region; and of the conductivities */
    emi_draws draws;
    emi_index *outer_sides;
    size_t outer_count;
    int32_t *conditions; /* for each outer side, its entry in `boundaries`, or -1 */
    int32_t *reservoirs; /* the same, for the entry that holds its concentrations */
    bool *fixed;         /* for each side of the mesh */
} emi_domain;

/* Reads or generates the mesh, and finds the regions and the boundary conditions. */
emi_status emi_domain_create(const emi_problem *problem, const emi_files *files, emi_pool *pool,
                             emi_report *report, emi_domain *domain);

static inline const emi_region_spec *emi_material_spec(const emi_problem *problem, size_t material) {
    return material ? &problem->cells[material - 1] : &problem->bath;
}

static inline int32_t emi_side_region(const emi_domain *domain, emi_index side) {
    return domain->space.regions[side / domain->space.sides];
}

/* The regions at a facet between two: the cell and then the bath, or the lower cell and then the higher. */
typedef struct {
    int32_t inner, outer;
} emi_region_contact;

static inline emi_region_contact emi_contact_of(int32_t a, int32_t b) {
    return b == 0 || (a != 0 && a < b) ? (emi_region_contact){a, b} : (emi_region_contact){b, a};
}

static inline emi_region_contact emi_side_contact(const emi_domain *domain, emi_index side) {
    return emi_contact_of(emi_side_region(domain, side),
                          emi_side_region(domain, domain->mesh->opposite[side]));
}

/* By tags: the pair at a junction, or the cell at a membrane. */
static inline emi_owner emi_side_owner(const emi_domain *domain, emi_index side) {
    emi_region_contact contact = emi_side_contact(domain, side);
    return (emi_owner){
        {domain->region_tags[contact.inner], contact.outer ? domain->region_tags[contact.outer] : 0}};
}

/* A point for a message, such as "(1, 2.5) um". */
typedef struct {
    char text[96];
} emi_place_name;
emi_place_name emi_name_place(const emi_domain *domain, const emi_problem *problem, const double x[3]);

#endif
