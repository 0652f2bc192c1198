import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { foundedCascade } from '../../../domain/cascade/state.ts';
import { ruleFor } from '../../../domain/deployment/rules.ts';
import { cascadeStatus, describeCascade } from '../../../domain/report/cascade-status.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { memoryCascade } from '../../support/memory-cascade.ts';

/** What three real mixes write while one user talks, and then a second arrives and leaves. */
let honest;
let alone;
let together;

test.before(async () => {
  const cascade = memoryCascade();
  const socket = cascade.user('user-1').connect();
  const talk = async (seconds) => {
    for (let turn = 0; turn < 10 * seconds; turn++) {
      socket.resume().write(Buffer.alloc(500));
      await cascade.run(100);
    }
    return [...cascade.events];
  };
  alone = await talk(2);
  const second = cascade.user('user-2');
  together = await talk(4);
  second.stop();
  honest = await talk(5);
});

function replay(entries) {
  const members = ['mix-1', 'mix-2', 'mix-3'].map((name) => [name, { name, role: 'mix' }]);
  let state = { roster: new Map(members), cascade: foundedCascade, outcomes: [] };
  for (const [position, { sender, event }] of entries.entries()) {
    const rule = ruleFor(event.type);
    const member = state.roster.get(sender);
    assert.ok(rule.parse(event));
    if (rule.check?.(state, event, member)) continue;
    state = rule.evolve(state, event, { sender: member, position, time: position });
  }
  return { ...state, outcomes: state.outcomes.map(tell) };
}

/** The findings when `mix` changes its second summary. */
function findingsIf(mix, change) {
  const lie = honest.filter(({ sender, event }) => sender === mix && event.rounds)[1];
  const event = structuredClone(lie.event);
  change(event);
  const { outcomes } = replay(honest.map((entry) => (entry === lie ? { ...lie, event } : entry)));
  return outcomes.map(({ level, text }) => `${level}: ${text.replace(/,? in rounds .*/, '')}`);
}

test('honest mixes leave a clean audit, in whatever order their events are stored', () => {
  assert.equal(replay(honest).outcomes, []);
  assert.equal(replay([...honest, ...honest.slice(-4)]).outcomes, []);
  assert.equal(replay(together.toSorted((a, b) => b.sender.localeCompare(a.sender))).outcomes, []);
});

test('the audit names the link where a summary disagrees with its neighbour', () => {
  assert.equal(
    findingsIf('mix-2', ({ back }) => back.requests.digest.fill(0)),
    [
      'alarm: the two ends of the link from mix-2 to mix-3 disagree about the contents of the requests',
    ],
  );
  const [finding, ...more] = findingsIf('mix-2', ({ front }) => front.replies.bytes++);
  assert.match(
    finding,
    /alarm: .* link from mix-1 to mix-2 disagree about the size of the replies/,
  );
  assert.equal(more, []);
});

test('the audit names a mix that changed the count', () => {
  const findings = findingsIf('mix-3', ({ back }) => back.requests.cells--);
  assert.equal(findings, ['alarm: mix-3 changed the number of cells']);
});

test('a mix that fills in for a cell that its neighbour dropped is not blamed', () => {
  const second = (mix) => honest.filter(({ sender, event }) => sender === mix && event.rounds)[1];
  for (const [culprit, victim, flow, out, into] of [
    ['mix-1', 'mix-2', 'requests', 'back', 'front'],
    ['mix-3', 'mix-2', 'replies', 'front', 'back'],
  ]) {
    const entries = structuredClone(honest);
    entries[honest.indexOf(second(culprit))].event[out][flow].cells--;
    entries[honest.indexOf(second(victim))].event[into][flow].cells--;
    const alarms = replay(entries).outcomes.map(({ text }) => text);
    assert.match(alarms.join(), `${culprit} changed the number of cells`);
    const aboutVictim = alarms.filter((text) => text.includes(victim));
    assert.is(aboutVictim.length, 1);
    assert.match(aboutVictim[0], 'says that a neighbour sent it the wrong number of cells');
  }
});

test('the audit replays establishment, and finds a channel that was never established', () => {
  const index = honest.findIndex(({ sender, event }) => sender === 'mix-1' && event.changes);
  const [first] = replay(honest.toSpliced(index, 1)).outcomes;
  assert.is(first.level, 'alarm');
  assert.match(
    first.text,
    /mix-1 carried \d+ cells, where the channels that it established give 0/,
  );
});

test('a mix that writes no summaries is reported', () => {
  const { outcomes } = replay(honest.filter(({ sender }) => sender !== 'mix-3'));
  assert.match(outcomes[0].text, /mix-3 has no summary to match that of mix-2/);
});

test('the status gives the anonymity set, the round rate and the padding', () => {
  const status = cascadeStatus(replay(together));
  assert.is(status.anonymitySet, 2);
  assert.ok(
    status.roundsPerSecond > 10 && status.paddingPercent > 50 && status.paddingPercent < 100,
  );

  const words = (entries) => describeCascade(cascadeStatus(replay(entries))).join(' ');
  assert.match(words(alone), /is 1 user, so there is no anonymity/);
  const halted = { sender: 'mix-1', event: { type: 'cascade.halted', session: 1 } };
  assert.match(words([...together, halted]), /is stopped/);
});

test.run();
