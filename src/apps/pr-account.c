/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-account.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define KEY_BYTES 24

/* With link(), so that of two first starts both read the same whole key. */
static void
make_key(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *new = g_strdup_printf("%s.%d", path, getpid());
    g_autofree char *key = NULL;
    guchar bytes[KEY_BYTES];

    if (getrandom(bytes, sizeof(bytes), 0) != sizeof(bytes) ||
        g_mkdir_with_parents(folder, 0700) != 0)
        return;
    key = g_base64_encode(bytes, sizeof(bytes));
    if (g_file_set_contents_full(new, key, -1, G_FILE_SET_CONTENTS_DURABLE, 0600, NULL) &&
        link(new, path) != 0)
        g_debug("%s: %s", path, g_strerror(errno));
    unlink(new);
}

char *
pr_account_read_key(void)
{
    const struct passwd *user = getpwuid(getuid());
    g_autofree char *path =
        user ? g_build_filename(user->pw_dir, ".local/state/procroute/account-key", NULL) : NULL;
    g_autofree char *key = NULL;

    if (!path)
        return NULL;
    if (!g_file_test(path, G_FILE_TEST_EXISTS))
        make_key(path);
    return g_file_get_contents(path, &key, NULL, NULL) && *g_strstrip(key) ? g_steal_pointer(&key)
                                                                           : NULL;
}

char *
pr_account_birth(const char *home)
{
    struct statx status;

    if (statx(AT_FDCWD, home, 0, STATX_BTIME | STATX_INO, &status) != 0 ||
        !(status.stx_mask & STATX_BTIME))
        return NULL;
    return g_strdup_printf("%llu %lld.%09u", (unsigned long long)status.stx_ino,
                           (long long)status.stx_btime.tv_sec, status.stx_btime.tv_nsec);
}
