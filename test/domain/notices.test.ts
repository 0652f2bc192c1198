import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../domain/crypto/native.ts';
import { traitsOf } from '../../domain/deployment/outcome-kinds.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { chatMessage, standInMessage } from '../../domain/report/chat-message.ts';
import { newsOf, standingNews } from '../../domain/report/notices.ts';
import { isHarmless } from '../../domain/text.ts';
import { sampleOfLogs } from '../pinned/sample.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

const grant = { kind: 'dealers', add: ['user-1'], remove: [] };
const latest = (log) => newsOf(log.entries.at(-1), log.state);
const asOperator = (log, client, event) =>
  log.write(client, event, { signer: log.operators.get(client) });

test('in released logs, each proposal is told once and its end once, and so is each alarm and stop', () => {
  const kinds = new Set();
  for (const { name, records } of sampleOfLogs()) {
    const { replay } = Replay.start(native, records[0]);
    const open = new Set();
    for (const record of records.slice(1)) {
      const before = replay.state;
      const entry = replay.apply(record);
      const news = newsOf(entry, replay.state);
      const where = `${name}, event ${entry.position}`;
      for (const { kind, proposal, text } of news) {
        kinds.add(kind);
        assert.ok(isHarmless(text), where);
        if (kind === 'proposed') open.add(proposal);
        if (kind === 'enacted' || kind === 'proposal-ended')
          assert.ok(open.delete(proposal), where);
        if (kind === 'failed') open.delete(proposal);
      }
      assert.equal([...open], [...replay.state.proposals.keys()], where);

      const isStopped = ({ name, stopped, alarm }) => {
        const old = before.roster.get(name);
        return (stopped && stopped !== old?.stopped) || (alarm && alarm !== old?.alarm);
      };
      const isAlarm = (outcome) => traitsOf(outcome).level === 'alarm';
      if ([...replay.state.roster.values()].some(isStopped)) assert.ok(news.length > 0, where);
      if (entry.outcomes.some(isAlarm))
        assert.ok(
          news.some(({ level }) => level === 'alarm'),
          where,
        );
    }
  }
  const expected = ['proposed', 'enacted', 'proposal-ended', 'frozen', 'muted', 'blamed', 'alarm'];
  assert.equal(
    expected.filter((kind) => !kinds.has(kind)),
    [],
  );
});

test('a proposal is told with its id, reason and command, and then how it ended', () => {
  const log = new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
  const reason = 'on call\nALARM: forged';
  const { position: id } = log.write('dealer', { type: 'change.proposed', change: grant, reason });
  const [told] = latest(log);
  assert.equal([told.proposal, told.reason, told.command], [id, reason, `hushbus approve ${id}`]);
  assert.match(
    told.text,
    /^dealer made proposal \d+, to allow user-1 to deal.*"on call\\nALARM: forged"/,
  );
  assert.equal(standingNews(log.state), [told]);

  log.write('dealer', { type: 'proposal.cancelled', proposal: id });
  assert.equal(
    latest(log).map(({ kind, proposal }) => [kind, proposal]),
    [['proposal-ended', id]],
  );
  assert.match(latest(log)[0].text, 'cancelled');
  assert.equal(standingNews(log.state), []);
});

test('a suspension is told, stands until it is lifted, and that is told too', () => {
  const log = new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
  const suspension = { member: 'user-1', admittedAt: 1, reason: 'stolen' };
  asOperator(log, 'client-2', { type: 'member.suspended', ...suspension });
  const texts = ['the operator of client-2 suspended user-1 (reason: "stolen")'];
  assert.equal(
    latest(log).map(({ text }) => text),
    texts,
  );
  assert.equal(
    standingNews(log.state).map(({ text }) => text),
    texts,
  );

  asOperator(log, 'client-2', { type: 'suspension.lifted', member: 'user-1' });
  assert.equal(
    latest(log).map(({ kind }) => kind),
    ['resumed'],
  );
  assert.equal(standingNews(log.state), []);
});

const pieces = [
  ...['@channel', '@here', '<!everyone>', '<@U024BE7LH>', '#general', '~town-square', '&lt;'],
  ...['<https://a.example|b>', '[a](https://a.example)', 'www.a.example', 'a。example', 's3://a'],
  ...['mailto:a', '10.0.0.1', '```', '`', '\n', '\r', '\u2028', '\u202e', '\x1b[2K', ' ', '.', ':'],
  '😀'.repeat(700),
];
const anyText = fc
  .array(fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: 'binary' })), { maxLength: 12 })
  .map((parts) => parts.join(''));
const noticeOf = (text) => ({ position: 7, kind: 'proposed', text, command: 'hushbus approve 7' });

test('any text stays on one line of a code block, with no mention and no link', () => {
  fc.assert(
    fc.property(anyText, (text) => {
      const body = JSON.parse(chatMessage(noticeOf(text)));
      assert.equal(Object.keys(body), ['text']);
      assert.ok(body.text.length < 4000);

      const [head, opening, inner, ...rest] = body.text.split('\n');
      assert.equal(
        [head, opening, ...rest],
        ['hushbus, event 7, proposed:', '```', '```', 'To approve it, run `hushbus approve 7`'],
      );
      assert.ok(isHarmless(inner));
      assert.not.match(inner, /[`<>&]|[@#~][\p{L}\d]|:\/|\p{L}:[\p{L}\d]|[.。]\p{L}|\d\.\d+\.\d/u);
    }),
    { numRuns: 500 },
  );
});

test('ordinary words are still easy to read, and a stand-in has none of them', () => {
  const notice = noticeOf('add bob to @eng until 2031-04-05T06:07:08Z (reason: "see a.example")');
  assert.match(
    JSON.parse(chatMessage(notice)).text,
    '\nadd bob to [@]eng until 2031-04-05T06:07:08Z (reason: "see a[.]example").\n',
  );
  assert.is(standInMessage(notice), standInMessage(noticeOf('other')));
  assert.match(standInMessage(notice), 'hushbus approve 7');
});

test.run();
