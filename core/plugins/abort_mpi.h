/* Ending all ranks at once: for a failure that the others, waiting in some collective call, would never hear
 * of. */
#ifndef EMI_PLUGINS_ABORT_MPI_H
#define EMI_PLUGINS_ABORT_MPI_H

/* Keeps the launcher's standard error, which a rank may later redirect. */
void emi_abort_prepare(void);
/* Writes the cause there. */
void emi_abort_ranks(const char *cause) __attribute__((noreturn));

#endif
