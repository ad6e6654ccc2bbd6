/* At a distance s from a fine end, graded parts have the local size
 *
 *     h(s) = min(coarsest, h0 + a s),      a = ln growth,      h0 = finest a / (growth - 1).
 *
 * The integral of 1 / h counts the parts up to s. Where that count is whole, the first part is `finest` long
 * and each is `growth` times the last. The count over the piece is rounded up, and the lines are put at equal
 * steps of it, which only makes parts shorter. */
#include "mesh/grading.h"

typedef struct {
    double rate, start, coarsest; /* a, h0 and the bound on h */
    double reach;                 /* the s at which h meets that bound */
} grading;

static grading grading_of(emi_spacing spacing) {
    double rate = log(spacing.growth), start = spacing.finest * rate / (spacing.growth - 1);
    return (grading){rate, start, spacing.coarsest, (spacing.coarsest - start) / rate};
}

static double count_up_to(grading g, double s) {
    return log1p(g.rate * fmin(s, g.reach) / g.start) / g.rate +
           (s > g.reach ? (s - g.reach) / g.coarsest : 0);
}

static double distance_of(grading g, double count) {
    double growing = count_up_to(g, g.reach);
    return count > growing ? g.reach + (count - growing) * g.coarsest
                           : g.start * expm1(g.rate * count) / g.rate;
}

static double whole_parts(double count) {
    return fmax(1, ceil(count - EMI_MESH_SLACK));
}

static double equal_parts(emi_piece piece, emi_spacing spacing) {
    return whole_parts((piece.high - piece.low) / (spacing.finest > 0 ? spacing.finest : spacing.coarsest));
}

/* The count over the whole piece; infinite if it is not graded. */
static double graded_count(emi_piece piece, emi_spacing spacing) {
    int ends = piece.fine_low + piece.fine_high;
    return spacing.finest > 0 && ends
               ? ends * count_up_to(grading_of(spacing), (piece.high - piece.low) / ends)
               : INFINITY;
}

double emi_piece_parts(emi_piece piece, emi_spacing spacing) {
    return fmin(equal_parts(piece, spacing), whole_parts(graded_count(piece, spacing)));
}

static double graded_line(emi_piece piece, emi_spacing spacing, double share) {
    double count = graded_count(piece, spacing);
    return piece.fine_low && (!piece.fine_high || share <= 0.5)
               ? piece.low + distance_of(grading_of(spacing), share * count)
               : piece.high - distance_of(grading_of(spacing), (1 - share) * count);
}

void emi_piece_divide(emi_piece piece, emi_spacing spacing, double *lines) {
    size_t parts = (size_t)emi_piece_parts(piece, spacing);
    bool graded = (double)parts < equal_parts(piece, spacing);
    for (size_t i = 0; i < parts; i++)
        lines[i] = graded && i ? graded_line(piece, spacing, (double)i / (double)parts)
                               : piece.low + (piece.high - piece.low) * (double)i / (double)parts;
    lines[parts] = piece.high;
}
