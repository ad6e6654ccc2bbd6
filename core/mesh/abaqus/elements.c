/* The names of Abaqus's elements: letters for the family, a number that mostly counts the nodes, and letters
 * for the formulation, as in C3D10MH. */
#include "mesh/abaqus/deck.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char *const SOLIDS[] = {"C3D", "DC3D", "DCC3D", "AC3D", "EMC3D",
                                     "Q3D", "FC3D", "COH3D", "SC",   NULL};
static const char *const SHEETS[] = {"CPS",   "CPE",   "CPEG", "CAX", "CGAX",  "DC2D", "DCAX", "AC2D", "ACAX",
                                     "EMC2D", "COH2D", "M3D",  "R3D", "SFM3D", "S",    "DS",   "STRI", NULL};
static const char *const LINES[] = {"T2D", "T3D", "R2D", "RB2D", "RB3D", "DC1D", "AC1D", "RAX", NULL};
static const char *const BEAMS[] = {"B", "PIPE", NULL};
/* These join or weigh nodes, and have no extent. */
static const char *const FITTINGS[] = {"MASS", "ROTARYI", "HEATCAP", "SPRING", "DASHPOT",
                                       "CONN", "GAP",     "DCOUP",   NULL};

/* The number after the family's letters, or 0 if the name is of none of these families. */
static long number_in(const char *name, const char *const *families) {
    for (; *families; families++) {
        size_t length = strlen(*families);
        if (strncasecmp(name, *families, length) == 0 && isdigit((unsigned char)name[length]))
            return strtol(name + length, NULL, 10);
    }
    return 0;
}

static emi_cell_type solid(long nodes) {
    switch (nodes) {
    case 4:
    case 10:
        return (emi_cell_type){EMI_TETRAHEDRON, (int)nodes};
    case 5:
    case 13:
        return (emi_cell_type){EMI_PYRAMID, (int)nodes};
    case 6:
    case 15:
        return (emi_cell_type){EMI_PRISM, (int)nodes};
    case 8:
    case 20:
    case 27:
        return (emi_cell_type){EMI_HEXAHEDRON, (int)nodes};
    default:
        return (emi_cell_type){0};
    }
}

emi_cell_type emi_abaqus_cell_type(const char *name) {
    long sheet = number_in(name, SHEETS), line = number_in(name, LINES), beam = number_in(name, BEAMS);
    if (sheet == 3 || sheet == 6 || sheet == 65) /* STRI65 has 6 nodes with 5 unknowns each */
        return (emi_cell_type){EMI_TRIANGLE, sheet == 3 ? 3 : 6};
    if (sheet == 4 || sheet == 8 || sheet == 9)
        return (emi_cell_type){EMI_QUADRANGLE, (int)sheet};
    if (line || beam) /* a beam's digits are its dimension and its interpolation, of which 2 has 3 nodes */
        return (emi_cell_type){EMI_LINE, line == 3 || beam % 10 == 2 ? 3 : 2};
    for (const char *const *fitting = FITTINGS; *fitting; fitting++)
        if (strncasecmp(name, *fitting, strlen(*fitting)) == 0)
            return (emi_cell_type){EMI_POINT, 1};
    return solid(number_in(name, SOLIDS));
}
