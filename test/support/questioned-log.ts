// A log in which two users read, write, sign, decrypt and are refused, for the audit's questions.
import { createHash } from 'node:crypto';
import { Encrypter, generateX25519Identity, identityToRecipient } from 'age-encryption';
import { headersIn } from '../../domain/keys/age/headers.ts';
import { assertSigns, newKey, publicKeyOf, useKey } from '../simulation/key-scenes.ts';
import { scenario } from '../simulation/scenes.ts';
import { certificate, sshSig } from './ssh-messages.ts';

/** `since` lies between the two days of its work. `files` were signed, opened, and neither. */
export async function questionedLog(further = () => {}) {
  const encrypter = new Encrypter();
  // The clients answer for a stanza whoever it is for, which they cannot tell.
  encrypter.addRecipient(await identityToRecipient(await generateX25519Identity()));
  const opened = await encrypter.encrypt('a note');
  let made;
  await scenario(
    async (sim) => {
      const users = ['user-1', 'user-2'];
      const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 1e13 };
      await newKey(sim, 'files', 'age', { users });
      await newKey(sim, 'release', 'ssh-sign', { users });
      await newKey(sim, 'ca', 'ssh-ca', { users, policy });
      await sim.put('prod/café', Buffer.from('one'), { readers: users });
      await sim.get('key');
      const signed = Buffer.from('a release');
      const sign = (bytes, user) =>
        assertSigns(sim, 'release', sshSig(createHash('sha512').update(bytes).digest()), user);
      await sign('an earlier release', 'user-1');

      await sim.sleep(600_000);
      const since = sim.time.now;
      await sim.get('prod/café', 'user-2');
      await sign(signed, 'user-2');
      const open = (user) => useKey(sim, 'files', headersIn(opened)[0][0].share, user);
      await open('user-1');
      const request = (fields) => certificate(publicKeyOf(sim, 'ca'), { before: 4e9, ...fields });
      await assertSigns(sim, 'ca', request({ subject: 'laptop' }), 'user-2');
      await sim.sleep(1000);
      await useKey(sim, 'ca', request({ principals: ['root'] }), 'user-2').catch(() => {});

      const mend = sim.bus.partition(['client-2', 'client-3']);
      await open('user-2').catch(() => {});
      await sim.get('prod/café', 'user-1').catch(() => {});
      mend();
      await sim.sleep(20_000);
      await sim.asOperator('client-1', {
        type: 'member.suspended',
        member: 'user-2',
        admittedAt: 1,
      });
      await further(sim);
      made = { records: [...sim.bus.records], since, files: { signed, opened, other: 'other' } };
    },
    { clients: 3, threshold: 2, users: 2 },
  )();
  return made;
}
