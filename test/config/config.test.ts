import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { loadConfig } from '../../config/config.ts';
import { Folder } from '../../config/folder.ts';
import { configText } from '../../config/template.ts';
import { parseDuration } from '../../config/toml/duration.ts';
import { scratchFolder } from '../support/scratch.ts';

const folder = new Folder(scratchFolder());
const deployment = Buffer.alloc(32, 0xab);
const text = configText({ deployment, trial: true, nats: { port: 4333 } });

function load(content) {
  writeFileSync(folder.config, content);
  return loadConfig(folder);
}

test('a new file reads back with what was chosen', () => {
  const config = load(text);
  assert.equal(config.deployment, deployment);
  assert.equal(config.sharing, { renew_every: 86_400_000, round_timeout: 10_000 });
  assert.equal([config.drills, config.nats.port, config.nats.urls], [true, 4333, []]);
});

test('drills are off unless the file allows them', () => {
  assert.is(load(text.replace('drills = true', '')).drills, false);
});

test('the file means the same however it was saved or typed', () => {
  const expected = load(text);
  const forms = {
    'byte-order mark': `\ufeff${text}`,
    'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16, big-endian': Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    'UTF-16, unmarked': Buffer.from(text, 'utf16le'),
    'Latin-1 comment': Buffer.from(`# Zürich\n${text}`, 'latin1'),
    CRLF: text.replaceAll('\n', '\r\n'),
    CR: text.replaceAll('\n', '\r'),
    capitals: text.toUpperCase(),
    'other key styles': text.replace('renew_every', 'renewEvery').replace('log_level', 'Log-Level'),
    'no quotes': text.replaceAll('"', ''),
    'curly quotes': text.replace(/"(.*?)"/g, '“$1”'),
    'other units': text.replace('"24h"', '1 day # daily').replace('"10s"', '"10000 ms"'),
    'quoted scalars': text.replace('4333', '"4333"').replace('= true', '= "Yes"'),
  };
  for (const [form, content] of Object.entries(forms)) assert.equal(load(content), expected, form);
});

test('a mistake is told with the file, the key and the fix', () => {
  const mistakes = [
    ['"10s"', '10', /sharing.round_timeout must be a time from 100ms to 1h with its unit/],
    ['"24h"', '"1 fortnight"', /sharing.renew_every must be a time/],
    ['4333', '70000', /nats.port must be a whole number from 1 to 65535/],
    ['= "native"', '= "openssl"', /provider must be "native" or "noble"/],
    [
      'renew_every',
      'renew_evry',
      /unknown key "sharing.renew_evry".*are renew_every, renew_wait and/,
    ],
    ['version = 1', 'version = 2\nnovelty = 1', /version must be 1. A higher one needs a newer/],
    ['version = 1', '', /version is missing/],
    ['version = 1', 'version = 1\nVERSION = 1', /"version" is given twice/],
    ['drills = true', 'drills = "true', /line 11 \(drills\)/],
    ['# urls = ["tls', 'urls = ["http', /nats.urls.0 must be a URL such as/],
    ['port = 4333', 'routes = "a:1"', /nats.routes must be a list with one HOST:PORT for each/],
  ];
  for (const [from, to, message] of mistakes) {
    assert.throws(
      () => load(text.replace(from, to)),
      (error) => {
        assert.match(error.message, message);
        return error.kind === 'usage' && error.message.startsWith(`${folder.config}: `);
      },
    );
  }
});

test('a server with no scheme gets TLS unless it is on loopback', () => {
  const { nats } = load(
    `${text}urls = ["a.example", "127.0.0.1:5", "NATS://b.example:6/"]\nca_file = "ca.pem"`,
  );
  assert.equal(nats.urls, [
    { host: 'a.example', port: 4222, tls: true },
    { host: '127.0.0.1', port: 5, tls: false },
    { host: 'b.example', port: 6, tls: false },
  ]);
  assert.is(nats.ca_file, join(folder.root, 'ca.pem'));
});

test('durations add their terms, and anything ambiguous is none', () => {
  assert.equal(
    ['500 ms', '1h 30m', '1.5H', '2 weeks'].map(parseDuration),
    [500, 5.4e6, 5.4e6, 1.2096e9],
  );
  for (const bad of ['', '5', '-1s', '1,5h', '1h 30', '1 month'])
    assert.is(parseDuration(bad), undefined);
});

test.run();
