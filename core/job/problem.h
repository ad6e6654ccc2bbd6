/* The job, typed and checked. Nothing past this header sees JSON.
 *
 * Lengths and coordinates are in the mesh's unit; all else is in ms, mV, mS/cm, uF/cm2, uA/cm2, kOhm cm2 and
 * uA/cm3. Each entry keeps its JSON pointer, for faults that show only once the mesh is known. A formula that
 * the job leaves out is NULL. */
#ifndef EMI_JOB_PROBLEM_H
#define EMI_JOB_PROBLEM_H

#include "expr/formula.h"
#include "membrane/binding.h"
#include "membrane/patch.h"
#include "mesh/sheet.h"

/* Without `probes`, v is traced in this many cells at most, lowest tags first. */
enum { EMI_DEFAULT_PROBES = 64 };

/* Of steps under error control. It keeps times and velocities within 0.5%, and peaks within 0.5 mV. */
static const double EMI_DEFAULT_TOLERANCE = 1e-3;

#define EMI_CONDUCTIVITY_UNIT "mS/cm"
/* Jobs give angles in degrees. */
static const double EMI_DEGREE = M_PI / 180;

typedef struct {
    int32_t number;
    const char *name; /* a Gmsh physical name, or NULL for the number */
} emi_tag;

typedef struct {
    const emi_tag *items;
    size_t count; /* 0 if the job leaves the list out */
} emi_tags;

typedef struct {
    double x[3];
    int dimension; /* how many coordinates the job gave; 0 if none */
} emi_point;

typedef enum { EMI_EVERYWHERE, EMI_IN_BOX, EMI_IN_SPHERE, EMI_ON_SIDE, EMI_ON_FACETS } emi_where_kind;

typedef struct {
    emi_where_kind kind;
    int dimension; /* of the box or the sphere as given */
    emi_box box;
    double center[3], radius;
    int axis; /* a side of the domain's bounding box */
    bool upper;
    emi_tags facets;
} emi_where;

/* Which way a facet faces: along its cell's long axis, across it, or along an axis of the mesh. */
typedef enum {
    EMI_FACING_ANY,
    EMI_FACING_ENDS,
    EMI_FACING_SIDES,
    EMI_FACING_X,
    EMI_FACING_Y,
    EMI_FACING_Z
} emi_facing;

typedef struct {
    emi_tags cells;
    emi_tags pairs; /* two tags for each */
    emi_facing facing;
    emi_where where;
} emi_selector;

typedef struct {
    double unit_in_cm;
    const char *unit;
    emi_mesh_source source; /* without a file, the grid */
    emi_grid grid;
    emi_sheet sheet; /* from which the grid was made, if any */
    int refine;
} emi_mesh_spec;

typedef enum { EMI_UNIFORM, EMI_NORMAL, EMI_LOGNORMAL, EMI_TABLE } emi_variation_kind;

/* A value of its own for each cell, or on junctions for each pair of cells. */
typedef struct {
    const char *pointer;
    const char *name; /* of what varies; with the seed, it chooses the random numbers */
    emi_variation_kind kind;
    const char *unit; /* of its numbers; NULL for that of the field */
    const char *file, *column;
    double mean, sd, min, max; /* the bounds may be infinite */
} emi_variation;

/* One number, or one for each axis, each of which may vary. */
typedef struct {
    int count; /* 0 if the job leaves it out */
    double values[3];
    const emi_variation *variations[3]; /* NULL where the value holds */
} emi_components;

typedef struct {
    const char *pointer;
    emi_selector selector;
    bool junctions; /* are removed, instead of cells */
    double share;
} emi_fibrosis_spec;

typedef struct {
    const char *pointer;
    emi_tags tags; /* the bath's default, [0], is filled in */
    double conductivity[3][3];
    int conductivity_dimension;     /* 0 for a number, which fills the diagonal */
    const emi_variation *varied[3]; /* in place of the number, or of the diagonal's entries; or NULL */
    emi_components fibre;           /* an angle in degrees, or a direction */
    const emi_formula *source, *exact;
    /* With ions, in place of the conductivity: */
    const emi_formula *const *concentrations; /* of each ion, in mM */
    double tortuosity;
    bool rests; /* the cells are brought to rest before t = 0 */
} emi_region_spec;

/* One of `parameters`, or a state in `initial`. */
typedef struct {
    const char *pointer, *name;
    const emi_formula *value;
    /* Instead of the value: a number with a unit, kept as text until the model's own unit is known. */
    const char *quantity;
    const emi_variation *variation; /* instead of either */
    bool scale;
} emi_setting;

/* Pulses at the start of each period, on an isolated patch. */
typedef struct {
    const char *pointer;
    int beats; /* 0 for none */
    double period, amplitude, duration;
} emi_prepace_spec;

typedef struct {
    const char *pointer;
    emi_selector selector;
    const emi_model *model; /* NULL for CellML, which is read with the mesh */
    emi_cellml_source cellml;
    double capacitance;
    const emi_formula *initial_v;
    const emi_variation *varied_v; /* in its place */
    const emi_setting *parameters, *initial_states;
    size_t parameter_count, initial_state_count;
    const emi_ion_bindings *bindings; /* of each ion, or NULL */
    emi_prepace_spec prepace;
    emi_integrator integrator;
    int substeps;
    double tolerance;
    emi_pool *pool; /* the job's, for values that emi_interface_overrides converts */
} emi_interface_spec;

/* A Dirichlet condition, a Neumann condition, a Dirichlet condition from the manufactured solution, or an
 * entry that holds only concentrations. */
typedef enum { EMI_POTENTIAL, EMI_CURRENT, EMI_EXACT_POTENTIAL, EMI_NO_CONDITION } emi_boundary_kind;

typedef struct {
    const char *pointer;
    emi_selector selector;
    emi_boundary_kind kind;
    const emi_formula *value;
    const emi_formula *const
        *concentrations; /* NULL if sealed to ions; an item is NULL for the region's own */
} emi_boundary_spec;

typedef enum {
    EMI_STIMULUS_MEMBRANE,  /* uA/cm2 through the selected membranes */
    EMI_STIMULUS_INJECTION, /* uA (uA/cm in 2D) into each selected cell, over its part inside `where` */
    EMI_STIMULUS_ELECTRODE, /* uA (uA/cm in 2D) at a point, or over the bath inside `where` */
    EMI_STIMULUS_FIELD,     /* mV/cm along `direction` */
    EMI_STIMULUS_CLAMP,     /* mV, held on the selected membranes */
    EMI_STIMULUS_SOURCE, /* mM/ms of a neutral mixture, in the part of the bath or the cells inside `where` */
} emi_stimulus_kind;

/* `count` pulses, `period` apart. */
typedef struct {
    double amplitude, start;
    double duration; /* INFINITY if it lasts to the end */
    double period;   /* 0 for a single pulse; otherwise at least the duration */
    int64_t count;   /* INT64_MAX if the pulses go on to the end */
} emi_train;

typedef struct {
    const char *pointer;
    emi_stimulus_kind kind;
    emi_selector selector;
    emi_train trains[2]; /* the second is the S2 pulse, and starts after the first has ended */
    int train_count;
    /* The amplitude is multiplied by one of these, if any, at the time t since the pulse began. */
    const emi_formula *waveform;
    const double (*table)[2]; /* rows of time and value, times not decreasing; linear between, 0 outside */
    size_t table_size;
    int amplitude_dimension; /* 3 if a current's unit was like uA, 2 if like uA/cm, 0 for a plain number */
    emi_point at;            /* of a point electrode; otherwise its dimension is 0 */
    emi_point direction;     /* of a field; unit length */
    bool holds;              /* a clamp keeps `holding` between pulses, instead of disconnecting */
    double holding, resistance;
    const emi_ion *ion;        /* that carries the current, or NULL */
    const double *proportions; /* of a source: of each ion */
} emi_stimulus_spec;

typedef struct {
    bool continuous; /* space "cg" */
    int degree;
    int epsilon;    /* -1 symmetric (SIPG), 0 incomplete (IIPG), +1 non-symmetric (NIPG) */
    double penalty; /* the paper's gamma; 0 for auto */
} emi_method;

typedef enum {
    EMI_SOLVER_AUTO,
    EMI_SOLVER_DIRECT,
    EMI_SOLVER_TWO_LEVEL,
    EMI_SOLVER_AMG,
    EMI_SOLVER_MINRES,
} emi_solver_type;

/* The paper's norms, whose Riesz maps precondition `minres` and `amg`, and the ways to invert one. */
typedef enum { EMI_NORM_PLAIN, EMI_NORM_SCALED, EMI_NORM_ENERGY } emi_norm;
typedef enum { EMI_INVERSE_CHOLMOD, EMI_INVERSE_BOOMERAMG, EMI_INVERSE_GAMG } emi_inverse;

typedef struct {
    emi_solver_type type;
    double reuse_tolerance;
    int max_iterations;
    bool multigrid_coarse; /* across ranks, `two-level` takes one BoomerAMG cycle for its coarse solve */
    /* Of `minres` and `amg` only. They stop when the preconditioned residual meets either tolerance. */
    emi_norm norm;
    emi_inverse inverse;
    double tolerance, absolute_tolerance;
} emi_solver_spec;

typedef enum {
    EMI_PROBE_V,
    EMI_PROBE_U,
    EMI_PROBE_MEMBRANE_CURRENT, /* "i_membrane": the total outward current, from the flux of u */
    EMI_PROBE_IONIC_CURRENT,    /* "i_ion" */
    EMI_PROBE_VARIABLE,         /* "variable": a state or a computed value of the model */
    EMI_PROBE_ITERATIONS,       /* "iterations": of the linear solver, in the step before the sample */
    EMI_PROBE_CONCENTRATION,
} emi_quantity;

typedef struct {
    const char *pointer, *name;
    emi_quantity quantity;
    const char *variable;
    const emi_ion *ion;
    emi_selector selector;
    emi_point at;
    bool junctions; /* "on": "junctions", instead of "membranes" */
} emi_probe_spec;

/* A probe's name, or else a cell's, such as "cell3"; or in snapshots a variable's. */
typedef struct {
    const char *pointer, *name;
} emi_trace_name;

typedef struct {
    emi_trace_name trace;
    double value;
} emi_threshold_spec;

typedef struct {
    const char *name;
    emi_trace_name from, to;
    double distance; /* 0 for the straight line */
} emi_velocity_spec;

typedef struct {
    double time;
    int64_t number; /* in its files' names: that of its step if the step is fixed, or else its place in the
                       list */
} emi_snapshot_spec;

typedef struct {
    double threshold; /* of activation, for v on membranes */
    const emi_threshold_spec *thresholds;
    const emi_velocity_spec *velocities;
    const emi_snapshot_spec *snapshots; /* by increasing time */
    size_t threshold_count, velocity_count, snapshot_count;
    const emi_trace_name *variables; /* of the models, which snapshots hold beside v */
    size_t variable_count;
    bool snapshots_of_u, activation_map;
    double map_start;
} emi_output_spec;

typedef struct {
    emi_mesh_spec mesh;
    emi_region_spec bath;
    const emi_region_spec *cells;
    const emi_interface_spec *membranes, *junctions;
    const emi_boundary_spec *boundaries;
    const emi_stimulus_spec *stimuli;
    const emi_probe_spec *probes; /* NULL for the default */
    size_t cell_count, membrane_count, junction_count, boundary_count, stimulus_count, probe_count;
    const emi_fibrosis_spec *fibrosis;
    size_t fibrosis_count;
    int seed;
    emi_ion_set ions;
    double temperature; /* in degrees Celsius; NaN unless the job gives it */
    bool manufactured;  /* every region has `exact` */
    emi_method method;
    emi_solver_spec solver;
    double end, sample_interval;
    double step;                      /* 0 if steps are under error control */
    int64_t steps, steps_per_sample;  /* of a fixed step */
    double time_tolerance, most_step; /* of error control; the second may be infinite */
    emi_output_spec output;
    emi_resources resources;
} emi_problem;

const emi_problem *emi_job_problem(const emi_job *job);

/* Looks up an entry's `parameters` and `initial` states in its model. Reports every unknown name and every
 * required parameter that is missing. `overrides` has room for both lists, parameters first. */
emi_status emi_interface_overrides(const emi_interface_spec *spec, const emi_model *model, emi_report *report,
                                   emi_override *overrides);

#endif
