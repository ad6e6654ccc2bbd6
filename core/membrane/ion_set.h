/* The ions of a job, and the constants of their equations. */
#ifndef EMI_MEMBRANE_ION_SET_H
#define EMI_MEMBRANE_ION_SET_H

#include <stdio.h>

/* Values of the ions are kept in packs, the lanes of a SIMD vector. */
enum { EMI_MOST_IONS = 16, EMI_PACK = 4, EMI_ION_NAME_LENGTH = 32 };

/* The net charge of a mixture, as a share of all its charge, that rounding a recipe to four or five digits
 * may leave. */
static const double EMI_ROUNDED_CHARGE = 1e-4;

/* The Faraday constant, as the current in uA/cm2 of a flux of 1 mM cm/ms. */
static const double EMI_FARADAY = 9.648533212e7;
/* R / F in mV/K, and 0 degrees Celsius in K. */
static const double EMI_GAS_OVER_FARADAY = 8.617333262e-2, EMI_ZERO_CELSIUS = 273.15;

typedef struct {
    const char *pointer, *name;
    int valence;
    double diffusivity; /* cm2/ms */
} emi_ion;

typedef struct {
    const emi_ion *items;
    size_t count;
    double thermal_voltage; /* V_T = RT / F, in mV */
} emi_ion_set;

/* The lanes that so many ions take, in whole packs. */
static inline size_t emi_ion_lanes(size_t count) {
    return (count + EMI_PACK - 1) / EMI_PACK * EMI_PACK;
}

/* What a membrane model may share with an ion K: K_i, K_o, E_K and i_K. */
typedef enum {
    EMI_ION_INSIDE,
    EMI_ION_OUTSIDE,
    EMI_ION_REVERSAL,
    EMI_ION_CURRENT,
    EMI_ION_TERMS
} emi_ion_term;

typedef struct {
    char text[4 * EMI_ION_NAME_LENGTH + 3];
} emi_term_name;

static inline emi_term_name emi_name_ion_term(const emi_ion *ion, emi_ion_term term) {
    const char *const prefixes[] = {"", "", "E_", "i_"}, *const suffixes[] = {"_i", "_o", "", ""};
    emi_term_name name;
    snprintf(name.text, sizeof name.text, "%s%s%s", prefixes[term], ion->name, suffixes[term]);
    return name;
}

#endif
