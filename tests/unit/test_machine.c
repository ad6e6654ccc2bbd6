/* Control groups, laid out in a scratch folder as the kernel shows them. */
#include "suite.h"

#include "support/machine.h"

#include <ftw.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static const char VERSION_1[] = "35 31 0:32 / @/memory rw,relatime shared:9 - cgroup cgroup rw,cpu,memory\n"
                                "36 31 0:33 / @/pids rw,relatime - cgroup cgroup rw,pids\n"
                                "41 31 0:38 / @/unified rw,relatime - cgroup2 cgroup2 rw\n";
static const char VERSION_2[] = "22 1 8:1 / @ rw - ext4 /dev/sda1 rw\n"
                                "30 22 0:26 / @/g rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
static const char NO_LIMIT_1[] = "9223372036854771712\n";

static const struct {
    const char *what, *mounts, *groups;
    const char *files[3][2];
    double bytes;
} CASES[] = {
    {"a Slurm step under its job's limit, version 2",
     VERSION_2,
     "0::/slurm/job_7/step_0\n",
     {{"g/slurm/job_7/step_0/memory.max", "max\n"},
      {"g/slurm/job_7/memory.max", "2000\n"},
      {"g/slurm/job_8/memory.max", "1000\n"}},
     2000},
    {"a Slurm step under its job's limit, version 1",
     VERSION_1,
     "8:pids:/other\n4:cpu,memory:/slurm/job_7/step_0\n0::/other\n",
     {{"memory/slurm/job_7/step_0/memory.limit_in_bytes", NO_LIMIT_1},
      {"memory/slurm/job_7/memory.limit_in_bytes", "3000\n"},
      {"memory/other/memory.limit_in_bytes", "1000\n"}},
     3000},
    {"a scope that is throttled before it is killed",
     VERSION_2,
     "0::/user.slice/run:1.scope\n",
     {{"g/user.slice/run:1.scope/memory.max", "5000\n"}, {"g/user.slice/run:1.scope/memory.high", "4000\n"}},
     4000},
    {"a container with a namespace of groups", VERSION_2, "0::/\n", {{"g/memory.max", "5000\n"}}, 5000},
    {"a container that has its own group mounted",
     "35 31 0:32 /lab\\134x2d1 @/a\\040b ro - cgroup cgroup rw,memory\n",
     "4:memory:/lab\\x2d1/job\n",
     {{"a b/memory.limit_in_bytes", "7000\n"}, {"a b/job/memory.limit_in_bytes", "6000\n"}},
     6000},
    {"a limit above what is mounted",
     "35 31 0:32 /pod/box @/m ro - cgroup cgroup rw,memory\n",
     "4:memory:/pod/box\n",
     {{"m/memory.limit_in_bytes", NO_LIMIT_1}, {"m/memory.stat", "rss 1\nhierarchical_memory_limit 7000\n"}},
     7000},
    {"a mount of another group",
     "30 22 0:26 /job @/g rw - cgroup2 cgroup2 rw\n",
     "0::/job_7\n",
     {{"g/memory.max", "1000\n"}},
     INFINITY},
    {"no limit", VERSION_2, "0::/a\n", {{"g/a/memory.max", "max\n"}, {"memory.max", "1000\n"}}, INFINITY},
};

/* An @ in the text stands for the folder. */
static void put(const char *folder, const char *name, const char *text) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    for (char *slash = path + strlen(folder); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "we");
    ck_assert_ptr_nonnull(file);
    for (; *text; text++)
        *text == '@' ? fputs(folder, file) : fputc(*text, file);
    fclose(file);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

START_TEST(the_limit_is_the_least_of_the_own_group_and_its_ancestors) {
    char folder[] = "/tmp/emi-groups-XXXXXX";
    ck_assert_ptr_nonnull(mkdtemp(folder));
    ck_assert(isinf(emi_machine_group_memory(folder)));
    put(folder, "mountinfo", CASES[_i].mounts);
    put(folder, "cgroup", CASES[_i].groups);
    for (int i = 0; i < 3 && CASES[_i].files[i][0]; i++)
        put(folder, CASES[_i].files[i][0], CASES[_i].files[i][1]);
    double bytes = emi_machine_group_memory(folder);
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    ck_assert_msg(bytes == CASES[_i].bytes, "%s: %g bytes", CASES[_i].what, bytes);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, the_limit_is_the_least_of_the_own_group_and_its_ancestors, 0,
                        sizeof CASES / sizeof *CASES);
}
