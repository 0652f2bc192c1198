import { rejects } from 'node:assert';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { NatsBus } from '../../bus/nats-bus.ts';
import { createNkey } from '../../bus/nkey.ts';
import { obtainServer } from '../../bus/server/binary.ts';
import { serverConfig } from '../../bus/server/config.ts';
import { freePort, startServer } from '../../bus/server/process.ts';
import { scratchFolder } from '../support/scratch.ts';

const nkey = createNkey();

function fileWith(content) {
  const path = join(scratchFolder(), 'nats.conf');
  writeFileSync(path, content);
  return path;
}

async function expectWorking(configText, port) {
  const server = startServer(await obtainServer(), fileWith(configText));
  await server.ready;
  const bus = new NatsBus({ urls: [`nats://127.0.0.1:${port}`], name: 'ann', nkeySeed: nkey.seed });
  await bus.ready(10_000);
  assert.is(await bus.restore(Buffer.from('record'), 0), 1);

  await bus.close();
  server.process.kill();
  await once(server.process, 'exit');
}

test('nats.conf serves the bus with nothing added but a place to run', async () => {
  const port = await freePort();
  const text = readFileSync(join(import.meta.dirname, '../../nats.conf'), 'utf8');
  await expectWorking(text.replace('4222', port).replace('.nats', scratchFolder()), port);
});

test('a data folder with quotes, a dollar sign and a line break stays one path', async () => {
  const port = await freePort();
  const dataFolder = join(scratchFolder(), 'a "b" \\ $HOME é\n}');
  const users = new Map([['ann', nkey.publicKey]]);
  const settings = {
    listen: `127.0.0.1:${port}`,
    dataFolder,
    users,
    streamMakers: new Set(['ann']),
  };
  await expectWorking(serverConfig(settings), port);
  assert.ok(existsSync(join(dataFolder, 'jetstream')));
});

test('a server that cannot start gives its own reason', async () => {
  await rejects(
    startServer(await obtainServer(), fileWith('nonsense: 1')).ready,
    /did not start.*nonsense/,
  );
});

test.run();
