/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `forecast` prints, and the page that it writes. */
#pragma once

#include "pr-forecast.h"

typedef struct {
    PrForecast *forecast;
    const PrLogs *logs;
    GArray *programs; /* PrRanked */
    PrTotal all, refused;
    gboolean conclusive;
    gboolean limited;
    guint max_machines; /* if it is limited */
    gboolean complete;  /* show every program and destination */
} PrForecastReport;

gboolean pr_forecast_report_passes(const PrForecastReport *report);

/* Sentences: the result, what it says of --max-machines (or NULL), and what logs cannot show. */
char *pr_forecast_report_summary(const PrForecastReport *report);
char *pr_forecast_report_threshold(const PrForecastReport *report);
const char *pr_forecast_report_caveat(void);

/* A destination for people to read. */
char *pr_forecast_report_destination(const PrSighting *sighting);

void pr_forecast_report_text(const PrForecastReport *report);
void pr_forecast_report_json(const PrForecastReport *report);

/* One page of HTML that loads nothing and runs nothing. */
GString *pr_forecast_report_page(const PrForecastReport *report);
