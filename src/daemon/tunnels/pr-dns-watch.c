/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-watch.h"

#include "base/pr-watch.h"
#include "dns/pr-resolv-conf.h"

#include <gio/gio.h>

#define RESOLVED "org.freedesktop.resolve1"

struct PrDnsWatch {
    GDBusConnection *bus; /* may be NULL, as may the next two */
    PrWatch *files;
    PrWatched *resolv_conf;
    guint subscriptions[2];
    void (*changed)(gpointer data);
    gpointer data;
};

/* It is often a symlink, and is replaced as often as it is written. */
static void
follow_resolv_conf(PrDnsWatch *watch)
{
    PrWatched *before = watch->resolv_conf;

    watch->resolv_conf = pr_watched_new(watch->files);
    pr_path_free(pr_path_follow(PR_RESOLV_CONF, pr_watched_observer(watch->resolv_conf)));
    pr_watched_end(watch->resolv_conf);
    g_clear_pointer(&before, pr_watched_free);
}

static void
on_file_changed(gpointer data)
{
    PrDnsWatch *watch = data;

    follow_resolv_conf(watch);
    watch->changed(watch->data);
}

static void
on_signal(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender,
          G_GNUC_UNUSED const char *path, G_GNUC_UNUSED const char *interface,
          G_GNUC_UNUSED const char *name, G_GNUC_UNUSED GVariant *arguments, gpointer data)
{
    PrDnsWatch *watch = data;

    watch->changed(watch->data);
}

static guint
subscribe(PrDnsWatch *watch, const char *sender, const char *interface, const char *name,
          const char *first_argument)
{
    return g_dbus_connection_signal_subscribe(watch->bus, sender, interface, name, NULL,
                                              first_argument, G_DBUS_SIGNAL_FLAGS_NONE, on_signal,
                                              watch, NULL);
}

PrDnsWatch *
pr_dns_watch_new(void (*changed)(gpointer data), gpointer data)
{
    PrDnsWatch *watch = g_new(PrDnsWatch, 1);

    /* The daemon is connected already, so this does not wait. */
    *watch =
        (PrDnsWatch){g_bus_get_sync(G_BUS_TYPE_SYSTEM, NULL, NULL),
                     pr_watch_new(on_file_changed, watch, NULL), .changed = changed, .data = data};
    if (watch->files)
        follow_resolv_conf(watch);
    if (watch->bus) {
        watch->subscriptions[0] = subscribe(watch, RESOLVED, "org.freedesktop.DBus.Properties",
                                            "PropertiesChanged", RESOLVED ".Manager");
        watch->subscriptions[1] = subscribe(watch, "org.freedesktop.DBus", "org.freedesktop.DBus",
                                            "NameOwnerChanged", RESOLVED);
    }
    return watch;
}

void
pr_dns_watch_free(PrDnsWatch *watch)
{
    for (guint i = 0; watch->bus && i < G_N_ELEMENTS(watch->subscriptions); i++)
        g_dbus_connection_signal_unsubscribe(watch->bus, watch->subscriptions[i]);
    g_clear_object(&watch->bus);
    g_clear_pointer(&watch->resolv_conf, pr_watched_free);
    g_clear_pointer(&watch->files, pr_watch_free);
    g_free(watch);
}

gboolean
pr_dns_watch_is_complete(const PrDnsWatch *watch)
{
    return watch->bus && watch->resolv_conf && pr_watched_is_complete(watch->resolv_conf);
}
