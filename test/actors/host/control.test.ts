import { rejects } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call, dialControl } from '../../../actors/host/control/client.ts';
import { writeControlFrame } from '../../../actors/host/control/frames.ts';
import { AlreadyRunningError, serveRequests } from '../../../actors/host/control/server.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { failureCodeOf, HushbusError } from '../../../domain/errors.ts';
import { eventually } from '../../support/eventually.ts';
import { seededRandom } from '../../support/random.ts';
import { scratchFolder } from '../../support/scratch.ts';

const patient = { timeoutMs: 20_000 };
const echo = async (args) => args;
const newTarget = () => ({ name: 'dealer', socket: join(scratchFolder(), 'control.sock') });

async function serving(handlers, target = newTarget()) {
  return { ...target, ...(await serveRequests(target.socket, handlers)) };
}

test('the largest secret crosses both ways, after progress, on a private socket', async () => {
  const target = await serving({
    async status(args, { progress }) {
      progress('working');
      return args;
    },
  });
  const bytes = seededRandom('control')(16 * 2 ** 20);
  const heard = [];
  const progress = (text) => heard.push(text);
  const result = await call(target, 'status', { bytes }, { ...patient, progress });

  assert.ok(sameBytes(result.bytes, bytes));
  assert.equal(heard, ['working']);
  assert.is(statSync(target.socket).mode & 0o777, 0o600);
});

test('errors cross with their kind; unknown handlers and oversized frames are named', async () => {
  const target = await serving({
    renew: () => Promise.reject(new HushbusError('no such secret', 'usage')),
    verify: async () => new Uint8Array(2 ** 25),
  });
  await rejects(call(target, 'renew', {}, patient), { kind: 'usage', message: 'no such secret' });
  await rejects(call(target, 'toString', {}, patient), /no command "toString"/);
  await rejects(call(target, 'verify', {}, patient), /over the limit/);
  await rejects(call(target, 'renew', new Uint8Array(2 ** 25), patient), /over the limit/);
});

test("a failure's code crosses, and only an earlier release's words are read for one", async () => {
  const target = await serving({
    renew: () => Promise.reject(new HushbusError('in any words', 'failed', 'incomplete')),
    verify: () => Promise.reject(new HushbusError('there is no secret named "a"')),
  });
  const codeFrom = (to, request) => call(to, request, null, patient).catch(failureCodeOf);
  assert.is(await codeFrom(target, 'renew'), 'incomplete');
  assert.is(await codeFrom(target, 'verify'), undefined);

  const old = newTarget();
  const server = createServer((socket) => {
    writeControlFrame(socket.resume(), {
      kind: 'error',
      message: 'there is no secret named "a"',
      usage: false,
    });
  });
  await once(server.listen(old.socket), 'listening');
  assert.is(await codeFrom(old, 'renew'), 'no-secret');
  server.close();
});

test('an argument that does not fit the table reaches no handler', async () => {
  const target = await serving({ corrupt: echo });
  assert.is(await call(target, 'corrupt', 'client-1', patient), 'client-1');
  await rejects(call(target, 'corrupt', 7, patient), /Expected string/);
  await rejects(call(target, 'renew', null, patient), /no command "renew"/);
});

test('large requests beyond a bound are refused by name, and small ones still pass', async () => {
  let inHand = 0;
  const target = await serving({ status: echo, relay: () => new Promise(() => inHand++) });
  const large = () => call(target, 'relay', new Uint8Array(2 ** 24), patient);
  const held = Array.from({ length: 7 }, () => large().catch(() => {}));
  await eventually(() => inHand === 7);
  await rejects(large(), /128 MiB of requests are in hand. Try again later/);
  assert.is(await call(target, 'status', 1, patient), 1);
  target.close();
  await Promise.all(held);
});

test('on a timeout the handler may give its own cause, and need not', async () => {
  const target = await serving({
    async renew(_, { signal }) {
      await once(signal, 'abort');
      throw new HushbusError('client-2 is away');
    },
    verify: () => new Promise(() => {}),
  });
  await rejects(call(target, 'renew', {}, { timeoutMs: 20 }), /client-2 is away/);
  await rejects(call(target, 'verify', {}, { timeoutMs: 20 }), /"verify" did not finish in 0.02 s/);
});

test('when the server stops, its handlers abort and callers are told', async () => {
  let signal;
  const target = await serving({
    renew(_, context) {
      signal = context.signal;
      return new Promise(() => {});
    },
  });
  const waiting = rejects(call(target, 'renew', {}, patient), /dealer stopped before it answered/);
  await eventually(() => signal);
  target.close();

  await waiting;
  await eventually(() => signal.aborted);
  await rejects(call(target, 'renew', {}, patient), /dealer is not running/);
});

test('junk closes its own connection and no other', async () => {
  const target = await serving({ status: echo });
  for (const junk of ['ffffffff', '00000001c1', '00000001c0', '00000000']) {
    const socket = await dialControl(target.socket);
    socket.write(Buffer.from(junk, 'hex'));
    await once(socket.resume(), 'close');
  }
  assert.is(await call(target, 'status', 7, patient), 7);
});

test("of many that find a killed process's socket, exactly one takes over", async () => {
  const target = newTarget();
  const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 9))`;
  await once(spawn(process.execPath, ['-e', script, target.socket]), 'exit');
  await rejects(call(target, 'status', 1, patient), /not running/);

  const tries = await Promise.allSettled(
    [1, 2, 3, 4, 5, 6].map(() => serving({ status: echo }, target)),
  );
  assert.is(tries.filter(({ reason }) => reason instanceof AlreadyRunningError).length, 5);
  assert.is(await call(target, 'status', 1, patient), 1);
  assert.equal(readdirSync(dirname(target.socket)), ['control.sock']);
});

test('a path longer than a socket address works', async () => {
  const folder = join(scratchFolder(), 'x'.repeat(200));
  mkdirSync(folder);
  const target = await serving(
    { status: echo },
    { name: 'dealer', socket: join(folder, 'control.sock') },
  );
  assert.is(await call(target, 'status', 'far', patient), 'far');
  await rejects(serving({ status: echo }, target), AlreadyRunningError);
});

test.run();
