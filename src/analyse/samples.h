/* samples: tells the report which blocks `sample` has chosen by chance, and which records without a stack they
 * resemble. From that it makes its estimates. Context: any, threads stopped included. */
#ifndef LEAKSCAN_ANALYSE_SAMPLES_H
#define LEAKSCAN_ANALYSE_SAMPLES_H

#include "analyse/findings.h"

/* While the blocks have their marks: returns a list for the next. */
struct list samples_collect(struct findings *findings);
/* Once the blocks have been added up. */
void samples_send(struct findings *findings, struct list *samples);

#endif
