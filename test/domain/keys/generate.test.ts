// The last contributor to a key sees the others' commitments, and can make its own cancel them.

import { ed25519 } from '@noble/curves/ed25519.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { proofContext } from '../../../domain/keys/keys.ts';
import { proveShare } from '../../../domain/keys/proofs.ts';
import { commit, commitmentAt } from '../../../domain/sharing/commitments.ts';
import { weightedSum } from '../../../domain/sharing/polynomial.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const field = ed25519.Point.Fn;
const chosen = { value: 42n, blinding: 7n };

/** client-4 contributes last, so that the key is `chosen`. Its sub-shares at 1 and 2 still fit. */
function contributeLast(log) {
  const { group } = native;
  const next = () => log.state.sharing.attempt.awaited.find((name) => name !== 'client-4');
  log.requestKey('files', 'age');
  while (log.state.sharing.attempt.phase === 'join') log.step();
  while (next()) log.step(next());

  const event = log.honestEvent('client-4');
  const sum = group.add(log.state.sharing.attempt.combined, event.commitments);
  const minusKey = group.scale(commitmentAt(native, sum, 0), field.neg(1n));
  const shift = group.add(commit(native, chosen), minusKey);
  // The coefficients of (z - 1)(z - 2) / 2, which is 1 at 0, and 0 at 1 and 2.
  const terms = [2n, field.neg(3n), 1n].map((each) => group.scale(shift, field.div(each, 2n)));
  log.write('client-4', { ...event, commitments: group.add(event.commitments, concat(terms)) });

  const { combined } = log.state.sharing.attempt;
  assert.is(toHex(commitmentAt(native, combined, 0)), toHex(commit(native, chosen)));
}

test('among t honest clients, one that cancels the others is blamed', () => {
  const log = new ScriptedLog();
  contributeLast(log);
  const publicKey = log.finishKey('files');
  assert.is(log.state.roster.get('client-4').stopped, 'excluded');
  assert.is.not(toHex(publicKey), toHex(native.edwards.times(chosen.value)));
});

test('t - 1 clients can commit a key of their choice, but it gets no public key', () => {
  const log = new ScriptedLog();
  log.write('client-5', { type: 'client.left' });
  contributeLast(log);
  const { transcript } = log.state.sharing.attempt;
  for (const name of ['client-3', 'client-4'])
    log.write(name, { type: 'round.acknowledged', transcript });
  log.finish();

  const entry = log.secret('files');
  function prove(name, share) {
    const me = { crypto: native, random: log.random };
    const proved = proveShare(me, proofContext(log.state, entry, name), share);
    log.write(name, { type: 'keys.proved', epoch: 0, shares: [{ key: entry.id, proved }] });
    return log.secret('files').key.publicKey;
  }
  const honest = log.points('files', ['client-1', 'client-2']);
  for (const [index, share] of honest) assert.not(prove(`client-${index}`, share));
  assert.not(prove('client-3', chosen));
  assert.is(log.state.roster.get('client-3').stopped, 'excluded');

  // A third proof takes the honest clients' shares, and with those they would hold any key.
  // The weights are Lagrange's, from 0, 1 and 2 to 4.
  const third = weightedSum([chosen, ...honest.map(([, share]) => share)], [3n, field.neg(8n), 6n]);
  assert.is(toHex(prove('client-4', third)), toHex(native.edwards.times(chosen.value)));
});

test.run();
