/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-link-survey.h"

#include "base/pr-job.h"
#include "dns/pr-link-dns.h"
#include "dns/pr-resolv-conf.h"
#include "net/pr-wireguard.h"

struct PrLinkSurvey {
    GPtrArray *findings;
    PrJob *job;
    gboolean stale;
    void (*changed)(gpointer data);
    gpointer data;
};

typedef struct {
    PrLinkSurvey *survey;
    GPtrArray *findings;
} Task;

static void
findings_free(gpointer data)
{
    g_autofree PrLinkFindings *findings = data;

    g_array_unref(findings->pids);
    g_ptr_array_unref(findings->servers);
    g_array_unref(findings->own_dns);
    g_array_unref(findings->listed_dns);
}

static void
work(gpointer data)
{
    const GPtrArray *all = ((Task *)data)->findings;

    for (guint i = 0; i < all->len; i++) {
        PrLinkFindings *findings = all->pdata[i];

        if (findings->link.kind == PR_LINK_TUN)
            findings->holder = pr_tun_holder_inspect(findings->link.name, findings->pids,
                                                     findings->servers, findings->own_dns);
        else if (findings->link.kind == PR_LINK_WIREGUARD)
            pr_wireguard_add_servers(findings->link.ifindex, findings->servers);
        pr_link_dns_add_resolved(findings->link.ifindex, findings->own_dns);
        pr_resolv_conf_add_remote(findings->listed_dns, NULL);
        pr_job_note_progress();
    }
}

static void
on_stuck(gpointer task)
{
    const PrLinkSurvey *survey = ((Task *)task)->survey;

    survey->changed(survey->data);
}

static void
on_done(gpointer data)
{
    Task *task = data;
    PrLinkSurvey *survey = task->survey;

    survey->job = NULL;
    g_ptr_array_unref(survey->findings);
    survey->findings = g_ptr_array_ref(task->findings);
    survey->changed(survey->data);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_ptr_array_unref(task->findings);
}

PrLinkSurvey *
pr_link_survey_new(void (*changed)(gpointer data), gpointer data)
{
    PrLinkSurvey *survey = g_new(PrLinkSurvey, 1);

    *survey = (PrLinkSurvey){g_ptr_array_new(), NULL, FALSE, changed, data};
    return survey;
}

void
pr_link_survey_free(PrLinkSurvey *survey)
{
    g_clear_pointer(&survey->job, pr_job_abandon);
    g_ptr_array_unref(survey->findings);
    g_free(survey);
}

gboolean
pr_link_survey_covers(const PrLink *link)
{
    return link->running;
}

const PrLinkFindings *
pr_link_survey_get(const PrLinkSurvey *survey, const PrLink *link)
{
    for (guint i = 0; pr_link_survey_covers(link) && i < survey->findings->len; i++) {
        const PrLinkFindings *findings = survey->findings->pdata[i];

        if (findings->link.ifindex == link->ifindex &&
            findings->link.carrier_changes == link->carrier_changes)
            return findings;
    }
    return NULL;
}

void
pr_link_survey_follow(PrLinkSurvey *survey, const GArray *links)
{
    static const PrJobKind kind = {work, on_stuck, on_done, task_free};
    g_autoptr(GPtrArray) all = g_ptr_array_new_with_free_func(findings_free);
    gboolean needed = survey->stale;

    if (survey->job)
        return;
    for (guint i = 0; i < links->len; i++) {
        const PrLink *link = &g_array_index(links, PrLink, i);
        const PrLinkFindings *known = pr_link_survey_get(survey, link);
        PrLinkFindings *fresh = pr_link_survey_covers(link) ? g_new(PrLinkFindings, 1) : NULL;

        if (!fresh)
            continue;
        *fresh = (PrLinkFindings){*link,
                                  PR_HOLDER_UNKNOWN,
                                  known ? g_array_copy(known->pids)
                                        : g_array_new(FALSE, FALSE, sizeof(guint32)),
                                  g_ptr_array_new_with_free_func(g_free),
                                  pr_prefixes_new(),
                                  pr_prefixes_new()};
        g_ptr_array_add(all, fresh);
        needed |= !known;
    }
    survey->stale = FALSE;
    if (needed && all->len)
        survey->job =
            pr_job_start(&kind, g_memdup2(&(Task){survey, g_steal_pointer(&all)}, sizeof(Task)));
}

void
pr_link_survey_invalidate(PrLinkSurvey *survey)
{
    survey->stale = TRUE;
}

gboolean
pr_link_survey_is_busy(const PrLinkSurvey *survey)
{
    return survey->job && !pr_job_is_stuck(survey->job);
}
