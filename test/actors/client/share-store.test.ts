import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeHeld, ShareStore } from '../../../actors/client/share-store.ts';
import { folderDisk } from '../../../actors/runtime/storage/disk.ts';
import { native } from '../../../domain/crypto/native.ts';
import { randomShare } from '../../../domain/sharing/polynomial.ts';
import { seededRandom } from '../../support/random.ts';
import { scratchFolder } from '../../support/scratch.ts';

const random = seededRandom('store');

function storeOf(...versions) {
  const disk = folderDisk(scratchFolder());
  const store = new ShareStore(disk, native);
  store.hold(
    versions.map((version) => ({ secret: 5, version, dealt: false, share: randomShare(random) })),
  );
  const settle = (current, lastCommit, position) => {
    store.settle({ secrets: new Map([[5, { version: current }]]), lastCommit }, position, () => {});
    return decodeHeld(disk.read('shares')).map(({ version }) => version);
  };
  return { disk, settle };
}

test('a pending share outlives an abort and goes at the next commit, with the old one', () => {
  const { settle } = storeOf(10, 20, 30);
  assert.equal(settle(10, 10, 35), [10, 20, 30]);
  assert.equal(settle(30, 30, 40), [30]);
});

test('a log that is being read again erases no share from beyond its end', () => {
  assert.equal(storeOf(300).settle(10, 10, 20), [300]);
});

test('a share whose version is damaged upwards is erased, and its neighbour kept', () => {
  const { disk, settle } = storeOf(10, 20);
  const file = Buffer.from(disk.read('shares'));
  const [{ bytes }] = decodeHeld(Buffer.from(file));
  file[file.indexOf('\n') + 1 + 6] = 1;
  disk.write('shares', file);

  assert.equal(settle(20, 20, 30), [20]);
  assert.not(Buffer.from(disk.read('shares')).includes(bytes));
});

test('shares of a later format are refused, and left as they are', () => {
  const { disk } = storeOf(10);
  disk.write('shares', Buffer.from('hushbus shares 2\nmore'));
  assert.throws(() => new ShareStore(disk, native), /format version 2/);
  assert.is(String(disk.read('shares')), 'hushbus shares 2\nmore');
});

test.run();
