/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges the programs of a survey, and writes the grants of those that pass into a policy. */
#pragma once

#include "pr-proposals.h"

/* The array “apps” of `procroute suggest --json`. */
JsonArray *pr_advice_give(const PrSurvey *survey, const PrAdviceRequest *request);
