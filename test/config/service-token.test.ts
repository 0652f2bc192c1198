import { randomBytes } from 'node:crypto';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parseServiceToken, serviceTokenText } from '../../config/service-token.ts';

const token = {
  name: 'ci',
  secret: randomBytes(32),
  urls: ['tls://bus.example.org:4222'],
  founding: randomBytes(900),
  anchor: randomBytes(45),
};
const text = serviceTokenText(token);

function causeOf(given) {
  try {
    parseServiceToken(given);
  } catch (error) {
    assert.is(error.kind, 'usage');
    assert.not.ok(error.message.includes(text.slice(20, 30)));
    return error.message;
  }
  return assert.unreachable('it was taken for a token');
}

test('a token is one word, and is read as people paste it', () => {
  assert.match(text, /^hushbus_service_1_[\w-]+$/);
  const wrapped = text.replace(/.{72}/g, '$&\r\n> ');
  for (const pasted of [
    text,
    `ci ${text}\n`,
    `\ufeff"${text}"`,
    wrapped,
    `HUSHBUS_TOKEN='${text}'`,
  ])
    assert.equal(parseServiceToken(pasted), token);
});

test('a damaged token, and what is none, are named without being repeated', () => {
  const changed = `${text.slice(0, 99)}${text[99] === 'a' ? 'b' : 'a'}${text.slice(100)}`;
  for (const damaged of [text.slice(0, -3), changed, text.toLowerCase(), 'hushbus_service_'])
    assert.match(causeOf(damaged), 'mistyped, cut short');
  assert.match(causeOf(`${text} ${text}`), 'more than one');
  assert.match(causeOf(text.replace('_1_', '_2_')), 'newer hushbus');
  assert.match(causeOf('hushbus1pqqqqqq'), '`hushbus join`');
  assert.match(causeOf('$(TOKEN)'), 'holds no service token');
  assert.match(causeOf(text.repeat(200)), 'too long');
});

test('a token whose fields are out of bounds is malformed', () => {
  const faults = [
    { anchor: randomBytes(65) },
    { urls: ['http://x'] },
    { founding: Buffer.alloc(2 ** 21) },
  ];
  for (const fault of faults)
    assert.match(causeOf(serviceTokenText({ ...token, ...fault })), 'malformed');
});

test.run();
