/* A simulation's membranes and junctions as a surface of bounded size, for the dashboard to draw. */
#ifndef EMID_WORKER_SURFACE_H
#define EMID_WORKER_SURFACE_H

#include "emi.h"
#include "server/folder/surface_file.h"
#include "server/util/buffer.h"
#include "support/pool.h"

typedef struct {
    surface_header header;
    float (*positions)[3];
    int32_t *tags;     /* of each vertex: its cell */
    float *shares;     /* of each vertex: one over the number of its corners */
    uint32_t *corners; /* of each facet: `dimension` vertices */
    uint8_t *kinds;
    size_t *sources; /* of each facet: its number in the simulation */
    size_t membrane_facets;
} surface;

/* The arrays go into the pool. False without memory. */
bool surface_create(const emi_sim *sim, int dimension, emi_pool *pool, surface *drawn);
void surface_encode(const surface *drawn, buffer *out);
/* From the values of emi_sim_facet_voltages to their mean at each membrane vertex. */
void surface_average(const surface *drawn, const float *at_corners, float *at_vertices);

/* Writes the file for a preview. False with the reason in errno. */
bool surface_write(const emi_sim *sim, int dimension, const char *name);

#endif
