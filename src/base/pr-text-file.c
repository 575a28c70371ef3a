/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-text-file.h"

#include "pr-error.h"

#include <errno.h>
#include <gio/gio.h>
#include <stdio.h>
#include <string.h>

#define BLOCK 65536
#define SNIFFED 4 /* bytes, by which a stage knows what it has */
#define UTF8_BOM "\xef\xbb\xbf"

/* Unpacks or decodes, if the first bytes call for it, and passes the result on. */
typedef struct {
    GConverter *(*choose)(const guint8 *start);
    PrTextSink sink;
    gpointer data;
    GByteArray *waiting;
    GConverter *converter;
    gboolean chosen;
    gboolean packed;
    gboolean open; /* inside a member of a gzip file */
} Stage;

typedef struct {
    PrTextSink sink;
    gpointer data;
    gboolean started;
    gboolean after_cr;
} Lines;

static GConverter *
choose_unpacker(const guint8 *start)
{
    return start[0] == 0x1f && start[1] == 0x8b
               ? G_CONVERTER(g_zlib_decompressor_new(G_ZLIB_COMPRESSOR_FORMAT_GZIP))
               : NULL;
}

static GConverter *
choose_decoder(const guint8 *start)
{
    gboolean little = (start[0] == 0xff && start[1] == 0xfe) || (start[0] && !start[1]);
    gboolean big = (start[0] == 0xfe && start[1] == 0xff) || (!start[0] && start[1]);

    return little || big
               ? G_CONVERTER(g_charset_converter_new("UTF-8", big ? "UTF-16BE" : "UTF-16LE", NULL))
               : NULL;
}

static gboolean
refuse_damaged(GError **error)
{
    return pr_fail(error, PR_ERROR_INVALID,
                   _("is cut short, damaged or not text; copy it again, or save it as UTF-8"));
}

static gboolean
convert(Stage *stage, GError **error)
{
    g_autofree char *out = g_malloc(BLOCK);
    gsize at = 0, written = BLOCK;

    while (at < stage->waiting->len || (stage->open && written == BLOCK)) {
        g_autoptr(GError) failure = NULL;
        gsize taken = 0;
        GConverterResult result = g_converter_convert(
            stage->converter, stage->waiting->data + at, stage->waiting->len - at, out, BLOCK,
            G_CONVERTER_NO_FLAGS, &taken, &written, &failure);

        if (g_error_matches(failure, G_IO_ERROR, G_IO_ERROR_PARTIAL_INPUT))
            break;
        if (failure)
            return refuse_damaged(error);
        at += taken;
        /* Packed files that were joined with cat are one file. */
        stage->open = stage->packed && result != G_CONVERTER_FINISHED;
        if (result == G_CONVERTER_FINISHED)
            g_converter_reset(stage->converter);
        if (!stage->sink(out, written, stage->data, error))
            return FALSE;
    }
    g_byte_array_remove_range(stage->waiting, 0, at);
    return TRUE;
}

static gboolean
pass_on(Stage *stage, GError **error)
{
    gboolean good =
        stage->sink((const char *)stage->waiting->data, stage->waiting->len, stage->data, error);

    g_byte_array_set_size(stage->waiting, 0);
    return good;
}

static gboolean
feed_stage(const char *bytes, gsize length, gpointer data, GError **error)
{
    Stage *stage = data;

    g_byte_array_append(stage->waiting, (const guint8 *)bytes, length);
    if (!stage->chosen && stage->waiting->len >= SNIFFED) {
        stage->converter = stage->choose(stage->waiting->data);
        stage->packed = G_IS_ZLIB_DECOMPRESSOR(stage->converter);
        stage->chosen = TRUE;
    }
    return !stage->chosen || (stage->converter ? convert : pass_on)(stage, error);
}

static gboolean
finish_stage(Stage *stage, GError **error)
{
    if (!stage->converter)
        return pass_on(stage, error);
    return (!stage->waiting->len && !stage->open) || refuse_damaged(error);
}

static gboolean
feed_lines(const char *text, gsize length, gpointer data, GError **error)
{
    Lines *lines = data;
    gsize mark = strlen(UTF8_BOM), kept = 0;
    gsize start = !lines->started && length >= mark && memcmp(text, UTF8_BOM, mark) == 0 ? mark : 0;
    g_autofree char *plain = g_malloc(length + 1);

    lines->started |= length > 0;
    for (gsize i = start; i < length; i++) {
        if (text[i] != '\n' || !lines->after_cr)
            plain[kept++] = text[i] == '\r' ? '\n' : text[i];
        lines->after_cr = text[i] == '\r';
    }
    return lines->sink(plain, kept, lines->data, error);
}

static gboolean
pump(FILE *file, Stage *first, GError **error)
{
    g_autofree char *block = g_malloc(BLOCK);

    while (!feof(file)) {
        gsize length = fread(block, 1, BLOCK, file);

        if (ferror(file))
            return pr_fail_errno(error, errno, _("cannot be read"));
        if (!feed_stage(block, length, first, error))
            return FALSE;
    }
    return TRUE;
}

gboolean
pr_text_file_stream(const char *path, PrTextSink sink, gpointer data, GError **error)
{
    FILE *file = g_str_equal(path, "-") ? stdin : fopen(path, "re");
    int failure = errno;
    g_autoptr(GByteArray) packed = g_byte_array_new();
    g_autoptr(GByteArray) encoded = g_byte_array_new();
    Lines lines = {sink, data, FALSE, FALSE};
    Stage decoder = {choose_decoder, feed_lines, &lines, .waiting = encoded};
    Stage unpacker = {choose_unpacker, feed_stage, &decoder, .waiting = packed};
    gboolean good;

    if (!file)
        return pr_fail_errno(error, failure, _("cannot be read"));
    good = pump(file, &unpacker, error) && finish_stage(&unpacker, error) &&
           finish_stage(&decoder, error);
    if (file != stdin)
        fclose(file);
    g_clear_object(&unpacker.converter);
    g_clear_object(&decoder.converter);
    return good;
}

typedef struct {
    GString *text;
    guint most_mib;
} Whole;

static gboolean
collect(const char *text, gsize length, gpointer data, GError **error)
{
    Whole *whole = data;

    g_string_append_len(whole->text, text, length);
    if (memchr(text, '\0', length))
        return refuse_damaged(error);
    return whole->text->len <= (gsize)whole->most_mib << 20 ||
           pr_fail(error, PR_ERROR_INVALID, _("is larger than the limit of %u MiB; split it"),
                   whole->most_mib);
}

char *
pr_text_file_read(const char *path, guint most_mib, GError **error)
{
    Whole whole = {g_string_new(NULL), most_mib};

    return g_string_free(whole.text, !pr_text_file_stream(path, collect, &whole, error));
}
