/* The equations of the built-in models. */
#ifndef EMI_MEMBRANE_LIBRARY_H
#define EMI_MEMBRANE_LIBRARY_H

#include <stddef.h>

typedef struct {
    const char *name, *description;
    const char *const *parts[3]; /* lists of lines that end in NULL; unused parts are NULL */
    const char *const *bindings; /* as in system.h, or NULL */
} emi_library_model;

extern const emi_library_model EMI_LIBRARY[];
extern const size_t EMI_LIBRARY_SIZE;

#endif
