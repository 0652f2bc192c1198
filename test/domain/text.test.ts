import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { describeProposal } from '../../domain/governance/change.ts';
import { anyOf } from '../../domain/text.ts';

test('advice on which clients to start says how many it takes', () => {
  assert.equal(
    [1, 2, 3].map((count) => anyOf(count, ['a', 'b', 'c'])),
    ['a, b or c', '2 of a, b and c', 'a, b and c'],
  );
});

test('a proposal speaks of the users of a key, and the readers of a secret', () => {
  const change = { kind: 'readers', secret: 7, name: 'x', add: ['bob'], remove: [] };
  assert.match(describeProposal(change, { size: 1 }), /^change the readers of "x"/);
  const key = { size: 0, key: { purpose: 'ssh-ca' } };
  assert.match(describeProposal(change, key), /^change the users of the ssh-ca key "x"/);
});

test.run();
