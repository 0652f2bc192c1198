import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { asideFileName, logFileName, Segments } from '../../../actors/runtime/storage/segments.ts';
import { native } from '../../../domain/crypto/native.ts';
import { MemoryDisk } from '../../simulation/world/disk.ts';

test('setting a torn end aside spares the log, though an interrupted skip gave it that name', () => {
  const disk = new MemoryDisk().mount();
  const segments = new Segments(disk, native);
  segments.file.write(0, Buffer.from('sound torn'));
  disk.link(logFileName, asideFileName);

  segments.setAside('sound '.length);
  const textOf = (name) => disk.open(name).read(0, 100).toString();
  assert.equal([textOf(logFileName), textOf(asideFileName)], ['sound ', 'torn']);
});

test.run();
