// Runs a unit's command under its limits, with no service manager: its view of the files in a mount
// namespace, its account and capabilities by setpriv, and its filter of system calls by strace.
import { execFileSync, spawn, spawnSync } from 'node:child_process';

const env = { PATH: '/usr/sbin:/usr/bin:/sbin:/bin' };
const probe = 'systemd-analyze --version && unshare --mount strace -f --seccomp-bpf setpriv true';
export const canApplyLimits = spawnSync('sh', ['-c', probe], { env }).status === 0;

/** The words of each line that gives this setting. None may be quoted. */
export function settingIn(unit, name) {
  return [...unit.matchAll(new RegExp(`^${name}=(.*)$`, 'gm'))].map(([, text]) => text.split(' '));
}

function callsIn(names) {
  return names.flatMap((name) => {
    if (!name.startsWith('@')) return [name];
    const text = execFileSync('systemd-analyze', ['syscall-filter', name], { encoding: 'utf8' });
    return callsIn(text.match(/(?<=^ +)[@\w-]+$/gm));
  });
}

/** Every call that the unit filters out, in strace's notation. */
function filteredCalls(unit, ...exceptions) {
  const allowed = new Set();
  for (const [first, ...rest] of settingIn(unit, 'SystemCallFilter')) {
    for (const call of callsIn([first.replace('~', ''), ...rest])) {
      if (first.startsWith('~')) allowed.delete(call);
      else allowed.add(call);
    }
  }
  for (const call of exceptions) allowed.delete(call);
  return `!${[...allowed].map((call) => `?${call}`).join(',')}`;
}

/** `trace` gets each call that was refused, and each `socket`. The child leads a process group. */
export function startUnderLimits(unit, { gid, trace, command = settingIn(unit, 'ExecStart')[0] }) {
  const words = (name) => settingIn(unit, name).flat();
  const binds = [
    ...words('BindReadOnlyPaths').map((path) => [path, 'ro']),
    ...words('BindPaths').map((path) => [
      path,
      words('ReadWritePaths').includes(path) ? 'rw' : 'ro',
    ]),
  ];
  const place = (from, to) =>
    `mkdir -p "$(dirname ${to})"; [ -e ${to} ] || if [ -d ${from} ]; then mkdir ${to}; else touch ${to}; fi; mount --bind ${from} ${to}`;
  const script = [
    'umask 022; mount -t tmpfs staging /mnt',
    ...binds.map(([path], index) => place(path, `/mnt/${index}`)),
    'for hidden in /home /root /tmp /var/tmp; do mount -t tmpfs empty $hidden; done',
    ...binds.map(
      ([path, mode], index) =>
        `${place(`/mnt/${index}`, path)}; mount -o remount,bind,${mode} ${path}`,
    ),
    'for fixed in / /home /root; do mount -o remount,bind,ro $fixed; done',
    'mount -t proc -o hidepid=invisible proc /proc',
    `umask ${words('UMask')}; ulimit -c ${words('LimitCORE')}; cd /; exec "$@"`,
  ];
  const line = [
    ['--mount', '--propagation', 'private', 'sh', '-ec', script.join('\n'), 'sh'],
    ['setpriv', `--reuid=${words('User')}`, `--regid=${gid}`, '--clear-groups'],
    ['--no-new-privs', '--bounding-set=-all', 'env', ...words('Environment')],
    ['strace', '-f', '--seccomp-bpf', '-qq', '-e', 'signal=none', '-o', trace],
    ['-e', `trace=${filteredCalls(unit, 'socket')}`],
    ['-e', `inject=${filteredCalls(unit)}:error=${words('SystemCallErrorNumber')}`],
    command,
  ];
  return spawn('unshare', line.flat(), { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
}
