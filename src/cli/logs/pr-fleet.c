/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fleet.h"

#include "audit/pr-flat-json.h"
#include "audit/pr-record-splitter.h"
#include "base/pr-error.h"
#include "pr-logs.h"

#include <string.h>

#define LONGEST_KEPT 8192

enum {
    EVENT,
    ENFORCING,
    POLICIES,
    FAULTS,
    PROGRAM_VERSION,
    VERDICT,
    TIME,
    SENT,
    RECEIVED,
    MACHINE,
    HOSTNAME,
    MACHINE_ID,
    JOURNAL_UID,
    N_FIELDS
};
static const char *const names[N_FIELDS] = {"event",
                                            "enforcing",
                                            "policies",
                                            "faults",
                                            "version",
                                            "verdict",
                                            "time",
                                            "_source_realtime_timestamp",
                                            "__realtime_timestamp",
                                            "machine",
                                            "_hostname",
                                            "_machine_id",
                                            "_uid"};

typedef struct {
    GPtrArray *machines;
    GHashTable *index; /* by name and id */
    const char *source;
    guint64 entries, others; /* in the file being read */
    gboolean full;
} Reader;

static void
machine_free(gpointer data)
{
    g_autofree PrFleetMachine *machine = data;

    g_free(machine->name);
    g_free(machine->id);
    g_free(machine->policies);
    g_free(machine->faults);
    g_free(machine->version);
}

/* Laptops may share a host name, and copies of one image an id. To take two for one would hide
 * the silence of either. */
static PrFleetMachine *
find_machine(Reader *reader, const char *name, const char *id)
{
    g_autofree char *key = g_strdup_printf("%.*s\n%.*s", NAME_MAX, name, NAME_MAX, id ? id : "");
    PrFleetMachine *machine = g_hash_table_lookup(reader->index, key);

    reader->full |= !machine && reader->machines->len >= PR_MAX_MACHINES;
    if (machine || reader->full)
        return machine;
    machine = g_new0(PrFleetMachine, 1);
    machine->name = g_strndup(name, NAME_MAX);
    machine->id = g_strndup(id, NAME_MAX);
    g_ptr_array_add(reader->machines, machine);
    g_hash_table_insert(reader->index, g_steal_pointer(&key), machine);
    return machine;
}

/* An event of an older daemon, or of `procroute off`, has only the journal's own times. */
static gint64
read_time(const char **fields)
{
    const char *stamp = fields[SENT] ? fields[SENT] : fields[RECEIVED];
    gint64 time = pr_logs_parse_time(fields[TIME]);

    return time || !stamp ? time : MAX(g_ascii_strtoll(stamp, NULL, 10), 0);
}

static void
keep(char **kept, const char *text)
{
    g_free(*kept);
    *kept = text && *text ? g_utf8_make_valid(text, (gssize)strnlen(text, LONGEST_KEPT)) : NULL;
}

static void
take_event(PrFleetMachine *machine, const char **fields, gint64 time)
{
    if (time >= machine->changed) {
        machine->known = TRUE;
        machine->changed = time;
        machine->enforcing = g_str_equal(fields[ENFORCING], "yes");
        keep(&machine->policies, fields[POLICIES]);
    }
    if (g_str_equal(fields[EVENT], "status") && time >= machine->reported) {
        machine->reported = time;
        keep(&machine->faults, fields[FAULTS]);
        keep(&machine->version, fields[PROGRAM_VERSION]);
    }
}

static void
take_line(char *line, gpointer data)
{
    Reader *reader = data;
    const char *fields[N_FIELDS], *name;
    PrFleetMachine *machine;
    gint64 time;

    if (!pr_flat_json_read(line, names, fields, N_FIELDS) ||
        !(fields[VERDICT] || fields[HOSTNAME] || fields[EVENT])) {
        reader->others++;
        return;
    }
    reader->entries++;
    if (pr_logs_is_forged(fields[JOURNAL_UID]) || !(fields[VERDICT] || fields[EVENT]))
        return;
    name = fields[MACHINE] ? fields[MACHINE] : fields[HOSTNAME];
    if (!(machine = find_machine(reader, name ? name : reader->source, fields[MACHINE_ID])))
        return;
    time = read_time(fields);
    machine->heard = MAX(machine->heard, time);
    if (fields[EVENT] && fields[ENFORCING])
        take_event(machine, fields, time);
}

static gboolean
read_file(Reader *reader, const char *path, GError **error)
{
    reader->source = path;
    reader->entries = reader->others = 0;
    if (!pr_record_splitter_read(path, take_line, reader, error))
        return FALSE;
    if (!reader->entries && reader->others)
        return pr_refuse_value(error, path,
                               _("has no entries of the journal; give the output of “journalctl "
                                 "--output=json”, or what the SIEM got"));
    /* Someone has fetched this machine's log, and there was nothing in it. */
    if (!reader->entries)
        find_machine(reader, path, NULL);
    return !reader->full ||
           pr_fail(error, PR_ERROR_INVALID,
                   _("these are more machines than the limit of %d; give fewer files at once"),
                   PR_MAX_MACHINES);
}

static int
by_name(gconstpointer first, gconstpointer second)
{
    const PrFleetMachine *a = *(PrFleetMachine *const *)first,
                         *b = *(PrFleetMachine *const *)second;
    int order = strcmp(a->name, b->name);

    return order ? order : g_strcmp0(a->id, b->id);
}

/* A machine's own log file has no id, and adds nothing to its journal. */
static GPtrArray *
drop_duplicates(GPtrArray *machines)
{
    g_ptr_array_sort(machines, by_name);
    for (guint i = machines->len; i-- > 1;) {
        const PrFleetMachine *first = machines->pdata[i - 1], *second = machines->pdata[i];

        if (!first->id && !first->known && g_str_equal(first->name, second->name))
            g_ptr_array_remove_index(machines, i - 1);
    }
    return machines;
}

GPtrArray *
pr_fleet_read(char **files, GError **error)
{
    g_autoptr(GPtrArray) machines = g_ptr_array_new_with_free_func(machine_free);
    g_autoptr(GHashTable) index = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    Reader reader = {machines, .index = index};

    for (; *files; files++) {
        if (!read_file(&reader, *files, error))
            return NULL;
    }
    return drop_duplicates(g_steal_pointer(&machines));
}

static void
policy_free(gpointer data)
{
    g_autofree PrFleetPolicy *policy = data;

    g_free(policy->name);
    g_free(policy->mode);
    g_free(policy->signer);
}

GPtrArray *
pr_fleet_list_policies(const PrFleetMachine *machine)
{
    static GRegex *item;
    GPtrArray *policies = g_ptr_array_new_with_free_func(policy_free);
    g_autoptr(GMatchInfo) match = NULL;

    /* A name is one word of the shell, so nothing inside its quotes can pass for a field. */
    if (!item)
        item = g_regex_new("\\G((?:'[^']*+'|\\\\.|[^ '\\\\])++) serial=(\\d+) mode=(\\w+) "
                           "signed=(\\w+)[^;]*(?:; |$)",
                           G_REGEX_RAW, 0, NULL);
    for (g_regex_match(item, machine->policies ? machine->policies : "", 0, &match);
         g_match_info_matches(match); g_match_info_next(match, NULL)) {
        g_auto(GStrv) parts = g_match_info_fetch_all(match);
        char *name = *parts[1] == '$' ? NULL : g_shell_unquote(parts[1], NULL);
        PrFleetPolicy policy = {name ? name : g_strdup(parts[1]),
                                g_ascii_strtoull(parts[2], NULL, 10), g_strdup(parts[3]),
                                g_strdup(parts[4])};

        g_ptr_array_add(policies, g_memdup2(&policy, sizeof(policy)));
    }
    return policies;
}
