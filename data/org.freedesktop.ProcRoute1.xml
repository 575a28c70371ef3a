<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node name="/org/freedesktop/ProcRoute1">
  <!--
      org.freedesktop.ProcRoute1:
      @short_description: The daemon, on the system bus

      Policies are edited through NetworkManager, never here.
  -->
  <interface name="org.freedesktop.ProcRoute1">
    <annotation name="org.gtk.GDBus.C.Name" value="Api"/>

    <!--
        GetStatus:
        @json: The document that "procroute status" prints as JSON.
    -->
    <method name="GetStatus">
      <arg name="json" type="s" direction="out"/>
    </method>

    <!--
        Sync:

        Returns once the kernel enforces all that NetworkManager held at the time of the call.
        If that is in force but cannot be stored, it fails with org.freedesktop.DBus.Error.IOError.
    -->
    <method name="Sync"/>

    <!--
        GetLog:
        @cursor: Empty for the oldest record, or @next from an earlier call.
        @earliest: Leave out records before this many microseconds after 1970.
        @lines: A JSON object each. Only root gets other users' records.
        @next: Where to go on.
        @more: Whether there is more to read already.
    -->
    <method name="GetLog">
      <arg name="cursor" type="s" direction="in"/>
      <arg name="earliest" type="x" direction="in"/>
      <arg name="lines" type="as" direction="out"/>
      <arg name="next" type="s" direction="out"/>
      <arg name="more" type="b" direction="out"/>
    </method>

    <!--
        Explain:
        @pid: One of the caller's processes; or 0, with one descriptor of a program, or of a
          package's folder, attached.
        @uid: Who would start that program.
        @protocol: "tcp", "udp" or "icmp".
        @json: The document that "procroute explain" prints as JSON, without "fix". For a
          descriptor and without tamper detection, "places" has the paths known to be root's.
    -->
    <method name="Explain">
      <annotation name="org.gtk.GDBus.C.UnixFD" value="true"/>
      <arg name="pid" type="u" direction="in"/>
      <arg name="uid" type="u" direction="in"/>
      <arg name="address" type="s" direction="in"/>
      <arg name="protocol" type="s" direction="in"/>
      <arg name="port" type="q" direction="in"/>
      <arg name="json" type="s" direction="out"/>
    </method>

    <!--
        Run:
        @app: A sealed app, as NAME or POLICY/NAME.
        @arguments: Empty if the policy fixes them.
        @environment: The caller's, of which only harmless variables are kept.
        @channel: A stream socket. Send, each with one byte: standard input, output and error, the
          directory, and a pseudo-terminal or anything else for none. Then each byte sent is a
          signal for the app, and each int received is a wait status. If the app could not be
          started, the reason follows the last one as text.

        Starts the app as the caller, after polkit has agreed. An isolated app runs under a user id
        of its own. It needs no agreement, and gets none of the descriptors, if the arguments are
        only http and https URLs, the display is the user's own, and PROCROUTE_STDIO is not set.
    -->
    <method name="Run">
      <annotation name="org.gtk.GDBus.C.UnixFD" value="true"/>
      <arg name="app" type="s" direction="in"/>
      <arg name="arguments" type="aay" direction="in"/>
      <arg name="environment" type="aay" direction="in"/>
      <arg name="channel" type="h" direction="out"/>
    </method>

    <!--
        OpenShell:
        @app: A work shell, as NAME or POLICY/NAME.
        @arguments: The command, which is looked for in the PATH of @environment.
        @seconds: After which its access ends, or 0.
        @channel: As for Run. The process that calls must first send its credentials over it.

        Starts the command as the caller, after polkit has agreed. All that it starts has the app's
        grants.
    -->
    <method name="OpenShell">
      <annotation name="org.gtk.GDBus.C.UnixFD" value="true"/>
      <arg name="app" type="s" direction="in"/>
      <arg name="arguments" type="aay" direction="in"/>
      <arg name="environment" type="aay" direction="in"/>
      <arg name="seconds" type="u" direction="in"/>
      <arg name="channel" type="h" direction="out"/>
    </method>

    <!--
        EndShell:
        @id: As GetStatus has it in "shells".

        Ends the access of one of the caller's work shells, or for root of anyone's. Its programs go
        on running.
    -->
    <method name="EndShell">
      <arg name="id" type="t" direction="in"/>
    </method>

    <!--
        Sign:
        @digest: Of the policy that the caller means: the SHA-256, in hex, of its signed lines
          without the first and without "serial".

        Signs a saved policy with the key of "procroute lock", after polkit has agreed.
    -->
    <method name="Sign">
      <arg name="uuid" type="s" direction="in"/>
      <arg name="digest" type="s" direction="in"/>
    </method>

    <!--
        Forget:
        @uuid: Empty for all policies whose key is no longer trusted.

        For root: drops a signed policy's accepted version, then acts as Sync.
    -->
    <method name="Forget">
      <arg name="uuid" type="s" direction="in"/>
    </method>

    <!--
        Trust:
        @settings: A VPN's or an uplink's profile, as NetworkManager's GetSettings gives it.

        For root: accepts these settings for the profile with their UUID, then acts as Sync.
    -->
    <method name="Trust">
      <arg name="settings" type="a{sa{sv}}" direction="in"/>
    </method>

    <!--
        TrustUnrelated:
        @settings: The profile of a VPN that no policy guards.

        Does as Trust after polkit has agreed, and lets every program use that VPN's addresses, even
        those that a guarded VPN has too. Trust, or another server in the profile, takes that back.
    -->
    <method name="TrustUnrelated">
      <arg name="settings" type="a{sa{sv}}" direction="in"/>
    </method>

    <!--
        Pause:

        After polkit has agreed, pauses every policy for up to 3600 seconds, or with 0 ends a pause.
        Then it acts as Sync. On a machine that is locked to a fleet's key, it is only for root.
    -->
    <method name="Pause">
      <arg name="seconds" type="u" direction="in"/>
    </method>

    <!--
        NameTunnel:

        For the dispatcher hook: says which link a VPN profile uses, then acts as Sync.
    -->
    <method name="NameTunnel">
      <arg name="uuid" type="s" direction="in"/>
      <arg name="link" type="s" direction="in"/>
    </method>

    <!--
        Engage:

        For the VPN service: brings up a policy's VPN, and returns once it is guarded.

        Where only the user can start it, fails with org.freedesktop.ProcRoute1.Error.NeedsUser,
        whose message is the UUIDs to choose from, separated by ";". A second call then waits.
    -->
    <method name="Engage">
      <arg name="uuid" type="s" direction="in"/>
    </method>

    <!-- Changed: The status may differ now. -->
    <signal name="Changed"/>

    <!-- Logged: The log has grown. Sent at most ten times a second. -->
    <signal name="Logged"/>
  </interface>
</node>
