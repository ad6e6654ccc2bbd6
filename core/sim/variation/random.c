/* The generator is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014), whose output function also hashes the
 * key. Normal numbers come from the Box-Muller transform, and one outside the bounds is drawn again. */
#include "sim/variation/random.h"

static const uint64_t INCREMENT = 0x9E3779B97F4A7C15U;
/* Bounds that leave a hundredth of a distribution are met in so many draws, but for a chance of 1e-44. */
enum { MOST_DRAWS = 10000 };

static uint64_t mix(uint64_t x) {
    x = (x ^ x >> 30U) * 0xBF58476D1CE4E5B9U;
    x = (x ^ x >> 27U) * 0x94D049BB133111EBU;
    return x ^ x >> 31U;
}

static uint64_t absorb(uint64_t key, uint32_t word) {
    return mix((key ^ word) + INCREMENT);
}

uint64_t emi_random_key(int seed, const char *name, emi_owner owner) {
    uint64_t key = absorb(0, (uint32_t)seed);
    for (; *name; name++)
        key = absorb(key, (unsigned char)*name);
    return absorb(absorb(key, (uint32_t)owner.tags[0]), (uint32_t)owner.tags[1]);
}

/* Between 0 and 1, and never either. */
static double next_uniform(uint64_t *state) {
    return ldexp((double)(mix(*state += INCREMENT) >> 12U) + 0.5, -52);
}

static double next_normal(uint64_t *state) {
    double radius = sqrt(-2 * log(next_uniform(state)));
    return radius * cos(2 * M_PI * next_uniform(state));
}

/* The logarithm of a lognormal value has the variance ln(1 + (sd / mean)^2). */
double emi_random_draw(uint64_t key, const emi_variation *d) {
    if (d->kind == EMI_UNIFORM)
        return d->min + (d->max - d->min) * next_uniform(&key);
    for (int attempt = 0; attempt < MOST_DRAWS; attempt++) {
        double z = next_normal(&key), value = d->mean + d->sd * z;
        if (d->kind == EMI_LOGNORMAL) {
            double variance = log1p(d->sd / d->mean * (d->sd / d->mean));
            value = d->mean * exp(sqrt(variance) * z - variance / 2);
        }
        if (value >= d->min && value <= d->max)
            return value;
    }
    return NAN;
}
