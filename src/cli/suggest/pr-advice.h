/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges the programs of a survey, and writes the grants of those that pass into a policy. */
#pragma once

#include "pr-proposals.h"

/* Returns the array “apps” of `procroute suggest --json`, and fills its array “shells”. */
JsonArray *pr_advice_give(const PrSurvey *survey, const PrAdviceRequest *request,
                          JsonArray *for_shells);
