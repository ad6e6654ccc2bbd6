/* Each target gives arbitrary bytes to one parser, and aborts if the parser breaks its promises. */
#ifndef TESTS_FUZZ_TARGETS_H
#define TESTS_FUZZ_TARGETS_H

#include <stddef.h>

/* `target` is "mesh", "job", "formula", "equations" or "cellml". */
void fuzz_one(const char *target, const char *bytes, size_t size);

#endif
