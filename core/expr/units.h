/* Quantities such as "0.4 S/m". A unit is a product of SI units with prefixes and integer powers, written
 * with symbols ("uA/cm2", "kΩ·cm²", "mS cm^-1") or spelled as in CellML files ("milliS_per_cm2"). */
#ifndef EMI_EXPR_UNITS_H
#define EMI_EXPR_UNITS_H

#include <stdbool.h>

typedef enum {
    EMI_QUANTITY_OK,
    EMI_QUANTITY_NO_NUMBER,
    EMI_QUANTITY_UNKNOWN_UNIT,
    EMI_QUANTITY_UNKNOWN_TARGET,
    EMI_QUANTITY_WRONG_KIND,
    EMI_QUANTITY_RECIPROCAL, /* as a resistivity is of a conductivity; the value is then that of 1 / text */
} emi_quantity_outcome;

/* The value of `text` in the unit `target`. A number with no unit is already in it. */
emi_quantity_outcome emi_quantity_convert(const char *text, const char *target, double *value);
/* Whether `text` is meant as a number with a unit, known or not, rather than as an expression. */
bool emi_quantity_has_unit(const char *text);

#endif
