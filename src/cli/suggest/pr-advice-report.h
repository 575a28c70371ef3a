/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `suggest` prints. */
#pragma once

#include "pr-advised.h"

typedef struct {
    const PrAdvice *advice;
    const PrAdviceRequest *request;
    const PrLogs *logs;
    gboolean applied;
    gboolean conclusive;
} PrAdviceReport;

guint pr_advice_count_included(const PrAdvice *advice);

void pr_advice_report_json(const PrAdviceReport *report);

/* Of what is not granted, it shows only what the most machines did. */
void pr_advice_report_text(const PrAdviceReport *report);
