/* The form of a compiled program, shared by compile.c and run.c. */
#ifndef EMI_EXPR_INSTRUCTION_H
#define EMI_EXPR_INSTRUCTION_H

#include "expr/program.h"

/* The program's own banks: its registers, and a row of zeros from which constants are read. */
enum { EMI_BANK_REGISTERS = EMI_BANKS, EMI_BANK_ZEROS, EMI_ALL_BANKS };

/* An instruction's operands are read as A = scale * a + offset, from the row a; likewise B and C. It is one
 * of the graph's operations on those, or one of these, where a' = a + offset leaves out a scale of 1. */
enum {
    EMI_DO_COPY = EMI_OP_COUNT,
    EMI_DO_ADD,            /* a + B */
    EMI_DO_MULTIPLY,       /* a' b' */
    EMI_DO_DIVIDE,         /* a' / b' */
    EMI_DO_MULTIPLY_ADD,   /* a' b' + C */
    EMI_DO_DIVIDE_ADD,     /* a' / b' + C */
    EMI_DO_MULTIPLY_THREE, /* a' b' c' */
    EMI_DO_ADD_MULTIPLY,   /* (a + B) c' */
    EMI_DO_ADVANCE,        /* a + B exprel(C) */
};

typedef struct {
    int32_t op, result, places[3];
    double scales[3], offsets[3];
} emi_instruction;

struct emi_program {
    const emi_instruction *instructions;
    size_t length;
    int registers;
    unsigned banks_read; /* a bit for each */
};

#endif
