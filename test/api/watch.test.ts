// The watcher on a folder whose copy of the log the test writes, and whose actor the test plays.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { serveRequests } from '../../actors/host/control/server.ts';
import { watchLog } from '../../api/governance/watch/watch.ts';
import { Folder } from '../../config/folder.ts';
import { native } from '../../domain/crypto/native.ts';
import { fileHeader, frame } from '../../domain/log/log-file.ts';
import { describeTheft } from '../../domain/report/headline.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

const pace = { readEvery: 5, askEvery: 10, blindFor: 50 };
const endings = [];
test.after.each(async () => {
  for (const end of endings.splice(0).reverse()) await end();
});

const newLog = () => new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
const propose = (log, reason) =>
  log.write('dealer', {
    type: 'change.proposed',
    change: { kind: 'group', name: reason, add: ['user-1'], remove: [] },
    reason,
  }).position;
const fileOf = ({ records }) =>
  Buffer.concat([fileHeader, ...records.map((each) => frame(each, native.hash('sha256', each)))]);

async function machine(log) {
  const dir = new Folder(scratchFolder());
  for (const folder of [dir.actor('user-1'), dir.cards]) fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(dir.card('user-1'), 'role = "user"\n');
  for (const path of [dir.config, dir.nkey('user-1')]) fs.writeFileSync(path, '');
  const path = join(dir.actor('user-1'), 'log');

  const m = {
    dir,
    status: { events: 0, alarms: [], troubles: [], healthy: true },
    asked: 0,
    checked: [],
    store(bytes = fileOf(log)) {
      fs.writeFileSync(`${path}.new`, bytes);
      fs.renameSync(`${path}.new`, path);
    },
    /** Resolves once the watcher has had time to act on all that is so now. */
    async settle() {
      const { asked } = m;
      await eventually(() => m.asked > asked + 5);
    },
    watch({ cursor = 'test', accepts = (_notice) => true } = {}) {
      const [told, said, stop] = [[], [], new AbortController()];
      const caller = { dir, timeout: 20_000, signal: stop.signal };
      async function send(notice) {
        if (!accepts(notice)) throw new Error('killed');
        told.push(notice);
      }
      const observer = { notice: (text) => said.push(text) };
      const ended = watchLog({ ...caller, observer }, { cursor, send }, pace).catch((e) => e);
      const end = () => stop.abort() ?? ended;
      endings.push(end);
      const heard = async (count) => {
        await eventually(() => told.length >= count);
        await m.settle();
        return told.map(({ kind, reason }) => reason ?? kind);
      };
      return { told, said, ended, end, heard };
    },
  };
  m.store();
  const actor = await serveRequests(dir.socket('user-1'), {
    status: async () => ++m.asked && m.status,
    catchUp: async () => null,
    checkRecord: async (offset) => m.checked.push(offset) && null,
  });
  endings.push(() => actor.close());
  return m;
}

test('the first run starts with what waits, and a later one with all that it missed', async () => {
  const log = newLog();
  log.write('dealer', { type: 'proposal.cancelled', proposal: propose(log, 'old') });
  propose(log, 'waits');
  const m = await machine(log);
  const first = m.watch();
  assert.equal(await first.heard(1), ['waits']);
  await first.end();

  log.write('dealer', { type: 'proposal.cancelled', proposal: propose(log, 'missed') });
  m.store();
  assert.equal(await m.watch().heard(2), ['missed', 'proposal-ended']);
  assert.equal(await m.watch({ cursor: 'other' }).heard(1), ['waits']);
  assert.match((await m.watch().ended).message, /another `hushbus watch`/);
});

test('a watcher that dies at any notice misses none and repeats none that was taken', async () => {
  const names = ['a', 'b', 'c', 'd'];
  for (const fatal of names) {
    const log = newLog();
    for (const name of ['a', 'b']) propose(log, name);
    const m = await machine(log);
    const first = m.watch({ accepts: ({ reason }) => reason !== fatal });
    await eventually(() => first.said.length > 0);
    for (const name of ['c', 'd']) propose(log, name);
    m.store();
    assert.is((await first.ended).message, 'killed');

    const before = first.told.map(({ reason }) => reason);
    assert.equal([...before, ...(await m.watch().heard(4 - before.length))], names);
  }
});

test('it resumes without the start of the log, and without its saved fold if it must', async () => {
  const log = newLog();
  const early = fileOf(log).length;
  propose(log, 'a');
  const m = await machine(log);
  const first = m.watch();
  await first.heard(1);
  await first.end();

  propose(log, 'b');
  m.store(fileOf(log).fill(0, 0, early));
  const second = m.watch();
  assert.equal(await second.heard(1), ['b']);
  await second.end();

  propose(log, 'c');
  m.store();
  fs.writeFileSync(join(m.dir.watch, 'test.snapshot'), 'of another release');
  assert.equal(await m.watch().heard(1), ['c']);
});

test('a cursor of another version is refused, and left as it is', async () => {
  const m = await machine(newLog());
  const path = join(m.dir.watch, 'test.cursor');
  fs.mkdirSync(m.dir.watch);
  fs.writeFileSync(path, 'hushbus watch cursor 2\n');
  assert.match((await m.watch().ended).message, /needs a newer hushbus/);
  assert.is(fs.readFileSync(path, 'utf8'), 'hushbus watch cursor 2\n');
});

test('it waits for a torn record, and has the actor mend one that stays damaged', async () => {
  const log = newLog();
  propose(log, 'a');
  const m = await machine(log);
  const watcher = m.watch();
  await watcher.heard(1);
  const { offset } = log.replay.progress;
  propose(log, 'b');
  m.store(fileOf(log).subarray(0, -5));
  await m.settle();
  assert.equal([watcher.told.length, m.checked], [1, []]);

  m.status = { ...m.status, events: log.replay.position };
  assert.equal(await watcher.heard(2), ['a', 'cut-off']);
  assert.is(m.checked[0], offset);
  m.store();
  assert.equal(await watcher.heard(4), ['a', 'cut-off', 'b', 'reconnected']);
});

test('a copy that is fetched again repeats nothing, and another history is an alarm', async () => {
  const [log, other] = [newLog(), newLog()];
  const start = fileOf(log);
  for (const name of ['a', 'b']) propose(log, name);
  propose(other, 'c');
  const m = await machine(log);
  const watcher = m.watch();
  await watcher.heard(2);

  const well = m.status;
  m.status = { ...well, isCutOff: true, troubles: ['No bus.'] };
  await watcher.heard(3);
  m.store(start);
  await m.settle();
  m.store();
  m.status = well;
  assert.equal(await watcher.heard(4), ['a', 'b', 'cut-off', 'reconnected']);

  m.store(fileOf(other));
  assert.equal((await watcher.heard(6)).slice(4), ['fork', 'c']);
});

test('a fork is told once while it stands, across restarts, and a theft is not taken for one', async () => {
  const log = newLog();
  const m = await machine(log);
  const first = m.watch();
  await eventually(() => first.said.length > 0);
  const { sequence } = log.replay.chainOf(log.state.roster.get('client-1'));
  const { position } = log.write('client-1', { type: 'client.alarmed', sequence });
  m.store();

  const well = m.status;
  const theft = describeTheft({ name: 'client-1', position, isStopped: false });
  const forked = { ...well, healthy: false, alarms: [theft, 'fork: they differ.'] };
  m.status = forked;
  assert.equal(await first.heard(2), ['alarm', 'fork']);
  assert.equal(
    first.told.map(({ level }) => level),
    ['alarm', 'alarm'],
  );
  await first.end();

  const second = m.watch();
  assert.equal(await second.heard(0), []);
  m.status = well;
  await m.settle();
  m.status = forked;
  assert.equal(await second.heard(1), ['fork']);
});

test.run();
