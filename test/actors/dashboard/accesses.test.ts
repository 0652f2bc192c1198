import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Timeline } from '../../../actors/dashboard/timeline.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { accessesTo, withRequests } from '../../../domain/report/exposure/accesses.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

/** As the page has them, with the open requests. */
function accessesIn({ records: [founding, ...records] }) {
  const { replay, entry } = Replay.start(native, founding);
  const timeline = Timeline.found(entry, replay.state);
  const { projection } = records
    .map((record) => timeline.add(replay.apply(record), replay.state))
    .at(-1);
  const view = JSON.parse(JSON.stringify(projection.view));
  return withRequests(view.accesses, Object.values(view.openRequests));
}

/** Gives where the last share was released. */
function recover(log, name, reader, numbers) {
  const { id: secret, version } = log.secret(name);
  const request = { type: 'recovery.requested', secret, key: Buffer.alloc(32) };
  const { position: recovery } = log.write(reader, request);
  const release =
    log.state.level < 2
      ? { type: 'share.released', recovery, version }
      : { type: 'shares.released', recoveries: [recovery], epoch: log.state.sharing.epoch };
  const { position, time } = numbers.map((k) => log.write(`client-${k}`, release)).at(-1) ?? {};
  return { position, time };
}

for (const level of [1, 2]) {
  test(`at level ${level}, a secret shows who read it and who got only some shares, until it is deleted`, () => {
    const log = new ScriptedLog({ level });
    const names = ['read', 'unread', 'other'];
    for (const name of names) log.deal(name, Buffer.of(1), { readers: ['user-1', 'client-5'] });
    const ids = names.map((name) => log.secret(name).id);

    const other = { ...recover(log, 'other', 'user-1', [1, 2, 3]), count: 1 };
    const [, withOwn, partial, whole] = [
      ['user-1', [1, 2, 3]],
      ['client-5', [1, 2]],
      ['user-1', [4]],
      ['user-1', [3, 2, 1]],
    ].map(([reader, numbers]) => recover(log, 'read', reader, numbers));
    recover(log, 'unread', 'user-1', []);
    log.renew();

    const shown = (all = accessesIn(log)) => ids.map((id) => accessesTo(all, id));
    const read = [
      { member: 'user-1', complete: { ...whole, count: 2 }, incomplete: { ...partial, count: 1 } },
      { member: 'client-5', complete: { ...withOwn, count: 1 } },
    ];
    assert.equal(shown(), [read, [], [{ member: 'user-1', complete: other }]]);

    log.enact({ kind: 'delete', secret: ids[0], name: 'read' });
    assert.equal(shown(), [[], [], [{ member: 'user-1', complete: other }]]);
  });
}

test('a recovery makes no copy of the list of secrets, which may be long', () => {
  const log = new ScriptedLog();
  log.deal('key', Buffer.of(1));
  const { secrets } = log.state.sharing;
  recover(log, 'key', 'user-1', [1, 2, 3]);
  assert.is(log.state.sharing.secrets, secrets);
});

test.run();
