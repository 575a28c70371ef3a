/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-closed.h"

#include "base/pr-error.h"
#include "pr-off.h"

#include <sys/stat.h>
#include <unistd.h>

#define REASON_FILE PR_RUNTIME_DIR "/failure"

/* A note that cannot be written changes nothing of what is enforced. */
static void
write_note(const char *path, const char *text)
{
    if (!text)
        unlink(path);
    else if (g_file_set_contents(path, text, -1, NULL))
        chmod(path, 0644);
}

void
pr_closed_set(gboolean closed)
{
    /* The desktop gives notice of each new one. */
    if (closed != g_file_test(PR_CLOSED_FILE, G_FILE_TEST_EXISTS))
        write_note(PR_CLOSED_FILE, closed ? "" : NULL);
}

gboolean
pr_closed_is_set(void)
{
    gint64 until;

    return g_file_test(PR_CLOSED_FILE, G_FILE_TEST_EXISTS) && !pr_off_read(PR_OFF_FILE, &until);
}

void
pr_closed_set_reason(const char *reason)
{
    write_note(REASON_FILE, reason);
}

char *
pr_closed_get_reason(void)
{
    g_autofree char *text = NULL;

    return g_file_get_contents(REASON_FILE, &text, NULL, NULL) ? g_utf8_make_valid(text, -1) : NULL;
}

const char *
pr_closed_advice(void)
{
    if (!pr_closed_is_set())
        return NULL;
    return _("the VPN's networks are closed to every program, and so is the Internet if any has "
             "route=vpn, since procrouted is not "
             "enforcing; “sudo procroute off” opens them to every program until the next boot");
}

char *
pr_closed_describe(void)
{
    g_autofree char *reason = pr_closed_get_reason();
    const char *advice = pr_closed_advice();

    if (!advice)
        return NULL;
    if (reason)
        return g_strdup_printf(_("%s. Why it cannot start: %s"), advice, reason);
    return g_strdup_printf(
        _("%s. “journalctl -u procrouted” says why it has not started, and “sudo "
          "systemctl start procrouted” tries again"),
        advice);
}
