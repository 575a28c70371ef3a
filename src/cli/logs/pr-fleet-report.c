/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fleet-report.h"

#include "base/pr-output.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "cli/pr-commands.h"
#include "cli/pr-json-stream.h"
#include "policy/pr-key-order.h"
#include "pr-fleet.h"
#include "pr-logs.h"

/* A laptop that is shut for a weekend is not silent. */
#define SILENT_AFTER "4d"
#define NAMES_SHOWN 5
#define LINES_SHOWN 30

typedef struct {
    GPtrArray *machines;
    gint64 now;
    gint64 silent_before;
} Report;

static gboolean
is_silent(const Report *report, const PrFleetMachine *machine)
{
    return machine->heard < report->silent_before;
}

static GPtrArray *
list_faults(const Report *report, const PrFleetMachine *machine)
{
    GPtrArray *faults = g_ptr_array_new_with_free_func(g_free);
    g_auto(GStrv) lines = g_strsplit(machine->faults ? machine->faults : "", "\n", -1);

    for (char **line = lines; *line; line++)
        pr_text_add_once(faults, *line);
    if (!machine->known)
        pr_text_add_once(faults, _("it has sent no status record; give its journal's entries, "
                                   "which “procroute log” does not have"));
    else if (!machine->enforcing && !faults->len)
        pr_text_add_once(faults, _("it enforces nothing"));
    if (machine->heard > report->now + G_TIME_SPAN_DAY)
        pr_text_add_once(faults, _("it has entries dated in the future, which hide its present "
                                   "state; set its clock, and remove those entries from the logs"));
    return faults;
}

static void
write_machine(PrJsonStream *stream, const Report *report, const PrFleetMachine *machine)
{
    g_autoptr(GPtrArray) policies = pr_fleet_list_policies(machine);
    g_autoptr(GPtrArray) faults = list_faults(report, machine);

    pr_json_stream_open(stream, NULL, '{');
    pr_json_stream_text(stream, "name", machine->name);
    pr_json_stream_text(stream, "machine_id", machine->id);
    pr_json_stream_text(stream, "version", machine->version);
    pr_json_stream_time(stream, "last_seen", machine->heard);
    pr_json_stream_boolean(stream, "silent", is_silent(report, machine));
    pr_json_stream_boolean(stream, "enforcing", machine->enforcing);
    pr_json_stream_texts(stream, "faults", faults);
    pr_json_stream_open(stream, "policies", '[');
    for (guint i = 0; i < policies->len; i++) {
        const PrFleetPolicy *policy = policies->pdata[i];

        pr_json_stream_open(stream, NULL, '{');
        pr_json_stream_text(stream, "name", policy->name);
        pr_json_stream_number(stream, "serial", policy->serial);
        pr_json_stream_text(stream, "mode", policy->mode);
        pr_json_stream_text(stream, "signed", policy->signer);
        pr_json_stream_close(stream, '}');
    }
    pr_json_stream_close(stream, ']');
    pr_json_stream_close(stream, '}');
}

static void
print_json(const Report *report)
{
    PrJsonStream stream = {0};

    pr_json_stream_open(&stream, NULL, '{');
    pr_json_stream_open(&stream, "machines", '[');
    for (guint i = 0; i < report->machines->len; i++)
        write_machine(&stream, report, report->machines->pdata[i]);
    pr_json_stream_close(&stream, ']');
    pr_json_stream_close(&stream, '}');
}

/* Machines that have something in common. */
typedef struct {
    GPtrArray *cells; /* what that is */
    GPtrArray *names;
} Group;

static void
group_free(gpointer data)
{
    g_autofree Group *group = data;

    g_ptr_array_unref(group->cells);
    g_ptr_array_unref(group->names);
}

static GHashTable *
groups_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, group_free);
}

/* Groups are shown in the order of their keys. */
static void
join_group(GHashTable *groups, const char *key, const char *const *cells, char *name)
{
    Group *group = g_hash_table_lookup(groups, key);

    if (!group) {
        group = g_new(Group, 1);
        *group = (Group){g_ptr_array_new_with_free_func(g_free), g_ptr_array_new()};
        for (; *cells; cells++)
            g_ptr_array_add(group->cells, g_strdup(*cells));
        g_hash_table_insert(groups, g_strdup(key), group);
    }
    g_ptr_array_add(group->names, name);
}

static char *
list_names(const Group *group)
{
    GString *text = g_string_new(NULL);

    for (guint i = 0; i < MIN(group->names->len, NAMES_SHOWN); i++)
        g_string_append_printf(text, "%s%s", i ? ", " : "", (char *)group->names->pdata[i]);
    if (group->names->len > NAMES_SHOWN)
        g_string_append(text, ", …");
    return g_string_free(text, FALSE);
}

/* `titles` are those of the groups' own cells. */
static void
print_groups(GHashTable *groups, const char *const *titles)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(groups);
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    guint columns = 0;

    if (!keys->len)
        return;
    for (; titles[columns]; columns++)
        g_ptr_array_add(cells, g_strdup(titles[columns]));
    g_ptr_array_add(cells, g_strdup(_("MACHINES")));
    for (guint i = 0; i < MIN(keys->len, LINES_SHOWN); i++) {
        const Group *group = g_hash_table_lookup(groups, keys->pdata[i]);
        g_autofree char *names = list_names(group);

        for (guint j = 0; j < columns; j++)
            g_ptr_array_add(cells, g_strdup(group->cells->pdata[j]));
        g_ptr_array_add(cells, g_strdup_printf("%u: %s", group->names->len, names));
    }
    pr_print_table(cells, columns + 1);
    if (keys->len > LINES_SHOWN)
        g_print(_("  %u more (see --json)\n"), keys->len - LINES_SHOWN);
    g_print("\n");
}

static void
print_faults(GHashTable *groups)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(groups);
    g_autofree char *label = pr_styled(PR_STYLE_BAD, _("problem: "));

    for (guint i = 0; i < MIN(keys->len, LINES_SHOWN); i++) {
        const Group *group = g_hash_table_lookup(groups, keys->pdata[i]);
        g_autofree char *names = list_names(group);
        g_autofree char *fault = pr_text_printable(keys->pdata[i]);
        g_autofree char *shown = pr_text_printable(names);

        g_print("%s%s\n  %u: %s\n", label, fault, group->names->len, shown);
    }
    if (keys->len > LINES_SHOWN)
        g_print(_("  %u more (see --json)\n"), keys->len - LINES_SHOWN);
    if (keys->len)
        g_print("\n");
}

static void
join_versions(GHashTable *versions, const PrFleetMachine *machine)
{
    g_autoptr(GPtrArray) policies = pr_fleet_list_policies(machine);

    for (guint i = 0; i < policies->len; i++) {
        const PrFleetPolicy *policy = policies->pdata[i];
        g_autofree char *serial = g_strdup_printf("%" G_GUINT64_FORMAT, policy->serial);
        g_autofree char *key =
            g_strdup_printf("%s\n%020" G_GUINT64_FORMAT " %s %s", policy->name,
                            G_MAXUINT64 - policy->serial, policy->mode, policy->signer);

        join_group(versions, key,
                   (const char *const[]){policy->name, serial, policy->mode, policy->signer, NULL},
                   machine->name);
    }
}

static void
join_silent(GHashTable *silent, const PrFleetMachine *machine)
{
    g_autofree char *day = pr_logs_describe_time(machine->heard);

    g_strdelimit(day, " ", '\0');
    join_group(silent, day, (const char *const[]){day, NULL}, machine->name);
}

static void
print_text(const Report *report)
{
    g_autoptr(GHashTable) versions = groups_new();
    g_autoptr(GHashTable) faulty = groups_new();
    g_autoptr(GHashTable) silent = groups_new();
    guint n_faulty = 0, n_silent = 0;

    for (guint i = 0; i < report->machines->len; i++) {
        const PrFleetMachine *machine = report->machines->pdata[i];
        g_autoptr(GPtrArray) faults = list_faults(report, machine);

        if (is_silent(report, machine)) {
            join_silent(silent, machine);
            n_silent++;
            continue;
        }
        if (machine->enforcing)
            join_versions(versions, machine);
        for (guint j = 0; j < faults->len; j++)
            join_group(faulty, faults->pdata[j], (const char *const[]){NULL}, machine->name);
        n_faulty += faults->len > 0;
    }
    print_groups(versions,
                 (const char *const[]){_("POLICY"), _("SERIAL"), _("MODE"), _("SIGNED"), NULL});
    print_faults(faulty);
    print_groups(silent, (const char *const[]){_("SILENT SINCE"), NULL});
    g_print(_("Machines: %u in order, %u with faults, %u silent.\n"),
            report->machines->len - n_faulty - n_silent, n_faulty, n_silent);
}

static gboolean
is_well(const Report *report)
{
    for (guint i = 0; i < report->machines->len; i++) {
        g_autoptr(GPtrArray) faults = list_faults(report, report->machines->pdata[i]);

        if (faults->len || is_silent(report, report->machines->pdata[i]))
            return FALSE;
    }
    return report->machines->len > 0;
}

int
pr_fleet_report(char **files, const PrFleetOptions *options)
{
    gint64 period = pr_period_parse(options->silent_after ? options->silent_after : SILENT_AFTER);
    gint64 now = g_get_real_time();
    g_autoptr(GError) error = NULL;
    g_autoptr(GPtrArray) machines = period > 0 ? pr_fleet_read(files, &error) : NULL;
    Report report = {machines, now, 0};

    if (period <= 0) {
        pr_refuse_value(&error, options->silent_after, _("is no period; write it like 36h or 7d"));
        pr_command_finish(error);
        return PR_EXIT_USAGE;
    }
    if (!machines)
        return pr_command_finish(error);
    report.silent_before = MAX(now / G_USEC_PER_SEC - period, 1) * G_USEC_PER_SEC;
    (options->json ? print_json : print_text)(&report);
    return !options->check || is_well(&report) ? PR_EXIT_OK : PR_EXIT_NO;
}
