#include "sim/ions/limiter.h"

#include <math.h>

/* A node is raised to this share of its element's mean, and a mean to this share of its neighbourhood's. It
 * is small, so that a resolved profile may run down to almost nothing. */
static const double LEAST_SHARE = 1e-6;
/* A change of so many bounds is past the tolerance, and not the noise of a solve. */
static const double NOTABLE = 5;

typedef struct {
    const emi_ions *ions;
    emi_f64x4 *c;
    emi_ion_place place;
    double largest; /* change, over its bound */
} limiter;

static double *at(const limiter *l, size_t ion, emi_index element, int node) {
    return emi_ion_at(l->ions->electrolyte, l->c, ion,
                      (size_t)emi_space_first_unknown(l->ions->transport.space, element) + node);
}

static double mean_of(const limiter *l, size_t ion, emi_index element) {
    const emi_basis *basis = &l->ions->transport.space->element.volume;
    double mean = 0;
    for (int i = 0; i < basis->count; i++)
        mean += basis->means[i] * *at(l, ion, element, i);
    return mean;
}

static void note_change(limiter *l, size_t ion, emi_index element, int node, double change) {
    const emi_space *space = l->ions->transport.space;
    double size =
        fabs(change) / l->ions->bounds[ion / EMI_PACK * space->mesh->element_count + element][ion % EMI_PACK];
    if (size > l->largest)
        l->place = (emi_ion_place){true, ion, (size_t)emi_space_first_unknown(space, element) + node};
    l->largest = fmax(l->largest, size);
}

/* Moves all nodes of these elements toward their common mean, just so far that the first's mean, or else each
 * of its nodes, is positive. Does nothing if the common mean is not. */
static void flatten(limiter *l, const emi_index *elements, int count) {
    const emi_transport *t = &l->ions->transport;
    size_t ions = l->ions->electrolyte->ions->count;
    int n = t->space->element.volume.count;
    double means[EMI_MOST_IONS] = {0}, kept = 1;
    for (size_t ion = 0; ion < ions; ion++) {
        double volume = 0;
        for (int k = 0; k < count; k++) {
            volume += t->volumes[elements[k]];
            means[ion] += t->volumes[elements[k]] / volume * (mean_of(l, ion, elements[k]) - means[ion]);
        }
        if (!(means[ion] > 0))
            return;
        for (int i = 0; i < (count > 1 ? 1 : n); i++) {
            double value = count > 1 ? mean_of(l, ion, elements[0]) : *at(l, ion, elements[0], i);
            if (value > 0)
                continue;
            kept = fmin(kept, (1 - LEAST_SHARE) * means[ion] / (means[ion] - value));
            note_change(l, ion, elements[0], i, value);
        }
    }
    for (size_t ion = 0; kept < 1 && ion < ions; ion++)
        for (int i = 0; i < count * n; i++)
            *at(l, ion, elements[i / n], i % n) =
                means[ion] + kept * (*at(l, ion, elements[i / n], i % n) - means[ion]);
}

static bool is_positive(const limiter *l, emi_index element) {
    for (size_t ion = 0; ion < l->ions->electrolyte->ions->count; ion++)
        for (int i = 0; i < l->ions->transport.space->element.volume.count; i++)
            if (*at(l, ion, element, i) <= 0)
                return false;
    return true;
}

static void mix(limiter *l, emi_index element) {
    const emi_transport *t = &l->ions->transport;
    emi_index elements[5] = {element};
    int count = 1, sides = t->space->sides;
    for (emi_index side = element * sides; side < (element + 1) * sides; side++)
        if (t->opposites[side] >= 0)
            elements[count++] = t->opposites[side] / sides;
    flatten(l, elements, count);
}

emi_ion_place emi_ions_limit(const emi_ions *ions, emi_f64x4 *c) {
    limiter l = {.ions = ions, .c = c, .largest = NOTABLE};
    for (int mixing = 1; mixing >= 0; mixing--)
        for (emi_index element = 0; element < ions->transport.space->mesh->element_count; element++) {
            if (is_positive(&l, element))
                continue;
            if (mixing)
                mix(&l, element);
            else
                flatten(&l, &element, 1);
        }
    return l.place;
}
