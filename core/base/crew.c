#include "base/crew.h"

#include "base/report.h"

emi_status emi_crew_agree_on(const emi_crew *crew, emi_status status, emi_report *report) {
    emi_status agreed = (emi_status)crew->agree((int)status);
    if (agreed != EMI_OK && emi_report_fault_count(report) == 0)
        emi_report_add(report, agreed, "", "another rank failed; can every rank read the job and its files?");
    return agreed;
}
