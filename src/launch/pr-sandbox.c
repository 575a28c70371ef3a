/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sandbox.h"

#include "apps/pr-home.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-home-folder.h"
#include "pr-lend.h"
#include "pr-selinux.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

/* Not in the app's own runtime directory, where it could move what root mounts on. */
#define LENT_DIR "/run/user/lent"
#define MOST_GROUPS 8

typedef struct {
    int tree;
    char *place;
} Mount;

typedef struct {
    const PrIsolation *isolation;
    GArray *mounts; /* in the order in which they go in */
    GArray *shares; /* likewise, with places below the home */
    GBytes *authority;
    GBytes *cookie;
    GStrv environment;
} Plan;

static void
mount_clear(gpointer data)
{
    close(((Mount *)data)->tree);
    g_free(((Mount *)data)->place);
}

static GArray *
mounts_new(void)
{
    GArray *mounts = g_array_new(FALSE, FALSE, sizeof(Mount));

    g_array_set_clear_func(mounts, mount_clear);
    return mounts;
}

static gboolean
add_mount(GArray *mounts, int tree, const char *place)
{
    if (tree >= 0)
        g_array_append_vals(mounts, &(Mount){tree, g_strdup(place)}, 1);
    return tree >= 0;
}

static void
set(Plan *plan, const char *name, const char *value)
{
    plan->environment = g_environ_setenv(plan->environment, name, value, TRUE);
}

/* Closes `folder`. */
static gboolean
add_own_folder(Plan *plan, int folder, const char *place, GError **error)
{
    struct mount_attr limits = {.attr_set = MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV};
    int tree = open_tree(folder, "", OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC | AT_EMPTY_PATH);
    gboolean added = (add_mount(plan->mounts, tree, place) &&
                      mount_setattr(tree, "", AT_EMPTY_PATH, &limits, sizeof(limits)) == 0) ||
                     pr_fail_errno(error, errno, _("cannot mount on %s"), place);

    close(folder);
    return added;
}

static gboolean
add_scratch(Plan *plan, const char *name, const char *place, GError **error)
{
    g_autofree char *path = pr_home_path(PR_SCRATCH_DIR, plan->isolation->id, name);

    return add_own_folder(plan, open(path, O_PATH | O_CLOEXEC), place, error);
}

static gboolean
add_own_folders(Plan *plan, GError **error)
{
    g_autofree char *runtime = g_strdup_printf("/run/user/%u", plan->isolation->id);
    int home = pr_home_folder_open(plan->isolation, error);

    set(plan, "XDG_RUNTIME_DIR", runtime);
    return home >= 0 && add_own_folder(plan, home, plan->isolation->user->pw_dir, error) &&
           add_scratch(plan, "tmp", "/tmp", error) && add_scratch(plan, "run", runtime, error);
}

static void
add_shares(Plan *plan)
{
    const PrIsolation *isolation = plan->isolation;

    for (char **share = isolation->shares; *share; share++) {
        const char *path = *share + strlen("~/");
        g_autofree char *quoted = pr_text_quote(*share);
        g_autoptr(GError) error = NULL;

        if (!add_mount(plan->shares, pr_lend_folder(isolation->user, path, isolation->id, &error),
                       path))
            g_printerr(_("procroute: %s is not shared: %s\n"), quoted, error->message);
    }
}

/* The abstract socket of an X server needs no file. */
static void
add_x11(Plan *plan)
{
    const PrIsolation *isolation = plan->isolation;
    const char *display = g_environ_getenv(isolation->environment, "DISPLAY");
    const char *named = g_environ_getenv(isolation->environment, "XAUTHORITY");
    g_autofree char *usual = g_build_filename(isolation->user->pw_dir, ".Xauthority", NULL);

    if (!display || !g_regex_match_simple("^:\\d+(\\.\\d+)?\\z", display, G_REGEX_RAW, 0))
        return;
    plan->authority = pr_lend_file(isolation->user, named ? named : usual);
    set(plan, "DISPLAY", display);
    set(plan, "XAUTHORITY", LENT_DIR "/xauthority");
    set(plan, "XDG_SESSION_TYPE", "x11");
}

static gboolean
add_display(Plan *plan, GError **error)
{
    const PrIsolation *isolation = plan->isolation;

    if (!*isolation->wayland) {
        add_x11(plan);
        return TRUE;
    }
    set(plan, "WAYLAND_DISPLAY", LENT_DIR "/wayland");
    set(plan, "XDG_SESSION_TYPE", "wayland");
    set(plan, "MOZ_ENABLE_WAYLAND", "1");
    set(plan, "QT_QPA_PLATFORM", "wayland");
    set(plan, "ELECTRON_OZONE_PLATFORM_HINT", "wayland");
    return add_mount(plan->mounts,
                     pr_lend_socket(isolation->user, isolation->wayland, isolation->inode,
                                    isolation->device),
                     LENT_DIR "/wayland") ||
           pr_refuse_value(error, isolation->wayland,
                           _("is not the socket that your desktop made; log in again"));
}

static void
add_sound(Plan *plan)
{
    const struct passwd *user = plan->isolation->user;
    g_autofree char *pulse = g_strdup_printf("/run/user/%u/pulse/native", user->pw_uid);
    g_autofree char *pipewire = g_strdup_printf("/run/user/%u/pipewire-0", user->pw_uid);
    g_autofree char *cookie = g_build_filename(user->pw_dir, ".config/pulse/cookie", NULL);

    if (add_mount(plan->mounts, pr_lend_socket(user, pulse, 0, 0), LENT_DIR "/pulse")) {
        plan->cookie = pr_lend_file(user, cookie);
        set(plan, "PULSE_SERVER", "unix:" LENT_DIR "/pulse");
        set(plan, "PULSE_COOKIE", LENT_DIR "/cookie");
    }
    if (add_mount(plan->mounts, pr_lend_socket(user, pipewire, 0, 0), LENT_DIR "/pipewire-0"))
        set(plan, "PIPEWIRE_RUNTIME_DIR", LENT_DIR);
}

/* Where users keep files. */
static gboolean
hide_folders(GError **error)
{
    static const char *const folders[][2] = {{"/home", "mode=755"},     {"/media", "mode=755"},
                                             {"/mnt", "mode=755"},      {"/run/media", "mode=755"},
                                             {"/run/user", "mode=755"}, {"/var/tmp", "mode=1777"},
                                             {"/dev/shm", "mode=1777"}};

    if (mkdir("/run/user", 0755) != 0 && errno != EEXIST)
        return pr_fail_errno(error, errno, _("cannot create %s"), "/run/user");
    for (guint i = 0; i < G_N_ELEMENTS(folders); i++) {
        if (mount("tmpfs", folders[i][0], "tmpfs", MS_NOSUID | MS_NODEV, folders[i][1]) != 0 &&
            errno != ENOENT)
            return pr_fail_errno(error, errno, _("cannot mount on %s"), folders[i][0]);
    }
    return mkdir(LENT_DIR, 0755) == 0 ||
           pr_fail_errno(error, errno, _("cannot create %s"), LENT_DIR);
}

/* The path of the user's home may be a symlink into a folder that is now hidden. */
static gboolean
hide_users_files(const struct passwd *user, GError **error)
{
    g_autofree char *real = realpath(user->pw_dir, NULL);

    if (!pr_home_folder_hide_users(user, error) || !hide_folders(error))
        return FALSE;
    if (real)
        g_mkdir_with_parents(real, 0755);
    return TRUE;
}

static gboolean
attach_mounts(const GArray *mounts, GError **error)
{
    for (guint i = 0; i < mounts->len; i++) {
        const Mount *mount = &g_array_index(mounts, Mount, i);

        if (g_str_has_prefix(mount->place, LENT_DIR))
            mknod(mount->place, S_IFREG | 0600, 0);
        else
            g_mkdir_with_parents(mount->place, 0755);
        if (move_mount(mount->tree, "", AT_FDCWD, mount->place,
                       MOVE_MOUNT_F_EMPTY_PATH | MOVE_MOUNT_T_SYMLINKS) != 0)
            return pr_fail_errno(error, errno, _("cannot mount on %s"), mount->place);
    }
    return TRUE;
}

/* The app may have left anything in its home, so root follows nothing there. */
static gboolean
attach_shares(const Plan *plan, GError **error)
{
    int home = open(plan->isolation->user->pw_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    gboolean good = TRUE;

    for (guint i = 0; good && i < plan->shares->len; i++) {
        const Mount *share = &g_array_index(plan->shares, Mount, i);
        int place;

        pr_act_as(plan->isolation->id, plan->isolation->id);
        place = pr_open_below(home, share->place);
        pr_act_as(0, 0);
        good = move_mount(share->tree, "", place, "",
                          MOVE_MOUNT_F_EMPTY_PATH | MOVE_MOUNT_T_EMPTY_PATH) == 0 ||
               pr_fail_errno(error, errno, _("cannot mount on %s"), share->place);
        close(place);
    }
    close(home);
    return good;
}

static gboolean
write_lent(const char *name, GBytes *bytes, GError **error)
{
    g_autofree char *path = g_build_filename(LENT_DIR, name, NULL);

    return !bytes ||
           g_file_set_contents_full(path, g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes),
                                    G_FILE_SET_CONTENTS_NONE, 0644, error);
}

/* ssh and D-Bus want the id to have a name. The user's is the one that a server expects. */
static gboolean
name_account(const PrIsolation *isolation, GError **error)
{
    const struct passwd *user = isolation->user;
    g_autofree char *others = NULL;
    g_autofree char *text = NULL;
    g_autoptr(GBytes) bytes = NULL;

    if (!g_file_get_contents("/etc/passwd", &others, NULL, error))
        return FALSE;
    text = g_strdup_printf("%s:x:%u:%u::%s:/bin/sh\n%s", user->pw_name, isolation->id,
                           isolation->id, user->pw_dir, others);
    bytes = g_bytes_new(text, strlen(text));
    return write_lent("passwd", bytes, error) &&
           (mount(LENT_DIR "/passwd", "/etc/passwd", NULL, MS_BIND, NULL) == 0 ||
            pr_fail_errno(error, errno, _("cannot mount on %s"), "/etc/passwd"));
}

/* With the groups of the GPU's render nodes, which can draw but not see the screen. */
static gboolean
become_app(guint32 id, GError **error)
{
    gid_t groups[MOST_GROUPS];
    glob_t nodes = {0};
    struct stat status;
    guint count = 0;

    glob("/dev/dri/renderD*", 0, NULL, &nodes);
    for (gsize i = 0; i < nodes.gl_pathc && count < MOST_GROUPS; i++) {
        if (stat(nodes.gl_pathv[i], &status) == 0 && status.st_gid != 0)
            groups[count++] = status.st_gid;
    }
    globfree(&nodes);
    return (setgroups(count, groups) == 0 && setgid(id) == 0 && setuid(id) == 0) ||
           pr_fail_errno(error, errno, "setuid");
}

static GStrv
keep_variables(const PrIsolation *isolation)
{
    static const char *const of_session[] = {
        "DISPLAY",       "WAYLAND_DISPLAY",          "XAUTHORITY", "XDG_SESSION_TYPE",
        "SSH_AUTH_SOCK", "DBUS_SESSION_BUS_ADDRESS", "KRB5CCNAME"};
    GStrv environment = g_strdupv(isolation->environment);

    for (guint i = 0; i < G_N_ELEMENTS(of_session); i++)
        environment = g_environ_unsetenv(environment, of_session[i]);
    return environment;
}

static void
set_around(Plan *plan, const char *name, const char *before, const char *path, const char *after)
{
    g_autofree char *value = g_strconcat(before, path, after, NULL);

    set(plan, name, value);
}

/* What the session's helpers have put in the runtime directory. */
static void
use_session(Plan *plan)
{
    g_autofree char *bus = g_strdup_printf("/run/user/%u/bus", plan->isolation->id);
    g_autofree char *tickets =
        g_strdup_printf("/run/user/%u/" PR_TICKETS_NAME, plan->isolation->id);
    g_autofree char *handlers =
        g_strdup_printf("/run/user/%u/" PR_HANDLERS_NAME, plan->isolation->id);
    g_autofree char *path = g_strconcat(":", g_environ_getenv(plan->environment, "PATH"), NULL);

    set_around(plan, "DBUS_SESSION_BUS_ADDRESS", "unix:path=", bus, "");
    if (g_file_test(tickets, G_FILE_TEST_EXISTS))
        set_around(plan, "KRB5CCNAME", "FILE:", tickets, "");
    if (!g_file_test(handlers, G_FILE_TEST_EXISTS))
        return;
    set(plan, "GTK_USE_PORTAL", "1");
    set_around(plan, "PATH", "", handlers, path);
    set_around(plan, "XDG_CONFIG_DIRS", "", handlers, ":/etc/xdg");
    set_around(plan, "XDG_DATA_DIRS", "", handlers, ":/usr/local/share:/usr/share");
}

/* Unless the app has chosen a folder. */
static void
offer_downloads(const char *share)
{
    g_autofree char *line = g_strdup_printf("XDG_DOWNLOAD_DIR=\"$HOME%s\"\n", share + 1);

    /* The file is read by shells too. */
    if (!strpbrk(share, "\"\\$`") && g_mkdir_with_parents(".config", 0700) == 0 &&
        !g_file_test(".config/user-dirs.dirs", G_FILE_TEST_EXISTS))
        g_file_set_contents(".config/user-dirs.dirs", line, -1, NULL);
}

static gboolean
build(Plan *plan, GError **error)
{
    const PrIsolation *isolation = plan->isolation;

    if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) != 0 ||
        initgroups(isolation->user->pw_name, isolation->user->pw_gid) != 0)
        return pr_fail_errno(error, errno, _("cannot make the app's sandbox"));
    if (!add_own_folders(plan, error) || !add_display(plan, error))
        return FALSE;
    add_sound(plan);
    add_shares(plan);
    if (!hide_users_files(isolation->user, error) || !attach_mounts(plan->mounts, error) ||
        !attach_shares(plan, error) || !write_lent("xauthority", plan->authority, error) ||
        !write_lent("cookie", plan->cookie, error) || !name_account(isolation, error) ||
        !become_app(isolation->id, error) || !pr_selinux_enter(isolation->label, error))
        return FALSE;
    if (chdir(isolation->user->pw_dir) != 0)
        return pr_fail_errno(error, errno, "chdir");
    use_session(plan);
    if (*isolation->shares)
        offer_downloads(*isolation->shares);
    return TRUE;
}

GStrv
pr_sandbox_enter(const PrIsolation *isolation, GError **error)
{
    g_autoptr(GArray) mounts = mounts_new();
    g_autoptr(GArray) shares = mounts_new();
    Plan plan = {isolation, mounts, shares, .environment = keep_variables(isolation)};

    if (!build(&plan, error))
        g_clear_pointer(&plan.environment, g_strfreev);
    g_clear_pointer(&plan.authority, g_bytes_unref);
    g_clear_pointer(&plan.cookie, g_bytes_unref);
    return plan.environment;
}
