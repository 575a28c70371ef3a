#include "storm.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SENT,
    REFUSED,
    BROKEN
};

int
storm_start_many(const Request *request)
{
    char address[INET_ADDRSTRLEN], host[32], port[16];
    int sent = 0, status;

    inet_ntop(AF_INET, &request->peer.v4.sin_addr, address, sizeof address);
    snprintf(host, sizeof host, "host=%s", address);
    snprintf(port, sizeof port, "port=%d", request->port);
    for (int i = 0; i < request->count; i++) {
        pid_t child = fork();

        if (child == 0) {
            execl(request->text, request->text, "shout", host, port, NULL);
            _exit(BROKEN);
        }
        if (child < 0 || waitpid(child, &status, 0) < 0)
            return errno;
        if (!WIFEXITED(status) || WEXITSTATUS(status) == BROKEN)
            return ECHILD;
        sent += WEXITSTATUS(status) == SENT;
    }
    printf("%d\n", sent);
    return 0;
}

int
storm_shout(char **words)
{
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    Request request;

    if (fd < 0 || !request_parse(&request, words))
        return BROKEN;
    if (sendto(fd, "!", 1, 0, &request.peer.any, address_length(&request.peer)) == 1)
        return SENT;
    return errno == EPERM ? REFUSED : BROKEN;
}
