/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds out, on a thread, who made each tunnel and where it leads. */
#pragma once

#include "net/pr-network.h"
#include "pr-tun-holder.h"

typedef struct PrLinkSurvey PrLinkSurvey;

typedef struct {
    PrLink link; /* as it was */
    PrHolder holder;
    GArray *pids;
    GPtrArray *servers; /* written as in guard-server */
    GArray *own_dns;    /* PrPrefix: known to be this link's */
    GArray *listed_dns; /* PrPrefix: any link's */
} PrLinkFindings;

/* `changed` runs after each survey. */
PrLinkSurvey *pr_link_survey_new(void (*changed)(gpointer data), gpointer data);
void pr_link_survey_free(PrLinkSurvey *survey);

/* Starts a survey of `links`, which are PrLink, if one of them is new, or the findings have been
 * invalidated. */
void pr_link_survey_follow(PrLinkSurvey *survey, const GArray *links);
void pr_link_survey_invalidate(PrLinkSurvey *survey);

/* Whether there is anything to find out about a link. */
gboolean pr_link_survey_covers(const PrLink *link);

/* NULL until there are any for the link's present holder. */
const PrLinkFindings *pr_link_survey_get(const PrLinkSurvey *survey, const PrLink *link);

/* Whether one is under way, and not stuck. */
gboolean pr_link_survey_is_busy(const PrLinkSurvey *survey);
