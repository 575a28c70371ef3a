/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges the programs of a survey, and writes the grants of those that pass into a policy. */
#pragma once

#include "pr-advised.h"

void pr_advice_give(PrAdvice *advice, const PrNeedsSurvey *needs, const PrAdviceRequest *request);
