#include "request.h"

#include <arpa/inet.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

socklen_t
address_length(const Address *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->v4 : sizeof address->v6;
}

static bool
parse_host(Address *address, const char *value)
{
    if (strchr(value, ':')) {
        address->any.sa_family = AF_INET6;
        return inet_pton(AF_INET6, value, &address->v6.sin6_addr) == 1;
    }
    address->any.sa_family = AF_INET;
    return inet_pton(AF_INET, value, &address->v4.sin_addr) == 1;
}

static bool
parse_number(int *number, long most, const char *value)
{
    char *end;
    long parsed = strtol(value, &end, 10);

    *number = (int)parsed;
    return end != value && *end == '\0' && parsed >= 0 && parsed <= most;
}

static bool
parse_text(char *text, size_t size, const char *value)
{
    size_t length = 0;

    while (*value && length < size - 1) {
        if (value[0] == '%' && value[1] && value[2]) {
            text[length++] = (char)strtol((char[]){value[1], value[2], '\0'}, NULL, 16);
            value += 3;
        } else {
            text[length++] = *value++;
        }
    }
    text[length] = '\0';
    return *value == '\0';
}

static bool
parse_field(Request *request, const char *key, const char *value)
{
    if (strcmp(key, "way") == 0)
        return parse_text(request->way, sizeof request->way, value);
    if (strcmp(key, "device") == 0)
        return parse_text(request->device, sizeof request->device, value);
    if (strcmp(key, "text") == 0)
        return parse_text(request->text, sizeof request->text, value);
    if (strcmp(key, "host") == 0)
        return parse_host(&request->peer, value);
    if (strcmp(key, "port") == 0)
        return parse_number(&request->port, 65535, value);
    if (strcmp(key, "source") == 0)
        return parse_number(&request->source, 65535, value);
    if (strcmp(key, "size") == 0)
        return parse_number(&request->size, MAX_PAYLOAD, value);
    if (strcmp(key, "timeout") == 0)
        return parse_number(&request->timeout, INT_MAX, value);
    if (strcmp(key, "count") == 0)
        return parse_number(&request->count, INT_MAX, value);
    return false;
}

bool
request_parse(Request *request, char **words)
{
    *request = (Request){.way = "tcp", .size = 32, .timeout = 2000, .count = 1};
    for (; *words; words++) {
        char *value = *words;
        const char *key = strsep(&value, "=");

        if (!value || !parse_field(request, key, value)) {
            fprintf(stderr, "probe: bad field “%s”\n", key);
            return false;
        }
    }
    /* The port is at the same offset in both families. */
    request->peer.v4.sin_port = htons(request->port);
    return true;
}
