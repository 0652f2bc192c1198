// Holds the tables of the log's format to the schemas that the rules really use.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { foundingSchema } from '../domain/deployment/founding.ts';
import { rules } from '../domain/deployment/rules.ts';
import { changeSchema } from '../domain/governance/change.ts';
import { purposeNames, purposeOf } from '../domain/keys/purposes/table.ts';
import { bodySchema } from '../domain/log/envelope.ts';
import { checkLevelOf, highestLevel, levelOf } from '../domain/log/level.ts';
import { roles } from '../domain/log/roster.ts';
import { bare, fieldsIn, mapsOfLog, logPage as page, rowsUnder } from './support/format-pages.ts';

const events = new Map(
  rowsUnder(page, 'Type', 'From', 'Fields').map(([type, from, fields]) => [
    bare(type),
    { from, fields },
  ]),
);
const maps = mapsOfLog();

/** The word with which the page must describe a value that holds no other. */
function wordsFor({ type }) {
  const byType = {
    number: /^(number|id|time)$/,
    boolean: /^flag$/,
    string: /^(text|name|reader|login)\b/,
    picklist: /^(text|role)$/,
    custom: /bytes\b/,
  };
  return byType[type];
}

/** The exact and greatest lengths that a schema sets. */
const boundsOf = ({ pipe = [] }) =>
  pipe.flatMap((step) =>
    ['length', 'max_length'].includes(step.type) ? step.requirement : boundsOf(step),
  );

function checkValue(where, words, schema) {
  for (const bound of boundsOf(schema)) {
    assert.ok(
      words.split(' ').includes(bound.toLocaleString('en')),
      `${where} has the bound ${bound}`,
    );
  }

  if (schema.item) {
    const [, inner] = /^\[(.*)\]/.exec(words) ?? assert.unreachable(`${where} is a list`);
    checkValue(where, inner, schema.item);
  } else if (schema.entries || ['variant', 'union'].includes(schema.type)) {
    assert.ok(maps.has(words), `${where} is a map, and "${words}" is none`);
    for (const { entries } of schema.options ?? [schema]) checkForm(words, entries, schema.key);
  } else if (schema.literal) {
    assert.is(bare(words), schema.literal === true ? 'flag' : schema.literal, where);
  } else if (words === 'details') {
    assert.is(schema.type, 'custom', where);
  } else {
    assert.match(words, wordsFor(schema), `${where} is a ${schema.type}, and not "${words}"`);
  }
}

/** `tag` is the field that tells the forms of this map apart, if one does. */
function checkForm(name, entries, tag) {
  const literal = entries[tag]?.literal;
  const forms = maps.get(name).filter((each) => !tag || bare(each.get(tag)) === literal);
  const hasAll = (form) =>
    Object.keys(entries).every((key) => form.has(key) || form.has(`${key}?`));
  assert.ok(forms.length > 0, `the ${name} ${literal}`);
  checkFields(`${name} ${literal ?? ''}`, forms.find(hasAll) ?? forms[0], entries);
}

function checkFields(where, given, entries) {
  const fields = Object.entries(entries).map(([name, schema]) =>
    schema.type === 'optional' ? [`${name}?`, schema.wrapped] : [name, schema],
  );
  assert.equal(
    [...given.keys()].sort(),
    fields.map(([name]) => name).sort(),
    `the fields of ${where}`,
  );
  for (const [name, schema] of fields) checkValue(`${name} of ${where}`, given.get(name), schema);
}

const { type: _, ...foundingFields } = foundingSchema.entries;
const types = [{ type: 'deployment.founded', from: ['dealer'], fields: foundingFields }, ...rules];

test('the page lists every type of event, and no other', () => {
  assert.equal([...events.keys()].sort(), types.map(({ type }) => type).sort());
});

test('it gives the roles that may send each, and says which an operator signs', () => {
  for (const { type, from, signedBy } of types) {
    const [given, signer] = events.get(type).from.split("'s ");
    assert.is(signer === 'operator', signedBy === 'operator', `who signs ${type}`);
    assert.equal(
      (given === 'anyone' ? [...roles] : given.split(', ')).sort(),
      [...from].sort(),
      type,
    );
  }
});

test('it gives every field at every depth, with its type, its length and whether it may be left out', () => {
  for (const { type, fields } of types)
    checkFields(type, fieldsIn(events.get(type).fields), fields);
});

const kinds = changeSchema.options.map(({ entries }) => entries.kind.literal);

test('it lists every kind of change, and no other', () => {
  assert.equal(
    maps
      .get('change')
      .map((form) => bare(form.get('kind')))
      .sort(),
    kinds.toSorted(),
  );
});

test("it gives the details of each purpose's uses", () => {
  const rows = rowsUnder(page, 'Format', 'Purposes', 'Fields').filter(([, cell]) => cell !== 'any');
  const given = rows.flatMap(([format, cell]) =>
    bare(cell)
      .split(', ')
      .map((each) => `${each} ${bare(format)}`),
  );
  const real = purposeNames.flatMap((purpose) => {
    const { schema } = purposeOf({ purpose }).details ?? {};
    return (schema ? (schema.options ?? [schema]) : []).map(({ entries }) => {
      checkForm('details', entries, 'format');
      return `${purpose} ${entries.format.literal}`;
    });
  });
  assert.equal(given.sort(), real.sort());
});

test('it gives the size limit of each type', () => {
  const bytesIn = (cell) =>
    [...cell.matchAll(/(\d+) ([KM])iB/g)].reduce(
      (sum, [, n, unit]) => sum + n * (unit === 'K' ? 2 ** 10 : 2 ** 20),
      0,
    );
  const rows = rowsUnder(page, 'Type', 'Most bytes in its record');
  const limits = new Map(
    rows.flatMap(([cell, limit]) =>
      bare(cell)
        .split(', ')
        .map((type) => [type, bytesIn(limit)]),
    ),
  );
  for (const { type, maxBytes = 16 * 1024 } of rules) {
    // That one's limit is a formula.
    if (type !== 'round.contributed')
      assert.is(limits.get(type) ?? limits.get('Any other'), maxBytes, type);
  }
});

test('it is of the present level, and names under each earlier one the events and changes that it lacks', () => {
  assert.match(page, `the whole format of level ${highestLevel},`);
  for (let level = 1; level < highestLevel; level++) {
    const section = page.split(/^#+ /m).find((each) => each.startsWith(`Level ${level}\n`));
    const named = [...section.matchAll(/`([\w.*-]+)`/g)].map(([, name]) => name);
    const isNamed = (type) => named.includes(type) || named.includes(type.replace(/\..*/, '.*'));
    const isNext = (kind) =>
      checkLevelOf({ level }, 'change', kind) &&
      !checkLevelOf({ level: level + 1 }, 'change', kind);
    const lacking = [
      ...rules.filter(({ needs }) => needs && levelOf(needs) === level + 1).map(({ type }) => type),
      ...kinds.filter(isNext),
    ];
    assert.equal(
      lacking.filter((each) => !isNamed(each)),
      [],
    );
  }
});

test("it gives every key of a record's body", () => {
  const keys = rowsUnder(page, 'Key', 'Holds').flatMap(([cell]) => bare(cell).split(', '));
  assert.equal(keys, Object.keys(bodySchema.entries));
});

test('it sends the reader to no source file', () => {
  assert.not.match(page, /\w\.ts\b/);
});

test.run();
