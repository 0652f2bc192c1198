// What operators read must say exactly what they sign.
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as v from 'valibot';
import { changeSchema, partsOf } from '../../../domain/governance/change.ts';
import { checkScope, needsApproval } from '../../../domain/keys/claims.ts';
import { purposeNames, purposeOf } from '../../../domain/keys/purposes/table.ts';
import { sameData } from '../../../domain/log/canonical.ts';
import { describeFingerprints, describeInFull } from '../../../domain/report/changes.ts';
import { listProposals } from '../../../domain/report/listings.ts';
import { stakesOf } from '../../../domain/report/stakes.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

// Few values, so that two changes often differ in one field only. They pass for the text's own words.
const leaves = [
  ...['none', 'and', 'itself', '@none', 'a" and "b', 'a; remove b', '', 'a b', 'é', 'e\u0301'],
  ...['A', 'B'].flatMap((letter) => [`U${letter.repeat(55)}`, `SHA256:${letter.repeat(43)}`]),
  ...['a', 'b'].map((digit) => `sha256:${digit.repeat(64)}`),
  ...['age1a', 'age1b', '00', 'ff'],
  ...[0, 1, 2, 1000, 60_000, 2 ** 32 + 1, true, false],
  ...[1, 2].map((byte) => Buffer.alloc(32, byte)),
];
const details = purposeNames.flatMap((purpose) => purposeOf({ purpose }).details?.schema ?? []);

/** It follows the schema, so a new kind of change or a new field is tested with no word here. */
function valuesOf(schema, field) {
  if (schema.type === 'optional')
    return fc.option(valuesOf(schema.wrapped, field), { nil: undefined, freq: 2 });
  if (field === 'details') return fc.oneof(...details.map((each) => valuesOf(each)));
  if (schema.type === 'literal') return fc.constant(schema.literal);
  if (schema.type === 'picklist') return fc.constantFrom(...schema.options);
  if (schema.options) return fc.oneof(...schema.options.map((each) => valuesOf(each)));
  if (schema.type === 'array') return fc.array(valuesOf(schema.item), { maxLength: 2 });
  if (schema.items) return fc.tuple(...schema.items.map((each) => valuesOf(each)));
  if (schema.entries) {
    const fields = Object.entries(schema.entries).map(([name, each]) => [
      name,
      valuesOf(each, name),
    ]);
    return fc.record(Object.fromEntries(fields), { noNullPrototype: true });
  }
  const fitting = leaves.filter((leaf) => v.is(schema, leaf));
  assert.ok(fitting.length > 0, `add a value that fits ${field} to the leaves`);
  return fc.constantFrom(...fitting);
}

/** Each way to take one field, however deep, from the other. */
function* blends(one, other) {
  yield other;
  const isNested = (value) => value && typeof value === 'object' && !Buffer.isBuffer(value);
  if (!isNested(one) || !isNested(other)) return;
  for (const key of Object.keys(one).filter((each) => each in other)) {
    for (const value of blends(one[key], other[key]))
      yield Array.isArray(one) ? one.with(Number(key), value) : { ...one, [key]: value };
  }
}

/** The fold refuses the rest in every state, so no approval of one counts. */
function canBeProposed(change) {
  if (!v.is(changeSchema, change)) return false;
  if (change.kind === 'batch')
    return change.changes.length > 1 && partsOf(change).every(canBeProposed);
  const { kind, add, remove, ends, card, scope } = change;
  if (kind === 'backup') {
    // The threshold must be the committee's, and a recipient for all clients stands alone.
    const { recipients, threshold } = change;
    return threshold === 2 && (recipients.length < 2 || recipients.every(({ client }) => client));
  }
  if (kind === 'operator') return card.role === 'operator' && !card.operatorKey;
  if (scope && !needsApproval(true, scope)) return false;
  if (scope) return purposeNames.some((purpose) => !checkScope({ level: 3 }, { purpose }, scope));
  if (kind !== 'group' && kind !== 'dealers') return true;
  return add.length > 0 || (remove.length > 0 && ends === undefined);
}

test('two different changes never read alike, whatever their kinds', () => {
  const byText = new Map();
  for (const schema of changeSchema.options) {
    const before = byText.size;
    const check = (one, other) => {
      for (const change of [one, ...blends(one, other)].filter(canBeProposed)) {
        const text = [...describeInFull(1, change, []), ...describeFingerprints(change, [])].join(
          '\n',
        );
        const twin = byText.get(text) ?? change;
        if (!sameData(twin, change))
          assert.unreachable(`${JSON.stringify([twin, change])} both read: ${text}`);
        byText.set(text, change);
      }
    };
    fc.assert(fc.property(valuesOf(schema), valuesOf(schema), check), {
      numRuns: 200,
      endOnFailure: true,
    });
    assert.ok(byText.size > before, `no ${schema.entries.kind.literal} was tried`);
  }
});

const log = new ScriptedLog({ level: 3 });
log.enact({ kind: 'admit', card: log.card('user-2', 'user') });
log.enact({ kind: 'group', name: 'ops', add: ['user-1'], remove: [] });
log.deal('db', Buffer.of(1, 2), { readers: ['@ops', 'user-1'] });
const db = { secret: log.secret('db').id, name: 'db' };
const textOf = (change) => describeInFull(1, change, stakesOf(log.state, change)).join('\n');

test("a card under a present name is said to take that member's place and rights", () => {
  assert.match(
    textOf({ kind: 'admit', card: log.card('user-1', 'user') }),
    /user-1 is a member already.* reads 1 secret\. It is in @ops\./,
  );
});

test('a reader that is removed is said to keep the secret through its group', () => {
  const text = textOf({ kind: 'readers', ...db, add: [], remove: ['user-1'] });
  assert.match(text, 'user-1 keeps it through @ops. It has not been used.');
});

test('a prefix is shown with the secrets that it gives away, and a group with its prefixes', () => {
  const rule = { readers: ['@ops'], writers: ['@ops'], keepMs: 86_400_000, needsApproval: false };
  log.deal('prod/a', Buffer.of(1));
  assert.match(
    textOf({ kind: 'prefix', name: 'prod/', rule }),
    /it covers 1 secret\. .*@ops has user-1\./,
  );
  log.enact({ kind: 'prefix', name: 'prod/', rule });
  assert.match(
    textOf({ kind: 'group', name: 'ops', add: ['user-2'], remove: [] }),
    /which reads 2 secrets\. @ops reads whatever is under "prod\/"\. @ops writes whatever/,
  );
});

test('a long batch has a numbered line for each change', () => {
  const changes = Array.from({ length: 300 }, (_, k) => ({
    kind: 'group',
    name: `g${k}`,
    add: ['user-2'],
    remove: [],
  }));
  const lines = textOf({ kind: 'batch', changes }).split('\n');
  assert.equal(
    [lines.length, lines[300]],
    [301, '  300. add user-2 to the group @g299, which is new.'],
  );
  log.write('user-2', { type: 'change.proposed', change: { kind: 'batch', changes } });
  assert.is(listProposals(log.state)[0].changes.length, 300);
});

test("the fingerprint of an operator's machine covers its operator's key, in a batch too", () => {
  const card = { ...log.card('ann', 'operator'), login: `U${'A'.repeat(55)}` };
  const change = { kind: 'operator', client: 'client-1', operatorKey: log.random(32), card };
  const changes = [change, { kind: 'membership', member: 'ann', ends: 2e12 }];
  assert.equal(
    describeFingerprints({ kind: 'batch', changes }, []),
    describeFingerprints(change, []),
  );
});

test.run();
