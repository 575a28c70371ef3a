/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-logs.h"

#include "audit/pr-flat-json.h"
#include "audit/pr-record-splitter.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-who.h"
#include "policy/pr-host-name.h"

#include <string.h>
#include <time.h>

#define POLICIES_NAMED 5

enum {
    TIME,
    VERDICT,
    REASON,
    EXE,
    APP,
    POLICY,
    PROTO,
    DST,
    HOST,
    PORT,
    COUNT,
    DIRECTION,
    SCRIPT,
    FLATPAK,
    SNAP,
    MACHINE,
    HOSTNAME,
    MESSAGE,
    PARENT,
    EPOCH,
    UID,
    USER,
    SHA256,
    JOURNAL_UID,
    N_FIELDS
};
static const char *const names[N_FIELDS] = {
    "time",      "verdict", "reason", "exe",       "app",    "policy",  "proto",  "dst",
    "host",      "port",    "count",  "direction", "script", "flatpak", "snap",   "machine",
    "_hostname", "message", "parent", "epoch",     "uid",    "user",    "sha256", "_uid"};

static guint
account_hash(gconstpointer data)
{
    const PrAccount *account = data;

    return account->uid * 65599 + account->machine;
}

static gboolean
account_equal(gconstpointer first, gconstpointer second)
{
    const PrAccount *a = first, *b = second;

    return a->uid == b->uid && a->machine == b->machine;
}

static void
account_free(gpointer account)
{
    g_free(((PrAccount *)account)->user);
    g_free(account);
}

void
pr_logs_init(PrLogs *logs)
{
    logs->source = "";
    logs->machines = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    logs->accounts = g_ptr_array_new_with_free_func(account_free);
    logs->numbers = g_hash_table_new(account_hash, account_equal);
    logs->hosts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    logs->others = g_ptr_array_new_with_free_func(g_free);
}

void
pr_logs_clear(PrLogs *logs)
{
    g_clear_pointer(&logs->machines, g_hash_table_unref);
    g_clear_pointer(&logs->numbers, g_hash_table_unref);
    g_clear_pointer(&logs->accounts, g_ptr_array_unref);
    g_clear_pointer(&logs->hosts, g_hash_table_unref);
    g_clear_pointer(&logs->others, g_ptr_array_unref);
}

guint
pr_logs_count_machines(const PrLogs *logs)
{
    return g_hash_table_size(logs->machines);
}

guint
pr_logs_kind_of(const char *name)
{
    if (g_str_equal(name, "allow.kernel"))
        return PR_KIND_KERNEL;
    return g_str_equal(name, "allow.forwarded") || pr_who_bridge(name) ? PR_KIND_FORWARDED
                                                                       : PR_KIND_NONE;
}

gint64
pr_logs_parse_time(const char *text)
{
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    g_autoptr(GDateTime) time = text ? g_date_time_new_from_iso8601(text, utc) : NULL;
    gint64 seconds = time ? g_date_time_to_unix(time) : -1;

    return seconds < 0 ? 0 : seconds * G_USEC_PER_SEC + g_date_time_get_microsecond(time);
}

char *
pr_logs_describe_time(gint64 time)
{
    time_t seconds = (time_t)(time / G_USEC_PER_SEC);
    char text[sizeof("2026-03-01 14:30:05")];
    struct tm local;

    return g_strdup(time && localtime_r(&seconds, &local) &&
                            strftime(text, sizeof(text), "%F %T", &local)
                        ? text
                        : "-");
}

gboolean
pr_logs_is_forged(const char *journal_uid)
{
    return journal_uid && g_ascii_strtod(journal_uid, NULL) != 0;
}

/* Tools that have only floats write 80 as 80.0. */
static guint
read_number(const char *text, guint most, guint otherwise)
{
    char *end = NULL;
    double number = text ? g_ascii_strtod(text, &end) : -1;

    return text && end > text && !*end && number >= 0 && number <= most && number == (guint)number
               ? (guint)number
               : otherwise;
}

/* Returns its number plus one, or 0 if there is no room. */
static guint
find_machine(PrLogs *logs, const char *given)
{
    const char *name = given && strlen(given) <= NAME_MAX ? given : logs->source;
    guint number = GPOINTER_TO_UINT(g_hash_table_lookup(logs->machines, name));

    if (!number && pr_logs_count_machines(logs) < PR_MAX_MACHINES) {
        number = pr_logs_count_machines(logs) + 1;
        g_hash_table_insert(logs->machines, g_strdup(name), GUINT_TO_POINTER(number));
    }
    return number;
}

static gboolean
find_account(PrLogs *logs, guint machine, PrLogged *record)
{
    PrAccount wanted = {record->uid, machine, NULL}, *account;
    gpointer number;

    if (!g_hash_table_lookup_extended(logs->numbers, &wanted, (gpointer *)&account, &number)) {
        if (logs->accounts->len >= PR_MAX_ACCOUNTS)
            return FALSE;
        account = g_memdup2(&wanted, sizeof(wanted));
        number = GUINT_TO_POINTER(logs->accounts->len);
        g_hash_table_insert(logs->numbers, account, number);
        g_ptr_array_add(logs->accounts, account);
    }
    if (!account->user && record->user)
        account->user = g_strndup(record->user, LOGIN_NAME_MAX);
    if (record->user && !g_str_equal(record->user, account->user))
        *account->user = '\0';
    record->account = GPOINTER_TO_UINT(number);
    return TRUE;
}

/* Anyone may ask DNS for any name, so one that a grant cannot hold counts for nothing. */
static const char *
find_host(PrLogs *logs, const char *text)
{
    const char *known = text ? g_hash_table_lookup(logs->hosts, text) : NULL;
    g_autofree char *name = NULL;

    if (known || !text || g_hash_table_size(logs->hosts) >= PR_MAX_LOGGED_HOSTS)
        return known;
    name = pr_host_name_parse(text, NULL);
    if (!name || pr_host_name_is_wildcard(name))
        return NULL;
    if (!g_hash_table_contains(logs->hosts, name))
        g_hash_table_add(logs->hosts, g_strdup(name));
    return g_hash_table_lookup(logs->hosts, name);
}

static gboolean
read_flow(PrLogs *logs, const char **fields, PrReplayFlow *flow)
{
    guint port = read_number(fields[PORT], G_MAXUINT16, 0);
    PrProto proto;

    if (!fields[DST] || !fields[PROTO] || !pr_addr_parse(fields[DST], &flow->addr) ||
        !pr_proto_parse(fields[PROTO], &proto) || proto == PR_PROTO_ANY ||
        (proto != PR_PROTO_ICMP && !port))
        return FALSE;
    flow->port = proto == PR_PROTO_ICMP ? 0 : port;
    flow->proto = proto;
    flow->inbound = g_strcmp0(fields[DIRECTION], "in") == 0;
    flow->host = find_host(logs, fields[HOST]);
    return TRUE;
}

static char *
name_program(const PrLogged *record)
{
    if (g_str_equal(record->reason, "kernel-socket"))
        return g_strdup("allow.kernel");
    if (g_str_equal(record->reason, "forwarded"))
        return g_strdup("allow.forwarded");
    return record->program.exe && *record->program.exe == '/' ? pr_program_name(&record->program)
                                                              : NULL;
}

/* Not those of a route, of a tunnel that is held, or of a gateway's tags. */
static gboolean
is_about_grants(const char *reason)
{
    static const char *const reasons[] = {"no-identity",
                                          "no-grant",
                                          "kernel-socket",
                                          "forwarded",
                                          "not-helper",
                                          "not-served",
                                          "not-sealed",
                                          "wrong-user",
                                          "wrong-cgroup",
                                          "wrong-digest",
                                          "file-changed",
                                          "other-file",
                                          "ptrace",
                                          "loader-variable",
                                          "user-namespace",
                                          "memory-access",
                                          "untrusted-code",
                                          "not-recorded",
                                          NULL};

    return g_strv_contains(reasons, reason);
}

static PrFate
choose(PrLogs *logs, const char **fields, gint64 time)
{
    const char *policy = fields[POLICY];

    if (g_strcmp0(policy, logs->policy) != 0 &&
        !(policy && logs->aliases && g_strv_contains((const char *const *)logs->aliases, policy))) {
        if (policy && logs->others->len < POLICIES_NAMED)
            pr_text_add_once(logs->others, policy);
        return PR_LEFT_OTHER_POLICY;
    }
    if (time < logs->since)
        return time ? PR_LEFT_TOO_OLD : PR_LEFT_UNREADABLE;
    if (g_ascii_strcasecmp(fields[VERDICT], "would-deny") == 0)
        return PR_USED;
    if (g_ascii_strcasecmp(fields[VERDICT], "deny") == 0)
        return logs->denied ? PR_USED : PR_LEFT_BLOCKED;
    return g_ascii_strcasecmp(fields[VERDICT], "revoke") == 0 ? PR_LEFT_NOTICE : PR_LEFT_UNREADABLE;
}

static PrFate
take_record(PrLogs *logs, const char **fields, guint machine)
{
    PrLogged record = {.time = pr_logs_parse_time(fields[TIME]),
                       .reason = fields[REASON],
                       .app = fields[APP],
                       .user = fields[USER],
                       .sha256 = fields[SHA256],
                       .program = {(char *)fields[EXE], (char *)fields[SCRIPT],
                                   (char *)fields[FLATPAK], (char *)fields[SNAP],
                                   (char *)fields[PARENT], NULL},
                       .uid = read_number(fields[UID], G_MAXUINT32, PR_NO_UID),
                       .epoch = read_number(fields[EPOCH], G_MAXUINT, 0),
                       .count = read_number(fields[COUNT], G_MAXUINT, 1)};
    PrFate fate = choose(logs, fields, record.time);
    g_autofree char *name = fate == PR_USED ? name_program(&record) : NULL;

    if (fate != PR_USED)
        return fate;
    if (!is_about_grants(record.reason))
        return PR_LEFT_UNRELATED;
    if (!read_flow(logs, fields, &record.flow) ||
        (!record.app && (!name || g_str_equal(record.reason, "not-served"))))
        return PR_LEFT_INCOMPLETE;
    if (!machine || !find_account(logs, machine - 1, &record))
        return PR_LEFT_PAST_LIMIT;
    record.name = name;
    return logs->take(&record, logs->data);
}

static PrFate
take_entry(PrLogs *logs, const char **fields)
{
    const char *machine = fields[MACHINE] ? fields[MACHINE] : fields[HOSTNAME];

    if (pr_logs_is_forged(fields[JOURNAL_UID]))
        return PR_LEFT_FORGED;
    if (fields[TIME] && fields[VERDICT] && fields[REASON])
        return take_record(logs, fields, find_machine(logs, machine));
    if (!fields[MESSAGE] || fields[VERDICT])
        return PR_LEFT_UNREADABLE;
    /* A machine that was refused nothing is one of the fleet all the same. */
    if (machine)
        find_machine(logs, machine);
    return PR_LEFT_NOTICE;
}

static void
take_line(char *line, gpointer data)
{
    PrLogs *logs = data;
    const char *fields[N_FIELDS];

    logs->counts[pr_flat_json_read(line, names, fields, N_FIELDS) ? take_entry(logs, fields)
                                                                  : PR_LEFT_UNREADABLE]++;
}

static guint64
count_readable(const PrLogs *logs)
{
    guint64 count = 0;

    for (PrFate fate = 0; fate <= PR_USED; fate++)
        count += fate == PR_LEFT_UNREADABLE ? 0 : logs->counts[fate];
    return count;
}

static gboolean
read_file(PrLogs *logs, const char *path, GError **error)
{
    guint64 readable = count_readable(logs), unreadable = logs->counts[PR_LEFT_UNREADABLE];

    logs->source = path;
    if (!pr_record_splitter_read(path, take_line, logs, error))
        return FALSE;
    if (count_readable(logs) > readable)
        return TRUE;
    /* An empty log is that of a machine that was refused nothing. */
    find_machine(logs, NULL);
    return logs->counts[PR_LEFT_UNREADABLE] == unreadable ||
           pr_refuse_value(
               error, path,
               _("is not an audit log; give the output of “procroute log --json”, or the "
                 "journal's entries as JSON, in UTF-8"));
}

gboolean
pr_logs_read(PrLogs *logs, const GPtrArray *files, GError **error)
{
    g_autoptr(PrApi) api = files->len ? NULL : pr_client_new(TRUE, error);
    PrLogReader reader = {api, NULL, logs->since, take_line, logs};
    gboolean good = files->len || (api && pr_client_read_log(&reader, error));

    for (guint i = 0; good && i < files->len; i++)
        good = read_file(logs, files->pdata[i], error);
    g_free(reader.cursor);
    return good;
}
