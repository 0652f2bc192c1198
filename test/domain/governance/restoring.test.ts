import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { needsOwnApproval, planRights } from '../../../domain/governance/restoring.ts';

const rule = { readers: ['user-1'], writers: [], keepMs: 1000, needsApproval: true };
const entry = { id: 7, name: 'prod/a', readers: ['user-1'], needsApproval: false };

function rightsWith(prefixes) {
  const sharing = { groups: new Map(), dealers: [], rightEnds: new Map() };
  return { roster: new Map(), sharing: { ...sharing, prefixes: new Map(prefixes) } };
}

const here = {
  members: [{ name: 'user-1', role: 'user' }],
  entries: [{ ...entry, readers: [] }],
  groups: [],
  prefixes: [],
  dealers: [],
};

test('a secret gets no reader while the prefix that made it need approval is held back', () => {
  const whole = planRights(rightsWith([['prod/', rule]]), [entry], here, 0);
  assert.equal([whole.rules.length, whole.readers.length], [1, 1]);

  const inner = ['prod/db/', { ...rule, readers: ['gone'] }];
  const plan = planRights(rightsWith([['prod/', rule], inner]), [entry], here, 0);
  assert.equal([plan.rules, plan.readers], [[], []]);
});

test('a prefix that is here already does not lift the approval that the old one required', () => {
  const old = rightsWith([['prod/', rule]]);
  assert.not(needsOwnApproval(old, entry, here));
  assert.ok(needsOwnApproval(old, entry, { ...here, prefixes: ['prod/'] }));
  assert.ok(needsOwnApproval(old, entry, { ...here, prefixes: ['p'] }));
  assert.not(needsOwnApproval(rightsWith([]), entry, { ...here, prefixes: ['prod/'] }));
});

test.run();
