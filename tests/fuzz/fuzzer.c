/* libFuzzer's entry. EMI_FUZZ_TARGET names the target. */
#include "tests/fuzz/targets.h"

#include <stdint.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *target = getenv("EMI_FUZZ_TARGET");
    fuzz_one(target ? target : "mesh", (const char *)data, size);
    return 0;
}
