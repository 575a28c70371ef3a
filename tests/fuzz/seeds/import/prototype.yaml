version: 1
internal_prefixes: [10.0.0.0/8, "fd10::/48"]
exempt_ports: [53]
applications:
  - app_id: backup
    match:
      cgroup: /system.slice/backup.service
      exec_hash: sha256:9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08
    allow: &rules
      - prefixes: [10.0.0.0/24, 10.1.0.0/16]
        ports: [22, "8000-8099"]
        protocol: tcp
  - {app_id: Mail Sync, match: {cgroup: /system.slice/mail.service}, allow: *rules}
