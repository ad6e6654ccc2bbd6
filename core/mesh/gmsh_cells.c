/* Gmsh's element types: simplices to order 10, complete and incomplete, and the usual other shapes. */
#include "mesh/formats.h"

static const emi_cell_type TYPES[] = {
    [1] = {EMI_LINE, 2},           [2] = {EMI_TRIANGLE, 3},       [3] = {EMI_QUADRANGLE, 4},
    [4] = {EMI_TETRAHEDRON, 4},    [5] = {EMI_HEXAHEDRON, 8},     [6] = {EMI_PRISM, 6},
    [7] = {EMI_PYRAMID, 5},        [8] = {EMI_LINE, 3},           [9] = {EMI_TRIANGLE, 6},
    [10] = {EMI_QUADRANGLE, 9},    [11] = {EMI_TETRAHEDRON, 10},  [12] = {EMI_HEXAHEDRON, 27},
    [13] = {EMI_PRISM, 18},        [14] = {EMI_PYRAMID, 14},      [15] = {EMI_POINT, 1},
    [16] = {EMI_QUADRANGLE, 8},    [17] = {EMI_HEXAHEDRON, 20},   [18] = {EMI_PRISM, 15},
    [19] = {EMI_PYRAMID, 13},      [20] = {EMI_TRIANGLE, 9},      [21] = {EMI_TRIANGLE, 10},
    [22] = {EMI_TRIANGLE, 12},     [23] = {EMI_TRIANGLE, 15},     [24] = {EMI_TRIANGLE, 15},
    [25] = {EMI_TRIANGLE, 21},     [26] = {EMI_LINE, 4},          [27] = {EMI_LINE, 5},
    [28] = {EMI_LINE, 6},          [29] = {EMI_TETRAHEDRON, 20},  [30] = {EMI_TETRAHEDRON, 35},
    [31] = {EMI_TETRAHEDRON, 56},  [32] = {EMI_TETRAHEDRON, 22},  [33] = {EMI_TETRAHEDRON, 28},
    [36] = {EMI_QUADRANGLE, 16},   [37] = {EMI_QUADRANGLE, 25},   [38] = {EMI_QUADRANGLE, 36},
    [42] = {EMI_TRIANGLE, 28},     [43] = {EMI_TRIANGLE, 36},     [44] = {EMI_TRIANGLE, 45},
    [45] = {EMI_TRIANGLE, 55},     [46] = {EMI_TRIANGLE, 66},     [52] = {EMI_TRIANGLE, 18},
    [53] = {EMI_TRIANGLE, 21},     [54] = {EMI_TRIANGLE, 24},     [55] = {EMI_TRIANGLE, 27},
    [56] = {EMI_TRIANGLE, 30},     [62] = {EMI_LINE, 7},          [63] = {EMI_LINE, 8},
    [64] = {EMI_LINE, 9},          [65] = {EMI_LINE, 10},         [66] = {EMI_LINE, 11},
    [71] = {EMI_TETRAHEDRON, 84},  [72] = {EMI_TETRAHEDRON, 120}, [73] = {EMI_TETRAHEDRON, 165},
    [74] = {EMI_TETRAHEDRON, 220}, [75] = {EMI_TETRAHEDRON, 286}, [79] = {EMI_TETRAHEDRON, 34},
    [80] = {EMI_TETRAHEDRON, 40},  [81] = {EMI_TETRAHEDRON, 46},  [82] = {EMI_TETRAHEDRON, 52},
    [83] = {EMI_TETRAHEDRON, 58},  [92] = {EMI_HEXAHEDRON, 64},   [93] = {EMI_HEXAHEDRON, 125},
    [137] = {EMI_TETRAHEDRON, 16}};

emi_cell_type emi_gmsh_cell_type(int64_t number) {
    return number > 0 && (size_t)number < sizeof TYPES / sizeof *TYPES ? TYPES[number] : (emi_cell_type){0};
}
