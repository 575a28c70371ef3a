/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-reason-text.h"

#include "base/pr-error.h"

static const struct {
    const char *reason;
    const char *text;
} texts[] = {
    {"no-identity", N_("It is not one of the applications that may use the VPN.")},
    {"no-grant", N_("It may use the VPN, but not for that destination.")},
    {"grant-withdrawn", N_("Its access has ended.")},
    {"wrong-user", N_("Only other users may use it with the VPN.")},
    {"wrong-cgroup", N_("It has access only when it runs as a system service.")},
    {"wrong-digest", N_("It is not the version that was allowed.")},
    {"file-changed", N_("It has been updated since it started. Restart it.")},
    {"other-file", N_("It has been updated since it started. Restart it.")},
    {"not-recorded", N_("Its start was not recorded. Restart it.")},
    {"not-sealed",
     N_("It has access only as its work copy in the menu, or when “procroute run” starts it.")},
    {"not-served", N_("That port belongs to an application that does not share it.")},
    {"not-helper", N_("An application with access started it, but does not share that access.")},
    {"ptrace", N_("It was started under a debugger. Start it on its own.")},
    {"loader-variable",
     N_("It was started with a setting that loads other code into it, such as LD_PRELOAD. Start "
        "it without that.")},
    {"user-namespace", N_("It was started inside a sandbox or container. Start it outside.")},
    {"memory-access", N_("Another program has attached to it, and could steer it. Restart it.")},
    {"untrusted-code",
     N_("It has loaded a plugin that your other programs could change. Restart it without that, or "
        "switch on Allow Plugins for it.")},
    {"source-route", N_("Its packets hide where they are going.")},
    {"tunnel-held", N_("The VPN was still connecting. Try again.")},
    {"vpn-down", N_("It may go only through the VPN, which is not connected.")},
};

const char *
pr_reason_text(const char *reason)
{
    for (guint i = 0; i < G_N_ELEMENTS(texts); i++) {
        if (g_strcmp0(texts[i].reason, reason) == 0)
            return _(texts[i].text);
    }
    return _("The VPN’s policy does not allow that.");
}
