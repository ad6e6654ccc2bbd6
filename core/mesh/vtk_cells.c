/* VTK's cell types, which its legacy and XML formats share. */
#include "mesh/formats.h"

enum { POLY_VERTEX = 2, POLY_LINE = 4, TRIANGLE_STRIP = 6, POLYGON = 7 };
enum { MOST_TYPES = 9 }; /* of one shape */

static emi_cell_shape shape_of(emi_raw_mesh *raw, int64_t type, size_t count) {
    static const struct {
        emi_cell_shape shape;
        int types[MOST_TYPES];
    } SHAPES[] = {{EMI_TETRAHEDRON, {10, 24, 64, 71, 78}},
                  {EMI_TRIANGLE, {5, 22, 34, 61, 69, 76}},
                  {EMI_LINE, {3, 21, 35, 60, 68, 75}},
                  {EMI_POINT, {1, POLY_VERTEX}},
                  {EMI_QUADRANGLE, {8, 9, 23, 28, 30, 62, 70, 77}},
                  {EMI_HEXAHEDRON, {11, 12, 25, 29, 33, 67, 72, 79}},
                  {EMI_PRISM, {13, 15, 16, 26, 31, 32, 65, 73, 80}},
                  {EMI_PYRAMID, {14, 27, 37, 66, 74, 81}},
                  {EMI_POLYHEDRON, {41, 42}}};
    if (type == POLYGON || type == TRIANGLE_STRIP)
        return count == 3 ? EMI_TRIANGLE : count == 4 && type == POLYGON ? EMI_QUADRANGLE : EMI_POLYGON;
    if (type == POLY_LINE || type == 0)
        return count == 2 ? EMI_LINE : EMI_POINT;
    for (size_t i = 0; i < sizeof SHAPES / sizeof *SHAPES; i++)
        for (int j = 0; j < MOST_TYPES; j++)
            if (SHAPES[i].types[j] == type)
                return SHAPES[i].shape;
    emi_raw_fail(raw, EMI_INVALID, "VTK cell type %jd is not supported, only triangles and tetrahedra",
                 (intmax_t)type);
    return EMI_POINT;
}

void emi_vtk_add_cells(emi_raw_mesh *raw, emi_array types, emi_array ends, emi_array nodes,
                       int64_t first_node) {
    if (types.count != ends.count) {
        emi_raw_fail(raw, EMI_INVALID, "it has %zu cells but %zu cell types, so it is truncated or damaged",
                     ends.count, types.count);
        return;
    }
    for (size_t i = 0, start = 0; i < types.count && emi_raw_ok(raw); i++) {
        size_t end = (size_t)emi_raw_integer(raw, ends.values[i]);
        if (end < start || end > nodes.count) {
            emi_raw_fail(raw, EMI_INVALID,
                         "the offset of cell %zu is outside the connectivity, so it is damaged", i);
            return;
        }
        emi_cell_type type = {shape_of(raw, emi_raw_integer(raw, types.values[i]), end - start),
                              (int)(end - start)};
        if (type.shape == EMI_POINT)
            emi_raw_add_cell(raw, (emi_cell_type){EMI_POINT, 1}, &first_node);
        else
            emi_raw_add_row(raw, type, nodes.values + start, first_node);
        start = end;
    }
}

emi_array emi_vtk_list_types(emi_raw_mesh *raw, size_t list, size_t count) {
    static const int TYPES[EMI_VTK_LISTS] = {POLY_VERTEX, POLY_LINE, POLYGON, TRIANGLE_STRIP};
    emi_array types = emi_raw_array(raw, (double)count, 1);
    for (size_t i = 0; i < types.count; i++)
        types.values[i] = TYPES[list];
    return types;
}
