/* The linear solver of a simulation on several ranks. */
#ifndef EMI_PLUGINS_SOLVER_PETSC_H
#define EMI_PLUGINS_SOLVER_PETSC_H

#include "sim/volume/backend.h"

emi_distributed_solver_create emi_petsc_solver_create;

#endif
