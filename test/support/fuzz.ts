import fc from 'fast-check';

/** FUZZ_RUNS=100000 makes a quick fuzz test a long one, and TEST_SEED another one. */
export const fuzzRuns = (quick) => ({ numRuns: Number(process.env.FUZZ_RUNS ?? quick) });

/** Samples with a few bytes replaced, removed or put in, and now and then mere noise. */
export function mutantsOf(samples) {
  const byte = fc.oneof(fc.nat(8), fc.nat(255));
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(byte, { maxLength: 2 }), fc.boolean());
  const mutant = fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 3 }))
    .map(([sample, edits]) => {
      const bytes = [...sample];
      for (const [at, removed, put, inPlace] of edits) {
        bytes.splice(at % (bytes.length + 1), inPlace ? put.length : removed, ...put);
      }
      return bytes;
    });
  return fc
    .oneof({ arbitrary: mutant, weight: 9 }, { arbitrary: fc.array(byte), weight: 1 })
    .map((bytes) => Buffer.from(bytes));
}

export function cutAt(bytes, offsets) {
  const edges = [0, ...offsets.toSorted((a, b) => a - b), bytes.length];
  return edges.slice(1).map((end, index) => bytes.subarray(edges[index], end));
}
