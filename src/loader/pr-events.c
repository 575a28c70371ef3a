/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-events.h"

#include "apps/pr-process.h"
#include "apps/pr-variables.h"
#include "base/pr-error.h"
#include "pr-enforcer-private.h"

#include <errno.h>
#include <glib-unix.h>
#include <linux/membarrier.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* More than the ring holds, so that one pass empties it, yet a flood cannot hold the main loop. */
#define RECORDS_PER_PASS 2048

struct PrEvents {
    PrEnforcer *enforcer;
    struct ring_buffer *ring;
    PrEventFunc func;
    PrUpkeep *upkeep;
    gpointer data;
    guint watch;
    guint timer;
    guint budget;
    gboolean busy; /* records have come since the timer last ran */
};

static char *
assemble_path(const char *reversed, gsize room, guint64 whole_length)
{
    gsize length = MIN(whole_length, room);
    GString *path = length ? g_string_new(NULL) : NULL;

    for (gsize at = 0; at < length;) {
        gsize size = strnlen(reversed + at, length - at);

        g_string_prepend_len(path, reversed + at, size);
        g_string_prepend_c(path, '/');
        at += size + 1;
    }
    if (length >= PR_PATH_SIZE)
        g_string_prepend(path, "…");
    return path ? g_string_free(path, FALSE) : NULL;
}

/* Of a record that another pin format has left, only the start is understood. */
static PrProgram
read_program(const struct pr_record *record, gsize size)
{
    PrProgram program = {.exe = assemble_path(record->reversed_exe, sizeof(record->reversed_exe),
                                              record->exe_length)};
    g_auto(GStrv) arguments = NULL;

    if (size != sizeof(*record) || !program.exe)
        return program;
    arguments = pr_process_split(record->arguments, sizeof(record->arguments));
    pr_program_complete(&program, (const char *const *)arguments);
    if (record->parent_length < PR_PATH_SIZE)
        program.parent =
            assemble_path(record->reversed_parent, PR_PATH_SIZE, record->parent_length);
    if (*record->flatpak)
        program.flatpak = g_strndup(record->flatpak, sizeof(record->flatpak));
    if (record->event.decision.reason == PR_REASON_LOADER_VARIABLE)
        program.variable = pr_variable_name(record->variable);
    return program;
}

static int
on_record(void *data, void *sample, size_t size)
{
    const struct pr_record *record = sample;
    PrEvents *events = data;

    if (size >= offsetof(struct pr_record, parent_length)) {
        g_auto(PrProgram) program = read_program(record, size);

        events->func(&record->event, program.exe ? &program : NULL, events->data);
        events->busy = TRUE;
    } else if (events->upkeep) {
        pr_upkeep_handle_wakeup(events->upkeep);
    }
    return --events->budget ? 0 : -EAGAIN;
}

/* Returns whether there were any. */
static gboolean
collect_folds(PrEvents *events)
{
    PrEnforcer *enforcer = events->enforcer;
    guint32 turn = pr_enforcer_get_counter(enforcer, PR_COUNTER_TURN);
    int map = PR_MAP_FD(enforcer, folds);
    g_autoptr(GArray) keys = NULL;
    struct pr_fold_key first;

    if (bpf_map_get_next_key(map, NULL, &first) != 0)
        return FALSE;
    /* Once no program counts under the old turn any more, its counts are final. */
    pr_enforcer_set_counter(enforcer, PR_COUNTER_TURN, ++turn);
    if (syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0) != 0)
        g_usleep(G_USEC_PER_SEC / 100);
    keys = pr_map_keys(enforcer->bpf->maps.folds);
    for (guint i = 0; i < keys->len; i++) {
        const struct pr_fold_key *key = &g_array_index(keys, struct pr_fold_key, i);
        PrEvent event;

        if (key->turn != turn && bpf_map_lookup_and_delete_elem(map, key, &event) == 0)
            events->func(&event, NULL, events->data);
    }
    return TRUE;
}

/* A process is folded only within a moment of one of its records, so an idle daemon can sleep. */
static gboolean
on_timer(gpointer data)
{
    PrEvents *events = data;
    gboolean again = collect_folds(events) || events->busy;

    events->busy = FALSE;
    if (!again)
        events->timer = 0;
    return again;
}

static void
read_ring(PrEvents *events)
{
    events->budget = RECORDS_PER_PASS;
    ring_buffer__consume(events->ring);
    if (events->busy && !events->timer)
        events->timer = g_timeout_add(1000, on_timer, events);
}

static gboolean
on_readable(G_GNUC_UNUSED int fd, G_GNUC_UNUSED GIOCondition condition, gpointer events)
{
    read_ring(events);
    return G_SOURCE_CONTINUE;
}

PrEvents *
pr_events_new(PrEnforcer *enforcer, PrUpkeep *upkeep, PrEventFunc func, gpointer data,
              GError **error)
{
    PrEvents *events = g_new(PrEvents, 1);

    *events = (PrEvents){.enforcer = enforcer, .upkeep = upkeep, .func = func, .data = data};
    events->ring = ring_buffer__new(PR_MAP_FD(enforcer, records), on_record, events, NULL);
    if (!events->ring) {
        pr_fail_errno(error, errno, _("cannot read the audit ring buffer"));
        g_free(events);
        return NULL;
    }
    events->watch =
        g_unix_fd_add(ring_buffer__epoll_fd(events->ring), G_IO_IN, on_readable, events);
    events->timer = g_timeout_add(1000, on_timer, events);
    return events;
}

void
pr_events_free(PrEvents *events)
{
    g_clear_handle_id(&events->watch, g_source_remove);
    g_clear_handle_id(&events->timer, g_source_remove);
    ring_buffer__free(events->ring);
    g_free(events);
}

void
pr_events_flush(PrEvents *events)
{
    read_ring(events);
    collect_folds(events);
}
