/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The document of `procroute-gateway status`, and its form for people. */
#pragma once

#include "base/pr-json.h"
#include "pr-gateway.h"

JsonObject *pr_report_new(const PrGateway *gateway);

/* Its problems and warnings, for the journal. */
void pr_report_log(JsonObject *report);

void pr_report_print(JsonObject *report);
