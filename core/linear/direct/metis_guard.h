/* Every call of METIS goes between these. METIS seeds and draws from the process's rand(), so two calls at
 * once would give orders that cannot be repeated, and the host's sequence would start over. It also catches
 * SIGABRT and SIGTERM, and puts the host's handlers back without their flags, to fire only once. */
#ifndef EMI_LINEAR_DIRECT_METIS_GUARD_H
#define EMI_LINEAR_DIRECT_METIS_GUARD_H

void emi_metis_begin(void);
void emi_metis_end(void);

#endif
