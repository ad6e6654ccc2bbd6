/* The stated limits of a job. The manual and the schema give the same numbers. */
#ifndef EMI_JOB_BOUNDS_H
#define EMI_JOB_BOUNDS_H

enum {
    EMI_MAX_JOB_BYTES = 2 << 20,
    EMI_MAX_NESTING = 16,
    EMI_MAX_STEPS = 1000000000,
    EMI_MAX_ENTRIES = 4096,   /* of cells, membranes, stimuli, probes, parameters, equations and the like */
    EMI_MAX_ITEMS = 100000,   /* tags, boxes or table rows in one list */
    EMI_MAX_SETTINGS = 32768, /* parameters and initial values in the whole job */
    EMI_MAX_SHEET_CELLS = 50000,
    EMI_MAX_REFINE = 12,
    EMI_MAX_PULSES_PER_STEP = 1000,
    EMI_MAX_PULSES = 10000000, /* of one train, under error control */
    EMI_MAX_PREPACED_BEATS = 100000,
    EMI_MAX_VARIATIONS = 256, /* tables and distributions in the whole job */
    EMI_MAX_SNAPSHOT_VARIABLES = 64,
    EMI_MAX_NAME = 256,   /* characters */
    EMI_MAX_TEXT = 16384, /* characters of a file name, an expression or an equation */
};

#endif
