/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "base/pr-path.h"
#include "base/pr-text.h"
#include "cli/edit/pr-keyfile-edit.h"
#include "cli/edit/pr-keyring.h"
#include "cli/edit/pr-lock.h"
#include "cli/edit/pr-save.h"
#include "cli/pr-commands.h"
#include "cli/pr-profiles.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-lint.h"
#include "policy/pr-edit.h"
#include "policy/pr-parse.h"
#include "profile/pr-keyfile.h"

typedef struct {
    char *file;
    char *name;
    gboolean retire;
} Options;

static PrKeyPair *
load_key(const Options *options, GError **error)
{
    return options->file ? pr_key_pair_load(options->file, PR_HALF_PRIVATE, error)
                         : pr_keyring_load(options->name, error);
}

static gboolean
is_roots_here(const char *file)
{
    g_autoptr(PrPath) path = *file == '/' ? pr_path_follow(file, NULL) : NULL;

    return path && path->real && !path->weak_link;
}

/* Returns the keys to sign. A signature must not carry a fault to every machine. */
static GHashTable *
prepare(NMConnection *profile, const Options *options, GPtrArray *problems, GError **error)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);
    g_autoptr(PrPolicy) policy = NULL;

    pr_edit_set(data, "signature", NULL);
    if (options->retire)
        pr_edit_set(data, "retired", "yes");
    policy = pr_policy_parse(data);
    /* A profile is this machine's, where root may own a program in /home. */
    if (!policy->retired)
        pr_lint_user_files(policy, NM_IS_REMOTE_CONNECTION(profile) ? is_roots_here : NULL,
                           problems);
    pr_print_problems(problems, "");
    pr_print_problems(policy->problems, "");
    if (!pr_profile_is_system_wide(profile))
        pr_fail(
            error, PR_ERROR_INVALID,
            _("this profile is private, so it does not count; clear connection.permissions first"));
    else if (problems->len || policy->problems->len)
        pr_fail(error, PR_ERROR_INVALID, _("nothing was signed"));
    else
        return g_steal_pointer(&data);
    return NULL;
}

static void
print_doubts(NMConnection *profile, gboolean travels)
{
    g_autoptr(PrPolicy) policy = pr_profile_parse(profile);
    g_autoptr(GPtrArray) warnings = pr_problems_new();

    pr_lint(policy, warnings);
    if (travels)
        pr_lint_portability(policy, warnings);
    pr_print_problems(warnings, _("warning: "));
}

static void
announce(NMConnection *profile, const char *serial)
{
    g_autofree char *name = pr_text_quote(nm_connection_get_id(profile));

    g_print(_("Signed %s as serial %s.\n"), name, serial);
}

static gboolean
rewrite(const char *path, const char *uuid, GHashTable *data, GError **error)
{
    static const char *const keys[] = {"retired", "serial", "signature"};
    g_autofree char *contents = NULL;
    g_autoptr(GString) text = NULL;

    if (!g_file_get_contents(path, &contents, NULL, error))
        return FALSE;
    text = g_string_new(contents);
    pr_keyfile_edit_drop_superseded(text);
    pr_keyfile_edit_set(text, "connection", "uuid", uuid);
    for (guint i = 0; i < G_N_ELEMENTS(keys); i++) {
        if (g_hash_table_contains(data, keys[i]))
            pr_keyfile_edit_set(text, "vpn", keys[i], g_hash_table_lookup(data, keys[i]));
    }
    return pr_keyfile_edit_save(path, text, error);
}

static gboolean
read_back(const char *path, NMConnection *profile, GHashTable *data, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) stored = pr_keyfile_read(path, problems, error);

    pr_profile_set_data(profile, data);
    return stored && pr_profile_check_stored(profile, stored, error);
}

static gboolean
sign_file(const char *path, const Options *options, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile = pr_keyfile_read(path, problems, error);
    g_autoptr(GHashTable) data = profile ? prepare(profile, options, problems, error) : NULL;
    g_autoptr(PrKeyPair) key = data ? load_key(options, error) : NULL;
    const char *written = profile ? nm_connection_get_uuid(profile) : NULL;
    g_autofree char *uuid = written ? g_ascii_strdown(written, -1) : nm_utils_uuid_generate();

    if (!profile)
        g_prefix_error(error, "%s: ", path);
    if (!key)
        return FALSE;
    if (!g_uuid_string_is_valid(uuid))
        return pr_refuse_value(error, uuid,
                               _("is not a UUID; remove the uuid line to get a new one"));
    if (!pr_key_pair_sign(key, data, uuid, 0, error) || !rewrite(path, uuid, data, error) ||
        !read_back(path, profile, data, error))
        return FALSE;
    print_doubts(profile, TRUE);
    announce(profile, pr_edit_get(data, "serial"));
    if (!written)
        g_print(_("The file now has a uuid line. Keep it, because machines recognise the policy's "
                  "later versions by it.\n"));
    return TRUE;
}

static gboolean
sign_with_machine_key(NMClient *client, NMConnection *profile, GHashTable *data,
                      const Options *options, GError **error)
{
    g_autoptr(NMConnection) meant = nm_simple_connection_new_clone(profile);
    g_autoptr(GHashTable) written = pr_profile_get_written_data(profile);
    g_autoptr(GPtrArray) superseded = pr_spelling_list_superseded(written);

    pr_profile_set_data(meant, data);
    return ((!options->retire && !superseded->len) ||
            pr_save_write(client, profile, data, error)) &&
           pr_lock_sign(meant, error);
}

static gboolean
sign_with_own_key(NMClient *client, NMConnection *profile, GHashTable *data, JsonObject *entry,
                  const Options *options, GError **error)
{
    g_autoptr(PrKeyPair) key = load_key(options, error);
    guint64 floor = entry ? json_object_get_int_member(entry, "serial") : 0;

    return key && pr_key_pair_sign(key, data, nm_connection_get_uuid(profile), floor, error) &&
           pr_save_write(client, profile, data, error);
}

static gboolean
sign_profile(const char *operand, const Options *options, GError **error)
{
    g_autoptr(GPtrArray) none = pr_problems_new();
    g_autoptr(NMClient) client = pr_profiles_connect_to_edit(error);
    g_autoptr(NMConnection) profile =
        client ? pr_profiles_find(client, operand, FALSE, error) : NULL;
    g_autoptr(GHashTable) data = profile ? prepare(profile, options, none, error) : NULL;
    g_autoptr(JsonObject) status = data && pr_client_sync(NULL) ? pr_client_get_status(NULL) : NULL;
    JsonObject *entry =
        data ? pr_client_find_policy(status, nm_connection_get_uuid(profile)) : NULL;
    JsonArray *changes = entry ? json_object_get_array_member(entry, "unsigned") : NULL;
    g_autofree char *name = data ? pr_text_quote(nm_connection_get_id(profile)) : NULL;

    if (!data)
        return FALSE;
    for (guint i = 0; changes && i < json_array_get_length(changes); i++)
        pr_print_row((const char *const[]){json_array_get_string_element(changes, i)}, NULL, 1);
    if (!options->file && !options->name && status &&
                g_str_equal(pr_json_text(status, "lock"), "local")
            ? !sign_with_machine_key(client, profile, data, options, error)
            : !sign_with_own_key(client, profile, data, entry, options, error))
        return FALSE;
    print_doubts(profile, options->file || options->name);
    if (status && !pr_client_commit(error))
        return FALSE;
    g_print(_("Signed %s.\n"), name);
    return TRUE;
}

int
pr_command_sign(const PrCommand *command, GStrv *arguments)
{
    Options options = {0};
    const GOptionEntry entries[] = {{"key", 0, 0, G_OPTION_ARG_FILENAME, &options.file,
                                     N_("Use the private key in a PEM file"), N_("FILE")},
                                    {"name", 0, 0, G_OPTION_ARG_STRING, &options.name,
                                     N_("Use this key of the keyring"), N_("NAME")},
                                    {"retire", 0, 0, G_OPTION_ARG_NONE, &options.retire,
                                     N_("End the policy on every machine that gets this version"),
                                     NULL},
                                    {0}};
    gboolean parsed = pr_command_parse(command, entries, arguments);
    g_autoptr(GError) error = NULL;

    if (parsed)
        (pr_profiles_means_a_file(**arguments) ? sign_file : sign_profile)(**arguments, &options,
                                                                           &error);
    g_free(options.file);
    g_free(options.name);
    return parsed ? pr_command_finish(error) : PR_EXIT_USAGE;
}
