/* What the machine offers to this process. */
#ifndef EMI_SUPPORT_MACHINE_H
#define EMI_SUPPORT_MACHINE_H

/* The cores that the process may run on, or OMP_NUM_THREADS if that is set. */
int emi_machine_threads(void);
/* Bytes that can be allocated without swapping, within the limits of the process and its control group. */
double emi_machine_memory(void);
/* The least limit on memory, in bytes, of the control groups that hold a process, of version 1 or 2; infinite
 * if there is none. `proc` is the process's folder, such as "/proc/self". */
double emi_machine_group_memory(const char *proc);
/* Seconds on a clock that never jumps. */
double emi_machine_clock(void);

#endif
