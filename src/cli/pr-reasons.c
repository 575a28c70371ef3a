/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-reasons.h"

#include "base/pr-error.h"

#include <unistd.h>

static const struct {
    const char *reason;
    const char *words;
} reasons[] = {
    {"no-identity", N_("the policy does not list this program")},
    {"no-grant", N_("the app has no grant for this")},
    {"forwarded",
     N_("the policy does not list this bridge, and allow.forwarded has no grant for this")},
    {"kernel-socket", N_("the kernel made this connection, and allow.kernel has no grant for it")},
    {"grant-withdrawn", N_("the connection has lost its grant, and was closed")},
    {"tunnel-held",
     N_("the VPN's routes were not known yet; try again, or see “procroute status”")},
    {"source-route", N_("an IPv6 routing header hid the real destination")},
    {"wrong-user", N_("the app is granted only to other users")},
    {"wrong-cgroup", N_("the app is granted only inside its unit or cgroup")},
    {"wrong-digest", N_("the file's digest is not in the app's sha256")},
    {"file-changed", N_("the file has changed since it was granted; restart the program")},
    {"other-file", N_("it is not the file that is now at the granted path; restart the program")},
    {"not-sealed", N_("the app has its grants only when “procroute run” starts it")},
    {"not-served",
     N_("a granted app listens on this port, and does not share it with this program")},
    {"not-helper", N_("a granted app started it, but it is not one of that app's helpers")},
    {"vpn-down", N_("it may go only through its VPN, which is down; connect the VPN")},
    {"off-route", N_("it tried a network that its route does not allow")},
    {"ptrace", N_("it was started under a debugger or tracer; start it on its own")},
    {"loader-variable", N_("it was started with a variable such as LD_PRELOAD; unset that")},
    {"user-namespace", N_("it was started in a user namespace; start it outside the sandbox")},
    {"not-recorded", N_("its start is not on record; restart the program")},
    {"memory-access", N_("another process has attached to it; restart the program")},
    {"untrusted-code", N_("it has loaded code that a user can write; restart it without, or set "
                          "plugins=yes")},
};

const char *
pr_reason_describe(const char *reason)
{
    for (guint i = 0; i < G_N_ELEMENTS(reasons); i++) {
        if (g_str_equal(reasons[i].reason, reason))
            return _(reasons[i].words);
    }
    return reason;
}

char *
pr_reason_for_output(const char *reason, const char *words)
{
    return isatty(STDOUT_FILENO) ? g_strdup(words) : g_strconcat(reason, ": ", words, NULL);
}
