/* Products of Gauss-Legendre rules, collapsed from a cube onto the simplex (the Duffy transformation). */
#include "fem/quadrature.h"

#include <math.h>

enum { MAX_GAUSS_POINTS = 7 };

/* The n-point rule on [0, 1], by Newton's method on the Legendre polynomial. */
static void gauss(int n, double *points, double *weights) {
    for (int i = 0; i < n; i++) {
        double x = cos(M_PI * (i + 0.75) / (n + 0.5)), slope = 1;
        for (int iteration = 0; iteration < 8; iteration++) {
            double value = 1, previous = 0;
            for (int k = 1; k <= n; k++) {
                double next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
                previous = value;
                value = next;
            }
            slope = n * (x * value - previous) / (x * x - 1);
            x -= value / slope;
        }
        points[i] = (1 - x) / 2;
        weights[i] = 1 / ((1 - x * x) * slope * slope);
    }
}

/* A simplex is the cone over one of a dimension less: the new coordinate is t, the others shrink by 1 - t,
 * and the volume element is d (1 - t)^(d - 1). */
void emi_rule_make(int dimension, int degree, emi_rule *rule) {
    *rule = (emi_rule){.count = 1, .points = {{1}}, .weights = {1}};
    for (int d = 1; d <= dimension; d++) {
        double t[MAX_GAUSS_POINTS] = {0}, w[MAX_GAUSS_POINTS] = {0};
        int n = (degree + d + 1) / 2, base = rule->count;
        gauss(n, t, w);
        for (int i = n - 1; i >= 0; i--)
            for (int p = 0; p < base; p++) {
                for (int a = 0; a < d; a++)
                    rule->points[i * base + p][a] = (1 - t[i]) * rule->points[p][a];
                rule->points[i * base + p][d] = t[i];
                rule->weights[i * base + p] = rule->weights[p] * w[i] * d * pow(1 - t[i], d - 1);
            }
        rule->count = n * base;
    }
}
