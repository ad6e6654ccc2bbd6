/* The long axis of a cell is the principal axis of its volume, the eigenvector of the largest second moment.
 * A sheet's cells have that of their longest edge, whatever their notches and plaques. */
#include "sim/setup/cell_shapes.h"

/* The power method gains the square of the ratio of two lengths in each iteration, so these settle a cell
 * that is a few percent longer than wide. */
enum { ITERATIONS = 100 };
/* Moments that agree to this share are equal, so that rounding does not choose the axis of a cube. */
static const double TIE = 1e-6;

/* Integrals over a cell of 1, x and x x', with x counted from one of its vertices. */
typedef struct {
    const double *origin;
    double volume, first[3], second[3][3];
} moments;

/* On a simplex with n vertices x_k, the mean of x x' is (sum x_k x_k' + sum x_k sum x_k') / (n (n + 1)). */
static void add_element(const emi_space *space, emi_index element, moments *m) {
    emi_shape shape;
    emi_space_shape(space, element, &shape);
    m->origin = m->origin ? m->origin : emi_space_vertex(space, element, 0);
    double sum[3] = {0}, weight = shape.volume / (space->sides * (space->sides + 1));
    for (int corner = 0; corner < space->sides; corner++) {
        const double *x = emi_space_vertex(space, element, corner);
        for (int i = 0; i < 3; i++) {
            sum[i] += x[i] - m->origin[i];
            for (int j = 0; j < 3; j++)
                m->second[i][j] += weight * (x[i] - m->origin[i]) * (x[j] - m->origin[j]);
        }
    }
    m->volume += shape.volume;
    for (int i = 0; i < 3; i++) {
        m->first[i] += shape.volume * sum[i] / space->sides;
        for (int j = 0; j < 3; j++)
            m->second[i][j] += weight * sum[i] * sum[j];
    }
}

/* The first of those that are largest. */
static int largest_of(const double values[3]) {
    int largest = values[1] > (1 + TIE) * values[0];
    return values[2] > (1 + TIE) * values[largest] ? 2 : largest;
}

static void find_principal_axis(const moments *m, double axis[3]) {
    double spread[3][3];
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            spread[i][j] = (m->second[i][j] - m->first[i] * m->first[j] / m->volume) / m->volume;
    axis[largest_of((double[]){spread[0][0], spread[1][1], spread[2][2]})] = 1;
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        double next[3] = {emi_dot(spread[0], axis), emi_dot(spread[1], axis), emi_dot(spread[2], axis)};
        for (int i = 0; i < 3; i++)
            axis[i] = next[i] / sqrt(emi_dot(next, next));
    }
}

emi_cell_shape *emi_cell_shapes(const emi_domain *domain, emi_pool *pool) {
    moments *cells = emi_pool_new(pool, moments, domain->region_count);
    emi_cell_shape *shapes = emi_pool_new(pool, emi_cell_shape, domain->region_count);
    if (!cells || !shapes)
        return NULL;
    for (emi_index e = 0; e < domain->mesh->element_count; e++)
        if (domain->space.regions[e])
            add_element(&domain->space, e, &cells[domain->space.regions[e]]);
    for (int32_t region = 1; region < domain->region_count; region++) {
        const moments *m = &cells[region];
        for (int i = 0; m->origin && i < 3; i++)
            shapes[region].centroid[i] = m->origin[i] + m->first[i] / m->volume;
        if (domain->spec->sheet.dimension) {
            shapes[region].axis[largest_of(domain->spec->sheet.size)] = 1;
            emi_turn(domain->spec->grid.angle, shapes[region].axis);
        } else {
            find_principal_axis(m, shapes[region].axis);
        }
    }
    emi_pool_free(pool, cells);
    return shapes;
}
