// A scripted log of 1,000 secrets and 100,000 events, nearly all of them reads by user-1. Early on,
// carol reads two secrets, gets one share of a third, and has a certificate issued.
import { native } from '../../../domain/crypto/native.ts';
import { addAuthority, certificateRequest } from '../../support/scripted-authority.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const three = ['client-1', 'client-2', 'client-3'];

export function longLog(events = 100_000) {
  const log = new ScriptedLog({ level: 3, others: { carol: 'user' } });
  const names = Array.from({ length: 1000 }, (_, k) => `prod/secret-${k}`);
  log.import(names, Buffer.of(1), { readers: ['user-1', 'carol'] });
  addAuthority(log, { users: ['carol'] });

  /** Nothing but the record is kept, and its new signature is not verified again. */
  function write(name, event) {
    const record = log.sign(name, event);
    const { refusal, position } = log.replay.apply(record, { signed: true });
    if (refusal) throw new Error(`${event.type} from ${name}: ${refusal.reason}`);
    log.records.push(record);
    return position;
  }

  const finished = new Map();
  function read(reader, name, clients = three) {
    const request = { secrets: [log.secret(name).id], key: native.hash('sha256', Buffer.of()) };
    const id = write(reader, {
      type: 'recoveries.requested',
      ...request,
      finished: finished.get(reader) ?? [],
    });
    for (const client of clients)
      write(client, { type: 'shares.released', recoveries: [id], epoch: 0 });
    finished.set(reader, [id]);
  }

  read('carol', names[7]);
  read('carol', names[500], ['client-4']);
  read('carol', names[999]);
  const use = write('carol', certificateRequest(log, { subject: 'carol-laptop', serial: 4242 }));
  for (const client of three) write(client, { type: 'use.answered', use, epoch: 0 });
  for (let k = 0; log.records.length < events; k++) read('user-1', names[k % names.length]);
  write('dealer', { type: 'checkpoint' });
  return log.records;
}
