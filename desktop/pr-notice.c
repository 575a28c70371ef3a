/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-notice.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "pr-links.h"
#include "pr-reason-text.h"

static gboolean
has_applications(void)
{
    return g_file_test(PR_APPLICATIONS, G_FILE_TEST_IS_EXECUTABLE);
}

static const char *
advise(JsonObject *record, const PrBlock *block, const char **button)
{
    switch (block ? block->remedy : PR_REMEDY_NONE) {
    case PR_REMEDY_NONE:
        return block && block->obstacle ? block->obstacle
                                        : pr_reason_text(pr_json_text(record, "reason"));
    case PR_REMEDY_OPEN:
        *button = _("Open It There");
        return NULL;
    case PR_REMEDY_CONNECT:
        *button = _("Connect");
        return NULL;
    case PR_REMEDY_REQUEST:
        if (!block->contact)
            return _("If it should, ask your organization’s administrator.");
        *button = _("Request Access");
        break;
    case PR_REMEDY_ALLOW:
        if (!has_applications())
            return _("If it should, “procroute explain” gives the command that allows it.");
        *button = _("Allow…");
        break;
    case PR_REMEDY_VIA:
        *button = _("Allow");
        break;
    case PR_REMEDY_HELPER:
        *button = _("Add as Helper");
        break;
    case PR_REMEDY_REPIN:
        *button = _("Allow New Version");
        return _("It is not the version that was allowed. If you did not update it, it could be "
                 "malware; do nothing.");
    case PR_REMEDY_SHELL:
        *button = _("Allow in Work Shell");
        G_GNUC_FALLTHROUGH;
    case PR_REMEDY_IN_SHELL:
        return _("It cannot be allowed by itself. If it is yours, start it in a work shell:");
    case PR_REMEDY_UNRELATED:
        *button = _("It Is Unrelated");
        return _("Does it lead to another network than your organization’s? Only then say that it "
                 "is unrelated, which takes an administrator’s password.");
    }
    if (block->needs.plugins && block->remedy == PR_REMEDY_VIA)
        return _("This is a script, and your other programs could make it load their code. That "
                 "code would be allowed too.");
    return block->needs.pin && block->remedy == PR_REMEDY_VIA
               ? _("This program was not installed by an administrator, and could be malware. "
                   "Only this exact file would be allowed.")
               : _("If you did not expect this, do nothing.");
}

static char *
describe(JsonObject *record, const char *program, const PrBlock *block)
{
    int port = (int)json_object_get_int_member_with_default(record, "port", 0);
    g_autofree char *path = pr_text_printable(program);
    g_autofree char *suffix = port ? g_strdup_printf(" %d", port) : g_strdup("");
    g_autofree char *peer = pr_client_read_peer(record);
    g_autofree char *host = pr_text_printable(block ? block->denial->host : "");
    /* A record that folds many destinations names none. */
    g_autofree char *target =
        peer ? g_strconcat(peer, " ", pr_json_text(record, "proto"), suffix, NULL)
             : g_strdup(_("several addresses"));
    g_autofree char *app = pr_text_quote(block ? block->denial->app : "");
    g_autofree char *vpn = block && block->vpn ? pr_text_quote(block->vpn) : NULL;

    if (block && block->remedy == PR_REMEDY_CONNECT)
        return g_strdup_printf(_("%s may go only through the VPN %s, which is not connected."),
                               path, vpn);
    if (block && block->remedy == PR_REMEDY_OPEN)
        return g_strdup_printf(_("Only your work browser, %s, may open %s."),
                               g_app_info_get_name(block->work_browser->entry),
                               *block->denial->host ? host : peer);
    if (vpn)
        return g_strdup_printf(_("%s may not reach %s through %s, since a guarded VPN uses that "
                                 "address too."),
                               path, target, vpn);
    if (block && pr_denial_is_of_port(block->denial))
        return g_strdup_printf(_("%s may not use port %d of %s, which can lead into the VPN."),
                               path, port, app);
    if (block && pr_denial_is_of_helper(block->denial))
        return g_strdup_printf(_("%s may not reach %s, since it is no helper of %s, which started "
                                 "it."),
                               path, target, app);
    return g_strdup_printf(_("%s may not reach %s."), path, target);
}

static char *
summarize(JsonObject *record, const char *program, const PrBlock *block)
{
    g_autofree char *file = g_path_get_basename(program);
    g_autofree char *name = block && block->name ? g_strdup(block->name) : pr_text_quote(file);

    if (block && block->changed.name)
        return g_strdup_printf(_("%s has changed"), block->changed.name);
    if (block && block->remedy == PR_REMEDY_OPEN)
        return g_strdup(_("That site is for your work browser"));
    if (g_strcmp0(pr_json_text(record, "reason"), "vpn-down") == 0)
        return g_strdup_printf(_("The VPN is down, so %s is offline"), name);
    return g_strdup_printf(_("%s was blocked from the VPN"), name);
}

/* Mute is never the only button, since people press whatever is offered. */
static void
add_further_buttons(const char **buttons, const PrBlock *block)
{
    if (block && block->remedy == PR_REMEDY_OPEN && !pr_links_are_handled())
        buttons[PR_BUTTON_LINKS] = _("Always Open Links There");
    if (!buttons[PR_BUTTON_REMEDY] && has_applications())
        buttons[PR_BUTTON_DETAILS] = _("Show Details");
    if ((buttons[PR_BUTTON_REMEDY] || buttons[PR_BUTTON_DETAILS]) && !buttons[PR_BUTTON_LINKS])
        buttons[PR_BUTTON_MUTE] = _("Mute It for a Day");
}

PrNotice
pr_notice_write(JsonObject *record, const char *program, const PrBlock *block)
{
    g_autofree char *what = describe(record, program, block);
    g_autofree char *shell = block && block->shell ? pr_text_shell_word(block->shell) : NULL;
    PrNotice notice = {summarize(record, program, block),
                       .icon = block && block->icon ? g_icon_to_string(block->icon) : NULL};
    const char *advice = advise(record, block, &notice.buttons[PR_BUTTON_REMEDY]);

    notice.body = g_strconcat(what, advice ? " " : NULL, advice, shell ? " procroute shell " : NULL,
                              shell, NULL);
    add_further_buttons(notice.buttons, block);
    return notice;
}

void
pr_notice_clear(PrNotice *notice)
{
    g_free(notice->summary);
    g_free(notice->body);
    g_free(notice->icon);
}

void
pr_notice_send(const char *icon, const char *summary, const char *text, const char *const *actions)
{
    g_autoptr(GDBusConnection) session = g_bus_get_sync(G_BUS_TYPE_SESSION, NULL, NULL);
    g_autofree char *body = g_markup_escape_text(text, -1);

    if (!session)
        return;
    g_dbus_connection_call(
        session, PR_NOTIFICATIONS, PR_NOTIFICATIONS_PATH, PR_NOTIFICATIONS, "Notify",
        g_variant_new_parsed("(%s, @u 0, %s, %s, %s, %^as, {'category': <'network'>}, -1)",
                             _("VPN Application Access"), icon ? icon : "network-vpn", summary,
                             body, actions ? actions : (const char *const[]){NULL}),
        NULL, G_DBUS_CALL_FLAGS_NONE, -1, NULL, NULL, NULL);
}
