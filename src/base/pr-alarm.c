/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-alarm.h"

#include "pr-error.h"

#include <errno.h>
#include <glib-unix.h>
#include <sys/timerfd.h>
#include <unistd.h>

struct PrAlarm {
    void (*ring)(gpointer data);
    gpointer data;
    int fd;
    guint source;
};

static gboolean
on_time(int fd, G_GNUC_UNUSED GIOCondition condition, gpointer data)
{
    PrAlarm *alarm = data;
    guint64 count;

    if (read(fd, &count, sizeof(count)) > 0 || errno == ECANCELED)
        alarm->ring(alarm->data);
    return G_SOURCE_CONTINUE;
}

PrAlarm *
pr_alarm_new(void (*ring)(gpointer data), gpointer data, GError **error)
{
    int fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);
    PrAlarm *alarm;

    if (fd < 0) {
        pr_fail_errno(error, errno, _("cannot make a timer"));
        return NULL;
    }
    alarm = g_new(PrAlarm, 1);
    *alarm = (PrAlarm){ring, data, fd, g_unix_fd_add(fd, G_IO_IN, on_time, alarm)};
    return alarm;
}

void
pr_alarm_free(PrAlarm *alarm)
{
    g_source_remove(alarm->source);
    close(alarm->fd);
    g_free(alarm);
}

void
pr_alarm_set(PrAlarm *alarm, gint64 time)
{
    timerfd_settime(alarm->fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET,
                    &(struct itimerspec){.it_value.tv_sec = time}, NULL);
}
