/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What would end each refusal of a forecast. */
#pragma once

#include "pr-forecast.h"

/* What the cures for one program have in common. */
typedef struct PrProgramCure PrProgramCure;

/* The arguments must outlive it. */
PrProgramCure *pr_program_cure_new(PrForecast *forecast, const PrSeen *seen);
void pr_program_cure_free(PrProgramCure *cure);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrProgramCure, pr_program_cure_free)

/* Why the program is refused, and what to do if no command helps. */
const char *pr_program_cure_explain(const PrProgramCure *cure);

/* A command for one of its destinations; NULL if no change of the policy would help. */
char *pr_program_cure_command(const PrProgramCure *cure, const PrSighting *sighting);
