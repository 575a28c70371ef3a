/* A command's KEY=VALUE fields. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>

#define MAX_PAYLOAD 60000

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} Address;

typedef struct {
    char way[32];    /* way=: how to send; see ways.c */
    char device[32]; /* device=: the interface to force */
    char text[256];  /* text=: a path or a name, with %XX for awkward bytes */
    Address peer;    /* host= and port= */
    int port;
    int source;  /* source=: the local port */
    int size;    /* size=: payload bytes */
    int timeout; /* timeout=: milliseconds */
    int count;   /* count=: the most attempts */
} Request;

bool request_parse(Request *request, char **words);
socklen_t address_length(const Address *address);
