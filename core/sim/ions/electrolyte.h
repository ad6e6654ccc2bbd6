/* The ions in space: their initial concentrations, and the conductivity that the volume operator is made
 * with.
 *
 * The true conductivity is kappa = (F / V_T) sum of z^2 D c, over the square of the tortuosity, and it drifts
 * with c. The operator has instead a base value in each element, which is renewed only now and then; ions.h
 * takes the difference as a load. */
#ifndef EMI_SIM_IONS_ELECTROLYTE_H
#define EMI_SIM_IONS_ELECTROLYTE_H

#include "sim/ions/lanes.h"
#include "sim/setup/discretisation.h"

typedef struct {
    emi_per_ion valences, diffusivities;
    emi_per_ion conductivities; /* F z^2 D / V_T: what 1 mM adds to kappa */
    const emi_discretisation *d;
    const emi_ion_set *ions;
    int packs;
    size_t length;      /* of a field, for one pack */
    emi_f64x4 *initial; /* its charge is that of the fixed charge, with the opposite sign */
    emi_form form;      /* of diffusion at unit diffusivity, but for its Dirichlet sides */
    double *means;      /* of each material: its mean kappa in the job, without tortuosity */
    double *base;       /* of each element: its material's mean times its scale */
    double *scales;     /* of each element; the discretisation's form refers to them */
} emi_electrolyte;

/* Gives `d` its conductivities, and its surface the initial concentrations. */
emi_status emi_electrolyte_create(emi_discretisation *d, emi_pool *pool, emi_report *report,
                                  emi_electrolyte **made);
/* Takes each element's base from these concentrations. */
void emi_electrolyte_renew(const emi_electrolyte *e, const emi_f64x4 *c);
/* Takes in new initial concentrations. */
void emi_electrolyte_restart(const emi_electrolyte *e);
/* Sets the base from the scales, once a checkpoint has given those. */
void emi_electrolyte_apply_scales(const emi_electrolyte *e);
/* Writes for each node of the surface the packs of its first side, and then those of its second. */
void emi_electrolyte_at_nodes(const emi_electrolyte *e, const emi_f64x4 *c, emi_f64x4 *values);

/* One ion's value in a field. */
static inline double *emi_ion_at(const emi_electrolyte *e, const emi_f64x4 *field, size_t ion,
                                 size_t unknown) {
    return (double *)(field + ion / EMI_PACK * e->length + unknown) + ion % EMI_PACK;
}

/* The sum over the ions of `weights` times c, whose packs are `stride` apart. */
EMI_INLINE double emi_ion_sum(const emi_electrolyte *e, const emi_per_ion *weights, const emi_f64x4 *c,
                              size_t stride) {
    emi_f64x4 sum = weights->packs[0] * c[0];
    for (int pack = 1; pack < e->packs; pack++)
        sum += weights->packs[pack] * c[pack * stride];
    return emi_f64x4_sum(sum);
}

/* The iteration on the drift converges only where kappa is under twice the base. So the base is at least this
 * share of kappa at each of its element's nodes. */
#define EMI_LEAST_BASE_SHARE 0.7

/* alpha / z: the flux of each ion of a pack in a unit flux of charge through a solution with that kappa. */
EMI_INLINE emi_f64x4 emi_ion_shares(const emi_electrolyte *e, int pack, emi_f64x4 c, double kappa) {
    return EMI_FARADAY / (e->ions->thermal_voltage * kappa) * e->valences.packs[pack] *
           e->diffusivities.packs[pack] * c;
}

#endif
