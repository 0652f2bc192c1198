// Holds the page on the state's format to the type `State`, and to the bytes that real states have.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import fc from 'fast-check';
import { API, TypeFlags } from 'typescript/sync';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../domain/crypto/native.ts';
import { decodeState, encodeState } from '../domain/deployment/encoding.ts';
import { Replay } from '../domain/deployment/replay.ts';
import { encodeCanonical } from '../domain/log/canonical.ts';
import { sampleOfLogs } from './pinned/sample.ts';
import { mapsOfLog, rowsUnder, statePage } from './support/format-pages.ts';
import { root } from './support/manual.ts';
import { ScriptedLog } from './support/scripted-log.ts';

/** Each record's forms, as `mapsOfLog` gives them. */
const records = mapsOfLog();
const ownNames = new Set();
let form;
for (const [name, fields, type] of rowsUnder(statePage, 'Record', 'Field', 'Type', 'Holds')) {
  if (name) {
    assert.is(records.has(name), ownNames.has(name), `the log has another ${name}`);
    form = new Map();
    records.set(name, [...(records.get(name) ?? []), form]);
    ownNames.add(name);
  }
  if (fields === 'all of') for (const each of records.get(type)[0]) form.set(...each);
  else for (const [, field, mark] of fields.matchAll(/`(\w+)`(\??)/g)) form.set(field + mark, type);
}

/** What the page's words for a type mean. */
function typeOf(words) {
  const [, item] = /^\[(.*)\]/.exec(words) ?? [];
  if (item) return { is: 'list', item };
  const [, key, value] = /^\{(\w+): (.*)\}$/.exec(words) ?? [];
  if (key) return { is: 'table', key, value };
  if (words.startsWith('`')) return { is: 'text', among: words.match(/[\w-]+(?=`)/g).sort() };
  if (records.has(words)) return { is: 'record', forms: records.get(words) };
  if (/^(number|id|time|position)$/.test(words)) return { is: 'number' };
  if (/^(text|name|reader|login|role)\b/.test(words)) return { is: 'text' };
  return { is: /bytes\b/.test(words) ? 'bytes' : words };
}

const fieldsOf = (form) =>
  [...form].map(([field, words]) => [field.replace('?', ''), words, field]);

test('the page has every field that the type `State` can hold, with its type, and no other', () => {
  const api = new API({ cwd: root });
  const files = { State: 'domain/deployment/state.ts', Use: 'domain/keys/keys.ts' };
  const openFiles = Object.values(files).map((file) => join(root, file));
  const { checker, program } = api.createSnapshot({ openFiles }).operation.openedFiles[0].project;
  const declared = (name) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(join(root, files[name])));
    const symbol = checker.getExportsOfModule(module).find((each) => each.name === name);
    return checker.getDeclaredTypeOfSymbol(symbol);
  };

  const membersOf = (type) => (type.isUnionType() ? type.getTypes() : [type]);
  const isUndefined = ({ flags }) => flags & TypeFlags.Undefined;
  const definedIn = (type) => membersOf(type).filter((each) => !isUndefined(each));
  const literalsOf = (type) =>
    definedIn(type)
      .map(({ value }) => value)
      .sort();

  function kindOf(type) {
    if (type.flags & TypeFlags.BooleanLike) return 'flag';
    if (type.flags & TypeFlags.NumberLike) return 'number';
    if (type.flags & TypeFlags.StringLike) return 'text';
    const name = type.getSymbol()?.name.replace('Readonly', '');
    return { Uint8Array: 'bytes', Array: 'list', Map: 'table' }[name] ?? 'record';
  }

  function propertiesOf(type) {
    const own = checker.getPropertiesOfType(type).map((symbol) => {
      const held = checker.getTypeOfSymbol(symbol);
      return [symbol.name + (membersOf(held).some(isUndefined) ? '?' : ''), held];
    });
    const name = type.getSymbol()?.name;
    if (name === 'State') {
      return new Map([
        ...own.filter(([field]) => field !== 'outcomes'),
        ['format', checker.getNumberType()],
      ]);
    }
    if (name !== 'ReadRequest') return new Map(own);
    // Sharing knows nothing of what keys add to a request.
    const known = new Map(own);
    const added = [...propertiesOf(declared('Use'))].filter(([field]) => !known.has(field));
    return new Map([...own, ...added.map(([field, held]) => [field.replace(/\??$/, '?'), held])]);
  }

  const [problems, reached] = [[], new Map()];
  function compare(where, words, type) {
    const page = typeOf(words);
    const members = definedIn(type);
    const wrong = members.map(kindOf).find((kind) => kind !== page.is);
    if (wrong) return problems.push(`${where} is a ${wrong}, and not "${words}"`);
    if (page.among && `${page.among}` !== `${literalsOf(type)}`) {
      problems.push(`${where} is one of ${literalsOf(type)}`);
    }

    for (const member of members) {
      if (page.is === 'record') compareRecord(words, page.forms, member);
      if (page.is !== 'list' && page.is !== 'table') continue;
      const [first, second] = checker.getTypeArguments(member);
      compare(where, page.item ?? page.key, first);
      if (page.value) compare(where, page.value, second);
    }
  }

  function compareRecord(name, forms, type) {
    // Each purpose has its own of these. The log's page gives them, and is held to their schemas.
    const isOpen = type.flags & TypeFlags.NonPrimitive || type.getSymbol()?.name === 'Details';
    if (isOpen) return assert.not.ok(ownNames.has(name), `the type says nothing of ${name}`);

    const properties = propertiesOf(type);
    const [kind] = properties.has('kind') ? literalsOf(properties.get('kind')) : [];
    const isForm = (each) =>
      kind
        ? each.get('kind')?.includes(`\`${kind}\``)
        : [...each.keys()].some((field) => properties.has(field) && !isShared(field));
    const isShared = (field) => forms.every((each) => each.has(field));
    const form = forms.length === 1 ? forms[0] : forms.find(isForm);
    if (!form) return problems.push(`${name} lacks the form ${kind}`);
    if (reached.get(form)?.includes(type)) return;
    reached.set(form, [...(reached.get(form) ?? []), type]);

    for (const field of new Set([...properties.keys(), ...form.keys()])) {
      if (!form.has(field)) problems.push(`the page lacks ${field} of ${name}`);
      else if (!properties.has(field)) problems.push(`the type lacks ${field} of ${name}`);
      else compare(`${field} of ${name}`, form.get(field), properties.get(field));
    }
  }

  try {
    compare('the state', 'state', declared('State'));
  } finally {
    api.close();
  }
  assert.equal(problems, []);
  assert.equal(
    [...ownNames].filter((name) => !records.get(name).every((each) => reached.has(each))),
    [],
  );
});

/** The page's encoding, written from its table alone. */
function encoded(value) {
  const head = (length, [short, limit], ...forms) => {
    if (length < limit) return Buffer.of(short + length);
    const [first, width] = forms.find(([, width]) => length < 256 ** width);
    const bytes = Buffer.alloc(1 + width, first);
    bytes.writeUIntBE(length, 1, width);
    return bytes;
  };

  if (typeof value === 'boolean') return Buffer.of(value ? 0xc3 : 0xc2);
  if (Number.isInteger(value) && value < 2 ** 32) {
    return head(value, [0, 128], [0xcc, 1], [0xcd, 2], [0xce, 4]);
  }
  if (typeof value === 'number') {
    const bytes = Buffer.alloc(9, 0xcb);
    bytes.writeDoubleBE(value, 1);
    return bytes;
  }
  if (typeof value === 'string') {
    const text = Buffer.from(value);
    return Buffer.concat([head(text.length, [0xa0, 32], [0xd9, 1], [0xda, 2], [0xdb, 4]), text]);
  }
  if (value instanceof Uint8Array) {
    return Buffer.concat([head(value.length, [0, 0], [0xc4, 1], [0xc5, 2], [0xc6, 4]), value]);
  }
  if (Array.isArray(value)) {
    return Buffer.concat([
      head(value.length, [0x90, 16], [0xdc, 2], [0xdd, 4]),
      ...value.map(encoded),
    ]);
  }
  if (value instanceof Map) return encoded({ '#': [...value].flat() });

  const fields = Object.entries(value)
    .filter(([, each]) => each !== undefined)
    .sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  return Buffer.concat([head(fields.length, [0x80, 16], [0xde, 2]), ...fields.flat().map(encoded)]);
}

/** The value with only what the page gives it, each of the page's type. `texts` gets every text. */
function asOnPage(words, value, texts) {
  const page = typeOf(words);
  const inner = (words, each) => asOnPage(words, each, texts);
  if (page.is === 'list') return value.map((each) => inner(page.item, each));
  if (page.is === 'table') {
    return new Map(
      [...value].map(([key, each]) => [inner(page.key, key), inner(page.value, each)]),
    );
  }
  if (page.is === 'record') {
    const fits = (form) =>
      fieldsOf(form).every(([field, words, marked]) =>
        value[field] === undefined
          ? marked !== field
          : (typeOf(words).among?.includes(value[field]) ?? true),
      );
    const form =
      page.forms.find(fits) ?? assert.unreachable(`no ${words} has ${Object.keys(value)}`);
    const present = fieldsOf(form).filter(([field]) => value[field] !== undefined);
    const unlisted = Object.keys(value).filter(
      (field) => value[field] !== undefined && !present.some(([name]) => name === field),
    );
    if (unlisted.length > 0) assert.unreachable(`the page lacks ${unlisted} of ${words}`);
    return Object.fromEntries(present.map(([field, words]) => [field, inner(words, value[field])]));
  }

  const kind =
    value instanceof Uint8Array
      ? 'bytes'
      : { boolean: 'flag', string: 'text', number: 'number' }[typeof value];
  if (kind !== page.is || (kind === 'number' && value < 0))
    assert.unreachable(`${value} is no ${words}`);
  if (kind === 'text') texts.add(value);
  return value;
}

/** The pinned logs are of the earlier levels. */
function logAtLevel3() {
  const log = new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
  const asOperator = (client, event) =>
    log.write(client, event, { signer: log.operators.get(client) });
  const rule = { readers: ['user-1'], writers: ['dealer'], keepMs: 60_000, needsApproval: false };
  log.enact({ kind: 'prefix', name: 'prod/', rule });
  log.enact({ kind: 'group', name: 'eng', add: ['user-1'], remove: [], ends: 2e12 });
  log.deal('prod/db', Buffer.from('one'), { readers: [] });
  const first = log.secret('prod/db').id;
  log.deal('prod/db', Buffer.from('two'), { readers: [], replaces: first });
  log.write('client-1', { type: 'revisions.aged' });
  log.write('dealer', { type: 'secret.rolled-back', to: first, from: log.secret('prod/db').id });

  const change = { kind: 'dealers', add: ['user-1'], remove: [] };
  const { position } = asOperator('client-1', {
    type: 'operator.proposed',
    change,
    reason: 'on call',
  });
  asOperator('client-2', { type: 'proposal.rejected', proposal: position });
  asOperator('client-2', {
    type: 'member.suspended',
    member: 'user-1',
    admittedAt: 1,
    reason: 'a theft',
  });
  log.enact({ kind: 'resume', member: 'user-1', overrules: ['client-2'] });
  log.write('client-1', { type: 'checkpoint' });
  return log;
}

const level3 = logAtLevel3();
const logs = [{ name: 'level 3', records: level3.records }, ...sampleOfLogs()];

/** Each with the states of one full replay, and its records' entries. */
const replayed = logs.map(({ name, records }) => {
  const { replay } = Replay.start(native, records[0]);
  const steps = records
    .slice(1)
    .map((record) => ({ record, entry: replay.apply(record), state: replay.state }));
  const firsts = steps.filter(
    ({ entry }, k) => entry.event && entry.type !== steps[k + 1]?.entry.type,
  );
  return { name, records, steps, states: firsts.map(({ state }) => state) };
});

const format = Number.parseInt(rowsUnder(statePage, 'Record', 'Field', 'Type', 'Holds')[0][3], 10);
const pageBytes = ({ outcomes: _, ...state }, texts = new Set()) =>
  encoded(asOnPage('state', { format, ...state }, texts));

test('an encoder written from the page gives the same bytes, and no state holds a sentence of ours', () => {
  for (const { name, records, states } of replayed) {
    const texts = new Set();
    for (const state of states) assert.ok(pageBytes(state, texts).equals(encodeState(state)), name);

    const written = Buffer.concat(records);
    assert.equal(
      [...texts].filter((text) => /\s/.test(text) && !written.includes(text)),
      [],
      name,
    );
  }
});

test('it also agrees on any data, at the edge of each form', () => {
  const edges = [0, 15, 16, 31, 32, 127, 128, 255, 256, 65_535, 65_536];
  const sized = edges.flatMap((n) => [
    n,
    'a'.repeat(n),
    'é'.repeat(n),
    new Uint8Array(n),
    Array(n).fill(true),
  ]);
  const wide = edges
    .slice(0, 4)
    .map((n) => Object.fromEntries(Array.from({ length: n }, (_, k) => [`f${k}`, k])));
  for (const value of [...sized, ...wide, -0, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53]) {
    assert.ok(encoded(value).equals(encodeCanonical(value)));
  }

  const leaves = [
    fc.boolean(),
    fc.maxSafeNat(),
    fc.double({ min: 0, noNaN: true }),
    fc.string({ unit: 'binary' }),
  ];
  const { data } = fc.letrec((tie) => ({
    data: fc.oneof(
      { maxDepth: 3 },
      ...leaves,
      fc.array(tie('data')),
      fc.array(fc.tuple(fc.nat(), tie('data'))).map((entries) => new Map(entries)),
      fc.dictionary(
        fc.stringMatching(/^[a-zA-Z]{1,3}$/),
        fc.option(tie('data'), { nil: undefined }),
        { noNullPrototype: true },
      ),
    ),
  }));
  fc.assert(fc.property(data, (value) => encoded(value).equals(encodeCanonical(value))));
});

test("a checkpoint's digest is the hash of those bytes", () => {
  const { event, before } = level3.entries.at(-1);
  assert.ok(createHash('sha256').update(pageBytes(before)).digest().equals(event.digest));
});

test('going on from the decoded state, at other offsets in the file, equals a full replay', () => {
  for (const { name, records, steps } of replayed) {
    const { replay } = Replay.start(native, records[0]);
    for (const [k, { record, entry, state }] of steps.entries()) {
      const { progress } = replay;
      progress.state = decodeState(encodeState(progress.state));
      progress.offset += 1000;
      const again = replay.apply(record, entry.sender && { signed: true });

      const verdictOf = ({ refusal, outcomes }) => encodeCanonical({ refusal, outcomes });
      const where = `${name}, record ${k + 2}`;
      assert.ok(verdictOf(again).equals(verdictOf(entry)), where);
      assert.ok(encodeState(replay.state).equals(encodeState(state)), where);
    }
  }
});

test.run();
