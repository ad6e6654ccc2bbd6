/* The parts of expressions that depend on t alone, and how long a step may be if it is to resolve them. Error
 * control sees only what a step's end shows of v and the states. It would pass over a smooth pulse, and
 * ignore an input that moves only u or a current. */
#ifndef EMI_EXPR_SIGNALS_H
#define EMI_EXPR_SIGNALS_H

#include "expr/events.h"

/* Finds the size of each signal over [0, end]. Call it once all expressions are added. */
void emi_signals_measure(emi_events *events, double end);
/* Whether every signal stays within `share` of its size from its chord over [from, to], a span with no jump
 * in it. */
bool emi_signals_are_resolved(const emi_events *events, double from, double to, double share);

#endif
