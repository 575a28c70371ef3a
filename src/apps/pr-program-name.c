/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-program-name.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-appimage.h"
#include "pr-item-lookup.h"
#include "pr-sandbox-commands.h"
#include "pr-starters.h"
#include "pr-users.h"

#include <gio/gdesktopappinfo.h>
#include <string.h>

#define MOST_STARTERS 8

/* These reach a server through ssh, which is another package's. A new app gets it as a helper. */
static const char *const ssh_users[] = {
    "ansible",      "ansible-playbook", "autossh", "borg",  "git", "hg",     "mosh",
    "rdiff-backup", "restic",           "rsync",   "sshfs", "svn", "unison", NULL};

static PrStarter
starter_of(const char *path)
{
    g_autofree char *real = pr_real_path(path);
    g_autoptr(PrScript) script = pr_script_read(real);
    PrStarter starter = pr_starter_of_file(path);

    return !starter && script && script->passes_on ? PR_STARTER_OF_PROGRAMS : starter;
}

char *
pr_follow_wrappers(const char *path)
{
    g_autoptr(GPtrArray) chain = pr_list_wrapped(path);

    return g_strdup(chain->pdata[chain->len - 1]);
}

static gboolean
are_named_alike(const char *a, const char *b)
{
    const char *first = strrchr(a, '/'), *second = strrchr(b, '/');

    return g_str_has_prefix(first, second) || g_str_has_prefix(second, first);
}

/* Whoever names “firefox” means the menu's Firefox too, though that goes round the wrapper. */
static char *
find_twin(PrEntryPoints *points, const char *path)
{
    g_autoptr(GPtrArray) chain = pr_list_wrapped(path);

    for (guint i = chain->len - 1; i > 0; i--) {
        const char *program = chain->pdata[i];

        if ((are_named_alike(program, path) || are_named_alike(program, chain->pdata[0])) &&
            g_file_test(program, G_FILE_TEST_IS_EXECUTABLE) &&
            pr_entry_points_in_menu(points, program))
            return g_strdup(program);
    }
    return NULL;
}

/* Other commands for the same file, such as google-chrome and google-chrome-stable. The names must
 * be alike, since one file may behave differently under each of its names. */
static GStrv
list_aliases(const char *path, const char *real)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autoptr(GDir) dir = pr_is_in_command_folder(path) && !g_str_equal(path, real)
                              ? g_dir_open(folder, 0, NULL)
                              : NULL;
    g_autoptr(GStrvBuilder) aliases = g_strv_builder_new();
    g_autofree char *in_home = pr_users_abbreviate_home(path);
    const char *name;

    if (in_home)
        g_strv_builder_add(aliases, in_home);
    while (dir && (name = g_dir_read_name(dir))) {
        g_autofree char *other = g_build_filename(folder, name, NULL);
        g_autofree char *other_real = are_named_alike(other, path) ? pr_real_path(other) : NULL;

        if (g_strcmp0(other_real, real) == 0)
            g_strv_builder_add(aliases, other);
    }
    return g_strv_builder_end(aliases);
}

static char *
advise_helper(const char *path)
{
    g_autofree char *name = g_path_get_basename(path);

    return pr_is_in_command_folder(path) && g_strv_contains(ssh_users, name) &&
                   g_file_test("/usr/bin/ssh", G_FILE_TEST_IS_EXECUTABLE)
               ? g_strdup("/usr/bin/ssh")
               : NULL;
}

PrTarget *
pr_target_from_logged_name(PrEntryPoints *points, const char *name)
{
    PrTarget *target = pr_target_new(name);

    if (*name != '/' || !g_file_test(name, G_FILE_TEST_EXISTS))
        return target;
    target->runs_anything = starter_of(name) != PR_STARTER_NONE;
    target->real = pr_real_path(name);
    target->is_appimage = pr_appimage_is(target->real);
    target->aliases = list_aliases(name, target->real);
    target->twin = find_twin(points, name);
    target->helper = advise_helper(name);
    return target;
}

/* The program of the same name that comes later in the system's $PATH; or NULL. */
static char *
find_hidden(const char *path, const char *real)
{
    g_autofree char *name = g_path_get_basename(path);

    for (const char *const *folder = pr_command_folders; *folder; folder++) {
        g_autofree char *other = g_build_filename(*folder, name, NULL);
        g_autofree char *other_real = pr_real_path(other);

        if (!g_str_equal(other_real, real) && g_file_test(other, G_FILE_TEST_IS_EXECUTABLE))
            return g_steal_pointer(&other);
    }
    return NULL;
}

/* firecfg links “ssh” to firejail, which goes by that name and starts the real ssh. */
static char *
see_through_link(const char *path, GError **error)
{
    g_autofree char *real = pr_real_path(path);
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *real_folder = pr_real_path(folder);
    gboolean in_front = !g_str_equal(real_folder, "/usr/bin") && !are_named_alike(path, real);
    g_autofree char *hidden = in_front ? find_hidden(path, real) : NULL;
    g_autofree char *shown = pr_text_printable(real);

    if (!hidden)
        return g_strdup(path);
    if (starter_of(real) == PR_STARTER_OF_PROGRAMS)
        return g_steal_pointer(&hidden);
    if (!pr_is_in_command_folder(path) || starter_of(real))
        return g_strdup(path);
    pr_refuse_value(error, path,
                    _("is a link to %s, which may only be there to start %s; give the path of the "
                      "one that you mean"),
                    shown, hidden);
    return NULL;
}

static PrTarget *
resolve_path(PrEntryPoints *points, const char *text, const char *const *arguments, GError **error)
{
    g_autofree char *path = g_canonicalize_filename(text, NULL);
    g_autofree char *package = pr_sandbox_of_command(path, arguments);
    g_autofree char *program = package ? NULL : see_through_link(path, error);

    if (program && !g_str_equal(program, path))
        package = pr_sandbox_of_command(program, arguments);
    if (package)
        return pr_target_new(package);
    return program ? pr_target_from_logged_name(points, program) : NULL;
}

/* Where sbin or /bin is a link to /usr/bin, the order of $PATH must not change what is stored. */
static char *
find_in_path(const char *name)
{
    g_autofree char *path = g_find_program_in_path(name);
    g_autofree char *folder = path ? g_path_get_dirname(path) : NULL;
    g_autofree char *real_folder = NULL;

    if (!path || strchr(name, '/') || !pr_is_in_command_folder(path))
        return g_steal_pointer(&path);
    real_folder = pr_real_path(folder);
    return g_strv_contains(pr_command_folders, real_folder)
               ? g_build_filename(real_folder, name, NULL)
               : g_steal_pointer(&path);
}

/* The script or jar that an interpreter's command line names, if a policy can name it too. */
static const char *
find_script(const char *interpreter, const char *const *words)
{
    g_autofree char *real = pr_real_path(interpreter);
    const char *script = pr_interpreter_find_script(pr_interpreter_kind_of(real), words);
    g_autoptr(PrScript) text = script && *script == '/' ? pr_script_read(script) : NULL;

    return text ? script : NULL;
}

/* Moves `command` on to the word that names the target. */
static PrTarget *
resolve_words(PrEntryPoints *points, const char *const **command, GError **error)
{
    g_autofree char *shown = NULL;

    for (guint i = 0; *command && i < MOST_STARTERS; i++) {
        const char *const *words = *command;
        g_autofree char *found = *words ? find_in_path(*words) : NULL;
        g_autoptr(PrTarget) target = found ? resolve_path(points, found, words + 1, error) : NULL;
        const char *script;

        if (!found)
            pr_fail(error, PR_ERROR_NOT_FOUND, _("Its program was not found"));
        if (!target || !target->runs_anything)
            return g_steal_pointer(&target);
        g_free(shown);
        shown = pr_text_printable(target->real);
        if (starter_of(target->value) == PR_STARTER_OF_PROGRAMS) {
            *command = pr_find_operand_program(words, find_in_path);
            continue;
        }
        script = find_script(target->value, words);
        g_clear_pointer(&target, pr_target_free);
        target = script ? resolve_path(points, script, NULL, NULL) : NULL;
        *command = NULL;
        if (target && !target->runs_anything)
            return g_steal_pointer(&target);
    }
    pr_fail(error, PR_ERROR_UNSUPPORTED, _("Starts through %s, which can run anything"), shown);
    return NULL;
}

PrTarget *
pr_target_from_command(const char *const *words, GError **error)
{
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();

    return resolve_words(points, &words, error);
}

/* Whether the launcher's id, icon or window class is this program's name. */
static gboolean
is_launcher_of(GAppInfo *launcher, const char *program)
{
    GDesktopAppInfo *info = G_DESKTOP_APP_INFO(launcher);
    g_autofree char *name = g_path_get_basename(program);
    g_autofree char *file = g_path_get_basename(g_desktop_app_info_get_filename(info));
    g_autofree char *id = g_strndup(file, strlen(file) - MIN(strlen(file), strlen(".desktop")));
    g_autofree char *icon = g_desktop_app_info_get_string(info, "Icon");
    const char *names[] = {id, strrchr(id, '.') ? strrchr(id, '.') + 1 : NULL, icon,
                           g_desktop_app_info_get_startup_wm_class(info)};

    for (guint i = 0; i < G_N_ELEMENTS(names); i++) {
        if (names[i] && g_ascii_strcasecmp(names[i], name) == 0)
            return TRUE;
    }
    return FALSE;
}

/* A program that is given another may be a starter that we do not know. */
static PrTarget *
resolve_exec(PrEntryPoints *points, GAppInfo *launcher, const char *const *words, GError **error)
{
    g_autoptr(PrTarget) target = resolve_words(points, &words, error);
    const char *const *next =
        target && target->real && words ? pr_find_operand_program(words, find_in_path) : NULL;
    g_autofree char *other = next ? find_in_path(*next) : NULL;
    g_autofree char *first = NULL;
    g_autofree char *second = NULL;

    if (!other || are_named_alike(other, target->value))
        return g_steal_pointer(&target);
    if (is_launcher_of(launcher, other))
        return resolve_words(points, &next, error);
    if (is_launcher_of(launcher, target->value))
        return g_steal_pointer(&target);
    first = pr_text_printable(target->value);
    second = pr_text_printable(other);
    pr_fail(error, PR_ERROR_UNSUPPORTED,
            _("Names both %s and %s; give the path of the one that you mean"), first, second);
    return NULL;
}

PrTarget *
pr_target_from_launcher(PrEntryPoints *points, GAppInfo *launcher, GError **error)
{
    const char *line = g_app_info_get_commandline(launcher);
    g_auto(GStrv) words = NULL;
    g_autoptr(PrTarget) target = NULL;
    g_autofree char *command = NULL;
    PrTarget *named;

    if (!line || !g_shell_parse_argv(line, NULL, &words, NULL))
        words = g_new0(char *, 1);
    target = resolve_exec(points, launcher, (const char *const *)words, error);
    if (target && target->real && !pr_is_in_command_folder(target->value))
        command = pr_entry_points_find_namesake(points, target->value);
    if (!command)
        return g_steal_pointer(&target);
    /* So that it is the same app as when its command is named. */
    named = pr_target_from_logged_name(points, command);
    if (!named->twin && !g_str_equal(named->real, target->real))
        named->twin = g_strdup(target->value);
    return named;
}

/* The packages' own folders are not searched where the session has not added them, as under sudo.
 */
static GDesktopAppInfo *
find_launcher(const char *text)
{
    static const char *const folders[] = {"/var/lib/flatpak/exports/share/applications",
                                          "/var/lib/snapd/desktop/applications"};
    g_autofree char *id =
        g_strconcat(text, g_str_has_suffix(text, ".desktop") ? "" : ".desktop", NULL);
    GDesktopAppInfo *info;

    if (strchr(id, '/'))
        return g_str_equal(id, text) ? g_desktop_app_info_new_from_filename(id) : NULL;
    info = g_desktop_app_info_new(id);
    for (guint i = 0; !info && i < G_N_ELEMENTS(folders); i++) {
        g_autofree char *path = g_build_filename(folders[i], id, NULL);

        info = g_desktop_app_info_new_from_filename(path);
    }
    return info;
}

static PrTarget *
find_installed(const char *kind, const char *name)
{
    g_autofree char *text = g_strconcat(kind, name, NULL);
    g_autoptr(PrTarget) target = pr_target_new(text);
    g_autofree char *folder = pr_target_find_file(target);

    return folder ? g_steal_pointer(&target) : NULL;
}

/* Under any name, since it may be executable and so pass for a program. */
static gboolean
is_launcher_file(const char *path)
{
    g_autofree char *real = pr_real_path(path);

    return g_str_has_suffix(path, ".desktop") || g_str_has_suffix(real, ".desktop");
}

static PrTarget *
resolve_glob(const char *text, GError **error)
{
    g_autofree char *glob = g_canonicalize_filename(text, NULL);
    g_autoptr(GPtrArray) matches = pr_path_expand(glob, PR_MAX_GLOB_MATCHES, NULL);

    for (guint i = 0; matches->len <= PR_MAX_GLOB_MATCHES && i < matches->len; i++) {
        g_autofree char *shown = pr_text_printable(matches->pdata[i]);

        if (starter_of(matches->pdata[i])) {
            pr_refuse_value(error, text, _("matches %s, which can run anything; narrow it"), shown);
            return NULL;
        }
    }
    return pr_target_new(glob);
}

static PrTarget *
resolve_other(PrEntryPoints *points, const char *text, GError **error)
{
    PrTarget *unit;

    if (strchr(text, '/') && is_launcher_file(text)) {
        pr_refuse_value(error, text,
                        _("is no launcher whose program is installed; name the program itself"));
    } else if (strchr(text, '/')) {
        return pr_path_is_glob(text) ? resolve_glob(text, error)
                                     : resolve_path(points, text, NULL, error);
    } else if (g_str_has_suffix(text, ".service")) {
        unit = pr_target_new(text);
        unit->key = "unit";
        unit->runs_anything = FALSE;
        return unit;
    } else {
        pr_refuse_value(error, text,
                        _("is neither in $PATH, nor a launcher, nor a Flatpak app or snap of the "
                          "whole system; give the program's full path"));
    }
    return NULL;
}

/* The caller's own copy tells what kind of program it is. */
static PrTarget *
resolve_in_home(PrEntryPoints *points, const char *text, GError **error)
{
    g_autofree char *own = pr_users_expand_home(text);
    g_autoptr(PrTarget) target = NULL;
    char *value;

    if (!pr_is_in_home(text)) {
        pr_refuse_value(error, text,
                        _("is not in a home; write it like ~/go/bin/tool, for each user's own"));
        return NULL;
    }
    target = resolve_other(points, own, error);
    value = target ? pr_users_abbreviate_home(target->value) : NULL;
    if (value) {
        g_free(target->value);
        target->value = value;
        g_clear_pointer(&target->twin, g_free);
    }
    return g_steal_pointer(&target);
}

PrTarget *
pr_target_from_name(const char *text, GError **error)
{
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();
    g_autofree char *command = strchr(text, '/') ? NULL : find_in_path(text);
    g_autofree char *quoted = pr_text_quote(text);
    g_autoptr(GDesktopAppInfo) launcher = NULL;
    PrTarget *target = NULL;

    if (g_str_has_prefix(text, "flatpak:") || g_str_has_prefix(text, "snap:"))
        return pr_target_new(text);
    if (*text == '~')
        return resolve_in_home(points, text, error);
    if (command && !is_launcher_file(command))
        return resolve_path(points, command, NULL, error);
    if ((target = find_installed("flatpak:", text)) || (target = find_installed("snap:", text)))
        return target;
    if (!(launcher = find_launcher(text)))
        return resolve_other(points, text, error);
    if (!(target = pr_target_from_launcher(points, G_APP_INFO(launcher), error)))
        g_prefix_error(error, "%s: ", quoted);
    return target;
}

PrTarget *
pr_target_from_portable_name(const char *text, GError **error)
{
    g_autofree char *package = pr_sandbox_of_export(text);
    PrTarget *target;

    if ((*text != '/' && !pr_is_in_home(text)) || g_str_has_suffix(text, ".desktop"))
        return pr_target_from_name(text, error);
    target = pr_target_new(package ? package : text);
    target->helper = package ? NULL : advise_helper(text);
    return target;
}

gboolean
pr_target_covers(PrEntryPoints *points, const PrTarget *target, const PrProgram *program)
{
    g_autofree char *name = pr_program_name(program);
    g_autofree char *helper = target->helper ? pr_real_path(target->helper) : NULL;

    if (!target->real || target->runs_anything || !name || *name != '/')
        return FALSE;
    if (target->is_appimage)
        return pr_appimage_holds(target->value, name) || g_str_equal(name, target->real);
    return g_strcmp0(helper, name) == 0 || pr_entry_points_leads_to(points, target->value, name);
}

static PrTarget *
resolve_to_command(PrEntryPoints *points, const char *name)
{
    g_autofree char *image = pr_appimage_find_running(name);
    g_autofree char *command = image || *name != '/' || starter_of(name)
                                   ? NULL
                                   : pr_entry_points_find_command(points, name);

    return pr_target_from_logged_name(points, image ? image : command ? command : name);
}

PrTarget *
pr_target_from_program(PrEntryPoints *points, const PrProgram *program)
{
    g_autofree char *name = pr_program_name(program);
    g_autoptr(PrTarget) parent = NULL;
    PrNeeds needs;

    if (!name)
        return NULL;
    if (*name == '/' && !g_file_test(name, G_FILE_TEST_EXISTS))
        return resolve_to_command(points, name);
    if (program->parent && *program->parent == '/' && !starter_of(program->parent))
        parent = resolve_to_command(points, program->parent);
    /* A service that starts its siblings is not what their user would name. */
    if (parent && pr_is_in_command_folder(parent->value) &&
        pr_target_covers(points, parent, program) && pr_target_check(parent, &needs, NULL) &&
        !needs.pin)
        return g_steal_pointer(&parent);
    return resolve_to_command(points, name);
}
