/* CVODE from SUNDIALS 4 to 7. Version 6 gave every constructor a context, and version 7 moved the handling of
 * errors into it. */
#ifndef EMI_MEMBRANE_SUNDIALS_H
#define EMI_MEMBRANE_SUNDIALS_H

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdbool.h>
#include <sundials/sundials_config.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

/* EMI_SUNDIALS_NEW calls a constructor, with the context as its last argument where it takes one. */
#if SUNDIALS_VERSION_MAJOR >= 6
typedef SUNContext emi_sundials_context;
#define EMI_SUNDIALS_NEW(context, constructor, ...) constructor(__VA_ARGS__, context)
#else
typedef void *emi_sundials_context;
#define EMI_SUNDIALS_NEW(context, constructor, ...) constructor(__VA_ARGS__)
#endif

static inline bool emi_sundials_context_create(emi_sundials_context *context) {
#if SUNDIALS_VERSION_MAJOR >= 7
    return !SUNContext_Create(SUN_COMM_NULL, context);
#elif SUNDIALS_VERSION_MAJOR == 6
    return !SUNContext_Create(NULL, context);
#else
    *context = NULL;
    return true;
#endif
}

static inline void emi_sundials_context_destroy(emi_sundials_context *context) {
#if SUNDIALS_VERSION_MAJOR >= 6
    if (*context)
        SUNContext_Free(context);
#endif
    *context = NULL;
}

/* Keeps CVODE from printing. Version 7 prints its warning of a vanishing step past the handlers of errors. */
static inline bool emi_sundials_silence(emi_sundials_context context, void *cvode) {
#if SUNDIALS_VERSION_MAJOR >= 7
    return !SUNContext_ClearErrHandlers(context) && !CVodeSetMaxHnilWarns(cvode, -1);
#else
    (void)context;
    return !CVodeSetErrFile(cvode, NULL);
#endif
}

#endif
