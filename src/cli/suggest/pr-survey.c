/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-survey.h"

#include "apps/pr-program-name.h"
#include "audit/pr-flat-json.h"
#include "base/pr-text.h"
#include "policy/pr-host-name.h"

#include <string.h>

#define POLICIES_NAMED 5
#define MOST_RESOLVED (4 * PR_MAX_SURVEY_PROGRAMS)
#define RECORD_TIME "2026-03-01T14:30:05.120344Z"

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
    N_FIELDS
};
static const char *const names[N_FIELDS] = {"time",    "verdict",   "reason",  "exe",     "app",
                                            "policy",  "proto",     "dst",     "host",    "port",
                                            "count",   "direction", "script",  "flatpak", "snap",
                                            "machine", "_hostname", "message", "parent",  "epoch"};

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
           a->inbound == b->inbound && a->host == b->host;
}

static void
sighting_free(gpointer sighting)
{
    g_clear_pointer(&((PrSighting *)sighting)->others, g_array_unref);
    g_free(sighting);
}

void
pr_sighting_add_machines(const PrSighting *sighting, GArray *machines)
{
    g_array_append_vals(machines, &sighting->machine, 1);
    if (sighting->others)
        g_array_append_vals(machines, sighting->others->data, sighting->others->len);
}

static void
seen_free(gpointer data)
{
    PrSeen *seen = data;

    g_free(seen->exe);
    g_free(seen->app);
    g_free(seen->refusal);
    g_hash_table_unref(seen->sightings);
    g_clear_pointer(&seen->machines, g_array_unref);
    g_free(seen);
}

void
pr_survey_init(PrSurvey *survey)
{
    survey->programs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, seen_free);
    survey->resolved = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    survey->shells = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < survey->policy->apps->len; i++) {
        const PrApp *app = survey->policy->apps->pdata[i];

        if (app->start == PR_START_SHELL)
            g_hash_table_add(survey->shells, app->name);
    }
    survey->points = pr_entry_points_new();
    survey->machines = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    survey->hosts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    survey->other_policies = g_ptr_array_new_with_free_func(g_free);
}

void
pr_survey_clear(PrSurvey *survey)
{
    g_clear_pointer(&survey->programs, g_hash_table_unref);
    g_clear_pointer(&survey->resolved, g_hash_table_unref);
    g_clear_pointer(&survey->shells, g_hash_table_unref);
    g_clear_pointer(&survey->points, pr_entry_points_free);
    g_clear_pointer(&survey->machines, g_hash_table_unref);
    g_clear_pointer(&survey->hosts, g_hash_table_unref);
    g_clear_pointer(&survey->other_policies, g_ptr_array_unref);
}

/* Tools that have only floats write 80 as 80.0. Returns 0 for anything but a whole number. */
static guint
read_number(const char *text, guint most)
{
    char *end;
    double number = g_ascii_strtod(text, &end);

    return !*end && number >= 1 && number <= most && number == (guint)number ? (guint)number : 0;
}

static PrRole
role_of(const PrSurvey *survey, const char **fields)
{
    if (fields[APP] && g_hash_table_contains(survey->shells, fields[APP]) &&
        g_str_equal(fields[REASON], "no-grant"))
        return PR_ROLE_IN_SHELL;
    if (fields[APP] && g_str_equal(fields[REASON], "not-helper"))
        return PR_ROLE_HELPER;
    return fields[APP] && g_str_equal(fields[REASON], "not-served") ? PR_ROLE_LOCAL_CLIENT
                                                                    : PR_ROLE_APP;
}

static PrSeen *
find_seen(PrSurvey *survey, const char *exe, PrRole role, const char *app)
{
    g_autofree char *key =
        role ? g_strdup_printf("%s\n%d%.*s", exe, role, NAME_MAX, app) : g_strdup(exe);
    PrSeen *seen = g_hash_table_lookup(survey->programs, key);

    if (seen || strlen(exe) >= PATH_MAX ||
        g_hash_table_size(survey->programs) >= PR_MAX_SURVEY_PROGRAMS)
        return seen;
    seen = g_new0(PrSeen, 1);
    seen->exe = g_strdup(exe);
    seen->role = role;
    seen->sightings = g_hash_table_new_full(sighting_hash, sighting_equal, sighting_free, NULL);
    g_hash_table_insert(survey->programs, g_steal_pointer(&key), seen);
    return seen;
}

/* If its command is granted, a program that is refused now was started without that. */
static char *
name_app(const PrSurvey *survey, const PrProgram *program, gboolean refused_now)
{
    g_autoptr(PrTarget) target = pr_target_from_program(survey->points, program);

    return refused_now && pr_edit_find_program(survey->policy, target) ? pr_program_name(program)
                                                                       : pr_target_name(target);
}

/* Reads files, so each kind of record is resolved once. */
static PrSeen *
find_app(PrSurvey *survey, const char **fields, const PrProgram *program, const char *name)
{
    PrRole role = role_of(survey, fields);
    gboolean now = !role && survey->epoch && fields[EPOCH] &&
                   read_number(fields[EPOCH], G_MAXUINT) == survey->epoch;
    g_autofree char *key =
        g_strjoin("\n", now ? "now" : "", role ? fields[APP] : "", name, program->parent, NULL);
    PrSeen *seen = g_hash_table_lookup(survey->resolved, key);
    g_autofree char *exe = NULL;

    if (seen || strlen(key) >= PATH_MAX || g_hash_table_size(survey->resolved) >= MOST_RESOLVED ||
        g_hash_table_size(survey->programs) >= PR_MAX_SURVEY_PROGRAMS)
        return seen ? seen : find_seen(survey, name, role, fields[APP]);
    exe = name_app(survey, program, now);
    seen = find_seen(survey, exe, role, fields[APP]);
    g_hash_table_insert(survey->resolved, g_steal_pointer(&key), seen);
    return seen;
}

static PrSeen *
find_program(PrSurvey *survey, const char **fields, PrLeft *why)
{
    PrProgram program = {(char *)fields[EXE],  (char *)fields[SCRIPT], (char *)fields[FLATPAK],
                         (char *)fields[SNAP], (char *)fields[PARENT], NULL};
    g_autofree char *name = program.exe && *program.exe == '/' ? pr_program_name(&program) : NULL;
    const char *nameless = g_str_equal(fields[REASON], "kernel-socket") ? "allow.kernel"
                           : g_str_equal(fields[REASON], "forwarded")   ? "allow.forwarded"
                                                                        : NULL;

    *why = name || nameless ? PR_LEFT_PAST_LIMIT : PR_LEFT_INCOMPLETE;
    if (nameless || !name)
        return nameless ? find_seen(survey, nameless, PR_ROLE_APP, NULL) : NULL;
    if (role_of(survey, fields) == PR_ROLE_LOCAL_CLIENT ||
        (!fields[APP] && g_str_equal(fields[REASON], "no-identity")))
        return find_app(survey, fields, &program, name);
    return find_seen(survey, name, role_of(survey, fields), fields[APP]);
}

/* As records spell it, so that the order of text is the order of time; or "". */
static void
read_time(const char *text, char *time)
{
    g_autoptr(GTimeZone) utc = NULL;
    g_autoptr(GDateTime) parsed = NULL;
    g_autofree char *normal = NULL;

    if (strlen(text) == strlen(RECORD_TIME) && text[strlen(RECORD_TIME) - 1] == 'Z' &&
        strchr(text, 'T')) {
        g_strlcpy(time, text, PR_TIME_SIZE);
        return;
    }
    utc = g_time_zone_new_utc();
    parsed = g_date_time_new_from_iso8601(text, utc);
    if (parsed && g_date_time_to_unix(parsed) >= 0)
        normal = pr_text_time(g_date_time_to_unix(parsed) * G_USEC_PER_SEC +
                              g_date_time_get_microsecond(parsed));
    g_strlcpy(time, normal ? normal : "", PR_TIME_SIZE);
}

static gboolean
read_target(const char **fields, PrSighting *target)
{
    guint port = fields[PORT] ? read_number(fields[PORT], G_MAXUINT16) : 0;
    PrProto proto;

    if (!fields[DST] || !fields[PROTO] || !pr_addr_parse(fields[DST], &target->addr) ||
        !pr_proto_parse(fields[PROTO], &proto) || proto == PR_PROTO_ANY)
        return FALSE;
    if (proto != PR_PROTO_ICMP && !port)
        return FALSE;
    target->port = proto == PR_PROTO_ICMP ? 0 : port;
    target->proto = proto;
    target->inbound = g_strcmp0(fields[DIRECTION], "in") == 0;
    return TRUE;
}

/* Anyone may ask DNS for any name, so one that a grant cannot hold counts for nothing. */
static const char *
find_host(PrSurvey *survey, const char *text)
{
    const char *known = text ? g_hash_table_lookup(survey->hosts, text) : NULL;
    g_autofree char *name = NULL;

    if (known || !text || g_hash_table_size(survey->hosts) >= PR_MAX_SURVEY_HOSTS)
        return known;
    name = pr_host_name_parse(text, NULL);
    if (!name || pr_host_name_is_wildcard(name))
        return NULL;
    if (!g_hash_table_contains(survey->hosts, name))
        g_hash_table_add(survey->hosts, g_strdup(name));
    return g_hash_table_lookup(survey->hosts, name);
}

static gboolean
find_machine(PrSurvey *survey, const char **fields, guint16 *machine)
{
    const char *given = fields[MACHINE] ? fields[MACHINE] : fields[HOSTNAME];
    const char *name = given && strlen(given) <= NAME_MAX ? given : survey->source;
    guint number = GPOINTER_TO_UINT(g_hash_table_lookup(survey->machines, name));

    if (!number && g_hash_table_size(survey->machines) < PR_MAX_MACHINES) {
        number = g_hash_table_size(survey->machines) + 1;
        g_hash_table_insert(survey->machines, g_strdup(name), GUINT_TO_POINTER(number));
    }
    *machine = number - 1;
    return number != 0;
}

/* Returns whether it is new to the sorted array, which may be NULL. */
static gboolean
add_machine(GArray **machines, guint16 machine)
{
    guint low = 0, high = *machines ? (*machines)->len : 0;

    if (!*machines)
        *machines = g_array_new(FALSE, FALSE, sizeof(guint16));
    while (low < high) {
        guint middle = (low + high) / 2;

        if (g_array_index(*machines, guint16, middle) == machine)
            return FALSE;
        if (g_array_index(*machines, guint16, middle) < machine)
            low = middle + 1;
        else
            high = middle;
    }
    g_array_insert_val(*machines, low, machine);
    return TRUE;
}

/* Returns FALSE if there is no room for it. */
static gboolean
count_sighting(PrSurvey *survey, PrSeen *seen, const PrSighting *target)
{
    PrSighting *sighting = g_hash_table_lookup(seen->sightings, target);

    if (!sighting && g_hash_table_size(seen->sightings) >= PR_MAX_SIGHTINGS * seen->machines->len) {
        seen->overflowed = TRUE;
        return TRUE;
    }
    if (survey->witnesses >= PR_MAX_WITNESSES ||
        (!sighting && survey->sightings >= PR_MAX_ALL_SIGHTINGS))
        return FALSE;
    if (!sighting) {
        g_hash_table_add(seen->sightings, g_memdup2(target, sizeof(*target)));
        survey->sightings++;
        return TRUE;
    }
    if (target->machine != sighting->machine)
        survey->witnesses += add_machine(&sighting->others, target->machine);
    sighting->count += target->count;
    if (strcmp(target->last, sighting->last) > 0)
        memcpy(sighting->last, target->last, sizeof(sighting->last));
    return TRUE;
}

static gboolean
is_wanted(PrSurvey *survey, const char **fields, const char *time, PrLeft *why)
{
    if (!fields[POLICY] || !g_strv_contains(survey->policies, fields[POLICY])) {
        if (fields[POLICY] && survey->other_policies->len < POLICIES_NAMED)
            pr_text_add_once(survey->other_policies, fields[POLICY]);
        *why = PR_LEFT_OTHER_POLICY;
    } else if (survey->since && strcmp(time, survey->since) < 0) {
        *why = *time ? PR_LEFT_TOO_OLD : PR_LEFT_UNREADABLE;
    } else if (g_ascii_strcasecmp(fields[VERDICT], "would-deny") == 0) {
        return TRUE;
    } else if (g_ascii_strcasecmp(fields[VERDICT], "deny") == 0) {
        *why = PR_LEFT_BLOCKED;
        return survey->denied;
    } else {
        *why = g_ascii_strcasecmp(fields[VERDICT], "revoke") == 0 ? PR_LEFT_NOTICE
                                                                  : PR_LEFT_UNREADABLE;
    }
    return FALSE;
}

static gboolean
use(PrSurvey *survey, const char **fields, PrLeft *why)
{
    static const char *const curable[] = {
        "no-identity", "no-grant", "kernel-socket", "forwarded", "not-helper", "not-served", NULL};
    PrSighting target = {.count = fields[COUNT] ? read_number(fields[COUNT], G_MAXUINT) : 1};
    PrSeen *seen;

    read_time(fields[TIME], target.last);
    if (!is_wanted(survey, fields, target.last, why))
        return FALSE;
    *why = PR_LEFT_INCOMPLETE;
    seen =
        (fields[APP] || !g_str_equal(fields[REASON], "not-served")) && read_target(fields, &target)
            ? find_program(survey, fields, why)
            : NULL;
    if (!seen || !find_machine(survey, fields, &target.machine))
        return FALSE;
    add_machine(&seen->machines, target.machine);
    if (!g_strv_contains(curable, fields[REASON])) {
        if (!seen->refusal)
            seen->refusal = g_strndup(fields[REASON], NAME_MAX);
        return TRUE;
    }
    if (!seen->app && fields[APP])
        seen->app = g_strndup(fields[APP], NAME_MAX);
    target.host = find_host(survey, fields[HOST]);
    return count_sighting(survey, seen, &target);
}

void
pr_survey_add(char *line, gpointer data)
{
    PrSurvey *survey = data;
    const char *fields[N_FIELDS];
    PrLeft why = PR_LEFT_UNREADABLE;
    gboolean readable = pr_flat_json_read(line, names, fields, N_FIELDS);

    if (readable && fields[MESSAGE] && !fields[VERDICT])
        why = PR_LEFT_NOTICE;
    if (readable && fields[TIME] && fields[VERDICT] && fields[REASON] && use(survey, fields, &why))
        survey->used++;
    else
        survey->left[why]++;
}
