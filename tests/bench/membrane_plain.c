/* The baseline is given every plain advantage: constants are literals, only the branch that applies is
 * computed, concentrations take a forward Euler step, and the currents are evaluated once. The engine does
 * more: it also differentiates the concentrations' rates, and evaluates the currents again at the new states.
 */
#include "membrane_plain.h"

#include <math.h>

static const double F = 96.4853415, RT_F = 8.314472 * 310 / 96.4853415;
static const double K_O = 5.4, NA_O = 140, CA_O = 2;
static const double C_CELL = 185, V_C = 16404, V_SR = 1094, V_SS = 54.68;

const plain_cell PLAIN_START = {0.00172, 0.7444,   0.7045,   3.373e-5, 0.7888,  0.9755,
                                0.9953,  2.42e-8,  0.999998, 0.0095,   0.00621, 0.4712,
                                0.9073,  0.000126, 3.64,     0.00036,  8.604,   136.89};

static inline double square(double x) {
    return x * x;
}

static inline double logistic(double x) {
    return 1 / (1 + exp(x));
}

static inline void relax(double *gate, double limit, double steps) {
    *gate = limit + (*gate - limit) * exp(-steps);
}

static inline void step_gates(plain_cell *c, double v, double dt) {
    double tau_m = logistic((-60 - v) / 5) * 0.1 * (logistic((v + 35) / 5) + logistic((v - 50) / 200));
    relax(&c->m, square(logistic((-56.86 - v) / 9.03)), dt / tau_m);
    double h_inf = square(logistic((v + 71.55) / 7.43)), rate_h = 0, rate_j = 0;
    if (v < -40) {
        rate_h = 0.057 * exp(-(v + 80) / 6.8) + 2.7 * exp(0.079 * v) + 310000 * exp(0.3485 * v);
        rate_j = (-25428 * exp(0.2444 * v) - 6.948e-6 * exp(-0.04391 * v)) * (v + 37.78) *
                     logistic(0.311 * (v + 79.23)) +
                 0.02424 * exp(-0.01052 * v) * logistic(-0.1378 * (v + 40.14));
    } else {
        rate_h = 0.77 / 0.13 * logistic(-(v + 10.66) / 11.1);
        rate_j = 0.6 * exp(0.057 * v) * logistic(-0.1 * (v + 32));
    }
    relax(&c->h, h_inf, dt * rate_h);
    relax(&c->j, h_inf, dt * rate_j);
    double tau_d =
        (1.4 * logistic((-35 - v) / 13) + 0.25) * 1.4 * logistic((v + 5) / 5) + logistic((50 - v) / 20);
    relax(&c->d, logistic((-8 - v) / 7.5), dt / tau_d);
    double shared = logistic((v + 30) / 10);
    double tau_f = 1102.5 * exp(-square(v + 27) / 225) + 200 * logistic((13 - v) / 10) + 180 * shared + 20;
    relax(&c->f, logistic((v + 20) / 7), dt / tau_f);
    double tau_f2 = 562 * exp(-square(v + 27) / 240) + 31 * logistic((25 - v) / 10) + 80 * shared;
    relax(&c->f2, 0.67 * logistic((v + 35) / 7) + 0.33, dt / tau_f2);
    double unbound = 1 / (1 + square(c->ca_ss / 0.05));
    relax(&c->f_cass, 0.6 * unbound + 0.4, dt / (80 * unbound + 2));
    relax(&c->r, logistic((20 - v) / 6), dt / (9.5 * exp(-square(v + 40) / 1800) + 0.8));
    relax(&c->s, logistic((v + 20) / 5),
          dt / (85 * exp(-square(v + 45) / 320) + 5 * logistic((v - 20) / 5) + 3));
    relax(&c->xs, logistic((-5 - v) / 14),
          dt / (1400 * sqrt(logistic((5 - v) / 6)) * logistic((v - 35) / 15) + 80));
    relax(&c->xr1, logistic((-26 - v) / 7),
          dt / (2700 * logistic((-45 - v) / 10) * logistic((v + 30) / 11.5)));
    relax(&c->xr2, logistic((v + 88) / 24), dt / (3.36 * logistic((-60 - v) / 20) * logistic((v - 60) / 20)));
}

static inline void step_calcium(plain_cell *c, double dt, double i_cal, double i_cytosol) {
    double k_casr = 2.5 - 1.5 / (1 + square(1.5 / c->ca_sr)), opening = 0.15 / k_casr * square(c->ca_ss);
    double release = 0.102 * opening * c->r_bar / (0.06 + opening) * (c->ca_sr - c->ca_ss);
    double uptake = 0.006375 / (1 + square(0.00025 / c->ca_i)) - 0.00036 * (c->ca_sr - c->ca_i);
    double transfer = 0.0038 * (c->ca_ss - c->ca_i);
    c->r_bar += dt * (-0.045 * k_casr * c->ca_ss * c->r_bar + 0.005 * (1 - c->r_bar));
    c->ca_i += dt * (transfer - uptake * (V_SR / V_C) - i_cytosol * (C_CELL / (2 * V_C * F))) /
               (1 + 0.2 * 0.001 / square(c->ca_i + 0.001));
    c->ca_sr += dt * (uptake - release) / (1 + 10 * 0.3 / square(c->ca_sr + 0.3));
    c->ca_ss += dt * (release * (V_SR / V_SS) - transfer * (V_C / V_SS) - i_cal * (C_CELL / (2 * F * V_SS))) /
                (1 + 0.4 * 0.00025 / square(c->ca_ss + 0.00025));
}

static inline double step_ions(plain_cell *c, double v, double dt) {
    double w = v / RT_F, v_na = v - RT_F * log(NA_O / c->na_i), v_k = v - RT_F * log(K_O / c->k_i);
    double i_na = (14.838 * c->m * c->m * c->m * c->h * c->j + 0.00029) * v_na;
    double alpha = 0.1 * logistic(0.06 * (v_k - 200));
    double beta = (3 * exp(0.0002 * (v_k + 100)) + exp(0.1 * (v_k - 10))) * logistic(-0.5 * v_k);
    double i_k = (5.405 * alpha / (alpha + beta) + 0.294 * c->r * c->s + 0.153 * c->xr1 * c->xr2 +
                  0.0146 * logistic((25 - v) / 5.98)) *
                     v_k +
                 0.392 * square(c->xs) * (v - RT_F * log((K_O + 0.03 * NA_O) / (c->k_i + 0.03 * c->na_i)));
    double w_cal = 2 * (v - 15) / RT_F, grown = exp(w_cal);
    double i_cal = 2000 * F * 3.98e-5 * c->d * c->f * c->f2 * c->f_cass * w_cal *
                   (c->ca_ss * grown / 4 - CA_O) / (grown - 1);
    double inward = exp(-0.65 * w);
    double i_naca =
        1000 *
        (exp(0.35 * w) * c->na_i * c->na_i * c->na_i * CA_O - inward * (NA_O * NA_O * NA_O * 2.5) * c->ca_i) /
        ((87.5 * 87.5 * 87.5 + NA_O * NA_O * NA_O) * (1.38 + CA_O) * (1 + 0.1 * inward));
    double i_nak = 2.724 * K_O / (K_O + 1) * c->na_i /
                   ((c->na_i + 40) * (1 + 0.1245 * exp(-0.1 * w) + 0.0353 * exp(-w)));
    double i_ca = 0.1238 * c->ca_i / (c->ca_i + 0.0005) + 0.000592 * (v - RT_F / 2 * log(CA_O / c->ca_i));
    step_calcium(c, dt, i_cal, i_ca - 2 * i_naca);
    c->na_i -= dt * (i_na + 3 * i_nak + 3 * i_naca) * (C_CELL / (V_C * F));
    c->k_i -= dt * (i_k - 2 * i_nak) * (C_CELL / (V_C * F));
    return i_na + i_k + i_cal + i_naca + i_nak + i_ca;
}

void plain_step(plain_cell *cells, size_t count, double step, const double *v, double *current) {
    for (size_t i = 0; i < count; i++) {
        step_gates(&cells[i], v[i], step);
        current[i] = step_ions(&cells[i], v[i], step);
    }
}
