/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-notify: tells a desktop's user when one of their programs is blocked, and keeps
 * isolated apps and work shells in their menu. */
#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "ipc/pr-closed.h"
#include "policy/pr-contact.h"
#include "pr-menu.h"
#include "pr-notice.h"

#include <unistd.h>

#define NOTIFICATIONS "org.freedesktop.Notifications"
#define NOTIFICATIONS_PATH "/org/freedesktop/Notifications"
#define PROGRAM_PAUSE (10 * G_TIME_SPAN_MINUTE)
#define BURST 3
#define PAUSE G_TIME_SPAN_MINUTE
#define UDP_DELAY_MS 2000
#define STOP_ACTION "procroute-stop"
#define REMEDY_ACTION "procroute-remedy-"
#define MOST_REMEMBERED 64

typedef struct {
    GDBusConnection *session;
    GMainLoop *loop;
    PrLogReader log;
    char *quiet_file;
    GHashTable *told; /* program to when it may be named again */
    gint64 busy_until;
    char *records[MOST_REMEMBERED]; /* of the last notices, for their buttons */
    char *actions[MOST_REMEMBERED];
    guint shown;
    GQueue delayed; /* records */
    guint menu_timer;
    GFileMonitor *closed;
    gboolean commanding; /* a button's command is running */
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

static void
notify(const Notifier *notifier, const char *icon, const char *summary, const char *text,
       const char *const *actions)
{
    g_autofree char *body = g_markup_escape_text(text, -1);

    g_dbus_connection_call(
        notifier->session, NOTIFICATIONS, NOTIFICATIONS_PATH, NOTIFICATIONS, "Notify",
        g_variant_new_parsed("(%s, @u 0, %s, %s, %s, %^as, {'category': <'network'>}, -1)",
                             _("VPN Application Access"), icon ? icon : "network-vpn", summary,
                             body, actions),
        NULL, G_DBUS_CALL_FLAGS_NONE, -1, NULL, NULL, NULL);
}

/* Returns the action's key, which no notice of an earlier run has. */
static const char *
remember(Notifier *notifier, const char *line)
{
    guint slot = notifier->shown++ % MOST_REMEMBERED;

    g_free(notifier->records[slot]);
    g_free(notifier->actions[slot]);
    notifier->records[slot] = g_strdup(line);
    notifier->actions[slot] = g_strdup_printf(REMEDY_ACTION "%" G_GINT64_FORMAT, g_get_real_time());
    return notifier->actions[slot];
}

static void
show(Notifier *notifier, const char *line, JsonObject *record, const char *program)
{
    g_autoptr(PrBlock) block = pr_block_new(line);
    g_auto(PrNotice) notice = pr_notice_write(record, program, block);
    const char *actions[] = {notice.button ? remember(notifier, line) : NULL, notice.button,
                             STOP_ACTION, _("Stop These Notices"), NULL};

    notify(notifier, notice.icon, notice.summary, notice.body, actions[0] ? actions : actions + 2);
}

static void
request_access(const Notifier *notifier, const PrBlock *block)
{
    g_autoptr(GPtrArray) grants = pr_block_list_grants(block);
    g_autofree char *program = pr_target_name(block->denial->target);
    g_autofree char *need =
        pr_request_describe_need(block->denial->reason, block->denial->app, grants->pdata[0]);
    g_autofree char *digest = pr_target_digest_to_pin(block->denial->target);
    PrRequest request = {program, need, g_get_host_name(), g_get_user_name(), digest};
    g_autofree char *uri = pr_request_to_uri(&request, block->contact);
    g_autofree char *words = pr_request_to_text(&request);
    g_autofree char *text = g_strdup_printf(_("Send this to %s:\n%s"), block->contact, words);

    if (!g_app_info_launch_default_for_uri(uri, NULL, NULL))
        notify(notifier, NULL, _("No program could open the request"), text,
               (const char *const[]){NULL});
}

static void
on_command_done(GObject *process, GAsyncResult *result, gpointer data)
{
    Notifier *notifier = data;
    g_autofree char *said = NULL;
    g_autoptr(GError) error = NULL;
    gboolean good =
        g_subprocess_communicate_utf8_finish(G_SUBPROCESS(process), result, &said, NULL, &error) &&
        g_subprocess_get_successful(G_SUBPROCESS(process));

    notifier->commanding = FALSE;
    /* Whatever the program still lacks is worth a notice at once. */
    if (good)
        g_hash_table_remove_all(notifier->told);
    notify(notifier, NULL, good ? _("Done. Try again in the application.") : _("That did not work"),
           error ? error->message : g_strstrip(said), (const char *const[]){NULL});
}

/* One at a time, so that clicks cannot pile up prompts. */
static void
run_command(Notifier *notifier, const PrBlock *block, GError **error)
{
    g_auto(GStrv) words = pr_block_write_command(block);
    g_autoptr(GSubprocess) process =
        notifier->commanding
            ? NULL
            : g_subprocess_newv((const char *const *)words,
                                G_SUBPROCESS_FLAGS_STDOUT_PIPE | G_SUBPROCESS_FLAGS_STDERR_MERGE,
                                error);

    if (!process)
        return;
    notifier->commanding = TRUE;
    g_subprocess_communicate_utf8_async(process, NULL, NULL, on_command_done, notifier);
}

/* Any program can press a notice's button, so this does only what that program could do itself:
 * it runs `procroute`, for which polkit asks the password. */
static void
offer_remedy(Notifier *notifier, const char *record)
{
    g_autoptr(PrBlock) block = pr_block_new(record);
    PrRemedy remedy = block ? block->remedy : PR_REMEDY_NONE;
    char *dialog[] = {PR_APPLICATIONS, "--allow", (char *)record, NULL};
    g_autoptr(GError) error = NULL;

    if (remedy == PR_REMEDY_REQUEST && block->contact)
        request_access(notifier, block);
    else if (remedy == PR_REMEDY_VIA || remedy == PR_REMEDY_HELPER || remedy == PR_REMEDY_REPIN ||
             remedy == PR_REMEDY_SHELL || remedy == PR_REMEDY_UNRELATED)
        run_command(notifier, block, &error);
    else
        g_spawn_async(NULL, dialog, NULL, G_SPAWN_DEFAULT, NULL, NULL, NULL, &error);
    if (error)
        g_message("%s", error->message);
}

static void
tell(Notifier *notifier, const char *line)
{
    g_autoptr(JsonObject) record = pr_json_parse_object(line, NULL);
    g_auto(PrProgram) told = pr_client_read_program(record);
    g_autofree char *name = pr_program_name(&told);
    const char *program = name ? name : pr_json_text(record, "comm");

    if (program && !g_file_test(notifier->quiet_file, G_FILE_TEST_EXISTS) &&
        take_turn(notifier, program))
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

    /* A held tunnel is nobody's fault, and passes in a moment. */
    if (!record || g_strcmp0(pr_json_text(record, "verdict"), "deny") != 0 ||
        g_strcmp0(pr_json_text(record, "reason"), "tunnel-held") == 0 ||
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

static gboolean
update_menu(gpointer data)
{
    Notifier *notifier = data;
    g_autoptr(JsonObject) status = NULL;
    g_autofree char *text = NULL;

    notifier->menu_timer = 0;
    if (pr_api_call_get_status_sync(notifier->log.api, &text, NULL, NULL))
        status = pr_json_parse_object(text, NULL);
    /* While nothing is enforced, no app is looked up. */
    if (status && (json_object_get_boolean_member(status, "enforcing") ||
                   !json_array_get_length(json_object_get_array_member(status, "policies"))))
        pr_menu_update(status);
    return G_SOURCE_REMOVE;
}

/* Changes come in bursts. */
static void
on_changed(Notifier *notifier)
{
    if (!notifier->menu_timer)
        notifier->menu_timer = g_timeout_add_seconds(1, update_menu, notifier);
}

static void
on_action(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender,
          G_GNUC_UNUSED const char *path, G_GNUC_UNUSED const char *interface,
          G_GNUC_UNUSED const char *signal, GVariant *arguments, gpointer data)
{
    Notifier *notifier = data;
    g_autofree char *directory = g_path_get_dirname(notifier->quiet_file);
    g_autoptr(GError) error = NULL;
    const char *action = "";

    if (g_variant_is_of_type(arguments, G_VARIANT_TYPE("(us)")))
        g_variant_get(arguments, "(u&s)", NULL, &action);
    for (guint i = 0; i < MOST_REMEMBERED; i++) {
        if (g_strcmp0(action, notifier->actions[i]) == 0)
            offer_remedy(notifier, notifier->records[i]);
    }
    if (!g_str_equal(action, STOP_ACTION))
        return;
    g_mkdir_with_parents(directory, 0700);
    if (!g_file_set_contents(notifier->quiet_file, "", 0, &error))
        g_message("%s", error->message);
}

/* Even to a user who has stopped the other notices: no program works, and none is logged. */
static void
tell_if_closed(const Notifier *notifier)
{
    g_autofree char *text = pr_closed_describe();

    if (text)
        notify(notifier, NULL, _("The VPN's networks are closed"), text,
               (const char *const[]){NULL});
}

static void
on_closed_changed(const Notifier *notifier, G_GNUC_UNUSED GFile *file, G_GNUC_UNUSED GFile *other,
                  GFileMonitorEvent event)
{
    if (event == G_FILE_MONITOR_EVENT_CREATED)
        tell_if_closed(notifier);
}

static void
on_name_acquired(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *name, gpointer data)
{
    g_autoptr(GFile) file = g_file_new_for_path(PR_CLOSED_FILE);
    Notifier *notifier = data;

    notifier->closed = g_file_monitor_file(file, G_FILE_MONITOR_NONE, NULL, NULL);
    if (notifier->closed)
        g_signal_connect_swapped(notifier->closed, "changed", G_CALLBACK(on_closed_changed), data);
    tell_if_closed(notifier);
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
    notifier.quiet_file = g_build_filename(g_get_user_config_dir(), "procroute", "quiet", NULL);
    notifier.told = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    g_signal_connect_swapped(notifier.log.api, "logged", G_CALLBACK(on_logged), &notifier);
    g_signal_connect_swapped(notifier.log.api, "changed", G_CALLBACK(on_changed), &notifier);
    on_changed(&notifier);
    g_dbus_connection_signal_subscribe(notifier.session, NOTIFICATIONS, NOTIFICATIONS,
                                       "ActionInvoked", NOTIFICATIONS_PATH, NULL,
                                       G_DBUS_SIGNAL_FLAGS_NONE, on_action, &notifier, NULL);
    /* The name keeps it to one, where a desktop starts both the unit and the autostart file. */
    g_bus_own_name_on_connection(notifier.session, PR_BUS_NAME ".Notify",
                                 G_BUS_NAME_OWNER_FLAGS_DO_NOT_QUEUE, on_name_acquired,
                                 on_name_lost, &notifier, NULL);
    g_main_loop_run(notifier.loop);
    return 0;
}
