/* What the machine offers to this process. */
#ifndef EMI_SUPPORT_MACHINE_H
#define EMI_SUPPORT_MACHINE_H

/* The cores that the process may run on, or OMP_NUM_THREADS if that is set. */
int emi_machine_threads(void);
/* Bytes that can be allocated without swapping, within the limits of the process and its control group. */
double emi_machine_memory(void);
/* Seconds on a clock that never jumps. */
double emi_machine_clock(void);

#endif
