/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-services.h"

static const struct {
    const char *name;
    guint16 port;
} services[] = {
    {"ftp-data", 20},
    {"ftp", 21},
    {"ssh", 22},
    {"telnet", 23},
    {"smtp", 25},
    {"whois", 43},
    {"dns", 53},
    {"domain", 53},
    {"tftp", 69},
    {"http", 80},
    {"www", 80},
    {"kerberos", 88},
    {"pop3", 110},
    {"sunrpc", 111},
    {"nntp", 119},
    {"ntp", 123},
    {"epmap", 135},
    {"netbios-ns", 137},
    {"netbios-dgm", 138},
    {"netbios-ssn", 139},
    {"imap", 143},
    {"imap2", 143},
    {"snmp", 161},
    {"snmp-trap", 162},
    {"bgp", 179},
    {"ldap", 389},
    {"https", 443},
    {"microsoft-ds", 445},
    {"smb", 445},
    {"kpasswd", 464},
    {"smtps", 465},
    {"submissions", 465},
    {"syslog", 514},
    {"printer", 515},
    {"rtsp", 554},
    {"submission", 587},
    {"ipp", 631},
    {"ldaps", 636},
    {"kerberos-adm", 749},
    {"domain-s", 853},
    {"rsync", 873},
    {"ftps", 990},
    {"imaps", 993},
    {"pop3s", 995},
    {"socks", 1080},
    {"openvpn", 1194},
    {"ms-sql-s", 1433},
    {"radius", 1812},
    {"mqtt", 1883},
    {"nfs", 2049},
    {"iscsi-target", 3260},
    {"mysql", 3306},
    {"ms-wbt-server", 3389},
    {"rdp", 3389},
    {"svn", 3690},
    {"sip", 5060},
    {"sip-tls", 5061},
    {"xmpp-client", 5222},
    {"mdns", 5353},
    {"postgres", 5432},
    {"postgresql", 5432},
    {"amqps", 5671},
    {"amqp", 5672},
    {"vnc", 5900},
    {"x11", 6000},
    {"redis", 6379},
    {"ircs-u", 6697},
    {"http-alt", 8080},
    {"puppet", 8140},
    {"git", 9418},
    {"nbd", 10809},
};

guint16
pr_service_port(const char *name)
{
    if (!g_ascii_isalpha(name[0]))
        return 0;
    for (guint i = 0; i < G_N_ELEMENTS(services); i++) {
        if (g_ascii_strcasecmp(name, services[i].name) == 0)
            return services[i].port;
    }
    return 0;
}
