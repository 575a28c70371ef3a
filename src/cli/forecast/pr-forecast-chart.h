/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A forecast over time, as bar charts in SVG. */
#pragma once

#include "pr-forecast.h"

/* Appends a <figure> for machines and one for attempts, unless no record has a time. */
void pr_forecast_chart_append(GString *page, PrForecast *forecast);
