/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-key.h"

#include "base/pr-error.h"
#include "base/pr-text-file.h"
#include "policy/pr-edit.h"
#include "policy/pr-parse.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/pem.h>
#include <string.h>
#include <unistd.h>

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
    /* Past a comment. */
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

PrKeyPair *
pr_key_pair_load(const char *path, PrHalf half, GError **error)
{
    g_autofree char *pem = pr_text_file_read(path, 1, error);
    PrKeyPair *pair = pem ? pr_key_pair_from_pem(pem, half, error) : NULL;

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
