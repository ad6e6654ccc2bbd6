/* A stimulus over one time step, or at one time. */
#ifndef EMI_SIM_FORCING_PULSES_H
#define EMI_SIM_FORCING_PULSES_H

#include "job/schedule.h"

typedef struct {
    double mean;  /* of amplitude times waveform over the whole step, so that the charge is exact */
    double share; /* of the step that pulses cover */
} emi_pulse_level;

/* The level from `index` steps to `index` + 1. */
emi_pulse_level emi_pulses_over(const emi_stimulus_spec *stimulus, int64_t index, double step);

/* The level at time t, with a share of 1 during a pulse and 0 otherwise. */
emi_pulse_level emi_pulses_at(const emi_stimulus_spec *stimulus, double t);

#endif
