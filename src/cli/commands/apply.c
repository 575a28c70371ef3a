/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-save.h"
#include "cli/edit/pr-settings.h"
#include "cli/pr-commands.h"
#include "cli/pr-profiles.h"
#include "ipc/pr-client.h"
#include "profile/pr-authorities.h"
#include "profile/pr-keyfile.h"

#include <stdio.h>
#include <unistd.h>

typedef struct {
    char *file; /* absolute */
    NMConnection *meant;
    PrPolicy *policy;
    JsonObject *before; /* the daemon's status */
    gboolean may_ask;
    gboolean needs_signing;
    gboolean changed;
} Job;

static void
job_clear(Job *job)
{
    g_free(job->file);
    g_clear_object(&job->meant);
    g_clear_pointer(&job->policy, pr_policy_unref);
    g_clear_pointer(&job->before, json_object_unref);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Job, job_clear)

static void
set_connection(NMConnection *profile, const char *property, const char *value)
{
    g_object_set(nm_connection_get_setting_connection(profile), property, value, NULL);
}

static gboolean
settle_uuid(NMConnection *profile, GError **error)
{
    const char *written = nm_connection_get_uuid(profile);
    g_autofree char *uuid = written ? g_ascii_strdown(written, -1) : NULL;

    if (uuid && !g_uuid_string_is_valid(uuid))
        return pr_refuse_value(error, uuid,
                               _("is not a UUID; remove the uuid line to get a new one"));
    set_connection(profile, NM_SETTING_CONNECTION_UUID, uuid);
    return TRUE;
}

static gboolean
read_file(Job *job, const char *path, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();

    job->file = g_canonicalize_filename(path, NULL);
    job->meant = pr_keyfile_read(path, problems, error);
    if (!job->meant || !settle_uuid(job->meant, error)) {
        g_prefix_error(error, "%s: ", path);
        return FALSE;
    }
    /* NetworkManager need not read the file, so its mode or a byte-order mark does no harm. */
    for (guint i = problems->len; i > 0; i--) {
        if (g_str_equal(((PrProblem *)problems->pdata[i - 1])->key, "file"))
            g_ptr_array_remove_index(problems, i - 1);
    }
    job->policy = pr_profile_parse(job->meant);
    pr_print_problems(problems, "");
    pr_print_problems(job->policy->problems, "");
    if (!pr_profile_is_system_wide(job->meant))
        return pr_fail(
            error, PR_ERROR_INVALID,
            _("this profile is private, so it does not count; clear connection.permissions first"));
    return (!problems->len && !job->policy->problems->len) ||
           pr_fail(error, PR_ERROR_INVALID, _("nothing was changed"));
}

/* For a file without a UUID: the policy that came from it, or else the one with its name. */
static gboolean
adopt_uuid(Job *job, NMClient *client, GError **error)
{
    const GPtrArray *all = nm_client_get_connections(client);
    g_autofree char *fresh = nm_utils_uuid_generate();
    g_autofree char *name = pr_text_quote(nm_connection_get_id(job->meant));
    const char *uuid = fresh;
    guint namesakes = 0;

    for (guint i = 0; i < all->len; i++) {
        NMConnection *profile = all->pdata[i];

        if (g_strcmp0(nm_remote_connection_get_filename(all->pdata[i]), job->file) == 0) {
            set_connection(job->meant, NM_SETTING_CONNECTION_UUID, nm_connection_get_uuid(profile));
            return TRUE;
        }
        if (pr_profile_is_policy(profile) && pr_profile_is_system_wide(profile) &&
            g_str_equal(nm_connection_get_id(profile), nm_connection_get_id(job->meant))) {
            uuid = nm_connection_get_uuid(profile);
            namesakes++;
        }
    }
    set_connection(job->meant, NM_SETTING_CONNECTION_UUID, uuid);
    return namesakes <= 1 ||
           pr_fail(error, PR_ERROR_AMBIGUOUS,
                   _("several policies are called %s; say which with a uuid line in [connection]"),
                   name);
}

static JsonObject *
entry_before(const Job *job)
{
    return pr_client_find_policy(job->before, nm_connection_get_uuid(job->meant));
}

static gboolean
was_in(const Job *job, const char *member)
{
    g_autofree char *digest = pr_profile_digest(job->meant);

    return entry_before(job) && g_strcmp0(pr_json_text(entry_before(job), member), digest) == 0;
}

/* Refuses what the daemon would, before it replaces a profile that works. */
static gboolean
check_signature(Job *job, GError **error)
{
    g_autoptr(PrAuthorities) authorities = pr_authorities_load(NULL);
    JsonObject *entry = entry_before(job);
    const char *signer = entry ? pr_json_text(entry, "signed") : "no";
    const char *lock = pr_json_text(job->before, "lock");
    guint64 held;

    if (g_str_equal(lock, "none"))
        return TRUE;
    if (!pr_authorities_find_signer(authorities, job->policy, nm_connection_get_uuid(job->meant))) {
        /* A signature that does not hold may mean tampering, which a new one must not cover. */
        job->needs_signing =
            g_str_equal(lock, "local") && !job->policy->signature && !g_str_equal(signer, "fleet");
        return job->needs_signing ||
               pr_fail(error, PR_ERROR_INVALID,
                       _("signature: %s, so nothing was changed; “procroute sign” signs it"),
                       pr_authorities_describe_refusal(job->policy));
    }
    if (g_str_equal(signer, "no"))
        return TRUE;
    held = json_object_get_int_member(entry, "serial");
    return job->policy->serial > held || (job->policy->serial == held && was_in(job, "digest")) ||
           pr_fail(error, PR_ERROR_INVALID,
                   _("serial: %llu is not newer than %llu, which stays in force; sign it "
                     "with a higher serial"),
                   (unsigned long long)job->policy->serial, (unsigned long long)held);
}

static gboolean
has_policy(const Job *job, NMConnection *old)
{
    g_autofree char *stored = pr_profile_digest(old);
    g_autofree char *meant = pr_profile_digest(job->meant);

    if (nm_remote_connection_get_unsaved(NM_REMOTE_CONNECTION(old)) ||
        !pr_profile_is_system_wide(old) ||
        !g_str_equal(nm_connection_get_id(old), nm_connection_get_id(job->meant)))
        return FALSE;
    /* This machine's key has given the profile a serial and a signature of its own. */
    if (job->needs_signing)
        return g_str_equal(stored, meant) && was_in(job, "digest");
    return pr_profile_check_stored(job->meant, old, NULL);
}

static gboolean
rest_is_same(const Job *job, NMConnection *old)
{
    g_autoptr(NMConnection) meant = nm_simple_connection_new_clone(job->meant);

    nm_connection_add_setting(meant,
                              nm_setting_duplicate(NM_SETTING(nm_connection_get_setting_vpn(old))));
    return nm_connection_compare(meant, old, NM_SETTING_COMPARE_FLAG_IGNORE_TIMESTAMP);
}

static gboolean
keeps_guard(const Job *job, NMConnection *old)
{
    g_autoptr(PrPolicy) before = old ? pr_profile_parse(old) : NULL;

    return before && g_strcmp0(g_hash_table_lookup(before->normal, "guard"),
                               g_hash_table_lookup(job->policy->normal, "guard")) == 0;
}

/* A script gets no question. It may install the policy ahead of its VPN, and to refuse would leave
 * that unguarded. */
static gboolean
confirm_guard(const Job *job, NMClient *client, NMConnection *old, GError **error)
{
    g_autoptr(GPtrArray) vpns = pr_profiles_list_vpns(client);
    g_autofree char *answer = NULL;
    size_t size = 0;

    if (!job->may_ask || job->policy->retired || keeps_guard(job, old) ||
        !pr_vpns_miss_policy(vpns, job->policy))
        return TRUE;
    for (guint i = 0; i < job->policy->guard->len; i++) {
        g_autofree char *problem = pr_vpns_check_guard(vpns, job->policy->guard->pdata[i]);

        g_print("guard: %s\n", problem);
    }
    g_print(_("Until it names a VPN of this machine, the policy guards every VPN that no other "
              "policy does. Save it? [y/N] "));
    return (getline(&answer, &size, stdin) > 0 && rpmatch(answer) == 1) ||
           pr_fail(error, PR_ERROR_FAILED, _("nothing was changed"));
}

static gboolean
install(Job *job, NMClient *client, GError **error)
{
    NMConnection *old = (NMConnection *)nm_client_get_connection_by_uuid(
        client, nm_connection_get_uuid(job->meant));
    g_autoptr(GHashTable) data = NULL;
    gboolean same;

    if (old && !pr_profile_is_policy(old))
        return pr_refuse_value(error, nm_connection_get_uuid(old),
                               _("is the UUID of a profile that is no policy; remove the uuid "
                                 "line to get a new one"));
    if (!nm_connection_normalize(job->meant, NULL, NULL, error) ||
        !confirm_guard(job, client, old, error))
        return FALSE;
    same = old && has_policy(job, old);
    job->changed = !same || !(job->policy->retired || was_in(job, "in_force"));
    if (same && rest_is_same(job, old))
        return TRUE;
    data = pr_profile_get_data(same ? old : job->meant);
    pr_profile_set_data(job->meant, data);
    return pr_save_replace(client, old, job->meant, job->needs_signing && !same, error);
}

static gboolean
report(const Job *job, JsonObject *status, gboolean json, GError **error)
{
    JsonObject *entry = pr_client_find_policy(status, nm_connection_get_uuid(job->meant));
    JsonArray *problems = json_object_get_array_member(entry, "problems");
    g_autofree char *name = pr_text_quote(nm_connection_get_id(job->meant));
    g_autoptr(JsonObject) object = json_object_new();

    if (!job->policy->retired && g_str_equal(pr_json_text(entry, "state"), "ignored"))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("saved, but enforcement is switched off; run “sudo procroute on”"));
    if (json) {
        pr_json_set_text(object, "name", nm_connection_get_id(job->meant));
        pr_json_set_text(object, "uuid", nm_connection_get_uuid(job->meant));
        pr_json_set_text(object, "signed", pr_json_text(entry, "signed"));
        json_object_set_boolean_member(object, "changed", job->changed);
        json_object_set_array_member(object, "problems", json_array_ref(problems));
        pr_print_json(object);
    } else if (job->policy->retired) {
        g_print(_("%s is retired.\n"), name);
    } else if (json_object_get_boolean_member_with_default(entry, "guards_all", FALSE)) {
        g_print(_("%s is saved, and guards every VPN that no other policy does.\n"), name);
        pr_print_notes(problems, "  ", PR_STYLE_WARNING, _("warning: "));
    } else {
        g_print(job->changed ? _("%s is now in force.\n") : _("%s was in force already.\n"), name);
        pr_print_notes(problems, "  ", PR_STYLE_WARNING, _("warning: "));
    }
    return TRUE;
}

static gboolean
apply(const char *path, gboolean json, gboolean yes, GError **error)
{
    g_auto(Job) job = {.may_ask = !yes && !json && isatty(STDIN_FILENO) && isatty(STDOUT_FILENO)};
    g_autoptr(NMClient) client = NULL;
    g_autoptr(JsonObject) after = NULL;

    if (!read_file(&job, path, error) || !pr_client_sync(error))
        return FALSE;
    job.before = pr_client_get_status(error);
    if (!job.before)
        return FALSE;
    /* Or a file that is in place, but not loaded yet, would get a twin. */
    if (strstr(job.file, "/NetworkManager/system-connections/"))
        pr_settings_load(job.file);
    client = pr_profiles_connect(error);
    if (!client || (!nm_connection_get_uuid(job.meant) && !adopt_uuid(&job, client, error)) ||
        !check_signature(&job, error) || !install(&job, client, error))
        return FALSE;
    after = pr_save_confirm(job.meant, error);
    return after && report(&job, after, json, error);
}

int
pr_command_apply(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE, yes = FALSE;
    const GOptionEntry entries[] = {
        PR_OPTION_JSON(&json),
        PR_OPTION_FLAG("yes", &yes, N_("Do not ask, if its guard names no VPN of this machine")),
        {0}};
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    apply(**arguments, json, yes, &error);
    return pr_command_finish(error);
}
