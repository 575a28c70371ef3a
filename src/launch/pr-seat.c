/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-seat.h"

#include "policy/pr-policy.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <systemd/sd-device.h>
#include <systemd/sd-login.h>
#include <unistd.h>

#define ACL_NAME "system.posix_acl_access"
#define MOST_ENTRIES 256

/* pcscd asks polkit, and 90-procroute.rules looks here for a file named after the app's id. */
#define SMART_CARD_DIR "/run/procroute-smart-cards"

typedef struct posix_acl_xattr_entry Entry;

typedef struct {
    struct posix_acl_xattr_header header;
    Entry entries[MOST_ENTRIES + 1];
} Acl;

struct PrSeat {
    const PrIsolation *isolation;
    sd_login_monitor *logins;
    int devices;
    char *desktop; /* logind's name for the graphical session, or NULL */
    gboolean was_logged_in;
};

static gboolean
is_entry(const Entry *entry, guint tag, guint32 id)
{
    return GUINT16_FROM_LE(entry->e_tag) == tag && GUINT32_FROM_LE(entry->e_id) == id;
}

/* The app gets an entry for its group, since logind removes those of all other users. */
static void
lend_node(const PrIsolation *isolation, const char *path, gboolean wanted)
{
    Acl old, new;
    gssize size = lgetxattr(path, ACL_NAME, &old, sizeof(old) - sizeof(Entry));
    gsize count = size > 0 ? (size - sizeof(old.header)) / sizeof(Entry) : 0, kept = 0;
    Entry own = {GUINT16_TO_LE(ACL_GROUP), 0, GUINT32_TO_LE(isolation->id)};

    for (gsize i = 0; i < count; i++) {
        const Entry *entry = &old.entries[i];

        if (wanted && is_entry(entry, ACL_USER, isolation->user->pw_uid))
            own.e_perm = entry->e_perm;
        /* The kernel wants the users, then the groups, then the mask. */
        if (own.e_perm && GUINT16_FROM_LE(entry->e_tag) == ACL_MASK)
            new.entries[kept++] = own;
        if (!is_entry(entry, ACL_GROUP, isolation->id))
            new.entries[kept++] = *entry;
    }
    /* By the count, not the order, or two apps would move their entries past each other forever. */
    if (kept != count) {
        new.header = old.header;
        lsetxattr(path, ACL_NAME, &new, sizeof(new.header) + kept * sizeof(Entry), 0);
    }
}

static gboolean
is_security_key(const char *path)
{
    sd_device *device = NULL;
    struct stat status;
    const char *value;
    gboolean found = stat(path, &status) == 0 &&
                     sd_device_new_from_devnum(&device, 'c', status.st_rdev) >= 0 &&
                     sd_device_get_property_value(device, "ID_SECURITY_TOKEN", &value) >= 0 &&
                     g_str_equal(value, "1");

    sd_device_unref(device);
    return found;
}

static void
lend_nodes(const PrIsolation *isolation, const char *pattern, gboolean wanted,
           gboolean (*is_of_kind)(const char *path))
{
    glob_t nodes = {0};

    glob(pattern, GLOB_BRACE, NULL, &nodes);
    for (gsize i = 0; i < nodes.gl_pathc; i++)
        lend_node(isolation, nodes.gl_pathv[i],
                  wanted && (!is_of_kind || is_of_kind(nodes.gl_pathv[i])));
    globfree(&nodes);
}

static void
lend_smart_cards(const PrIsolation *isolation, gboolean wanted)
{
    g_autofree char *mark = g_strdup_printf(SMART_CARD_DIR "/%u", isolation->id);

    if (!wanted) {
        unlink(mark);
        return;
    }
    mkdir(SMART_CARD_DIR, 0755);
    mknod(mark, S_IFREG | 0644, 0);
}

static void
lend_devices(const PrIsolation *isolation, gboolean at_seat)
{
    lend_nodes(isolation, "/dev/hidraw[0-9]*",
               at_seat && pr_isolation_has_device(isolation, PR_DEVICE_SECURITY_KEY),
               is_security_key);
    lend_nodes(isolation, "/dev/{video,media,v4l-subdev}[0-9]*",
               at_seat && pr_isolation_has_device(isolation, PR_DEVICE_CAMERA), NULL);
    lend_smart_cards(isolation,
                     at_seat && pr_isolation_has_device(isolation, PR_DEVICE_SMART_CARD));
}

static char *
find_desktop(guint32 uid)
{
    g_autofree char *session = NULL;
    g_autofree char *type = NULL;

    return sd_uid_get_display(uid, &session) >= 0 && sd_session_get_type(session, &type) >= 0 &&
                   (g_str_equal(type, "wayland") || g_str_equal(type, "x11"))
               ? g_steal_pointer(&session)
               : NULL;
}

static gboolean
is_logged_in(const PrSeat *seat)
{
    g_autofree char *state = NULL;

    return (seat->desktop ? sd_session_get_state(seat->desktop, &state)
                          : sd_uid_get_state(seat->isolation->user->pw_uid, &state)) >= 0 &&
           (g_str_equal(state, "active") || g_str_equal(state, "online"));
}

PrSeat *
pr_seat_new(const PrIsolation *isolation)
{
    PrSeat *seat = g_new0(PrSeat, 1);

    seat->isolation = isolation;
    seat->devices = *isolation->devices ? inotify_init1(IN_NONBLOCK | IN_CLOEXEC) : -1;
    inotify_add_watch(seat->devices, "/dev", IN_ATTRIB | IN_MOVED_TO);
    /* logind rewrites a user's state whenever one of their sessions changes. */
    sd_login_monitor_new("uid", &seat->logins);
    seat->desktop = find_desktop(isolation->user->pw_uid);
    seat->was_logged_in = is_logged_in(seat);
    pr_seat_update(seat);
    return seat;
}

void
pr_seat_free(PrSeat *seat)
{
    lend_devices(seat->isolation, FALSE);
    sd_login_monitor_unref(seat->logins);
    if (seat->devices >= 0)
        close(seat->devices);
    g_free(seat->desktop);
    g_free(seat);
}

int
pr_seat_logins_fd(const PrSeat *seat)
{
    return seat->logins ? sd_login_monitor_get_fd(seat->logins) : -1;
}

int
pr_seat_devices_fd(const PrSeat *seat)
{
    return seat->devices;
}

gboolean
pr_seat_update(PrSeat *seat)
{
    char events[4096];

    while (read(seat->devices, events, sizeof(events)) > 0)
        ;
    if (seat->logins)
        sd_login_monitor_flush(seat->logins);
    lend_devices(seat->isolation, sd_uid_get_seats(seat->isolation->user->pw_uid, TRUE, NULL) > 0);
    return !seat->was_logged_in || is_logged_in(seat);
}
