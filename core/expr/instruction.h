/* The form of a compiled program, shared by compile.c and run.c. */
#ifndef EMI_EXPR_INSTRUCTION_H
#define EMI_EXPR_INSTRUCTION_H

#include "expr/program.h"

/* The program's own banks: its registers, and a row of zeros from which constants are read. */
enum { EMI_BANK_REGISTERS = EMI_BANKS, EMI_BANK_ZEROS, EMI_ALL_BANKS };

/* Instructions are the graph's operations, without subtraction and negation, and these. */
enum {
    EMI_DO_COPY = EMI_OP_COUNT,
    EMI_DO_MULTIPLY_ADD,   /* a b + c */
    EMI_DO_MULTIPLY_THREE, /* a b c */
};

/* Every operand is read as scale * row + offset. */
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
