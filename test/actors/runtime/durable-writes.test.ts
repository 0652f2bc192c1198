// The order of calls that makes a write outlive a power cut, which no test can really cause.

import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { folderDisk } from '../../../actors/runtime/storage/disk.ts';
import { scratchFolder } from '../../support/scratch.ts';

/** What `work` has the file system do, in order. */
function callsOf(work) {
  const calls = [];
  const kindOf = (file) => (fs.fstatSync(file).isDirectory() ? 'folder' : 'file');
  const labels = {
    writeFileSync: () => 'write',
    writeSync: () => 'write',
    fsyncSync: (file) => `sync ${kindOf(file)}`,
    fdatasyncSync: (file) => `sync ${kindOf(file)}`,
    renameSync: () => 'rename',
    rmSync: () => 'remove',
    mkdirSync: (path) => !fs.existsSync(path) && fs.existsSync(dirname(path)) && 'make folder',
  };
  const originals = { ...fs };
  for (const [name, label] of Object.entries(labels)) {
    fs[name] = (...args) => {
      const call = label(...args);
      if (call && calls.at(-1) !== call) calls.push(call);
      return originals[name](...args);
    };
  }
  syncBuiltinESMExports();
  try {
    work();
  } finally {
    for (const name of Object.keys(labels)) fs[name] = originals[name];
    syncBuiltinESMExports();
  }
  return calls;
}

test('a whole file is synced before it takes its name, and its folder afterwards', () => {
  const folder = scratchFolder();
  const calls = callsOf(() => folderDisk(folder).write('shares', Buffer.of(1)));
  assert.equal(calls, ['write', 'sync file', 'rename', 'sync folder']);
  assert.is(fs.statSync(join(folder, 'shares')).mode & 0o777, 0o600);
});

test('each folder that a write makes is private, and synced into the one above', () => {
  const folder = join(scratchFolder(), 'actors/client-1');
  const calls = callsOf(() => folderDisk(folder).write('keys', Buffer.of(1)));
  assert.equal(calls.slice(0, 5), [
    'make folder',
    'sync folder',
    'make folder',
    'sync folder',
    'write',
  ]);
  for (const path of [folder, dirname(folder)]) assert.is(fs.statSync(path).mode & 0o777, 0o700);
});

test('a write inside a deleted folder fails, and does not spin', () => {
  const script = `
    import { rmdirSync } from 'node:fs';
    import { writePrivate } from '${new URL('../../../dist/bus/files/atomic-file.js', import.meta.url)}';
    rmdirSync(process.cwd());
    writePrivate('./actors/client-1/keys', 'text');`;
  const options = {
    cwd: scratchFolder(),
    encoding: 'utf8',
    timeout: 30_000,
    killSignal: 'SIGKILL',
  };
  const { stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], options);
  assert.match(stderr, /ENOENT.*mkdir/);
});

test('making, syncing and removing a growing file are durable', () => {
  const disk = folderDisk(scratchFolder());
  const calls = callsOf(() => {
    const file = disk.open('log');
    file.write(0, Buffer.of(1));
    file.sync();
    file.close();
    disk.append('log', Buffer.of(2));
    disk.remove('log');
  });
  assert.equal(calls, [
    'sync folder',
    'write',
    'sync file',
    'write',
    'sync file',
    'remove',
    'sync folder',
  ]);
});

test.run();
