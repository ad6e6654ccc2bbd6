/* Which members of a sweep can share work. */
#ifndef EMID_WORKER_LIKENESS_H
#define EMID_WORKER_LIKENESS_H

#include <jansson.h>
#include <stdbool.h>

typedef enum {
    SWEEP_SAME_PLAN,   /* the members have one size, so one check of the mesh serves both */
    SWEEP_SAME_MATRIX, /* they are worth running in one worker; libemi checks whether they really share the
                          matrix */
} sweep_likeness;

/* The members are given by their values, by JSON pointer. */
bool sweep_members_alike(const json_t *values, const json_t *other_values, sweep_likeness likeness);

#endif
