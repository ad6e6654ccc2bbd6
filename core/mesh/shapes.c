/* Checks of a read mesh's coordinates and of each element by itself. */
#include "mesh/build.h"
#include "mesh/raw.h"

#include <float.h>
#include <math.h>

/* Powers of a length, as in squared volumes, must not overflow. */
static const double LARGEST_COORDINATE = 1e30;
/* A height below this fraction of the longest edge is within the rounding of the determinant. */
static const double LEAST_HEIGHT = 1e-13;
/* A mesh is flat along an axis below this fraction of its size, which allows for single precision. */
static const double FLAT = 1e-6;

static void lay_flat(emi_raw_mesh *raw, emi_mesh *mesh) {
    double extent[3];
    for (int k = 0; k < 3; k++)
        extent[k] = mesh->bounds.high[k] - mesh->bounds.low[k];
    double slack = FLAT * fmax(extent[0], fmax(extent[1], extent[2]));
    int flat = extent[2] <= slack ? 2 : extent[1] <= slack ? 1 : 0;
    if (extent[flat] > slack) {
        emi_raw_fail(
            raw, EMI_INVALID,
            "it is a surface mesh with no volume: it has triangles in 3D but no tetrahedra. Mesh the "
            "volumes (in Gmsh, with -3 and a Physical Volume for each region), or put a 2D mesh in the "
            "plane z = 0");
        return;
    }
    int first = flat == 0 ? 1 : 0, second = flat == 2 ? 1 : 2;
    if (flat != 2)
        emi_raw_warn(raw, "it is a 2D mesh in the %c%c plane; those axes are x and y in the job", 'x' + first,
                     'x' + second);
    for (emi_index v = 0; v < mesh->vertex_count; v++) {
        double *x = mesh->points + 3 * (size_t)v;
        x[0] = x[first];
        x[1] = x[second];
        x[2] = 0;
    }
}

/* Zero to within the rounding of its coordinates. */
static bool has_no_volume(const emi_mesh *mesh, const emi_index *vertices) {
    int count = mesh->dimension + 1;
    const double *x = emi_mesh_point_at(mesh, vertices[0]);
    double edge = emi_simplex_longest_edge(mesh, vertices, count);
    double height = LEAST_HEIGHT * edge + 2 * DBL_EPSILON * (fabs(x[0]) + fabs(x[1]) + fabs(x[2]));
    return emi_simplex_measure(mesh, vertices, count) <= height * edge * (count == 4 ? edge : 1);
}

void emi_raw_check_shapes(emi_raw_mesh *raw, emi_mesh *mesh) {
    for (size_t i = 0; i < 3 * (size_t)mesh->vertex_count; i++)
        if (!(fabs(mesh->points[i]) < LARGEST_COORDINATE)) {
            emi_raw_fail(raw, EMI_INVALID, "a node has the coordinate %g; repair it or mesh again",
                         mesh->points[i]);
            return;
        }
    emi_mesh_find_bounds(mesh);
    if (mesh->dimension == 2)
        lay_flat(raw, mesh);
    emi_index count = 0, first = 0;
    for (emi_index e = 0; e < mesh->element_count && emi_raw_ok(raw); e++)
        if (has_no_volume(mesh, emi_mesh_element_at(mesh, e)) && count++ == 0)
            first = e;
    if (count)
        emi_raw_fail(raw, EMI_INVALID,
                     "%d degenerate element%s zero volume, the first at %s with tag %d. Mesh again with "
                     "optimisation (in Gmsh, Mesh.Optimize), and save the coordinates with all their digits",
                     count, count == 1 ? " has" : "s have",
                     emi_simplex_place(mesh, emi_mesh_element_at(mesh, first), mesh->dimension + 1).text,
                     mesh->tags[first]);
}
