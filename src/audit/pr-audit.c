/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-audit.h"

#include "apps/pr-process.h"
#include "pr-record-writer.h"

/* The kernel limits each process. This limits a program that floods from ever new ones. */
#define PROGRAM_BURST 2000
#define US_PER_RECORD (G_USEC_PER_SEC / 100)
/* This limits a user who floods from many programs. journald drops all of a service's entries past
 * a rate. So each of that user's programs then pays a hundredfold for a record. */
#define USER_BURST 4000
#define USER_US_PER_RECORD (G_USEC_PER_SEC / 150)
#define NOISY_USER_FACTOR 100
#define NOISY_USER_HOLD (10 * G_USEC_PER_SEC)
#define MAX_PROGRAMS 4096
#define MAX_NAMES 65536
#define ANNOUNCE_MS 100

typedef struct {
    gint64 busy_until;
    PrEvent held; /* its count is 0 if none is */
    gint64 held_until;
    char *exe;
} Program;

struct PrAudit {
    PrAuditCallbacks callbacks;
    const PrDnsCache *dns_cache;
    PrLogSpool *spool;
    PrRecordWriter *writer;
    GHashTable *names;    /* by token */
    GHashTable *programs; /* by user, verdict and executable */
    GHashTable *users;    /* each one's `busy_until`, by uid */
    guint flush_timer;
    guint announce_timer;
};

static void
program_free(gpointer program)
{
    g_free(((Program *)program)->exe);
    g_free(program);
}

static gboolean
on_announce(gpointer data)
{
    PrAudit *audit = data;

    audit->announce_timer = 0;
    audit->callbacks.logged(audit->callbacks.data);
    return G_SOURCE_REMOVE;
}

static void
on_written(gpointer data)
{
    PrAudit *audit = data;

    if (audit->callbacks.logged && !audit->announce_timer)
        audit->announce_timer = g_timeout_add(ANNOUNCE_MS, on_announce, audit);
}

PrAudit *
pr_audit_new(const char *directory, const PrDnsCache *dns_cache, const PrAuditCallbacks *callbacks)
{
    PrAudit *audit = g_new(PrAudit, 1);

    *audit =
        (PrAudit){*callbacks,
                  dns_cache,
                  pr_log_spool_new(directory, on_written, audit),
                  .names = g_hash_table_new_full(NULL, NULL, NULL, g_free),
                  .programs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, program_free),
                  .users = g_hash_table_new_full(NULL, NULL, NULL, g_free)};
    audit->writer = pr_record_writer_new(audit->spool);
    return audit;
}

void
pr_audit_free(PrAudit *audit)
{
    g_clear_handle_id(&audit->flush_timer, g_source_remove);
    g_clear_handle_id(&audit->announce_timer, g_source_remove);
    pr_record_writer_free(audit->writer);
    pr_log_spool_free(audit->spool);
    g_hash_table_unref(audit->names);
    g_hash_table_unref(audit->programs);
    g_hash_table_unref(audit->users);
    g_free(audit);
}

void
pr_audit_age_names(PrAudit *audit)
{
    if (g_hash_table_size(audit->names) > MAX_NAMES)
        g_hash_table_remove_all(audit->names);
}

void
pr_audit_learn_names(PrAudit *audit, const PrPolicy *policy, const char *uuid, const char *name)
{
    g_hash_table_insert(audit->names, GUINT_TO_POINTER(pr_name_token(uuid, NULL)), g_strdup(name));
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        g_hash_table_insert(audit->names, GUINT_TO_POINTER(pr_name_token(uuid, app)),
                            g_strdup(app->name));
    }
}

static void
write_record(PrAudit *audit, const PrEvent *event, const PrProgram *program)
{
    g_autofree char *host =
        event->flow.proto ? pr_dns_cache_name_of(audit->dns_cache, event->flow.peer) : NULL;
    PrRecord record = {*event,
                       program,
                       g_hash_table_lookup(audit->names, GUINT_TO_POINTER(event->decision.app)),
                       g_hash_table_lookup(audit->names, GUINT_TO_POINTER(event->decision.policy)),
                       NULL,
                       host};

    if (audit->callbacks.review)
        record.reason = audit->callbacks.review(event, program->exe, audit->callbacks.data);
    pr_record_writer_add(audit->writer, &record);
}

static gboolean
is_idle(G_GNUC_UNUSED gpointer uid, gpointer busy_until, gpointer now)
{
    return *(gint64 *)busy_until < *(gint64 *)now;
}

/* Returns whether any count is still held back. */
static gboolean
flush(PrAudit *audit, gboolean all)
{
    gboolean holding = FALSE;
    gint64 now = g_get_monotonic_time();
    GHashTableIter iter;
    Program *program;

    g_hash_table_iter_init(&iter, audit->programs);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&program)) {
        if (program->held.count && !all && program->held_until > now) {
            holding = TRUE;
            continue;
        }
        if (program->held.count)
            write_record(audit, &program->held, &(PrProgram){.exe = program->exe});
        program->held.count = 0;
        if (program->busy_until < now)
            g_hash_table_iter_remove(&iter);
    }
    g_hash_table_foreach_remove(audit->users, is_idle, &now);
    return holding;
}

void
pr_audit_flush(PrAudit *audit)
{
    flush(audit, TRUE);
}

static gboolean
on_flush(gpointer data)
{
    PrAudit *audit = data;

    if (flush(audit, FALSE))
        return G_SOURCE_CONTINUE;
    audit->flush_timer = 0;
    return G_SOURCE_REMOVE;
}

static Program *
find_program(PrAudit *audit, const PrEvent *event, const char *exe)
{
    g_autofree char *key = NULL;
    Program *program;

    /* A user with that many programs denied at once shares one allowance among the rest. */
    if (!exe || g_hash_table_size(audit->programs) >= MAX_PROGRAMS)
        exe = "";
    /* At a gateway, each peer is a program. */
    key = g_strdup_printf("%u %u %s", event->decision.at_gateway ? event->pid : event->uid,
                          event->decision.verdict, exe);
    program = g_hash_table_lookup(audit->programs, key);
    if (!program) {
        program = g_new0(Program, 1);
        program->exe = g_strdup(exe);
        g_hash_table_insert(audit->programs, g_steal_pointer(&key), program);
    }
    return program;
}

static gint64 *
find_user(PrAudit *audit, const PrEvent *event, gint64 now)
{
    gpointer key = GUINT_TO_POINTER(event->decision.at_gateway ? event->pid : event->uid);
    gint64 *busy_until = g_hash_table_lookup(audit->users, key);

    if (!busy_until)
        g_hash_table_insert(audit->users, key, busy_until = g_new0(gint64, 1));
    *busy_until = MAX(*busy_until, now);
    return busy_until;
}

static void
hold(Program *program, const PrEvent *event, gint64 until)
{
    PrEvent *held = &program->held;

    if (!held->count) {
        *held = *event;
        program->held_until = until;
        return;
    }
    held->count += event->count;
    if (held->pid != event->pid)
        held->pid = 0;
    if (pr_addr_compare(held->flow.peer, event->flow.peer) != 0 ||
        held->flow.port != event->flow.port || held->flow.proto != event->flow.proto)
        held->flow = (struct pr_flow){0};
}

void
pr_audit_event(const PrEvent *event, const PrProgram *told, gpointer data)
{
    g_auto(PrProgram) looked_up = {.exe = !told && event->pid && !event->decision.at_gateway
                                              ? pr_process_exe(event->pid)
                                              : NULL};
    PrAudit *audit = data;
    Program *program = find_program(audit, event, told ? told->exe : looked_up.exe);
    gint64 now = g_get_monotonic_time(), *user = find_user(audit, event, now);
    gboolean noisy = *user - now >= (gint64)USER_BURST * USER_US_PER_RECORD;

    program->busy_until = MAX(program->busy_until, now);
    if (program->busy_until - now < (gint64)PROGRAM_BURST * US_PER_RECORD) {
        program->busy_until += US_PER_RECORD * (noisy ? NOISY_USER_FACTOR : 1);
        *user = MIN(*user + USER_US_PER_RECORD, now + (gint64)2 * USER_BURST * USER_US_PER_RECORD);
        write_record(audit, event, told ? told : &looked_up);
    } else {
        hold(program, event, noisy ? now + NOISY_USER_HOLD : now);
    }
    if (!audit->flush_timer)
        audit->flush_timer = g_timeout_add(1000, on_flush, audit);
}

PrLogSpool *
pr_audit_spool(const PrAudit *audit)
{
    return audit->spool;
}
