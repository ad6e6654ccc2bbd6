/* Starting and ending PETSc, and with it MPI, without their signal handlers, option files or helper process.
 */
#ifndef EMI_PLUGINS_PETSC_START_H
#define EMI_PLUGINS_PETSC_START_H

#include <petscsys.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h> /* Open MPI never frees some of what it allocates to start and to end */
#define EMI_PAUSE_LEAK_CHECK() __lsan_disable()
#define EMI_RESUME_LEAK_CHECK() __lsan_enable()
#else
#define EMI_PAUSE_LEAK_CHECK()
#define EMI_RESUME_LEAK_CHECK()
#endif

static inline PetscErrorCode emi_petsc_start(void) {
    static char *words[] = {"emi", "-no_signal_handler", "-skip_petscrc", NULL}, **argv = words;
    static int argc = 3;
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("HWLOC_COMPONENTS", "-gl,-opencl,-pci", 0);
    EMI_PAUSE_LEAK_CHECK();
    PetscErrorCode code = PetscInitialize(&argc, &argv, NULL, NULL);
    EMI_RESUME_LEAK_CHECK();
    return code ? code : PetscPushErrorHandler(PetscReturnErrorHandler, NULL);
}

static inline void emi_petsc_finish(void) {
    EMI_PAUSE_LEAK_CHECK();
    PetscFinalize();
    EMI_RESUME_LEAK_CHECK();
}

#endif
