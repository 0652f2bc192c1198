import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { hadSameWords } from '../../../domain/governance/legacy/same-change.ts';
import { sameData } from '../../../domain/log/canonical.ts';

const lists = [[], ['none'], ['a'], ['a', 'none'], ['a', 'and', 'b'], ['a', 'b']];
const pairs = lists.flatMap((add) => lists.map((remove) => ({ add, remove })));
const keys = [1, 2].map((byte) => Buffer.alloc(32, byte));
const cards = ['user', 'operator'].flatMap((role) =>
  keys.flatMap((key) =>
    [undefined, keys[0]].map((operatorKey) => ({ name: 'a', role, key, operatorKey })),
  ),
);
const subject = { secret: 7, name: 'x' };
const certifies = (principals) => ({ certifies: { subject: 's', fingerprint: 'f', principals } });
const scopes = [undefined, {}, { points: 1 }, { points: 2 }, ...lists.map(certifies)];

const changes = [
  ...pairs.map((edits) => ({ kind: 'readers', ...subject, ...edits })),
  ...pairs.slice(1).map((edits) => ({ kind: 'group', name: 'g', ...edits })),
  ...pairs.slice(1).map((edits) => ({ kind: 'dealers', ...edits })),
  ...lists.flatMap((remove) =>
    [[], [cards[0]]].map((add) => ({ kind: 'reshare', threshold: 2, add, remove })),
  ),
  ...lists.map((readers) => ({
    kind: 'replace',
    ...subject,
    by: 9,
    size: 1,
    readers,
    needsApproval: false,
  })),
  ...lists.map((behind) => ({ kind: 'upgrade', level: 2, behind })),
  ...scopes.map((scope) => ({ kind: 'recover', ...subject, reader: 'a', scope })),
  ...cards.map((card) => ({ kind: 'admit', card })),
  ...cards.map((card) => ({ kind: 'operator', client: 'c', operatorKey: keys[1], card })),
];

test('adding nobody and adding a member named "none" are different changes', () => {
  const [nobody, none] = [[], ['none']].map((add) => ({
    kind: 'readers',
    ...subject,
    add,
    remove: ['a'],
  }));
  assert.not(sameData(nobody, none));
  assert.ok(hadSameWords(nobody, none));
});

const checkout = process.env.TEST_SECOND_RELEASE;
(checkout ? test : test.skip)(
  'the frozen comparison agrees with the words of the second release',
  async () => {
    const { describeChange } = await import(join(checkout, 'dist/domain/governance/change.js'));
    for (const a of changes) {
      for (const b of changes) {
        const words = [a, b].map(describeChange);
        assert.is(hadSameWords(a, b), words[0] === words[1], words.join('\n'));
      }
    }
  },
);

test.run();
