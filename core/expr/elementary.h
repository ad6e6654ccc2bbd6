/* exp, log and related functions without branches, tables or calls, so that a loop over them becomes vector
 * code. Relative errors stay under 1e-15.
 *
 * e^x = 2^k e^r with k = round(x / ln 2), and e^r - 1 from a polynomial.
 * log x = k ln 2 + 2 atanh s, with x = 2^k m, m between 1/sqrt 2 and sqrt 2, and s = (m - 1) / (m + 1). */
#ifndef EMI_EXPR_ELEMENTARY_H
#define EMI_EXPR_ELEMENTARY_H

#include "base/simd.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

/* ln 2 in two parts. The first has 21 bits, so that its products with other short numbers are exact. */
#define EMI_LN2_HIGH 0x1.62e42p-1
#define EMI_LN2_LOW 0x1.fdf473de6af28p-22
/* Adding this rounds to a whole number, which is then the low bits of the sum. */
#define EMI_ROUNDER 0x1.8p52

typedef union {
    double real;
    uint64_t bits;
} emi_word;

EMI_INLINE uint64_t emi_bits(double x) {
    return (emi_word){.real = x}.bits;
}

EMI_INLINE double emi_real(uint64_t bits) {
    return (emi_word){.bits = bits}.real;
}

/* A choice between numbers that are both already computed. */
EMI_INLINE double emi_choose(bool first, double a, double b) {
    return first ? a : b;
}

/* Keeps NaN. */
EMI_INLINE double emi_clamp(double x, double low, double high) {
    x = low > x ? low : x;
    return high < x ? high : x;
}

/* exprel r, for |r| <= 1/64. */
EMI_INLINE double emi_exprel_tiny(double r) {
    return 1 +
           r * (1. / 2 + r * (1. / 6 + r * (1. / 24 + r * (1. / 120 + r * (1. / 720 + r * (1. / 5040))))));
}

/* (exprel r - 1) / r, for |r| <= ln(2) / 2: the Taylor series, after Chebyshev economisation. Its even
 * and odd terms are summed apart, since the processor would wait on one long chain of products. */
EMI_INLINE double emi_exp_tail(double r) {
    double w = r * r, even = 2.7620086491464503e-07, odd = 2.5105215165633446e-08;
    even = even * w + 2.4801521299750923e-05;
    odd = odd * w + 2.755725540441763e-06;
    even = even * w + 0.001388888891721154;
    odd = odd * w + 0.00019841269874817515;
    even = even * w + 0.04166666666662413;
    odd = odd * w + 0.008333333333326136;
    even = even * w + 0.5000000000000001;
    odd = odd * w + 0.1666666666666667;
    return odd * r + even;
}

EMI_INLINE double emi_exp_small(double r) {
    return (1 + r) + r * r * emi_exp_tail(r);
}

EMI_INLINE double emi_exprel_small(double r) {
    return 1 + r * emi_exp_tail(r);
}

typedef struct {
    double r, rounded; /* x = k ln 2 + r, and rounded = k + EMI_ROUNDER */
} emi_reduced;

EMI_INLINE emi_reduced emi_reduce(double x) {
    double rounded = x * M_LOG2E + EMI_ROUNDER, k = rounded - EMI_ROUNDER;
    return (emi_reduced){x - k * EMI_LN2_HIGH - k * EMI_LN2_LOW, rounded};
}

/* Where the result is a normal number. */
EMI_INLINE double emi_exp_reduced(emi_reduced at) {
    return emi_real(emi_bits(emi_exp_small(at.r)) + (emi_bits(at.rounded) << 52));
}

/* 2^k, for k from -1022 to 1023 in the low bits. */
EMI_INLINE double emi_two_to(uint64_t k) {
    return emi_real((k + 1023) << 52);
}

EMI_INLINE double emi_exp(double x) {
    emi_reduced at = emi_reduce(emi_clamp(x, -746, 710));
    /* Two factors reach the subnormal numbers and infinity. */
    uint64_t k = emi_bits(at.rounded), half = k >> 1;
    return emi_exp_small(at.r) * emi_two_to(half) * emi_two_to(k - half);
}

/* For |x| <= 700. */
EMI_INLINE double emi_expm1(double x) {
    emi_reduced at = emi_reduce(x);
    double power = emi_two_to(emi_bits(at.rounded));
    return power * (at.r * emi_exprel_small(at.r)) + (power - 1);
}

/* For finite x <= 700. */
EMI_INLINE double emi_exprel(double x) {
    double quotient = emi_expm1(x < -700 ? -700 : x) / x;
    return x == 0 ? 1 : quotient;
}

EMI_INLINE double emi_tanh(double x) {
    double grown = emi_expm1(emi_clamp(2 * x, -40, 40));
    return grown / (grown + 2);
}

typedef struct {
    double high, low; /* k EMI_LN2_HIGH, and the rest */
} emi_logarithm;

/* For positive normal x. */
EMI_INLINE emi_logarithm emi_log_parts(double x) {
    uint64_t biased = (emi_bits(x) + (emi_bits(1) - emi_bits(M_SQRT1_2))) >> 52;
    double k = emi_real(emi_bits(EMI_ROUNDER) + biased) - (EMI_ROUNDER + 1023);
    double f = emi_real(emi_bits(x) - ((biased - 1023) << 52)) - 1;
    double s = f / (2 + f), q = s * s, w = q * q;
    double even = 2. / 3 + w * (2. / 7 + w * (2. / 11 + w * (2. / 15 + w * (2. / 19))));
    double odd = 2. / 5 + w * (2. / 9 + w * (2. / 13 + w * (2. / 17)));
    /* 2 s = f - s f, which keeps the rounding of s out of the leading term. */
    return (emi_logarithm){k * EMI_LN2_HIGH, f - (s * (f - q * (even + q * odd)) - k * EMI_LN2_LOW)};
}

EMI_INLINE double emi_log(double x) {
    emi_logarithm parts = emi_log_parts(x);
    return parts.high + parts.low;
}

/* For x from 1e-30 to 1e30 and |y| <= 8. The large part of y log x is formed exactly. */
EMI_INLINE double emi_pow(double x, double y) {
    emi_logarithm parts = emi_log_parts(x);
    double y_high = emi_real(emi_bits(y) >> 32 << 32);
    double high = y_high * parts.high, low = (y - y_high) * parts.high + y * parts.low;
    double rounded = (high + low) * M_LOG2E + EMI_ROUNDER, k = rounded - EMI_ROUNDER;
    return emi_exp_reduced((emi_reduced){(high - k * EMI_LN2_HIGH) + (low - k * EMI_LN2_LOW), rounded});
}

#endif
