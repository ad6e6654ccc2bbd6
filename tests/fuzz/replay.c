/* replay TARGET FILE: runs one saved input, in a build without libFuzzer. */
#include "base/files.h"
#include "tests/fuzz/targets.h"

#include <stdint.h>

int main(int argc, char **argv) {
    emi_pool pool = {0};
    emi_files *files = emi_files_create(".");
    emi_report *report = emi_report_create();
    char *bytes = NULL;
    size_t size = 0;
    bool read = argc == 3 && files && report &&
                emi_files_read(files, argv[2], SIZE_MAX, &pool, report, &bytes, &size) == EMI_OK;
    if (read)
        fuzz_one(argv[1], bytes, size);
    emi_report_destroy(report);
    emi_files_destroy(files);
    emi_pool_release(&pool);
    return read ? 0 : 2;
}
