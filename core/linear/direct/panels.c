#include "linear/direct/panels.h"

#include "base/simd.h"

#include <math.h>
#include <string.h>

EMI_KERNEL static void find_sizes(emi_columns columns, double *sizes) {
    memset(sizes, 0, columns.below * sizeof *sizes);
    for (int c = 0; c < columns.width; c++) {
        const double *column = columns.values + c * columns.stride + columns.width;
#pragma omp simd
        for (int i = 0; i < columns.below; i++)
            sizes[i] = fabs(column[i]) > sizes[i] ? fabs(column[i]) : sizes[i];
    }
}

int emi_columns_select(emi_columns columns, const double *negligible, double *sizes, int32_t *kept) {
    int count = 0;
    if (negligible)
        find_sizes(columns, sizes);
    for (int i = 0; i < columns.below; i++) {
        kept[count] = i;
        count += !negligible || sizes[i] > negligible[columns.rows[i]];
    }
    return count;
}

static void store_tile(emi_factor *f, size_t index, const double tile[16]) {
    if (!f->single) {
        memcpy((double *)f->tiles + 16 * index, tile, sizeof(double[16]));
        return;
    }
    for (int i = 0; i < 16; i++)
        ((float *)f->tiles)[16 * index + i] = (float)tile[i];
}

/* Stores `count` rows of a panel of up to four columns: those listed, or without a list the first. */
static void pack_panel(const double *panel, size_t stride, int columns, const int32_t *rows, int count,
                       emi_factor *f, size_t *at) {
    for (int first = 0; first < count; first += 4) {
        double tile[16] = {0};
        for (int r = 0; r < 4 && first + r < count; r++) {
            const double *row = panel + (rows ? rows[first + r] : first + r);
            for (int c = 0; c < columns; c++)
                tile[4 * c + r] = row[c * stride];
        }
        store_tile(f, (*at)++, tile);
    }
}

static void pack_inverse(const double *triangle, size_t stride, int columns, emi_factor *f, size_t *at) {
    double inverse[16] = {0};
    for (int c = 0; c < columns; c++)
        for (int r = c; r < columns; r++) {
            double value = r == c;
            for (int k = c; k < r; k++)
                value -= triangle[k * stride + r] * inverse[4 * c + k];
            inverse[4 * c + r] = value / triangle[r * stride + r];
        }
    store_tile(f, (*at)++, inverse);
}

void emi_columns_pack(emi_columns from, const int32_t *kept, int count, emi_factor *f, size_t first) {
    for (int done = 0; done < from.width; done += 4) {
        const double *panel = from.values + done * from.stride;
        int columns = from.width - done < 4 ? from.width - done : 4;
        pack_inverse(panel + done, from.stride, columns, f, &first);
        pack_panel(panel + done + columns, from.stride, columns, NULL, from.width - done - columns, f,
                   &first);
        pack_panel(panel + from.width, from.stride, columns, kept, count, f, &first);
    }
}
