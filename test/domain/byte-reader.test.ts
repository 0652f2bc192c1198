import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ByteReader, Malformed } from '../../domain/byte-reader.ts';
import { concat, toHex } from '../../domain/bytes.ts';

const pieces = fc.array(fc.uint8Array({ maxLength: 9 }), { maxLength: 8 });
const widths = fc.array(fc.integer({ min: 1, max: 6 }), { maxLength: 8 });

test('however the bytes are cut into pieces, the same fields are read and none passes the end', () => {
  const property = fc.property(pieces, widths, (parts, sizes) => {
    const joined = Buffer.from(concat(parts));
    const used = sizes.reduce((sum, size) => sum + size, 0);
    let numbers;
    const result = new ByteReader(parts).examine((reader) => {
      const span = reader.span(() => {
        numbers = sizes.map((size) => reader.uint(size));
      });
      return [span, reader.rest()].map(toHex);
    });
    if (used > joined.length) return assert.instance(result, Malformed);

    assert.equal(result, [joined.subarray(0, used), joined.subarray(used)].map(toHex));
    const digits = numbers.map((value, k) => value.toString(16).padStart(2 * sizes[k], '0'));
    assert.is(digits.join(''), result[0]);
  });
  fc.assert(property, { numRuns: 500 });
});

test('bytes that are left over are malformed', () => {
  const result = new ByteReader(Uint8Array.of(1, 7, 7)).examine((reader) => reader.vector(1));
  assert.instance(result, Malformed);
});

test('a field that lies within one piece is not copied', () => {
  const parts = [new Uint8Array(4), new Uint8Array(0), new Uint8Array(4)];
  const reader = new ByteReader(parts);
  assert.is(reader.bytes(4).buffer, parts[0].buffer);
  assert.is(reader.bytes(4).buffer, parts[2].buffer);
});

test.run();
