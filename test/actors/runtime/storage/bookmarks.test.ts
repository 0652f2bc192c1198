import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Bookmarks, startOfLog } from '../../../../actors/runtime/storage/bookmarks.ts';

const recordBytes = fc.oneof(
  { weight: 50, arbitrary: fc.integer({ min: 200, max: 5000 }) },
  { weight: 1, arbitrary: fc.integer({ min: 200, max: 2 ** 24 }) },
);

test('after any loss, few bookmarks lead back at most half as far again', () => {
  const property = fc.property(
    fc.array(recordBytes, { minLength: 1500, maxLength: 3000 }),
    (sizes) => {
      const bookmarks = new Bookmarks([]);
      const places = [startOfLog];
      for (const [k, size] of sizes.entries()) {
        const offset = places[k].offset + size;
        places.push({ position: k + 1, offset, cursor: { sequence: k + 1 } });
        bookmarks.add(places.at(-1));
        assert.ok(bookmarks.places.length < 128);
      }

      for (const common of places.toReversed()) {
        const found = bookmarks.backTo(common.position);
        assert.ok(found.position <= common.position);
        assert.ok(common.offset - found.offset <= (places.at(-1).offset - common.offset) / 2);
      }
    },
  );
  fc.assert(property, { seed: Number(process.env.TEST_SEED ?? 1), numRuns: 10 });
});

test.run();
