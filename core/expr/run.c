/* The interpreter. Each instruction is a loop of fixed length, which the compiler turns into vector code; the
 * whole is compiled for a full row and for one group of lanes. Where a fast formula holds only on a range,
 * and some lane is outside it, the C library evaluates the whole row. */
#include "expr/elementary.h"
#include "expr/instruction.h"

#include <float.h>
#include <stdalign.h>

/* Up to this many lanes, running them by groups is faster than running the row. */
enum { FEW_LANES = 2 * EMI_LANE_GROUP };

/* The ranges on which the functions of elementary.h hold. exp overflows at 709.8. */
static const double GREATEST_EXPONENT = 700, TINY_EXPONENT = 1. / 64;
static const double LEAST_BASE = 1e-30, GREATEST_BASE = 1e30, GREATEST_POWER = 8;

static const alignas(64) double ZEROS[EMI_LANES];

typedef struct {
    const double *row;
    double scale, offset;
} operand;

EMI_INLINE double *row_at(double *const *banks, int32_t place) {
    return banks[(uint32_t)place % EMI_ALL_BANKS] + (size_t)((uint32_t)place / EMI_ALL_BANKS) * EMI_LANES;
}

EMI_INLINE operand operand_of(double *const *banks, const emi_instruction *instruction, int k) {
    return (operand){row_at(banks, instruction->places[k]), instruction->scales[k], instruction->offsets[k]};
}

EMI_INLINE double at(operand x, int lane) {
    return x.scale * x.row[lane] + x.offset;
}

#define EACH_LANE _Pragma("omp simd") for (int i = 0; i < lanes; i++)

/* The top bit is set if |x| > bound or x is NaN: as integers, the bits of positive doubles are in the order
 * of their values, with NaN above all. */
EMI_INLINE uint64_t borrow(double x, double bound) {
    return emi_bits(bound) - emi_bits(fabs(x));
}

EMI_INLINE bool is_under(operand x, double bound, int lanes) {
    uint64_t borrowed = 0;
#pragma GCC unroll 8
    for (int i = 0; i < lanes; i++)
        borrowed |= borrow(at(x, i), bound);
    return !(borrowed >> 63);
}

/* Whether every lane is in [low, high], which NaN is not. */
EMI_INLINE bool within(operand x, double low, double high, int lanes) {
    uint64_t outside = 0;
    for (int i = 0; i < lanes; i++)
        outside |= emi_bits(emi_choose((at(x, i) >= low) & (at(x, i) <= high), 0, 1));
    return !outside;
}

static __attribute__((noinline)) void run_scalar(const emi_instruction *instruction, double *const *banks,
                                                 int lanes) {
    double *result = row_at(banks, instruction->result);
    operand a = operand_of(banks, instruction, 0), b = operand_of(banks, instruction, 1);
    operand c = operand_of(banks, instruction, 2);
    emi_op op = instruction->op == EMI_DO_ADVANCE ? EMI_OP_ADVANCE : instruction->op;
    for (int i = 0; i < lanes; i++)
        result[i] = emi_op_evaluate(op, at(a, i), at(b, i), at(c, i));
}

/* Computes `formula` of A, B and C in every lane, and ends the instruction. */
#define A at(a, i)
#define B at(b, i)
#define C at(c, i)
#define RAW(x) (x).row[i]
#define SHIFTED(x) (RAW(x) + (x).offset)
#define FINISH(formula)                  \
    do {                                 \
        EACH_LANE result[i] = (formula); \
        return true;                     \
    } while (0)

/* Tests the range while it reduces the argument. Two short loops also overlap better than a long one. */
EMI_INLINE bool exponential(double *result, operand a, int lanes) {
    alignas(64) double r[EMI_LANES], rounded[EMI_LANES];
    uint64_t borrowed = 0;
#pragma omp simd reduction(| : borrowed)
    for (int i = 0; i < lanes; i++) {
        emi_reduced reduced = emi_reduce(at(a, i));
        r[i] = reduced.r;
        rounded[i] = reduced.rounded;
        borrowed |= borrow(at(a, i), GREATEST_EXPONENT);
    }
    if (borrowed >> 63)
        FINISH(emi_exp(A));
    FINISH(emi_exp_reduced((emi_reduced){r[i], rounded[i]}));
}

EMI_INLINE bool advance(double *result, operand a, operand b, operand c, int lanes) {
    if (is_under(c, TINY_EXPONENT, lanes))
        FINISH(RAW(a) + B * emi_exprel_tiny(C));
    if (is_under(c, M_LN2 / 2, lanes))
        FINISH(RAW(a) + B * emi_exprel_small(C));
    if (within(c, -DBL_MAX, GREATEST_EXPONENT, lanes))
        FINISH(RAW(a) + B * emi_exprel(C));
    return false;
}

// NOLINTBEGIN(bugprone-branch-clone): the check takes all `omp simd` loops for the same
EMI_INLINE bool run_ternary(int32_t op, double *result, operand a, operand b, operand c, int lanes) {
    switch (op) {
    case EMI_DO_MULTIPLY_ADD:
        FINISH(SHIFTED(a) * SHIFTED(b) + C);
    case EMI_DO_DIVIDE_ADD:
        FINISH(SHIFTED(a) / SHIFTED(b) + C);
    case EMI_DO_MULTIPLY_THREE:
        FINISH(SHIFTED(a) * SHIFTED(b) * SHIFTED(c));
    case EMI_DO_ADD_MULTIPLY:
        FINISH((RAW(a) + B) * SHIFTED(c));
    case EMI_OP_SELECT:
        FINISH(emi_choose(A != 0, B, C));
    default:
        return advance(result, a, b, c, lanes);
    }
}

/* False if the instruction is left to the C library. */
EMI_INLINE bool run_vectors(const emi_instruction *instruction, double *const *banks, int lanes) {
    double *result = row_at(banks, instruction->result);
    operand a = operand_of(banks, instruction, 0), b = operand_of(banks, instruction, 1);
    switch (instruction->op) {
    case EMI_DO_COPY:
        FINISH(A);
    case EMI_DO_ADD:
        FINISH(RAW(a) + B);
    case EMI_DO_MULTIPLY:
        FINISH(SHIFTED(a) * SHIFTED(b));
    case EMI_DO_DIVIDE:
        FINISH(SHIFTED(a) / SHIFTED(b));
    case EMI_OP_ABS:
        FINISH(fabs(A));
    case EMI_OP_SQRT:
        FINISH(sqrt(A));
    case EMI_OP_EXP:
        return exponential(result, a, lanes);
    case EMI_OP_TANH:
        FINISH(emi_tanh(A));
    case EMI_OP_MIN:
        FINISH(emi_choose((A < B) | isnan(A), A, B));
    case EMI_OP_MAX:
        FINISH(emi_choose((A > B) | isnan(A), A, B));
    case EMI_OP_FINITE_OR:
        FINISH(emi_choose(fabs(A) <= DBL_MAX, A, B));
    case EMI_OP_LESS:
        FINISH(A < B ? 1. : 0.);
    case EMI_OP_LESS_EQUAL:
        FINISH(A <= B ? 1. : 0.);
    case EMI_OP_EQUAL:
        FINISH(A == B ? 1. : 0.);
    case EMI_OP_UNEQUAL:
        FINISH(A != B ? 1. : 0.);
    case EMI_OP_EXPM1:
        if (within(a, -GREATEST_EXPONENT, GREATEST_EXPONENT, lanes))
            FINISH(emi_expm1(A));
        return false;
    case EMI_OP_EXPREL:
        if (within(a, -DBL_MAX, GREATEST_EXPONENT, lanes))
            FINISH(emi_exprel(A));
        return false;
    case EMI_OP_LOG:
        if (within(a, DBL_MIN, DBL_MAX, lanes))
            FINISH(emi_log(A));
        return false;
    case EMI_OP_POWER:
        if (within(a, LEAST_BASE, GREATEST_BASE, lanes) && within(b, -GREATEST_POWER, GREATEST_POWER, lanes))
            FINISH(emi_pow(A, B));
        return false;
    case EMI_DO_MULTIPLY_ADD:
    case EMI_DO_DIVIDE_ADD:
    case EMI_DO_MULTIPLY_THREE:
    case EMI_DO_ADD_MULTIPLY:
    case EMI_DO_ADVANCE:
    case EMI_OP_SELECT:
        return run_ternary(instruction->op, result, a, b, operand_of(banks, instruction, 2), lanes);
    default:
        return false;
    }
}
// NOLINTEND(bugprone-branch-clone)

EMI_INLINE void run_lanes(const emi_program *program, double *const *banks, int lanes) {
    const emi_instruction *end = program->instructions + program->length;
    for (const emi_instruction *instruction = program->instructions; instruction < end; instruction++)
        if (!run_vectors(instruction, banks, lanes))
            run_scalar(instruction, banks, lanes);
}

EMI_KERNEL static void run_row(const emi_program *program, double *const *banks) {
    run_lanes(program, banks, EMI_LANES);
}

EMI_KERNEL static void run_group(const emi_program *program, double *const *banks) {
    run_lanes(program, banks, EMI_LANE_GROUP);
}

void emi_program_run(const emi_program *program, double *const banks[EMI_BANKS], size_t lanes) {
    alignas(64) double registers[(program->registers + 1) * EMI_LANES];
    double *all[EMI_ALL_BANKS] = {[EMI_BANK_REGISTERS] = registers, [EMI_BANK_ZEROS] = (double *)ZEROS};
    for (int bank = 0; bank < EMI_BANKS; bank++)
        all[bank] = banks[bank];
    if (lanes > FEW_LANES) {
        run_row(program, all);
        return;
    }
    for (size_t first = 0; first < lanes; first += EMI_LANE_GROUP) {
        for (int bank = 0; bank < EMI_BANKS; bank++)
            all[bank] = banks[bank] ? banks[bank] + first : NULL;
        run_group(program, all);
    }
}

void emi_lanes_fill(double *row, const double *values, size_t count, size_t stride) {
    for (size_t i = 0; i < count; i++)
        row[i] = values[i * stride];
    for (size_t i = count; i < EMI_LANES; i++)
        row[i] = values[(count - 1) * stride];
}

EMI_KERNEL static bool all_finite(const double *rows, size_t count) {
    uint64_t carried = 0; /* adding 1 to an exponent of all ones carries into the sign */
    for (; count--; rows += EMI_LANES)
        _Pragma("GCC unroll 8") for (int i = 0; i < EMI_LANES; i++) carried |=
            emi_bits(fabs(rows[i])) + ((uint64_t)1 << 52);
    return !(carried >> 63);
}

bool emi_lanes_finite(const double *rows, size_t count) {
    return all_finite(rows, count);
}
