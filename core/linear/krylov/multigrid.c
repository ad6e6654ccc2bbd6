#include "linear/krylov/multigrid.h"

#include "support/report.h"

#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char PLUG_IN[] = "emi-multigrid.so";

/* The loader gives a shared library's path, and an empty one for the program itself. */
static bool find_own_file(char path[PATH_MAX]) {
    Dl_info info;
    struct link_map *map = NULL;
    bool in_library = dladdr1(PLUG_IN, &info, (void **)&map, RTLD_DL_LINKMAP) && *map->l_name;
    if (in_library)
        return realpath(map->l_name, path) != NULL;
    /* Unlike realpath, this still gives the folder after an upgrade has replaced the running program. */
    ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - 1);
    path[length > 0 ? length : 0] = '\0';
    return length > 0;
}

static bool find_plug_in(char *path, size_t size) {
    static const char *const PLACES[] = {".", "emi", "../emi", "../lib/emi", "../../lib/emi"};
    char own[PATH_MAX];
    if (!find_own_file(own))
        return false;
    const char *folder = dirname(own);
    for (size_t i = 0; i < sizeof PLACES / sizeof *PLACES; i++)
        if ((size_t)snprintf(path, size, "%s/%s/%s", folder, PLACES[i], PLUG_IN) < size &&
            access(path, R_OK) == 0)
            return true;
    return false;
}

emi_status emi_multigrid_load(emi_report *report, const emi_multigrid **multigrid) {
    char path[PATH_MAX];
    if (!find_plug_in(path, sizeof path))
        return emi_fail_at(report, EMI_UNAVAILABLE, "/solver",
                           "multigrid needs PETSc, and this installation lacks the plug-in %s. Build it with "
                           "\"make multigrid\", or use the solver \"auto\"",
                           PLUG_IN);
    void *library = dlopen(path, RTLD_LAZY | RTLD_GLOBAL | RTLD_NODELETE);
    *multigrid = library ? dlsym(library, EMI_MULTIGRID_SYMBOL) : NULL;
    if (!*multigrid)
        emi_report_add(report, EMI_UNAVAILABLE, "/solver",
                       "the multigrid plug-in does not load; is PETSc (libpetsc-real-dev) installed? %s",
                       dlerror());
    if (library)
        dlclose(library);
    return *multigrid ? EMI_OK : EMI_UNAVAILABLE;
}
