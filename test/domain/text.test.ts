import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { describeProposal } from '../../domain/report/changes.ts';
import { anyOf, exactlyInDays } from '../../domain/text.ts';

test('advice on which clients to start says how many it takes', () => {
  assert.equal(
    [1, 2, 3].map((count) => anyOf(count, ['a', 'b', 'c'])),
    ['a, b or c', '2 of a, b and c', 'a, b and c'],
  );
});

test('a proposal speaks of the users of a key, and the readers of a secret', () => {
  const change = { kind: 'readers', secret: 7, name: 'x', add: ['bob'], remove: [] };
  assert.match(describeProposal(change, [{}]), /^change the readers of "x"/);
  const key = [{ purpose: 'ssh-ca' }];
  assert.match(describeProposal(change, key), /^change the users of the ssh-ca key "x"/);
});

test('a long and odd time is given in days and a rest', () => {
  assert.equal([90_000, 86_400_000 * 3650, 31_535_970_000].map(exactlyInDays), [
    '90 seconds',
    '3650 days',
    '364 days and 86370 seconds',
  ]);
});

test.run();
