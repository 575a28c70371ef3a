/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the grants of the included programs and shells into the policy. */
#pragma once

#include "pr-advised.h"

/* It then takes from each review what those grants cover. */
void pr_advised_grants_write(PrAdvice *advice, const PrAdviceRequest *request);
