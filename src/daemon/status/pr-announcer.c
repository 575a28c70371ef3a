/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-announcer.h"

#include "audit/pr-journal.h"
#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "pr-heartbeat.h"
#include "pr-status.h"

#include <sys/utsname.h>

/* journalctl leaves a field of 4,096 bytes out of its JSON. */
#define FAULTS_ROOM 3000
#define LONGEST_FAULT 250 /* characters */

typedef struct {
    const char *name;
    const char *id;
    char priority;
} Event;

static const Event START = {"start", "c1e0f5a26b7d4c1f9d3a84be52f07a19", '5'};
static const Event OFF = {"off", PR_OFF_MESSAGE_ID, '4'};
static const Event ON = {"on", "3b9a6d07e4c14f58a2d1c6f09e7b5d42", '5'};
static const Event LOCK = {"lock", "f47c20d98a3e4b6db5e19c0a7d62e831", '5'};
static const Event UNLOCK = {"unlock", "69d3e8b1057f42ac8c4b2fa6e19d70c5", '4'};
static const Event TRUST = {"trust", "a05b7e4c3d9841f2b68e0d5c1f73a94e", '5'};
static const Event ACCEPTED = {"accepted", "2e8f14c6b0a94d73911d7ce5a3b8f602", '5'};
static const Event REFUSED = {"refused", "d72a95f03c6e48b1a4f8e61b0c59d3a7", '4'};
static const Event REMOVED = {"removed", "48c6b3ae91d2470f85a7f3d20e6c1b98", '4'};
static const Event STATUS = {"status", "b7f04d2a91c64e83a5d8362fc1e97b40", '6'};

/* What was last said of a policy. */
typedef struct {
    char *name;
    PrPolicy *policy; /* NULL unless a version of it is accepted */
    char *refusal;
} Told;

struct PrAnnouncer {
    const PrStatusView *view;
    GHashTable *told; /* by UUID */
    const char *lock; /* NULL before the first pass */
    gboolean off;
    PrHeartbeat *heartbeat;
    char *reported; /* the last status record, in short */
};

static void
told_free(gpointer data)
{
    Told *told = data;

    g_free(told->name);
    g_clear_pointer(&told->policy, pr_policy_unref);
    g_free(told->refusal);
    g_free(told);
}

static GHashTable *
told_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, told_free);
}

static void report_status(gboolean anyway, gpointer data);

PrAnnouncer *
pr_announcer_new(const PrStatusView *view)
{
    PrAnnouncer *announcer = g_new(PrAnnouncer, 1);

    *announcer = (PrAnnouncer){
        view, told_new(),
        .heartbeat = pr_heartbeat_new(PR_HEARTBEAT_SECONDS, report_status, announcer)};
    return announcer;
}

void
pr_announcer_free(PrAnnouncer *announcer)
{
    g_hash_table_unref(announcer->told);
    pr_heartbeat_free(announcer->heartbeat);
    g_free(announcer->reported);
    g_free(announcer);
}

static void
add_field(GPtrArray *fields, const char *name, const char *value)
{
    g_autofree char *printable = value ? pr_text_printable(value) : NULL;

    if (value)
        g_ptr_array_add(fields, g_strconcat(name, "=", printable, NULL));
}

static char *
list_policies(const PrStatusView *view)
{
    g_autoptr(GPtrArray) items = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < pr_policy_set_count(view->policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(view->policy_set, i);
        g_autofree char *name = pr_text_shell_word(entry->name);

        g_ptr_array_add(items, g_strdup_printf("%s serial=%" G_GUINT64_FORMAT " mode=%s signed=%s",
                                               name, entry->policy->serial,
                                               entry->policy->observe ? "observe" : "enforce",
                                               pr_trust_signer(view->trust, entry->uuid)));
    }
    g_ptr_array_sort(items, pr_text_compare);
    return pr_text_join(items, "; ");
}

/* `uuid` and `about` are NULL for an event of the machine. */
static GPtrArray *
describe(const PrStatusView *view, const Event *event, const char *uuid, const Told *about)
{
    g_autofree char *time = pr_text_time(g_get_real_time());
    struct utsname machine;
    GPtrArray *fields = g_ptr_array_new_with_free_func(g_free);
    const char *enforcing = view->rows && view->current && !view->off ? "yes" : "no";
    g_autofree char *policies = list_policies(view);
    g_autofree char *name = about ? pr_text_quote(about->name) : NULL;
    g_autofree char *message =
        g_strdup_printf("%s%s%s: enforcing=%s lock=%s; %s", event->name, name ? " " : "",
                        name ? name : "", enforcing, pr_trust_lock(view->trust), policies);

    add_field(fields, "MESSAGE", message);
    add_field(fields, "MESSAGE_ID", event->id);
    add_field(fields, "PRIORITY", (char[]){event->priority, '\0'});
    add_field(fields, "PROCROUTE_EVENT", event->name);
    add_field(fields, "PROCROUTE_TIME", time);
    add_field(fields, "PROCROUTE_MACHINE", uname(&machine) == 0 ? machine.nodename : NULL);
    add_field(fields, "PROCROUTE_ENFORCING", enforcing);
    add_field(fields, "PROCROUTE_LOCK", pr_trust_lock(view->trust));
    add_field(fields, "PROCROUTE_POLICIES", policies);
    add_field(fields, "PROCROUTE_UUID", uuid);
    add_field(fields, "PROCROUTE_NAME", about ? about->name : NULL);
    if (event == &REFUSED)
        add_field(fields, "PROCROUTE_REFUSAL", about->refusal);
    if (event == &ACCEPTED)
        g_ptr_array_add(
            fields, g_strdup_printf("PROCROUTE_SERIAL=%" G_GUINT64_FORMAT, about->policy->serial));
    return fields;
}

static void
announce(const PrStatusView *view, const Event *event, const char *uuid, const Told *about)
{
    pr_journal_send(describe(view, event, uuid, about));
}

/* Why `status --check` would fail, a line each. */
static char *
list_faults(const PrStatusView *view)
{
    g_autoptr(JsonObject) status = pr_status_gather(view);
    JsonArray *shortfalls = json_object_get_array_member(status, "shortfalls");
    GString *faults = g_string_new(NULL);

    for (guint i = 0; i < json_array_get_length(shortfalls) && faults->len < FAULTS_ROOM; i++) {
        g_autofree char *fault = pr_text_printable(json_array_get_string_element(shortfalls, i));
        glong length = MIN(g_utf8_strlen(fault, -1), LONGEST_FAULT);

        g_string_append(faults, i ? "\n" : "");
        g_string_append_len(faults, fault, g_utf8_offset_to_pointer(fault, length) - fault);
    }
    return g_string_free(faults, FALSE);
}

static void
report_status(gboolean anyway, gpointer data)
{
    PrAnnouncer *announcer = data;
    g_autoptr(GPtrArray) fields = describe(announcer->view, &STATUS, NULL, NULL);
    g_autofree char *faults = list_faults(announcer->view);
    /* The first field is the message, which has the whole state. */
    g_autofree char *summary = g_strconcat(fields->pdata[0], "\n", faults, NULL);

    if (!anyway && g_strcmp0(summary, announcer->reported) == 0)
        return;
    g_free(announcer->reported);
    announcer->reported = g_steal_pointer(&summary);
    g_ptr_array_add(fields, g_strconcat("PROCROUTE_FAULTS=", faults, NULL));
    add_field(fields, "PROCROUTE_VERSION", PACKAGE_VERSION);
    pr_journal_send(g_steal_pointer(&fields));
}

static void
note(const PrStatusView *view, GHashTable *now, const char *uuid, const char *name,
     PrPolicy *policy)
{
    Told told = {g_strdup(name), policy ? pr_policy_ref(policy) : NULL,
                 g_strdup(pr_trust_remark(view->trust, uuid))};

    g_hash_table_insert(now, g_strdup(uuid), g_memdup2(&told, sizeof(told)));
}

static GHashTable *
survey(const PrStatusView *view)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    GHashTable *now = told_new();
    const PrProfile *profile;
    GHashTableIter iter;

    if (snapshot)
        g_hash_table_iter_init(&iter, snapshot->profiles);
    while (snapshot && g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        if (profile->is_policy)
            note(view, now, profile->uuid, profile->name, NULL);
    }
    for (guint i = 0; i < pr_policy_set_count(view->policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(view->policy_set, i);

        note(view, now, entry->uuid, entry->name, entry->disarmed ? NULL : entry->policy);
    }
    return now;
}

static gboolean
is_same(const PrPolicy *a, const PrPolicy *b)
{
    return a == b || (a && b && !pr_data_find_difference(a->normal, b->normal));
}

static void
announce_policies(const PrAnnouncer *announcer, GHashTable *now)
{
    GHashTableIter iter;
    const Told *told;
    gpointer uuid;

    g_hash_table_iter_init(&iter, announcer->told);
    while (g_hash_table_iter_next(&iter, &uuid, (gpointer *)&told)) {
        if (told->policy && !pr_policy_set_find(announcer->view->policy_set, uuid))
            announce(announcer->view, &REMOVED, uuid, told);
    }
    g_hash_table_iter_init(&iter, now);
    while (g_hash_table_iter_next(&iter, &uuid, (gpointer *)&told)) {
        const Told *before = g_hash_table_lookup(announcer->told, uuid);

        if (announcer->lock && told->policy &&
            !is_same(told->policy, before ? before->policy : NULL))
            announce(announcer->view, &ACCEPTED, uuid, told);
        if (told->refusal && g_strcmp0(told->refusal, before ? before->refusal : NULL) != 0)
            announce(announcer->view, &REFUSED, uuid, told);
    }
}

void
pr_announcer_update(PrAnnouncer *announcer)
{
    const PrStatusView *view = announcer->view;
    const char *lock = pr_trust_lock(view->trust);
    GHashTable *now;

    pr_heartbeat_note_pass(announcer->heartbeat);
    /* The kernel still has the rows of the last event. */
    if (view->failure)
        return;
    now = survey(view);
    if (!announcer->lock)
        announce(view, &START, NULL, NULL);
    if (announcer->lock && view->off != announcer->off)
        announce(view, view->off ? &OFF : &ON, NULL, NULL);
    if (announcer->lock && !g_str_equal(lock, announcer->lock))
        announce(view, g_str_equal(lock, "none") ? &UNLOCK : &LOCK, NULL, NULL);
    announce_policies(announcer, now);
    g_hash_table_unref(announcer->told);
    announcer->told = now;
    announcer->lock = lock;
    announcer->off = view->off;
}

void
pr_announcer_trusted(const PrAnnouncer *announcer, const char *uuid, const char *name)
{
    announce(announcer->view, &TRUST, uuid, &(Told){.name = (char *)(name ? name : uuid)});
}
