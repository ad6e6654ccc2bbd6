#include "sim/ions/lanes.h"

void emi_pass_elements(int threads, emi_index count, emi_element_pass *pass, const void *context,
                       emi_pass_totals *totals) {
    emi_pass_totals parts[threads];
#pragma omp parallel for schedule(static) if (threads > 1)
    for (int thread = 0; thread < threads; thread++) {
        emi_pass_totals own = {0};
        emi_element_range range = {(emi_index)((int64_t)count * thread / threads),
                                   (emi_index)((int64_t)count * (thread + 1) / threads), thread};
        pass(context, range, &own);
        parts[thread] = own;
    }
    for (int thread = 1; thread < threads; thread++) {
        parts[0].sum += parts[thread].sum;
        for (int k = 0; k < EMI_PASS_MAXIMA; k++)
            parts[0].largest[k] = emi_f64x4_max(parts[0].largest[k], parts[thread].largest[k]);
    }
    if (totals)
        *totals = parts[0];
}
