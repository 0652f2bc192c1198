import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ScriptedLog } from '../../support/scripted-log.ts';

const log = new ScriptedLog();
log.deal('key', Buffer.of(1), { readers: ['user-1', 'client-5'] });

/** How many of these releases it takes, each time that the log tells of the recovery. */
function toldAfter(reader, ...numbers) {
  const { id: secret, version } = log.secret('key');
  const request = { type: 'recovery.requested', secret, key: Buffer.alloc(32) };
  const { position: recovery } = log.write(reader, request);
  return numbers.flatMap((number, k) => {
    const { outcomes } = log.write(`client-${number}`, {
      type: 'share.released',
      recovery,
      version,
    });
    return outcomes.filter(({ kind }) => kind === 'recovered').map(() => k + 1);
  });
}

test('a recovery is told once, when the reader has t shares, counting its own', () => {
  assert.equal(toldAfter('user-1', 1, 2, 3, 4), [3]);
  assert.equal(toldAfter('client-5', 1, 2), [2]);
  assert.equal(toldAfter('client-5', 1, 2, 5, 3), [2]);
  assert.equal(toldAfter('client-5', 5, 1, 2, 3), [3]);
});

test.run();
