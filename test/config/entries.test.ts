import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { readEntries } from '../../config/entries/read.ts';

const read = (text) => Object.fromEntries(readEntries(Buffer.from(text)));

function problemsIn(input) {
  try {
    readEntries(Buffer.from(input));
  } catch (error) {
    assert.is(error.kind, 'usage');
    return error.message;
  }
  assert.unreachable(`${input} was read`);
}

const file = [
  '# The database',
  'export URL=postgres://app@db/app?ssl=1  # not the replica',
  '',
  "  PASSWORD = 'p#ss $word \\n'",
  'KEY="-----BEGIN KEY-----',
  'NOT=an entry',
  '-----END KEY-----"',
  'ESCAPED="one\\ntwo"',
  'HOME_DIR=$HOME/grüße',
  'EMPTY=',
].join('\n');
const entries = {
  URL: 'postgres://app@db/app?ssl=1',
  PASSWORD: 'p#ss $word \\n',
  KEY: '-----BEGIN KEY-----\nNOT=an entry\n-----END KEY-----',
  ESCAPED: 'one\ntwo',
  HOME_DIR: '$HOME/grüße',
  EMPTY: '',
};

test('a .env and a JSON file give the same entries, however they were saved', () => {
  for (const text of [file, JSON.stringify(entries, undefined, 2)]) {
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`;
    const utf16 = Buffer.from(windows, 'utf16le');
    for (const saved of [text, windows, utf16, Buffer.from(utf16).swap16()])
      assert.equal(read(saved), entries);
  }
});

test('a number in JSON keeps its digits', () => {
  assert.equal(read('{"a": 1.10, "b": 12345678901234567890, "c": true}'), {
    a: '1.10',
    b: '12345678901234567890',
    c: 'true',
  });
});

test('what cannot be read for certain is named by its line, and never quoted', () => {
  const lines = [
    'hunter2',
    'A: hunter2',
    'A=hunter2#x',
    'A="hunter2',
    'A="hunter2"x',
    'A="hunter2\\$"',
    'A=hunter2\\nx',
    'A=hunter2\\',
    'A=`hunter2`',
    'A=\u201chunter2\u201d',
    'A=hunter2\u00a0',
    'FIRST=hunter2',
    'A=ENC[AES256_GCM,data:hunter2]',
  ];
  const inputs = [
    ...lines.map((line) => `FIRST=1\n${line}\n`),
    Buffer.from('FIRST=1\nA=hunter2\xe9\n', 'latin1'),
    ...['"a": "hunter2"', '"b": {"c": "hunter2"}', '"b": null', 'hunter2', '"": "hunter2"'].map(
      (line) => `{"a": "1",\n${line}}`,
    ),
  ];
  for (const input of inputs) {
    const message = problemsIn(input);
    assert.match(message, /:\nline 2: [^\n]+$/, `${input}: ${message}`);
    assert.not.match(message, 'hunter2');
  }
  assert.match(problemsIn('x\nA=1\ny\n'), /line 1: .*\nline 3: /);
  assert.match(problemsIn('# nothing\n'), 'no entries');
  assert.match(problemsIn('['.repeat(100_000)), 'line 1');
});

test('a file of another kind gets one message that says what to do, not one for each line', () => {
  const object = '{\n"a": "hunter2",\n"b": "2"\n}\n';
  const others = ['db:\n  a: hunter2\n', `// exported\n${object}`, `\`\`\`json\n${object}\`\`\`\n`];
  for (const input of others) {
    assert.match(problemsIn(input), /:\nit is neither a \.env file nor JSON[^\n]+$/, input);
    assert.not.match(problemsIn(input), 'hunter2');
  }

  const sealed = 'ENC[AES256_GCM,data:x]';
  const encrypted = [
    `A=${sealed}\nB=${sealed}\nsops_age__list_0__map_enc=-----\\nx\nsops_mac=${sealed}\n`,
    `{"a": "${sealed}",\n"sops": {"mac": "${sealed}"}}`,
  ];
  for (const input of encrypted)
    assert.match(problemsIn(input), /:\nline 1: it is still encrypted[^\n]+$/, input);
});

test('a fault in JSON is named by its cause', () => {
  const causes = {
    '{"a": "1",\n}': 'line 2: it is not valid JSON, which allows no comma after the last entry',
    '{"a": "1" // one\n}': 'line 1: it is not valid JSON, which allows no comment',
    '{"a": null}': 'its value is null',
    '{"a": {"b": "1"}}': 'its value is nested',
    '{"a": ["1"]}': 'its value is nested',
    '{"data": {"b": "1"}}': '-field=data',
  };
  for (const [input, cause] of Object.entries(causes)) assert.match(problemsIn(input), cause);
  for (const input of ['{"a": "1"', '{"a": }', '{"a": "1",, "b": "2"}'])
    assert.match(problemsIn(input), /it is not valid JSON$/, input);
});

test('a value in single quotes comes back exactly, and any input is read or refused', () => {
  const unit = fc.constantFrom(...'ab=#"\\n$ \t\n`{é');
  const run = { seed: Number(process.env.TEST_SEED ?? 1), numRuns: 2000 };
  fc.assert(
    fc.property(fc.string({ unit }), (value) => read(`A='${value}'\nB=1`).A === value),
    run,
  );
  fc.assert(
    fc.property(fc.string({ unit: fc.oneof(unit, fc.constant("'")) }), (text) => {
      try {
        return readEntries(Buffer.from(text)).size > 0;
      } catch (error) {
        return error.kind === 'usage';
      }
    }),
    run,
  );
});

test.run();
