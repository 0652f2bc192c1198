import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex } from '../../../domain/bytes.ts';
import {
  AgentFrames,
  maxFrameBytes,
  parseAgentRequest,
} from '../../../domain/keys/ssh/agent-protocol.ts';
import { ed25519Blob, sshStrings, sshUint32 } from '../../../domain/keys/ssh/wire.ts';
import { bindRequest, listRequest, signRequest } from '../../support/agent-requests.ts';
import { cutAt, fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { certificate, loginRequest, somePoint } from '../../support/ssh-messages.ts';

const key = somePoint;
const samples = [
  listRequest,
  signRequest(ed25519Blob(key), loginRequest(key)),
  bindRequest(true),
  concat([Uint8Array.of(17), sshStrings('ssh-ed25519', key, key, 'a comment')]),
];

function framesOf(chunks) {
  const [frames, found] = [new AgentFrames(), []];
  try {
    for (const chunk of chunks) for (const frame of frames.take(chunk)) found.push(toHex(frame));
  } catch (error) {
    assert.match(error.message, /^a request must have from 1 to 262144 bytes/);
    found.push(error.message);
  }
  return found;
}

test('each kind of request is told apart, and a certificate stands for its key', () => {
  const kinds = samples.map((sample) => parseAgentRequest(sample).kind);
  assert.equal(kinds, ['list', 'sign', 'bind', 'change']);
  const extension = (...fields) => concat([Uint8Array.of(27), sshStrings(...fields)]);
  assert.is(parseAgentRequest(extension('query')).kind, 'query');
  assert.is(parseAgentRequest(extension('other@example.org')).kind, 'unknown');

  const certified = concat([certificate(Buffer.alloc(32), { before: 9 }), sshStrings('signed')]);
  const request = parseAgentRequest(signRequest(certified, key));
  assert.equal([toHex(request.key), toHex(request.message)], [toHex(ed25519Blob(key)), toHex(key)]);
});

test('a request with a byte too many or too few is malformed', () => {
  for (const sample of samples.slice(0, 2)) {
    assert.is(parseAgentRequest(concat([sample, Uint8Array.of(0)])).kind, 'malformed');
    for (let length = 0; length < sample.length; length++) {
      assert.is(parseAgentRequest(sample.subarray(0, length)).kind, 'malformed');
    }
  }
});

test('a length out of range is refused before any of the body arrives', () => {
  for (const length of [0, maxFrameBytes + 1, 2 ** 32 - 1]) {
    assert.match(framesOf([sshUint32(length)])[0], `not ${length}`);
  }
  assert.is(framesOf([sshStrings(Buffer.alloc(maxFrameBytes))])[0].length, 2 * maxFrameBytes);
});

test('any stream gives the same frames however it is cut, and they are its bytes', () => {
  const streams = mutantsOf([sshStrings(...samples), ...samples.map((each) => sshStrings(each))]);
  fc.assert(
    fc.property(streams, fc.array(fc.nat(400)), (stream, offsets) => {
      const whole = framesOf([stream]);
      assert.equal(framesOf(cutAt(stream, offsets)), whole);
      const frames = whole.filter((each) => !each.includes(' '));
      const again = sshStrings(...frames.map((each) => Buffer.from(each, 'hex')));
      assert.ok(toHex(stream).startsWith(toHex(again)));
    }),
    fuzzRuns(1000),
  );
});

test('any frame parses without throwing, and what is signed is just what was sent', () => {
  fc.assert(
    fc.property(mutantsOf(samples), (frame) => {
      const request = parseAgentRequest(frame);
      if (request.kind === 'list') assert.is(toHex(frame), '0b');
      if (request.kind !== 'sign') return;
      const again = signRequest(request.key, request.message);
      assert.is(toHex(again.subarray(0, -4)), toHex(frame.subarray(0, -4)));
    }),
    fuzzRuns(2000),
  );
});

test.run();
