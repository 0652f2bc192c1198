// What a thief's dates, a refusal, a restore or an unfinished deal could hide from an answer.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Timeline } from '../../../actors/dashboard/timeline.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { ExposureSearch } from '../../../domain/report/exposure/exposure-report.ts';
import { Narrowing } from '../../../domain/report/narrowing.ts';
import { Story } from '../../../domain/report/story.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const since = 1e12 + 3_600_000;
const checkpoint = { type: 'checkpoint' };

function withSecret() {
  const log = new ScriptedLog({ level: 3, others: { carol: 'user' } });
  log.deal('db', Buffer.of(1));
  return log;
}

function* stepsOf({ records: [founding, ...rest] }) {
  const { replay, entry } = Replay.start(native, founding);
  yield [entry, replay.state];
  for (const record of rest) yield [replay.apply(record), replay.state];
}

function ask(log, question) {
  const [story, narrowing] = [new Story(), new Narrowing(native, question)];
  const kinds = [...stepsOf(log)].flatMap((step) => {
    narrowing.notice(...step);
    return story
      .take(...step)
      .filter(narrowing.keeps)
      .map(({ kind }) => kind);
  });
  return [kinds, narrowing.leftOut.unconfirmedDates];
}

function exposureOf(log, member, verdict) {
  const search = new ExposureSearch(member);
  for (const step of stepsOf(log)) search.take(...step);
  return search.finish({ state: log.state, alarms: [], ...verdict }, since);
}

const propose = (log, add) =>
  log.write('carol', {
    type: 'change.proposed',
    change: { kind: 'readers', secret: log.secret('db').id, name: 'db', add: [add], remove: [] },
  });

test('a backdated line is kept after any client’s clock has passed the time, and counted before', () => {
  const log = withSecret();
  propose(log, 'carol');
  assert.equal(ask(log, { since, actor: 'carol' }), [[], 1]);
  log.write('client-1', checkpoint, { time: since });
  propose(log, 'client-5');
  assert.equal(ask(log, { since, actor: 'carol' }), [['proposed'], 1]);
});

test('one fast clock widens the answer only until more clients than could lie deny it', () => {
  const log = withSecret();
  log.write('client-1', checkpoint, { time: since });
  log.write('client-2', checkpoint);
  propose(log, 'carol');
  log.write('client-3', checkpoint);
  propose(log, 'client-5');
  for (const name of ['client-4', 'client-5']) log.write(name, checkpoint);
  assert.equal(ask(log, { since, actor: 'carol' }), [['proposed'], 0]);
});

test('a refused attempt is found by the name that it was for', () => {
  const log = withSecret();
  const request = { secrets: [log.secret('db').id], key: Buffer.alloc(32), finished: [] };
  log.attempt('carol', { type: 'recoveries.requested', ...request });
  log.attempt('carol', { type: 'recoveries.requested', ...request, secrets: 'malformed' });
  log.requestDeal('db', Buffer.of(2), {}, 'carol');
  assert.equal(ask(log, { name: 'db', actor: 'carol' })[0], ['refused', 'refused']);
});

test('exposure lists a deal that is under way, and cannot clear what was restored', () => {
  const log = withSecret();
  assert.ok(exposureOf(log, 'carol').isWhole);
  log.deal('restored', Buffer.of(1), { origin: Buffer.alloc(16, 1) });
  log.requestDeal('stalled', Buffer.of(1));

  const { isWhole, unknown, notes } = exposureOf(log, 'carol', { unsealed: true, alarms: ['x'] });
  assert.equal([isWhole, unknown.map(({ name }) => name)], [false, ['restored']]);
  assert.match(notes.join('\n'), /ALARM: x\.\nThe file has no closing digest/);
  assert.equal(exposureOf(log, 'dealer').secrets.at(-1).name, 'stalled');
});

test("no one member's date moves the time by which a report ends certificates", () => {
  const log = withSecret();
  for (const name of ['carol', 'client-1']) log.write(name, checkpoint, { time: 2e14 });
  const [first, ...rest] = stepsOf(log);
  const timeline = Timeline.found(...first);
  const { view } = rest.map((step) => timeline.add(...step)).at(-1).projection;
  assert.ok(Math.abs(view.time - 1e12) < 120_000);
});

test.run();
