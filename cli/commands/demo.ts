import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Caller } from '../../api/calling/requests.ts';
import { obtainServer } from '../../bus/server/binary.ts';
import { freePort } from '../../bus/server/process.ts';
import { Folder } from '../../config/folder.ts';
import { HushbusError } from '../../domain/errors.ts';
import { counted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { demoCascadeFlags, fetchTogether } from '../demo/cascade.ts';
import { decryptInShares } from '../demo/key.ts';
import { Tour } from '../demo/tour.ts';
import { readSecret } from '../input/secret-input.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { output, say } from '../terminal.ts';

export const demo = command('demo', {
  summary: 'take a tour on a temporary deployment, which ends by itself',
  examples: ['hushbus demo', 'hushbus demo ~/.ssh/id_ed25519'],
  timeout: '5m',
})
  .argument('[file]', 'the secret to keep (default: random bytes); it is never shown')
  .action(async (file: string | undefined, { timeout }: Caller) => {
    const secret = file === undefined ? randomBytes(32) : await readSecret(file, timeout);
    const control = new AbortController();
    const late = new HushbusError(`the demo did not finish in ${timeout / 1000} s`);
    setTimeout(() => control.abort(late), timeout).unref();
    void stopRequested().then((cause) =>
      control.abort(new HushbusError(`the demo was interrupted: ${cause}`)),
    );

    const tour = new Tour(control.signal);
    try {
      await start(tour);
      await keepSecret(tour, secret);
      await decryptInShares(tour);
      await fetchTogether(tour);
      await tour.heading('Recover it through the mixes, inside TLS: the exit never sees a share');
      await recover(tour, secret, '--via-cascade');
      await auditLog(tour);
    } catch (error) {
      throw control.signal.aborted ? control.signal.reason : error;
    } finally {
      await tour.close();
    }
    await tour.heading('That was the tour. `hushbus up` starts a deployment that stays.');
  });

async function start(tour: Tour): Promise<void> {
  const spareCache = new Folder(join(tour.folder, 'deployment')).cache;
  const interrupted = once(tour.signal, 'abort').then(() => tour.signal.throwIfAborted());
  await Promise.race([obtainServer({ spareCache, report: say }), interrupted]);

  await tour.heading('Every actor is a process of its own, with only its own keys');
  await tour.show(['init', '--nats-port', String(await freePort()), ...demoCascadeFlags]);
  await tour.up();
}

async function keepSecret(tour: Tour, secret: Buffer): Promise<void> {
  await tour.heading('Deal a secret: afterwards no process holds it');
  await tour.show(['put', 'root-key'], { input: secret });

  await tour.heading('Renew the shares: any that were stolen before now are useless');
  await tour.show(['renew']);

  await tour.heading('Damage a client, and watch the others heal it without rebuilding the secret');
  await tour.show(['corrupt', 'client-2']);
  for (let shown = ''; shown !== 'valid'; ) {
    const { clients } = JSON.parse((await tour.run(['status', '--json'])).stdout.toString());
    if (clients[1].state !== shown) await tour.note(`client-2 is ${clients[1].state}`);
    shown = clients[1].state;
  }
  await tour.show(['verify']);

  await tour.heading('Recover the secret');
  await recover(tour, secret);
}

async function recover(tour: Tour, secret: Buffer, ...flags: string[]): Promise<void> {
  const { stdout } = await tour.show(['get', 'root-key', ...flags], { isSecret: true });
  if (!stdout.equals(secret)) throw new HushbusError('the demo stopped: other bytes came back');
  await tour.note(`The same ${counted(secret.length, 'byte')} came back.`);
}

async function auditLog(tour: Tour): Promise<void> {
  await tour.heading('Export the log, stop everything, and audit it with no key');
  await tour.show(['log', 'export', 'audit.log']);
  await tour.down();
  await tour.show(['audit', 'audit.log']);

  await tour.heading('Change one bit of the log, and the audit says where');
  const log = readFileSync(join(tour.folder, 'audit.log'));
  const offset = log.indexOf('renewal.requested');
  log.writeUInt8(log.readUInt8(offset) ^ 1, offset);
  writeFileSync(join(tour.folder, 'forged.log'), log);
  await output('$ hushbus audit forged.log\n');
  const { status, stdout } = await tour.run(['audit', 'forged.log']);
  await tour.note(stdout.toString().trim().split('\n').at(-1) ?? '');
  if (status !== 1) throw new HushbusError('the demo stopped: the audit missed the change');
}
