/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-survey.h"

#include "base/pr-error.h"

#include <string.h>

PrSighting
pr_sighting_of_flow(const PrReplayFlow *flow)
{
    return (PrSighting){flow->addr, flow->host, .port = flow->port, .proto = flow->proto,
                        .inbound = flow->inbound != FALSE};
}

PrReplayFlow
pr_sighting_flow(const PrSighting *sighting)
{
    return (PrReplayFlow){sighting->addr, sighting->host, sighting->port, sighting->proto,
                          sighting->inbound};
}

static guint
sighting_hash(gconstpointer data)
{
    const PrSighting *sighting = data;
    guint64 mixed = (sighting->addr.hi * 31 + sighting->addr.lo) * 65537 + sighting->port;

    return (mixed ^ mixed >> 32) + g_direct_hash(sighting->host);
}

static gboolean
sighting_equal(gconstpointer first, gconstpointer second)
{
    const PrSighting *a = first, *b = second;

    return pr_addr_compare(a->addr, b->addr) == 0 && a->port == b->port && a->proto == b->proto &&
           a->inbound == b->inbound && a->host == b->host && a->enforced == b->enforced &&
           a->excepted == b->excepted;
}

void
pr_sighting_clear(PrSighting *sighting)
{
    g_clear_pointer(&sighting->others, g_array_unref);
}

void
pr_sighting_free(gpointer sighting)
{
    pr_sighting_clear(sighting);
    g_free(sighting);
}

/* Returns whether it is new to the sorted array. */
static gboolean
insert_once(GArray *numbers, guint32 number)
{
    guint low = 0, high = numbers->len;

    while (low < high) {
        guint middle = (low + high) / 2;

        if (g_array_index(numbers, guint32, middle) == number)
            return FALSE;
        if (g_array_index(numbers, guint32, middle) < number)
            low = middle + 1;
        else
            high = middle;
    }
    g_array_insert_val(numbers, low, number);
    return TRUE;
}

gboolean
pr_sighting_add(PrSighting *sighting, const PrLogged *record)
{
    sighting->count += record->count;
    sighting->last = MAX(sighting->last, record->time);
    if (!sighting->account) {
        sighting->account = record->account + 1;
        return TRUE;
    }
    if (sighting->account == record->account + 1)
        return FALSE;
    if (!sighting->others)
        sighting->others = g_array_new(FALSE, FALSE, sizeof(guint32));
    return insert_once(sighting->others, record->account);
}

guint
pr_sighting_count_accounts(const PrSighting *sighting)
{
    return (sighting->account != 0) + (sighting->others ? sighting->others->len : 0);
}

guint
pr_sighting_account(const PrSighting *sighting, guint index)
{
    return index ? g_array_index(sighting->others, guint32, index - 1) : sighting->account - 1;
}

static void
seen_free(gpointer data)
{
    g_autofree PrSeen *seen = data;

    g_free(seen->exe);
    g_free(seen->reason);
    g_free(seen->app);
    g_free(seen->detail);
    pr_sighting_clear(&seen->all);
    g_hash_table_unref(seen->sightings);
}

static guint
seen_hash(gconstpointer data)
{
    const PrSeen *seen = data;

    return g_str_hash(seen->exe) + (seen->reason ? g_str_hash(seen->reason) : 0) +
           (seen->app ? g_str_hash(seen->app) : 0);
}

static gboolean
seen_equal(gconstpointer first, gconstpointer second)
{
    const PrSeen *a = first, *b = second;

    return g_str_equal(a->exe, b->exe) && g_strcmp0(a->reason, b->reason) == 0 &&
           g_strcmp0(a->app, b->app) == 0;
}

void
pr_survey_init(PrSurvey *survey, const PrLogs *logs)
{
    *survey = (PrSurvey){logs, g_hash_table_new_full(seen_hash, seen_equal, seen_free, NULL),
                         .machine_marks = g_array_new(FALSE, TRUE, sizeof(guint)),
                         .account_marks = g_array_new(FALSE, TRUE, sizeof(guint))};
}

void
pr_survey_clear(PrSurvey *survey)
{
    g_clear_pointer(&survey->programs, g_hash_table_unref);
    g_clear_pointer(&survey->machine_marks, g_array_unref);
    g_clear_pointer(&survey->account_marks, g_array_unref);
}

PrSeen *
pr_survey_find(PrSurvey *survey, const char *exe, const char *reason, const char *app)
{
    PrSeen *seen = g_hash_table_lookup(survey->programs,
                                       &(PrSeen){(char *)exe, (char *)reason, .app = (char *)app});

    if (seen || strlen(exe) >= PATH_MAX || (reason && strlen(reason) > NAME_MAX) ||
        (app && strlen(app) > NAME_MAX) ||
        g_hash_table_size(survey->programs) >= PR_MAX_SURVEY_PROGRAMS)
        return seen;
    seen = g_new(PrSeen, 1);
    *seen = (PrSeen){
        g_strdup(exe), g_strdup(reason), g_strdup(app),
        .sightings = g_hash_table_new_full(sighting_hash, sighting_equal, pr_sighting_free, NULL)};
    g_hash_table_add(survey->programs, seen);
    return seen;
}

PrFate
pr_survey_add(PrSurvey *survey, PrSeen *seen, const PrLogged *record, const PrSighting *flow)
{
    PrSighting *sighting = flow ? g_hash_table_lookup(seen->sightings, flow) : NULL;

    if (survey->witnesses >= PR_MAX_WITNESSES ||
        (flow && !sighting && survey->sightings >= PR_MAX_ALL_SIGHTINGS))
        return PR_LEFT_PAST_LIMIT;
    survey->witnesses += pr_sighting_add(&seen->all, record);
    if (flow && !sighting) {
        if (g_hash_table_size(seen->sightings) >=
            PR_MAX_SIGHTINGS * pr_sighting_count_accounts(&seen->all)) {
            seen->overflowed = TRUE;
            return PR_USED;
        }
        sighting = g_memdup2(flow, sizeof(*flow));
        g_hash_table_add(seen->sightings, sighting);
        survey->sightings++;
    }
    if (sighting)
        survey->witnesses += pr_sighting_add(sighting, record);
    return PR_USED;
}

/* Returns whether this total has not counted it yet. */
static gboolean
mark(GArray *marks, guint number, guint turn)
{
    guint before = g_array_index(marks, guint, number);

    g_array_index(marks, guint, number) = turn;
    return before != turn;
}

PrTotal
pr_survey_total(PrSurvey *survey, PrSighting *const *sightings, guint count)
{
    const GPtrArray *accounts = survey->logs->accounts;
    guint turn = ++survey->turn;
    PrTotal total = {0};

    g_array_set_size(survey->machine_marks, pr_logs_count_machines(survey->logs));
    g_array_set_size(survey->account_marks, accounts->len);
    for (guint i = 0; i < count; i++) {
        for (guint j = 0; j < pr_sighting_count_accounts(sightings[i]); j++) {
            guint number = pr_sighting_account(sightings[i], j);
            const PrAccount *account = accounts->pdata[number];

            total.users += account->uid != PR_NO_UID && mark(survey->account_marks, number, turn);
            total.machines += mark(survey->machine_marks, account->machine, turn);
        }
        total.count += sightings[i]->count;
        total.last = MAX(total.last, sightings[i]->last);
    }
    return total;
}

int
pr_total_compare(const PrTotal *a, const PrTotal *b)
{
    if (a->machines != b->machines)
        return a->machines > b->machines ? -1 : 1;
    if (a->users != b->users)
        return a->users > b->users ? -1 : 1;
    return (a->count < b->count) - (a->count > b->count);
}

char *
pr_total_describe(const PrTotal *total, const PrLogs *logs)
{
    g_autofree char *times = g_strdup_printf(
        g_dngettext(GETTEXT_PACKAGE, "%llu time", "%llu times", MIN(total->count, G_MAXUINT)),
        (unsigned long long)total->count);
    g_autofree char *users = g_strdup_printf(
        g_dngettext(GETTEXT_PACKAGE, "%u user", "%u users", total->users), total->users);
    g_autofree char *machines =
        g_strdup_printf(g_dngettext(GETTEXT_PACKAGE, "%u machine", "%u machines", total->machines),
                        total->machines);

    if (pr_logs_count_machines(logs) <= 1)
        return g_steal_pointer(&times);
    return total->users ? g_strjoin(", ", machines, users, times, NULL)
                        : g_strjoin(", ", machines, times, NULL);
}

/* The length of the folder that it is in, or 0 if that is none of these. */
static gsize
find_folder(const char *name, const char *const *folders)
{
    for (; *folders; folders++) {
        if (g_str_has_prefix(name, *folders))
            return strlen(*folders);
    }
    return 0;
}

/* “go run” and AppImages make a new folder in /tmp at each start. */
char *
pr_survey_fold_name(const char *name)
{
    gsize home = find_folder(name, (const char *const[]){"/home/", "/var/home/", NULL});
    gsize temporary = find_folder(name, (const char *const[]){"/tmp/", "/var/tmp/", NULL});

    if (g_str_has_prefix(name, "/root/"))
        return g_strconcat("~", name + strlen("/root"), NULL);
    if (home && strchr(name + home, '/'))
        return g_strconcat("~", strchr(name + home, '/'), NULL);
    if (temporary && strchr(name + temporary, '/') && !g_file_test(name, G_FILE_TEST_EXISTS))
        return g_strdup_printf("%.*s…%s", (int)temporary, name, strchr(name + temporary, '/'));
    return g_strdup(name);
}

gboolean
pr_survey_is_in_users_place(const char *name)
{
    static const char *const places[] = {"~/",         "/home/",      "/tmp/",     "/media/",
                                         "/mnt/",      "/net/",       "/dev/shm/", "/run/user/",
                                         "/var/home/", "/run/media/", "/var/tmp/", NULL};

    return find_folder(name, places) || strstr(name, "/./") || strstr(name, "/../");
}
