/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-badge.h"

#define LARGEST_FILE (1024 * 1024)

/* A briefcase in a circle, 128 units wide. */
#define BADGE                                                                                      \
    "<circle cx='64' cy='64' r='59' fill='#1a5fb4' stroke='#fff' stroke-width='10'/>"              \
    "<path d='M51 48V36h26v12' fill='none' stroke='#fff' stroke-width='7'/>"                       \
    "<rect x='30' y='46' width='68' height='46' rx='7' fill='#fff'/>"                              \
    "<path d='M30 67h68M64 60v15' stroke='#1a5fb4' stroke-width='5'/>"

#define DOCUMENT(content)                                                                          \
    "<svg xmlns='http://www.w3.org/2000/svg' xmlns:xlink='http://www.w3.org/1999/xlink' "          \
    "width='128' height='128' viewBox='0 0 128 128'>" content "</svg>\n"

/* The image itself, since a renderer loads no file from outside the document's folder. */
static char *
read_as_uri(const char *path)
{
    gboolean is_svg = g_str_has_suffix(path, ".svg");
    g_autofree char *bytes = NULL;
    g_autofree char *encoded = NULL;
    gsize size;

    if ((!is_svg && !g_str_has_suffix(path, ".png")) ||
        !g_file_get_contents(path, &bytes, &size, NULL) || size > LARGEST_FILE)
        return NULL;
    encoded = g_base64_encode((const guchar *)bytes, size);
    return g_strconcat("data:image/", is_svg ? "svg+xml" : "png", ";base64,", encoded, NULL);
}

/* Applications install their icons in the theme hicolor. Only GTK could search the user's theme. */
static char *
read_themed(const char *name)
{
    static const char *const folders[] = {"icons/hicolor/256x256/apps",
                                          "icons/hicolor/128x128/apps",
                                          "icons/hicolor/scalable/apps",
                                          "icons/hicolor/512x512/apps",
                                          "icons/hicolor/64x64/apps",
                                          "icons/hicolor/48x48/apps",
                                          "pixmaps"};
    char *uri = NULL;

    for (guint i = 0; !uri && i < G_N_ELEMENTS(folders); i++) {
        for (const char *const *top = g_get_system_data_dirs(); !uri && *top; top++) {
            g_autofree char *png = g_strdup_printf("%s/%s/%s.png", *top, folders[i], name);
            g_autofree char *svg = g_strdup_printf("%s/%s/%s.svg", *top, folders[i], name);

            uri = read_as_uri(g_file_test(png, G_FILE_TEST_EXISTS) ? png : svg);
        }
    }
    return uri;
}

char *
pr_badge_draw(GIcon *icon)
{
    g_autofree char *name = icon ? g_icon_to_string(icon) : NULL;
    g_autofree char *uri = !name ? NULL : *name == '/' ? read_as_uri(name) : read_themed(name);

    if (!uri)
        return g_strdup(DOCUMENT(BADGE));
    return g_strdup_printf(DOCUMENT("<image width='116' height='116' xlink:href='%s'/>"
                                    "<g transform='translate(64 64) scale(0.5)'>" BADGE "</g>"),
                           uri);
}
