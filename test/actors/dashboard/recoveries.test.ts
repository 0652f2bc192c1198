import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Timeline } from '../../../actors/dashboard/timeline.ts';
import { recoveriesIn } from '../../../actors/dashboard/view.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

function lastViewOf({ records: [founding, ...records] }) {
  const { replay, entry } = Replay.start(native, founding);
  const timeline = Timeline.found(entry, replay.state);
  return records.map((record) => timeline.add(replay.apply(record), replay.state)).at(-1).projection
    .view;
}

/** Gives the time of the first release. */
function recover(log, name, reader, numbers) {
  const { id: secret, version } = log.secret(name);
  const request = { type: 'recovery.requested', secret, key: Buffer.alloc(32) };
  const { position: recovery } = log.write(reader, request);
  const release =
    log.state.level < 2
      ? { type: 'share.released', recovery, version }
      : { type: 'shares.released', recoveries: [recovery], epoch: log.state.sharing.epoch };
  return numbers.map((number) => log.write(`client-${number}`, release))[0]?.time;
}

for (const level of [1, 2]) {
  test(`at level ${level}, a secret shows its last three recoveries from their first share, until it is deleted`, () => {
    const log = new ScriptedLog({ level });
    const names = ['read', 'unread', 'other'];
    for (const name of names) log.deal(name, Buffer.of(1), { readers: ['user-1', 'client-5'] });
    const ids = names.map((name) => log.secret(name).id);

    const other = { reader: 'user-1', time: recover(log, 'other', 'user-1', [1, 2, 3]) };
    const read = [
      ['user-1', [1, 2, 3]],
      ['client-5', [1, 2]],
      ['user-1', [4]],
      ['client-5', [3, 2, 1]],
    ].map(([reader, numbers]) => ({ reader, time: recover(log, 'read', reader, numbers) }));
    recover(log, 'unread', 'user-1', []);
    log.renew();

    const shown = (view = lastViewOf(log)) => ids.map((id) => recoveriesIn(view.recoveries, id));
    assert.equal(shown(), [read.slice(1).reverse(), [], [other]]);

    log.enact({ kind: 'delete', secret: ids[0], name: 'read' });
    assert.equal(shown(), [[], [], [other]]);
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
