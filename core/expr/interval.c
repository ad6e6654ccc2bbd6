#include "expr/interval.h"

#include <math.h>

static const emi_interval ANYTHING = {-INFINITY, INFINITY}, EITHER = {0, 1};

static emi_interval hull(double a, double b) {
    return isnan(a) || isnan(b) ? ANYTHING : (emi_interval){fmin(a, b), fmax(a, b)};
}

static emi_interval join(emi_interval a, emi_interval b) {
    return (emi_interval){fmin(a.low, b.low), fmax(a.high, b.high)};
}

static bool holds(emi_interval a, double value) {
    return a.low <= value && value <= a.high;
}

/* For an operation that is monotone in each operand, the extremes are at the corners. */
static emi_interval corners(emi_op op, emi_interval a, emi_interval b) {
    return join(hull(emi_op_evaluate(op, a.low, b.low, 0), emi_op_evaluate(op, a.low, b.high, 0)),
                hull(emi_op_evaluate(op, a.high, b.low, 0), emi_op_evaluate(op, a.high, b.high, 0)));
}

/* Whether a holds first + k period for some whole k. */
static bool holds_repeated(emi_interval a, double first, double period) {
    return !(first + ceil((a.low - first) / period) * period > a.high);
}

static emi_interval sinusoid(emi_op op, emi_interval a) {
    double crest = op == EMI_OP_SIN ? M_PI_2 : 0;
    emi_interval ends = corners(op, a, a);
    return (emi_interval){holds_repeated(a, crest + M_PI, 2 * M_PI) ? -1 : ends.low,
                          holds_repeated(a, crest, 2 * M_PI) ? 1 : ends.high};
}

static emi_interval remainder_of(emi_interval a, emi_interval b) {
    if (b.low == b.high && trunc(a.low / b.low) == trunc(a.high / b.low) &&
        fmod(a.low, b.low) <= fmod(a.high, b.low))
        return corners(EMI_OP_REMAINDER, a, b);
    double size = fmax(fabs(b.low), fabs(b.high));
    return (emi_interval){a.low < 0 ? -size : 0, a.high > 0 ? size : 0};
}

static bool is_point(emi_interval a) {
    return !(a.low < a.high);
}

emi_interval emi_interval_apply(emi_op op, emi_interval a, emi_interval b, emi_interval c) {
    int arity = emi_op_arity(op);
    if (is_point(a) && (arity < 2 || is_point(b)) && (arity < 3 || is_point(c))) {
        double value = emi_op_evaluate(op, a.low, b.low, c.low);
        return (emi_interval){value, value};
    }
    switch (op) {
    case EMI_OP_ABS:
    case EMI_OP_COSH:
        return holds(a, 0) ? join(corners(op, a, a), corners(op, (emi_interval){0, 0}, a))
                           : corners(op, a, a);
    case EMI_OP_SIN:
    case EMI_OP_COS:
        return sinusoid(op, a);
    case EMI_OP_TAN:
        return holds_repeated(a, M_PI_2, M_PI) ? ANYTHING : corners(op, a, a);
    case EMI_OP_DIVIDE:
        return holds(b, 0) ? ANYTHING : corners(op, a, b);
    case EMI_OP_POWER:
        return a.low < 0 && (a.high >= 0 || !is_point(b)) ? ANYTHING : corners(op, a, b);
    case EMI_OP_ATAN2:
        return b.low > 0 || !holds(a, 0) ? corners(op, a, b) : (emi_interval){-M_PI, M_PI};
    case EMI_OP_REMAINDER:
        return remainder_of(a, b);
    case EMI_OP_EQUAL:
    case EMI_OP_UNEQUAL:
        return a.high < b.low || b.high < a.low ? corners(op, a, b) : EITHER;
    case EMI_OP_SELECT:
        return !holds(a, 0) ? b : is_point(a) ? c : join(b, c);
    case EMI_OP_FINITE_OR:
        return isfinite(a.low) && isfinite(a.high) ? a : ANYTHING;
    case EMI_OP_GAMMA:
    case EMI_OP_ADVANCE:
        return ANYTHING;
    default:
        return corners(op, a, arity < 2 ? a : b);
    }
}
