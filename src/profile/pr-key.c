/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-key.h"

#include "base/pr-error.h"
#include "policy/pr-edit.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/pem.h>
#include <string.h>
#include <unistd.h>

#define LONGEST_PEM 16384

G_DEFINE_AUTOPTR_CLEANUP_FUNC(BIO, BIO_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(EVP_MD_CTX, EVP_MD_CTX_free)

PrKeyPair *
pr_key_pair_generate(GError **error)
{
    PrKeyPair *pair = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");

    if (!pair)
        pr_fail(error, PR_ERROR_FAILED, _("OpenSSL cannot make an Ed25519 key"));
    return pair;
}

PrKeyPair *
pr_key_pair_from_pem(const char *pem, PrHalf half, GError **error)
{
    /* Past a byte-order mark or a comment. */
    const char *start = strstr(pem, "-----BEGIN ");
    g_autoptr(BIO) input = BIO_new_mem_buf(start ? start : "", -1);
    /* An empty passphrase, so that OpenSSL never asks for one on a terminal. */
    g_autoptr(PrKeyPair) pair = half == PR_HALF_PRIVATE
                                    ? PEM_read_bio_PrivateKey(input, NULL, NULL, "")
                                    : PEM_read_bio_PUBKEY(input, NULL, NULL, "");

    if (pair && EVP_PKEY_is_a(pair, "ED25519"))
        return g_steal_pointer(&pair);
    pr_fail(
        error, PR_ERROR_INVALID,
        half == PR_HALF_PRIVATE
            ? _("is not an unencrypted Ed25519 private key in PEM; “procroute keygen” makes one")
            : _("is not an Ed25519 public key in PEM; use what “procroute keygen” prints"));
    return NULL;
}

/* PEM is ASCII, so UTF-16 is that with a NUL beside each character. In place, so that no copy of a
 * private key is left behind. */
static const char *
make_plain(char *pem, gsize length)
{
    gsize kept = 0;
    char last = '\0';

    for (gsize i = 0; i < length; i++) {
        char c = pem[i];

        if (c && (c != '\n' || last != '\r'))
            pem[kept++] = c == '\r' ? '\n' : c;
        last = c ? c : last;
    }
    pem[kept] = '\0';
    return pem;
}

PrKeyPair *
pr_key_pair_load(const char *path, PrHalf half, GError **error)
{
    FILE *file = fopen(path, "re");
    char pem[LONGEST_PEM] = "";
    gsize length = file ? fread(pem, 1, sizeof(pem) - 1, file) : 0;
    PrKeyPair *pair = NULL;

    if (!file || ferror(file))
        pr_fail_errno(error, errno, _("cannot be read"));
    else
        pair = pr_key_pair_from_pem(make_plain(pem, length), half, error);
    if (file)
        fclose(file);
    OPENSSL_cleanse(pem, sizeof(pem));
    g_prefix_error(error, "%s: ", path);
    return pair;
}

char *
pr_key_pair_to_pem(PrKeyPair *pair, PrHalf half)
{
    g_autoptr(BIO) output = BIO_new(BIO_s_mem());
    char *text = NULL;
    long length;

    if (half == PR_HALF_PRIVATE)
        PEM_write_bio_PrivateKey(output, pair, NULL, NULL, 0, NULL, NULL);
    else
        PEM_write_bio_PUBKEY(output, pair);
    length = BIO_get_mem_data(output, &text);
    return g_strndup(text, length);
}

gboolean
pr_key_pair_save(PrKeyPair *pair, const char *path, GError **error)
{
    g_autofree char *pem = pr_key_pair_to_pem(pair, PR_HALF_PRIVATE);
    gssize length = strlen(pem);
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    gboolean saved = fd >= 0 && write(fd, pem, length) == length && fsync(fd) == 0;
    int failure = errno;

    OPENSSL_cleanse(pem, length);
    if (fd >= 0)
        close(fd);
    if (fd >= 0 && !saved)
        unlink(path);
    return saved || pr_fail_errno(error, failure, _("cannot create %s"), path);
}

static gboolean
raise_serial(GHashTable *data, guint64 floor, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    guint64 serial = MAX(policy->serial, floor);
    g_autofree char *text = g_strdup_printf("%" G_GUINT64_FORMAT, serial + 1);

    if (serial >= G_MAXINT64)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("serial: is as high as it can be; make a new policy"));
    pr_edit_set(data, "serial", text);
    pr_edit_set(data, "signature", NULL);
    return TRUE;
}

gboolean
pr_key_pair_sign(PrKeyPair *pair, GHashTable *data, const char *uuid, guint64 floor, GError **error)
{
    g_autoptr(PrPolicy) policy = raise_serial(data, floor, error) ? pr_policy_parse(data) : NULL;
    g_autofree char *text = policy ? pr_policy_signed_text(policy, uuid) : NULL;
    g_autoptr(EVP_MD_CTX) context = EVP_MD_CTX_new();
    g_autofree char *encoded = NULL;
    guint8 signature[PR_SIGNATURE_SIZE];
    size_t size = sizeof(signature);

    if (!text)
        return FALSE;
    if (EVP_DigestSignInit(context, NULL, NULL, NULL, pair) != 1 ||
        EVP_DigestSign(context, signature, &size, (const guint8 *)text, strlen(text)) != 1)
        return pr_fail(error, PR_ERROR_FAILED, _("OpenSSL cannot sign with this key"));
    encoded = g_base64_encode(signature, size);
    pr_edit_set(data, "signature", encoded);
    return TRUE;
}

gboolean
pr_key_pair_verify(PrKeyPair *pair, const char *text, const char *signature)
{
    g_autoptr(EVP_MD_CTX) context = EVP_MD_CTX_new();
    gsize size;
    g_autofree guint8 *bytes = g_base64_decode(signature, &size);

    return EVP_DigestVerifyInit(context, NULL, NULL, NULL, pair) == 1 &&
           EVP_DigestVerify(context, bytes, size, (const guint8 *)text, strlen(text)) == 1;
}
