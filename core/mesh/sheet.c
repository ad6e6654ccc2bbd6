/* A cross-shaped cell is the union of two boxes: its bounding box less a notch at both ends in x, and the
 * same in y. A plaque is one more box of the cell with the lower tag, which crosses the cleft and ends in a
 * junction with the neighbour. */
#include "mesh/sheet.h"

/* A cell faces one neighbour along x; along y or z it may face two, since those rows may be shifted. */
enum { MOST_NEIGHBOURS = 2, MOST_BOXES = 2 + 1 + 2 * MOST_NEIGHBOURS };

static int cell_count(const emi_sheet *s) {
    return s->counts[0] * s->counts[1] * s->counts[2];
}

static void find_place(const emi_sheet *s, int cell, int place[3]) {
    for (int axis = 0; axis < 3; cell /= s->counts[axis++])
        place[axis] = cell % s->counts[axis];
}

/* The cell's bounding box, less a notch at both ends of each axis in the bit set `notched`. */
static emi_box box_of(const emi_sheet *s, const int place[3], unsigned notched) {
    emi_box box;
    for (int axis = 0; axis < 3; axis++) {
        double cut = axis < 2 && notched >> axis & 1U ? s->notch : 0, shift = place[axis] * s->cleft[axis];
        if (axis == 0 && (place[1] + place[2]) % 2)
            shift += s->stagger * (s->size[0] + s->cleft[0]);
        box.low[axis] = place[axis] * s->size[axis] + shift + cut;
        box.high[axis] = (place[axis] + 1) * s->size[axis] + shift - cut;
    }
    return box;
}

/* Writes the parts of the cleft over which the cell faces its next neighbours along the axis, and returns
 * their number. */
static int find_gaps(const emi_sheet *s, const int place[3], int axis, emi_box gaps[MOST_NEIGHBOURS]) {
    unsigned across = ~(1U << axis);
    emi_box own = box_of(s, place, across);
    int count = 0, reach = axis > 0;
    for (int column = -reach; column <= reach && count < MOST_NEIGHBOURS; column++) {
        int next[3] = {place[0] + column, place[1], place[2]};
        if (++next[axis] >= s->counts[axis] || next[0] < 0 || next[0] >= s->counts[0])
            continue;
        emi_box other = box_of(s, next, across), *gap = &gaps[count];
        bool faces = true;
        for (int k = 0; k < 3; k++) {
            gap->low[k] = k == axis ? own.high[k] : fmax(own.low[k], other.low[k]);
            gap->high[k] = k == axis ? other.low[k] : fmin(own.high[k], other.high[k]);
            faces &= k == axis || k >= s->dimension || gap->high[k] - gap->low[k] > EMI_MESH_SLACK;
        }
        count += faces;
    }
    return count;
}

double emi_sheet_largest_plaque(const emi_sheet *s, int axis) {
    double largest = INFINITY;
    for (int cell = 0, place[3]; cell < cell_count(s); cell++) {
        emi_box gaps[MOST_NEIGHBOURS];
        find_place(s, cell, place);
        for (int i = find_gaps(s, place, axis, gaps); i-- > 0;)
            for (int k = 0; k < 3; k++)
                if (k != axis && k < s->dimension)
                    largest = fmin(largest, gaps[i].high[k] - gaps[i].low[k]);
    }
    return largest;
}

static emi_box plaque_in(const emi_sheet *s, emi_box gap, int axis) {
    for (int k = 0; k < 3; k++)
        if (k != axis && k < s->dimension) {
            double middle = (gap.low[k] + gap.high[k]) / 2;
            gap.low[k] = middle - s->plaque[axis] / 2;
            gap.high[k] = middle + s->plaque[axis] / 2;
        }
    return gap;
}

/* Returns the number of boxes. */
static size_t add_cell(const emi_sheet *s, int cell, emi_tagged_box *boxes) {
    size_t count = 0;
    int place[3];
    find_place(s, cell, place);
    for (int arm = 0; arm < (s->notch > 0 ? 2 : 1); arm++)
        boxes[count++] = (emi_tagged_box){cell + 1, box_of(s, place, 1U << arm)};
    for (int axis = 0; axis < 3; axis++) {
        emi_box gaps[MOST_NEIGHBOURS];
        for (int i = s->cleft[axis] > 0 && s->plaque[axis] > 0 ? find_gaps(s, place, axis, gaps) : 0;
             i-- > 0;)
            boxes[count++] = (emi_tagged_box){cell + 1, plaque_in(s, gaps[i], axis)};
    }
    return count;
}

bool emi_sheet_expand(const emi_sheet *s, emi_pool *pool, emi_grid *grid) {
    emi_tagged_box *boxes = emi_pool_array(pool, (size_t)cell_count(s), MOST_BOXES * sizeof *boxes);
    if (!boxes)
        return false;
    grid->cells = boxes;
    for (int cell = 0; cell < cell_count(s); cell++)
        grid->cell_count += add_cell(s, cell, boxes + grid->cell_count);
    for (int axis = 0; axis < 3; axis++) {
        double extent = 0;
        for (size_t i = 0; i < grid->cell_count; i++)
            extent = fmax(extent, boxes[i].box.high[axis]);
        grid->domain.low[axis] = 0 - s->padding[axis];
        grid->domain.high[axis] = extent + s->padding[axis];
    }
    return true;
}
