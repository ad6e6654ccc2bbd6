/* Settings of the whole process. libemi never makes them itself: our own programs do, first thing. */
#ifndef EMI_SUPPORT_PROCESS_H
#define EMI_SUPPORT_PROCESS_H

/* Makes a small job start sooner. Call it before any thread is started. */
void emi_process_tune(void);

#endif
