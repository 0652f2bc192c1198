// What this process was started with. Node erases some of that, so launcher.sh notes it first, in
// variables that no child must see. After `node main.js` there are no notes.
import { constants } from 'node:os';

const ignoredMask = BigInt(`0x${/\b[\da-f]+$/.exec(take('IGNORED') ?? '')?.[0] ?? 0}`);

/** Of the signals that would end a process, and are not for its faults, those that were ignored. */
export const ignoredSignals = (
  [
    'SIGHUP',
    'SIGINT',
    'SIGQUIT',
    'SIGABRT',
    'SIGUSR1',
    'SIGUSR2',
    'SIGPIPE',
    'SIGALRM',
    'SIGTERM',
    'SIGXFSZ',
  ] as const
).filter((signal) => (ignoredMask >> BigInt(constants.signals[signal] - 1)) & 1n);

/** Those from 3 to 9. */
export const openDescriptors = take('OPEN')?.match(/\d/g)?.map(Number) ?? [];

/** The bytes of the environment, as in /proc. */
export const environAtLaunch = takeEnviron();
if (environAtLaunch) restoreEnvironment(environAtLaunch);

function take(note: string): string | undefined {
  const text = process.env[`HUSHBUS_INHERITED_${note}`];
  delete process.env[`HUSHBUS_INHERITED_${note}`];
  return text;
}

function takeEnviron(): Buffer | undefined {
  const parts: string[] = [];
  for (let part = take('ENVIRON_0'); part; part = take(`ENVIRON_${parts.length}`)) parts.push(part);
  return parts.length > 0 ? Buffer.from(parts.join(''), 'base64') : undefined;
}

/** Undoes what the launcher's shell did to the variables. */
function restoreEnvironment(environ: Buffer): void {
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const entry of environ.toString().split('\0')) {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(entry) ?? [];
    if (name) process.env[name] = value;
  }
}
