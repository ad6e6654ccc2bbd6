/* Starting and ending PETSc, and with it MPI, without their signal handlers, option files or helper process.
 */
#ifndef EMI_PLUGINS_PETSC_START_H
#define EMI_PLUGINS_PETSC_START_H

#include <petscsys.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h> /* Open MPI never frees some of what it allocates to start and to end */
#else
#define __lsan_disable()
#define __lsan_enable()
#endif

static inline PetscErrorCode emi_petsc_start(void) {
    static char *words[] = {"emi", "-no_signal_handler", "-skip_petscrc", NULL}, **argv = words;
    static int argc = 3;
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("HWLOC_COMPONENTS", "-gl,-opencl,-pci", 0);
    __lsan_disable();
    PetscErrorCode code = PetscInitialize(&argc, &argv, NULL, NULL);
    __lsan_enable();
    return code ? code : PetscPushErrorHandler(PetscReturnErrorHandler, NULL);
}

static inline void emi_petsc_finish(void) {
    __lsan_disable();
    PetscFinalize();
    __lsan_enable();
}

#endif
