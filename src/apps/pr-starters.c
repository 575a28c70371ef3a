/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-starters.h"

#include "pr-interpreters.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define MOST_SYMLINKS 40

const char *const pr_command_folders[] = {
    "/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin", NULL};

/* clang-format off */
static const char *const program_starters[] = {
    "aa-exec", "catchsegv", "ccache", "cgexec", "choom", "chpst", "chronic", "chroot", "chrt",
    "cpulimit", "daemonize", "dbus-launch", "dbus-run-session", "distcc", "doas", "dumb-init",
    "eatmydata", "env", "fakeroot", "faketime", "firejail", "flock", "gamemoderun", "ionice",
    "mangohud", "nice", "nocache", "nohup", "numactl", "optirun", "pkexec", "prime-run", "primusrun",
    "prlimit", "proxychains", "proxychains4", "rlwrap", "run0", "runcon", "runuser", "schedtool",
    "setarch", "setpriv", "setsid", "sg", "ssh-agent", "sshpass", "start-stop-daemon", "stdbuf",
    "sudo", "switcherooctl", "systemd-cat", "systemd-inhibit", "systemd-run", "taskset", "time",
    "timeout", "tini", "torsocks", "trickle", "uclampset", "unbuffer", "watch", "xargs", "xvfb-run",
    NULL};

/* Beside the interpreters that pr_interpreter_kind_of() knows. The last three connect for every container. */
static const char *const code_starters[] = {
    "ash", "bash-static", "box64", "bsd-csh", "elvish", "erl", "es", "fizsh", "gapplication", "gdb",
    "gio", "gtk-launch", "guile", "julia", "lksh", "loksh", "ltrace", "make", "mksh-static", "nu",
    "oksh", "osh", "parallel", "posh", "racket", "rc", "Rscript", "run-parts", "rush", "sash",
    "screen", "script", "strace", "su", "systemd", "tmux", "toybox", "valgrind", "wine", "wine64",
    "xdg-open", "xonsh", "yash", "zsh-static", "passt", "pasta", "slirp4netns", NULL};
/* clang-format on */

gboolean
pr_is_in_command_folder(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);

    return g_strv_contains(pr_command_folders, folder);
}

PrStarter
pr_starter_by_name(const char *path)
{
    g_autofree char *name = g_path_get_basename(path);
    PrInterpreterKind interpreter_kind = pr_interpreter_kind_of(path);

    if (interpreter_kind == PR_INTERPRETER_ENV)
        return PR_STARTER_OF_PROGRAMS;
    if (interpreter_kind != PR_INTERPRETER_NONE || pr_is_electron_name(name))
        return PR_STARTER_OF_CODE;
    /* These are common words, which an app may use in a folder of its own. */
    if (!pr_is_in_command_folder(path))
        return PR_STARTER_NONE;
    return g_strv_contains(program_starters, name) ? PR_STARTER_OF_PROGRAMS
           : g_strv_contains(code_starters, name)  ? PR_STARTER_OF_CODE
                                                   : PR_STARTER_NONE;
}

gboolean
pr_is_electron_name(const char *name)
{
    return g_str_has_prefix(name, "electron") &&
           !name[strlen("electron") + strspn(name + strlen("electron"), "0123456789.-")];
}

GPtrArray *
pr_list_link_names(const char *path)
{
    GPtrArray *names = g_ptr_array_new_with_free_func(g_free);

    for (char *at = g_strdup(path); at;) {
        g_autofree char *folder = g_path_get_dirname(at);
        g_autofree char *real_folder = realpath(folder, NULL);
        g_autofree char *next = names->len < MOST_SYMLINKS ? g_file_read_link(at, NULL) : NULL;

        g_ptr_array_add(names, at);
        at = next && real_folder ? g_canonicalize_filename(next, real_folder) : NULL;
    }
    return names;
}

static gboolean
has_resource(const char *folder, const char *name)
{
    g_autofree char *path = g_build_filename(folder, "resources", name, NULL);

    return g_file_test(path, G_FILE_TEST_EXISTS);
}

/* With no app of its own, Electron runs the one that its first operand names. */
static gboolean
is_bare_electron(const char *real)
{
    g_autofree char *folder = g_path_get_dirname(real);

    return has_resource(folder, "default_app.asar") && !has_resource(folder, "app.asar") &&
           !has_resource(folder, "app");
}

PrStarter
pr_starter_of(const char *path)
{
    g_autoptr(GPtrArray) names = pr_list_link_names(path);
    PrStarter starter = PR_STARTER_NONE;

    for (guint i = 0; !starter && i < names->len; i++)
        starter = pr_starter_by_name(names->pdata[i]);
    return !starter && is_bare_electron(names->pdata[names->len - 1]) ? PR_STARTER_OF_CODE
                                                                      : starter;
}

static gboolean
is_file(const char *folder, const char *name, const struct stat *file)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    struct stat status;

    return stat(path, &status) == 0 && status.st_dev == file->st_dev &&
           status.st_ino == file->st_ino;
}

static gboolean
is_one_of(const char *folder, const char *const *names, const struct stat *file)
{
    for (; *names; names++) {
        if (**names && **names != '#' && is_file(folder, *names, file))
            return TRUE;
    }
    return FALSE;
}

static gboolean
is_shell(const struct stat *file)
{
    g_autofree char *text = NULL;
    g_auto(GStrv) lines =
        g_strsplit(g_file_get_contents("/etc/shells", &text, NULL, NULL) ? text : "", "\n", -1);

    return is_file("/bin", "sh", file) || is_one_of("/", (const char *const *)lines, file);
}

PrStarter
pr_starter_of_file(const char *path)
{
    PrStarter starter = pr_starter_of(path);
    struct stat file;

    if (starter || stat(path, &file) != 0)
        return starter;
    /* Under another name it does not read its operands as the starter does. */
    return is_shell(&file) || is_one_of("/usr/bin", program_starters, &file) ||
                   is_one_of("/usr/bin", code_starters, &file)
               ? PR_STARTER_OF_CODE
               : PR_STARTER_NONE;
}

static gboolean
is_program(const char *path)
{
    return g_file_test(path, G_FILE_TEST_IS_REGULAR) &&
           g_file_test(path, G_FILE_TEST_IS_EXECUTABLE);
}

char *
pr_find_system_program(const char *name)
{
    if (name[0] == '/')
        return is_program(name) ? g_strdup(name) : NULL;
    for (const char *const *folder = pr_command_folders; *folder; folder++) {
        g_autofree char *path = g_build_filename(*folder, name, NULL);

        if (is_program(path))
            return g_steal_pointer(&path);
    }
    return NULL;
}

const char *const *
pr_find_operand_program(const char *const *words, PrProgramFinder find)
{
    /* Their values are names, which a program may have too. */
    static const char *const with_name[] = {"-u",      "--unset", "--user",  "--unit",
                                            "-g",      "--group", "--argv0", "--name",
                                            "--class", "--title", NULL};

    for (words++; *words; words++) {
        g_autofree char *found =
            **words != '-' && !g_strv_contains(with_name, words[-1]) ? find(*words) : NULL;

        if (found)
            return words;
    }
    return NULL;
}
