import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { Audit } from '../../../domain/report/audit.ts';
import { Story } from '../../../domain/report/story.ts';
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

/** A deployment with one secret, and the events of its recoveries. */
function recovering(level, terms) {
  const own = new ScriptedLog({ level });
  own.deal('key', Buffer.of(1), terms);
  const request = {
    type: 'recovery.requested',
    secret: own.secret('key').id,
    key: Buffer.alloc(32),
  };
  return {
    own,
    open: () => own.write('user-1', request).position,
    close: (recovery) =>
      own.write('user-1', { type: 'recovery.finished', recovery, recovered: false, bad: [] }),
    release(recovery, ...numbers) {
      const event =
        level < 2
          ? { type: 'share.released', recovery, version: own.secret('key').version }
          : { type: 'shares.released', recoveries: [recovery], epoch: own.state.sharing.epoch };
      for (const number of numbers) own.write(`client-${number}`, event);
    },
    story() {
      const [audit, story] = [new Audit(native), new Story()];
      const lines = own.records.flatMap((record) => story.take(audit.take(record), audit.state));
      assert.equal(story.certificates, { issued: 0, doubtful: 0 });
      return [...lines, ...story.finish()].filter(({ kind }) => kind.endsWith('recovered'));
    },
  };
}

test('a reader that spreads its releases over several recoveries is told of, closed or not', () => {
  for (const level of [1, 2]) {
    const { open, close, release, story } = recovering(level);
    const recoveries = [open(), open(), open(), open()];
    for (const k of [0, 1, 2]) release(recoveries[k], k + 1);
    close(recoveries[0]);

    assert.equal(
      story().map((line) => [line.level, ...line.text.match(/^.*"key"|\(.*\)/g)]),
      [1, 2, 3].map((k) => ['warning', 'user-1 may have recovered "key"', `(client-${k})`]),
    );
  }
});

test('a recovery is one line of the audit, whatever renewals fall inside it', () => {
  for (const level of [1, 2]) {
    for (const [before, after, kind] of [
      [[1, 2, 3], [1, 2, 3], 'recovered'],
      [[1, 2, 3], [4], 'recovered'],
      [[1, 2], [1, 2, 3, 4], 'recovered'],
      [[1, 2], [3, 4], 'partly-recovered'],
    ]) {
      const { own, open, release, story } = recovering(level);
      const recovery = open();
      release(recovery, ...before);
      own.renew();
      release(recovery, ...after);
      assert.equal(
        story().map((line) => line.kind),
        [kind],
      );
    }
  }
});

test('a release is told even if its own date ends the approval, and so the recovery', () => {
  for (const [earlier, kind] of [
    [[], 'partly-recovered'],
    [[2, 3], 'recovered'],
  ]) {
    const { own, open, release, story } = recovering(2, { needsApproval: true });
    const { id: secret } = own.secret('key');
    own.enact({ kind: 'recover', secret, name: 'key', reader: 'user-1' });
    const recovery = open();
    release(recovery, ...earlier);
    const tomorrow = { time: 1e12 + 25 * 3600_000 };
    own.write('client-5', { type: 'checkpoint' }, tomorrow);
    own.write('client-1', { type: 'shares.released', recoveries: [recovery], epoch: 0 }, tomorrow);

    assert.is(own.state.sharing.requests.size, 0);
    assert.equal(
      story().map((line) => [line.kind, line.text.includes('client-1')]),
      [[kind, true]],
    );
  }
});

test.run();
