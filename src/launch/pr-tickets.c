/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tickets.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

/* Neither the kernel's keyring nor KCM tells of a change. */
#define REFRESH_MS 5000

/* Only libkrb5 reads every kind of cache. It is loaded where it is installed, as browsers do. */
typedef struct {
    gint32 (*init_context)(gpointer *context);
    gint32 (*cc_default)(gpointer context, gpointer *cache);
    gint32 (*cc_resolve)(gpointer context, const char *name, gpointer *cache);
    gint32 (*cc_get_principal)(gpointer context, gpointer cache, gpointer *principal);
    gint32 (*cc_initialize)(gpointer context, gpointer cache, gpointer principal);
    gint32 (*cc_copy_creds)(gpointer context, gpointer from, gpointer to);
    gint32 (*cc_close)(gpointer context, gpointer cache);
    void (*free_principal)(gpointer context, gpointer principal);
    void (*free_context)(gpointer context);
} Kerberos;

#define LOAD(name) (*(gpointer *)&krb5->name = dlsym(library, "krb5_" #name))

static gboolean
load(Kerberos *krb5)
{
    gpointer library = dlopen("libkrb5.so.3", RTLD_NOW);

    return library && LOAD(init_context) && LOAD(cc_default) && LOAD(cc_resolve) &&
           LOAD(cc_get_principal) && LOAD(cc_initialize) && LOAD(cc_copy_creds) && LOAD(cc_close) &&
           LOAD(free_principal) && LOAD(free_context);
}

static gboolean
export_to(const Kerberos *krb5, gpointer context, const char *path)
{
    g_autofree char *name = g_strconcat("FILE:", path, NULL);
    gpointer from = NULL, to = NULL, principal = NULL;
    gboolean copied = krb5->cc_default(context, &from) == 0 &&
                      krb5->cc_get_principal(context, from, &principal) == 0 &&
                      krb5->cc_resolve(context, name, &to) == 0 &&
                      krb5->cc_initialize(context, to, principal) == 0 &&
                      krb5->cc_copy_creds(context, from, to) == 0;

    krb5->free_principal(context, principal);
    if (from)
        krb5->cc_close(context, from);
    if (to)
        krb5->cc_close(context, to);
    return copied;
}

/* As a file cache; empty if the user has none. libkrb5 writes one only under a real path. */
static GBytes *
read_tickets(const Kerberos *krb5, const PrIsolation *isolation)
{
    g_autofree char *path = pr_isolation_users_file(isolation, "tickets");
    gpointer context = NULL;
    char *contents = NULL;
    gsize size = 0;

    if (krb5->init_context(&context) == 0) {
        if (export_to(krb5, context, path))
            g_file_get_contents(path, &contents, &size, NULL);
        krb5->free_context(context);
        unlink(path);
    }
    return g_bytes_new_take(contents, size);
}

/* Under the lock that libkrb5 takes too. */
static gboolean
write_tickets(int cache, GBytes *tickets)
{
    gssize size = (gssize)g_bytes_get_size(tickets);
    gboolean written = lseek(cache, 0, SEEK_SET) == 0 && lockf(cache, F_LOCK, 0) == 0 &&
                       ftruncate(cache, 0) == 0 &&
                       pwrite(cache, g_bytes_get_data(tickets, NULL), size, 0) == size;

    return lockf(cache, F_ULOCK, 0) == 0 && written;
}

void
pr_tickets_run(const PrIsolation *isolation, int link)
{
    const char *named = g_environ_getenv(isolation->environment, "KRB5CCNAME");
    g_autoptr(GBytes) given = NULL;
    Kerberos krb5;
    int cache;

    if (!load(&krb5))
        return;
    cache = open(PR_TICKETS_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (cache < 0 || fchown(cache, isolation->id, isolation->id) != 0 ||
        !pr_isolation_become_user(isolation))
        return;
    if (named)
        g_setenv("KRB5CCNAME", named, TRUE);
    do {
        g_autoptr(GBytes) tickets = read_tickets(&krb5, isolation);

        /* A machine that has no use for Kerberos is spared the timer. */
        if (!given && !named && !g_bytes_get_size(tickets) && access("/etc/krb5.conf", F_OK) != 0)
            return;
        /* Only after a change, since the app adds its own tickets for services. */
        if ((given && g_bytes_equal(given, tickets)) || !write_tickets(cache, tickets))
            continue;
        if (!given)
            send(link, "", 1, MSG_NOSIGNAL);
        g_clear_pointer(&given, g_bytes_unref);
        given = g_steal_pointer(&tickets);
    } while (poll(&(struct pollfd){link, POLLIN, 0}, 1, REFRESH_MS) <= 0);
}
