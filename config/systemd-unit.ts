import { HushbusError } from '../domain/errors.ts';
import { quoted } from '../domain/text.ts';

export interface Installation {
  readonly user: string;
  readonly folder: string;
  readonly node: string;
  readonly script: string;
  /** What must stay readable, wherever it is installed. */
  readonly programs: readonly string[];
  readonly natsServer?: string | undefined;
  readonly bindsLowPort: boolean;
}

/**
 * The limits that Node runs under. MemoryDenyWriteExecute is not among them, since V8 compiles to
 * memory. A call that is filtered out fails and does not kill, since Node and Go probe for some.
 */
export const hardening = `UMask=0077
# A core dump, or swap, would keep shares after renewal has erased them.
LimitCORE=0
MemorySwapMax=0
LockPersonality=yes
NoNewPrivileges=yes
PrivateDevices=yes
PrivateTmp=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
ProtectSystem=strict
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
SystemCallErrorNumber=EPERM
SystemCallFilter=@system-service @pkey
SystemCallFilter=~@privileged @resources`;

/** A system unit that runs `hushbus up` for one folder, which is all that it can write to. */
export function systemdUnit({
  user,
  folder,
  node,
  script,
  programs,
  natsServer,
  bindsLowPort,
}: Installation): string {
  const capability = bindsLowPort ? 'CAP_NET_BIND_SERVICE' : '';
  const command = [
    word(node),
    ...[script, 'up', '--dir', folder].map((each) => word(each).replaceAll('$', '$$$$')),
  ];
  return `# Written by \`hushbus service\`. Write it again after moving Node, hushbus or the folder.
[Unit]
Description=hushbus
Wants=network-online.target
After=network-online.target
RequiresMountsFor=${word(folder)}

[Service]
User=${user}
${natsServer ? `Environment=${word(`NATS_SERVER=${natsServer}`)}\n` : ''}ExecStart=${command.join(' ')}
# \`up\` stops the actors first, and then the server.
KillMode=mixed
Restart=always
RestartSec=2
# Status 2 is a mistake in the configuration, which restarting does not mend.
RestartPreventExitStatus=2

ProtectHome=tmpfs
BindPaths=${word(folder)}
ReadWritePaths=${word(folder)}
BindReadOnlyPaths=${programs.map(word).join(' ')}
CapabilityBoundingSet=${capability}
${capability ? `AmbientCapabilities=${capability}\n` : ''}${hardening}

[Install]
WantedBy=multi-user.target
`;
}

/** One word of a setting (systemd.syntax(7)). Settings differ in how they escape the rest. */
function word(text: string): string {
  if (/["'\\:\p{Cc}]/u.test(text)) {
    throw new HushbusError(
      `a unit cannot name ${quoted(text)}, which has a quote, backslash, colon or control character. Move it.`,
      'usage',
    );
  }
  const escaped = text.replaceAll('%', '%%');
  return /^[\w%+,./=@-]+$/.test(escaped) ? escaped : `"${escaped}"`;
}
