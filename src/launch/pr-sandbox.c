/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sandbox.h"

#include "apps/pr-home.h"
#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "pr-lend.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <sched.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

/* All instances of an app have the same, which is how a second finds the first. */
#define SCRATCH_DIR "/run/procroute-apps"

/* Not in the app's own runtime directory, where it could move what root mounts on. */
#define LENT_DIR "/run/user/lent"
#define MOST_GROUPS 8

typedef struct {
    int tree;
    char *place;
} Mount;

typedef struct {
    const PrSandbox *sandbox;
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

/* Its parent is root's alone, so nobody else can reach it or put another in its place. */
static gboolean
add_own_folder(Plan *plan, const char *directory, const char *name, const char *place,
               GError **error)
{
    guint32 id = plan->sandbox->id;
    g_autofree char *path = pr_home_path(directory, id, name);
    struct mount_attr limits = {.attr_set = MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV};
    int tree = g_mkdir_with_parents(path, 0700) == 0 && chown(path, id, id) == 0
                   ? open_tree(AT_FDCWD, path, OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC)
                   : -1;

    return (add_mount(plan->mounts, tree, place) &&
            mount_setattr(tree, "", AT_EMPTY_PATH, &limits, sizeof(limits)) == 0) ||
           pr_fail_errno(error, errno, _("cannot create %s"), path);
}

static gboolean
add_own_folders(Plan *plan, GError **error)
{
    g_autofree char *runtime = g_strdup_printf("/run/user/%u", plan->sandbox->id);

    set(plan, "XDG_RUNTIME_DIR", runtime);
    return add_own_folder(plan, SCRATCH_DIR, "tmp", "/tmp", error) &&
           add_own_folder(plan, SCRATCH_DIR, "run", runtime, error) &&
           add_own_folder(plan, PR_HOMES_DIR, "home", plan->sandbox->user->pw_dir, error);
}

static void
add_shares(Plan *plan)
{
    const PrSandbox *sandbox = plan->sandbox;

    for (char **share = sandbox->shares; *share; share++) {
        const char *path = *share + strlen("~/");
        g_autofree char *quoted = pr_text_quote(*share);
        g_autoptr(GError) error = NULL;

        if (!add_mount(plan->shares, pr_lend_folder(sandbox->user, path, sandbox->id, &error),
                       path))
            g_printerr(_("procroute: %s is not shared: %s\n"), quoted, error->message);
    }
}

/* The abstract socket of an X server needs no file. */
static void
add_x11(Plan *plan)
{
    const PrSandbox *sandbox = plan->sandbox;
    const char *display = g_environ_getenv(sandbox->environment, "DISPLAY");
    const char *named = g_environ_getenv(sandbox->environment, "XAUTHORITY");
    g_autofree char *usual = g_build_filename(sandbox->user->pw_dir, ".Xauthority", NULL);

    if (!display || !g_regex_match_simple("^:\\d+(\\.\\d+)?\\z", display, G_REGEX_RAW, 0))
        return;
    plan->authority = pr_lend_file(sandbox->user, named ? named : usual);
    set(plan, "DISPLAY", display);
    set(plan, "XAUTHORITY", LENT_DIR "/xauthority");
    set(plan, "XDG_SESSION_TYPE", "x11");
}

static gboolean
add_display(Plan *plan, GError **error)
{
    const PrSandbox *sandbox = plan->sandbox;

    if (!*sandbox->wayland) {
        add_x11(plan);
        return TRUE;
    }
    set(plan, "WAYLAND_DISPLAY", LENT_DIR "/wayland");
    set(plan, "XDG_SESSION_TYPE", "wayland");
    set(plan, "MOZ_ENABLE_WAYLAND", "1");
    set(plan, "QT_QPA_PLATFORM", "wayland");
    set(plan, "ELECTRON_OZONE_PLATFORM_HINT", "wayland");
    return add_mount(
               plan->mounts,
               pr_lend_socket(sandbox->user, sandbox->wayland, sandbox->inode, sandbox->device),
               LENT_DIR "/wayland") ||
           pr_refuse_value(error, sandbox->wayland,
                           _("is not the socket that your desktop made; log in again"));
}

static void
add_sound(Plan *plan)
{
    const struct passwd *user = plan->sandbox->user;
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

/* Where users keep files. A home that is elsewhere goes under the app's own. */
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
    int home = open(plan->sandbox->user->pw_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    gboolean good = TRUE;

    for (guint i = 0; good && i < plan->shares->len; i++) {
        const Mount *share = &g_array_index(plan->shares, Mount, i);
        int place;

        pr_act_as(plan->sandbox->id, plan->sandbox->id);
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
name_account(const PrSandbox *sandbox, GError **error)
{
    const struct passwd *user = sandbox->user;
    g_autofree char *others = NULL;
    g_autofree char *text = NULL;
    g_autoptr(GBytes) bytes = NULL;

    if (!g_file_get_contents("/etc/passwd", &others, NULL, error))
        return FALSE;
    text = g_strdup_printf("%s:x:%u:%u::%s:/bin/sh\n%s", user->pw_name, sandbox->id, sandbox->id,
                           user->pw_dir, others);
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
keep_variables(const PrSandbox *sandbox)
{
    static const char *const of_session[] = {"DISPLAY",       "WAYLAND_DISPLAY",
                                             "XAUTHORITY",    "XDG_SESSION_TYPE",
                                             "SSH_AUTH_SOCK", "DBUS_SESSION_BUS_ADDRESS"};
    GStrv environment = g_strdupv(sandbox->environment);

    for (guint i = 0; i < G_N_ELEMENTS(of_session); i++)
        environment = g_environ_unsetenv(environment, of_session[i]);
    return environment;
}

static gboolean
build(Plan *plan, GError **error)
{
    const PrSandbox *sandbox = plan->sandbox;

    if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) != 0 ||
        initgroups(sandbox->user->pw_name, sandbox->user->pw_gid) != 0)
        return pr_fail_errno(error, errno, _("cannot make the app's sandbox"));
    if (!add_own_folders(plan, error) || !add_display(plan, error))
        return FALSE;
    add_sound(plan);
    add_shares(plan);
    return hide_folders(error) && attach_mounts(plan->mounts, error) &&
           attach_shares(plan, error) && write_lent("xauthority", plan->authority, error) &&
           write_lent("cookie", plan->cookie, error) && name_account(sandbox, error) &&
           become_app(sandbox->id, error) &&
           (chdir(sandbox->user->pw_dir) == 0 || pr_fail_errno(error, errno, "chdir"));
}

GStrv
pr_sandbox_enter(const PrSandbox *sandbox, GError **error)
{
    g_autoptr(GArray) mounts = mounts_new();
    g_autoptr(GArray) shares = mounts_new();
    Plan plan = {sandbox, mounts, shares, .environment = keep_variables(sandbox)};

    if (!build(&plan, error))
        g_clear_pointer(&plan.environment, g_strfreev);
    g_clear_pointer(&plan.authority, g_bytes_unref);
    g_clear_pointer(&plan.cookie, g_bytes_unref);
    return plan.environment;
}
