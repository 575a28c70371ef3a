/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-digest.h"

#include "base/pr-error.h"
#include "base/pr-job.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOCK_SIZE (256 << 10)

G_DEFINE_AUTOPTR_CLEANUP_FUNC(EVP_MD_CTX, EVP_MD_CTX_free)

static gboolean
feed(EVP_MD_CTX *context, int fd, gboolean (*go_on)(int fd), GError **error)
{
    g_autofree char *block = g_malloc(BLOCK_SIZE);
    struct stat status;

    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))
        return pr_fail(error, PR_ERROR_INVALID, _("it is not a regular file"));
    if (status.st_size > (off_t)PR_MAX_DIGEST_GIB << 30)
        return pr_fail(error, PR_ERROR_INVALID, _("it is larger than the limit of %d GiB"),
                       PR_MAX_DIGEST_GIB);
    for (off_t done = 0; done < status.st_size;) {
        gssize length = pread(fd, block, BLOCK_SIZE, done);

        if (length < 0)
            return pr_fail_errno(error, errno, _("it cannot be read"));
        if (length == 0 || (go_on && !go_on(fd)))
            return pr_fail(error, PR_ERROR_FAILED, _("it is being written"));
        if (!EVP_DigestUpdate(context, block, length))
            return pr_fail(error, PR_ERROR_FAILED, _("OpenSSL failed"));
        done += length;
        pr_job_note_progress();
    }
    return TRUE;
}

char *
pr_digest_fd(int fd, gboolean (*go_on)(int fd), GError **error)
{
    g_autoptr(EVP_MD_CTX) context = EVP_MD_CTX_new();
    guchar digest[EVP_MAX_MD_SIZE];
    guint size = 0;
    GString *hex;

    if (!context || !EVP_DigestInit_ex(context, EVP_sha256(), NULL)) {
        pr_fail(error, PR_ERROR_FAILED, _("OpenSSL failed"));
        return NULL;
    }
    if (!feed(context, fd, go_on, error))
        return NULL;
    EVP_DigestFinal_ex(context, digest, &size);
    hex = g_string_new(NULL);
    for (guint i = 0; i < size; i++)
        g_string_append_printf(hex, "%02x", digest[i]);
    return g_string_free(hex, FALSE);
}

char *
pr_digest_file(const char *path, GError **error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    char *digest;

    if (fd < 0) {
        pr_fail_errno(error, errno, _("it cannot be read"));
        return NULL;
    }
    digest = pr_digest_fd(fd, NULL, error);
    close(fd);
    return digest;
}
