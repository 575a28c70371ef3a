/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-vpn-file.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

static gboolean
has_line(const char *text, const char *pattern)
{
    g_autofree char *line = g_strconcat("^(\\xef\\xbb\\xbf)?[ \\t]*(", pattern, ")", NULL);

    return g_regex_match_simple(line, text, G_REGEX_RAW | G_REGEX_MULTILINE | G_REGEX_CASELESS, 0);
}

/* As “nmcli connection import” calls it, or NULL. */
static const char *
type_to_import(const char *text)
{
    if (has_line(text, "\\[(Interface|Peer)\\]"))
        return "wireguard";
    return has_line(text, "remote[ \\t]+[^=\\s]|dev[ \\t]+(tun|tap)|<(ca|connection)>") ? "openvpn"
                                                                                        : NULL;
}

static gboolean
is_keyfile_of_vpn(const char *text)
{
    return has_line(text, "type[ \\t]*=[ \\t]*wireguard\\s*$|"
                          "service-type[ \\t]*=[ \\t]*org\\.freedesktop\\.NetworkManager\\.\\w");
}

void
pr_vpn_file_explain(const char *path, const char *text, GError **error)
{
    const char *type = type_to_import(text);
    g_autofree char *file = pr_text_shell_word(path);

    /* A policy with a slip in it keeps the message about that slip. */
    if (has_line(text, "service-type.*procroute|(guard|protect|app[.:]|allow[.:]).*=") ||
        !(type || is_keyfile_of_vpn(text)))
        return;
    g_clear_error(error);
    if (type)
        pr_fail(error, PR_ERROR_INVALID,
                _("is the VPN's own configuration, not a policy for it. Import it with “nmcli "
                  "connection import type %s file %s”; then “procroute allow VPN PROGRAM DEST” "
                  "makes the policy"),
                type, file);
    else
        pr_fail(error, PR_ERROR_INVALID,
                _("is the VPN's own configuration, not a policy for it. A policy is a second "
                  "profile, which “procroute allow VPN PROGRAM DEST” makes once NetworkManager has "
                  "the VPN"));
}
