/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-notify: tells a desktop's user when one of their programs is blocked, and keeps
 * isolated apps and work shells in their menu. */
#include "base/pr-error.h"
#include "base/pr-names.h"
#include "ipc/pr-client.h"
#include "ipc/pr-closed.h"
#include "pr-links.h"
#include "pr-menu.h"
#include "pr-mute.h"
#include "pr-remedy.h"

#include <unistd.h>

#define PROGRAM_PAUSE (10 * G_TIME_SPAN_MINUTE)
#define BURST 3
#define PAUSE G_TIME_SPAN_MINUTE
#define UDP_DELAY_MS 2000
#define MOST_REMEMBERED 64

/* A notice that has been shown, for its buttons. */
typedef struct {
    char *record;
    char *program;
    gint64 time;
    gboolean opens_site;
} Shown;

typedef struct {
    GDBusConnection *session;
    GMainLoop *loop;
    PrLogReader log;
    GHashTable *told; /* program to when it may be named again */
    gint64 busy_until;
    char *versions; /* of the policies under which those two were counted */
    Shown shown[MOST_REMEMBERED];
    guint n_shown;
    GQueue delayed;     /* records */
    guint status_timer; /* runs while the status has changed and is not read yet */
    char *token;        /* the desktop's, for the button that is being pressed */
    GFileMonitor *closed;
} Notifier;

static gboolean
has_passed(G_GNUC_UNUSED gpointer program, gpointer time, gpointer now)
{
    return *(gint64 *)time <= *(gint64 *)now;
}

static gboolean
take_turn(Notifier *notifier, const char *program)
{
    gint64 now = g_get_monotonic_time(), next = now + PROGRAM_PAUSE;

    g_hash_table_foreach_remove(notifier->told, has_passed, &now);
    notifier->busy_until = MAX(notifier->busy_until, now);
    if (g_hash_table_contains(notifier->told, program) ||
        notifier->busy_until - now > (BURST - 1) * PAUSE)
        return FALSE;
    notifier->busy_until += PAUSE;
    g_hash_table_insert(notifier->told, g_strdup(program), g_memdup2(&next, sizeof(next)));
    return TRUE;
}

/* Under a new policy, whatever a program still lacks is worth a notice at once. */
static void
follow_policies(Notifier *notifier, JsonArray *policies)
{
    g_autoptr(GString) versions = g_string_new(NULL);

    for (guint i = 0; i < json_array_get_length(policies); i++) {
        JsonObject *policy = json_array_get_object_element(policies, i);
        const char *version = pr_json_text(policy, "in_force");

        g_string_append_printf(versions, "%s %s %s ", pr_json_text(policy, "uuid"),
                               version ? version : "", pr_json_text(policy, "state"));
    }
    if (g_strcmp0(versions->str, notifier->versions) == 0)
        return;
    g_free(notifier->versions);
    notifier->versions = g_strdup(versions->str);
    g_hash_table_remove_all(notifier->told);
    notifier->busy_until = 0;
}

static gboolean
read_status(gpointer data)
{
    Notifier *notifier = data;
    g_autoptr(JsonObject) status = NULL;
    g_autofree char *text = NULL;
    JsonArray *policies;

    g_clear_handle_id(&notifier->status_timer, g_source_remove);
    if (pr_api_call_get_status_sync(notifier->log.api, &text, NULL, NULL))
        status = pr_json_parse_object(text, NULL);
    if (!status)
        return G_SOURCE_REMOVE;
    policies = json_object_get_array_member(status, "policies");
    follow_policies(notifier, policies);
    /* While nothing is enforced, no app is looked up. */
    if (json_object_get_boolean_member(status, "enforcing") || !json_array_get_length(policies))
        pr_menu_update(status);
    return G_SOURCE_REMOVE;
}

/* Changes come in bursts. */
static void
on_changed(Notifier *notifier)
{
    if (!notifier->status_timer)
        notifier->status_timer = g_timeout_add_seconds(1, read_status, notifier);
}

/* No notice of an earlier run has this key. */
static char *
name_action(const Shown *shown, PrButton button)
{
    return g_strdup_printf("procroute-%" G_GINT64_FORMAT "-%d", shown->time, button);
}

static void
show(Notifier *notifier, const char *line, JsonObject *record, const char *program)
{
    g_autoptr(PrBlock) block = pr_block_new(line);
    g_auto(PrNotice) notice = pr_notice_write(record, program, block);
    Shown *shown = &notifier->shown[notifier->n_shown++ % MOST_REMEMBERED];
    g_autoptr(GPtrArray) actions = g_ptr_array_new_with_free_func(g_free);

    g_free(shown->record);
    g_free(shown->program);
    *shown = (Shown){g_strdup(line), g_strdup(program), g_get_real_time(),
                     block && block->remedy == PR_REMEDY_OPEN};
    for (PrButton button = 0; button < PR_N_BUTTONS; button++) {
        if (!notice.buttons[button])
            continue;
        g_ptr_array_add(actions, name_action(shown, button));
        g_ptr_array_add(actions, g_strdup(notice.buttons[button]));
    }
    g_ptr_array_add(actions, NULL);
    pr_notice_send(notice.icon, notice.summary, notice.body, (const char *const *)actions->pdata);
}

static void
tell(Notifier *notifier, const char *line)
{
    g_autoptr(JsonObject) record = pr_json_parse_object(line, NULL);
    g_auto(PrProgram) told = pr_client_read_program(record);
    g_autofree char *name = pr_program_name(&told);
    const char *program = name ? name : pr_json_text(record, "comm");
    const char *policy = pr_json_text(record, "policy");
    /* A VPN that is down may cut off every program, and one notice says it for all. */
    const char *subject =
        policy && g_strcmp0(pr_json_text(record, "reason"), "vpn-down") == 0 ? policy : program;

    if (notifier->status_timer)
        read_status(notifier);
    if (program && !pr_mute_covers(program) && take_turn(notifier, subject))
        show(notifier, line, record, program);
    else
        g_debug("no notice for the record of %s", pr_json_text(record, "time"));
}

static gboolean
tell_delayed(gpointer data)
{
    Notifier *notifier = data;
    g_autofree char *line = g_queue_pop_head(&notifier->delayed);

    tell(notifier, line);
    return G_SOURCE_REMOVE;
}

static void
on_record(char *line, gpointer data)
{
    Notifier *notifier = data;
    g_autoptr(JsonObject) record = pr_json_parse_object(line, NULL);

    /* A held tunnel is nobody's fault, and passes in a moment. An app that tries each
     * interface is off its route all the time, and works nonetheless. */
    if (!record || g_strcmp0(pr_json_text(record, "verdict"), "deny") != 0 ||
        g_strcmp0(pr_json_text(record, "reason"), "tunnel-held") == 0 ||
        g_strcmp0(pr_json_text(record, "reason"), "off-route") == 0 ||
        g_strcmp0(pr_json_text(record, "direction"), "out") != 0 ||
        json_object_get_int_member_with_default(record, "uid", -1) != getuid())
        return;
    /* Browsers and getaddrinfo() try a route with UDP first. The grant to offer is for what
     * follows. */
    if (g_strcmp0(pr_json_text(record, "proto"), "udp") == 0 &&
        notifier->delayed.length < MOST_REMEMBERED) {
        g_queue_push_tail(&notifier->delayed, g_strdup(line));
        g_timeout_add(UDP_DELAY_MS, tell_delayed, notifier);
    } else {
        tell(notifier, line);
    }
}

static void
on_logged(Notifier *notifier)
{
    pr_client_read_log(&notifier->log, NULL);
}

static void
press(Notifier *notifier, const Shown *shown, PrButton button)
{
    g_autofree char *token = g_steal_pointer(&notifier->token);
    g_autoptr(GAppLaunchContext) context = pr_links_context_new(token);

    /* The next company link needs its notice too, and so does a program that is unmuted. */
    if ((shown->opens_site || button == PR_BUTTON_MUTE) &&
        g_hash_table_remove(notifier->told, shown->program))
        notifier->busy_until -= PAUSE;
    pr_remedy_press(button, shown->record, shown->program, context);
}

static void
on_action(Notifier *notifier, const char *action)
{
    for (guint i = 0; i < MIN(notifier->n_shown, MOST_REMEMBERED); i++) {
        for (PrButton button = 0; button < PR_N_BUTTONS; button++) {
            g_autofree char *key = name_action(&notifier->shown[i], button);

            if (g_str_equal(action, key))
                press(notifier, &notifier->shown[i], button);
        }
    }
    g_clear_pointer(&notifier->token, g_free);
}

static void
on_desktop_signal(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender,
                  G_GNUC_UNUSED const char *path, G_GNUC_UNUSED const char *interface,
                  const char *signal, GVariant *arguments, gpointer data)
{
    Notifier *notifier = data;
    const char *text;

    if (!g_variant_is_of_type(arguments, G_VARIANT_TYPE("(us)")))
        return;
    g_variant_get(arguments, "(u&s)", NULL, &text);
    if (g_str_equal(signal, "ActionInvoked")) {
        on_action(notifier, text);
    } else if (g_str_equal(signal, "ActivationToken")) {
        g_free(notifier->token);
        notifier->token = g_strdup(text);
    }
}

/* Even to a user who has stopped the other notices: no program works, and none is logged. */
static void
tell_if_closed(void)
{
    g_autofree char *text = pr_closed_describe();

    if (text)
        pr_notice_send(NULL, _("The VPN's networks are closed"), text, NULL);
}

static void
on_closed_changed(G_GNUC_UNUSED GFileMonitor *monitor, G_GNUC_UNUSED GFile *file,
                  G_GNUC_UNUSED GFile *other, GFileMonitorEvent event)
{
    if (event == G_FILE_MONITOR_EVENT_CREATED)
        tell_if_closed();
}

static void
on_name_acquired(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *name, gpointer data)
{
    g_autoptr(GFile) file = g_file_new_for_path(PR_CLOSED_FILE);
    Notifier *notifier = data;

    notifier->closed = g_file_monitor_file(file, G_FILE_MONITOR_NONE, NULL, NULL);
    if (notifier->closed)
        g_signal_connect(notifier->closed, "changed", G_CALLBACK(on_closed_changed), NULL);
    tell_if_closed();
}

static void
on_name_lost(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *name, gpointer notifier)
{
    g_main_loop_quit(((Notifier *)notifier)->loop);
}

int
main(void)
{
    static Notifier notifier;
    g_autoptr(GError) error = NULL;

    pr_i18n_init();
    notifier.log =
        (PrLogReader){pr_client_new(FALSE, &error), NULL, g_get_real_time(), on_record, &notifier};
    if (notifier.log.api)
        notifier.session = g_bus_get_sync(G_BUS_TYPE_SESSION, NULL, &error);
    if (!notifier.session) {
        g_printerr("procroute-notify: %s\n", error->message);
        return 1;
    }
    notifier.loop = g_main_loop_new(NULL, FALSE);
    notifier.told = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    g_signal_connect_swapped(notifier.log.api, "logged", G_CALLBACK(on_logged), &notifier);
    g_signal_connect_swapped(notifier.log.api, "changed", G_CALLBACK(on_changed), &notifier);
    on_changed(&notifier);
    g_dbus_connection_signal_subscribe(notifier.session, PR_NOTIFICATIONS, PR_NOTIFICATIONS, NULL,
                                       PR_NOTIFICATIONS_PATH, NULL, G_DBUS_SIGNAL_FLAGS_NONE,
                                       on_desktop_signal, &notifier, NULL);
    /* The name keeps it to one, where a desktop starts both the unit and the autostart file. */
    g_bus_own_name_on_connection(notifier.session, PR_BUS_NAME ".Notify",
                                 G_BUS_NAME_OWNER_FLAGS_DO_NOT_QUEUE, on_name_acquired,
                                 on_name_lost, &notifier, NULL);
    g_main_loop_run(notifier.loop);
    return 0;
}
