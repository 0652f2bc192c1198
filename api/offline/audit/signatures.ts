import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { scriptOf } from '../../../bus/files/package-files.ts';
import { required } from '../../../domain/errors.ts';

const batchRecords = 256;
const batchBytes = 1024 * 1024;
/** A log shorter than this is checked before a thread could start. */
const inlineRecords = 2048;
const maxThreads = 4;

export interface Batch<T> {
  readonly items: T[];
  /** For each item, 1 if it is well signed. Undefined where the caller must check for itself. */
  readonly signed?: Uint8Array;
}

/** Passes records on in order, having other threads check their signatures a few batches ahead. */
export async function* checkedAhead<T extends { readonly record: Uint8Array }>(
  source: Iterable<T>,
): AsyncGenerator<Batch<T>> {
  const threads: Thread[] = [];
  const ahead: Promise<Batch<T>>[] = [];
  let count = 0;
  try {
    for (const items of batchesOf(source)) {
      count += items.length;
      if (count <= inlineRecords) {
        yield { items };
        continue;
      }
      if (threads.length < Math.min(availableParallelism(), maxThreads))
        threads.unshift(new Thread());
      const thread = required(threads.shift(), 'a thread');
      threads.push(thread);
      ahead.push(
        thread.check(items.map(({ record }) => record)).then((signed) => ({ items, signed })),
      );
      if (ahead.length > 2 * threads.length) yield await required(ahead.shift(), 'a batch');
    }
    for (const batch of ahead) yield await batch;
  } finally {
    await Promise.all(threads.map((thread) => thread.end()));
  }
}

function* batchesOf<T extends { readonly record: Uint8Array }>(
  source: Iterable<T>,
): Generator<T[]> {
  let batch: T[] = [];
  let size = 0;
  for (const item of source) {
    batch.push(item);
    size += item.record.length;
    if (batch.length < batchRecords && size < batchBytes) continue;
    yield batch;
    batch = [];
    size = 0;
  }
  if (batch.length > 0) yield batch;
}

/** If the thread dies, its batches come back unchecked, and the audit goes on more slowly. */
class Thread {
  readonly #worker = new Worker(scriptOf('api/offline/audit/signature-worker'), {
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
  readonly #waiting: ((signed?: Uint8Array) => void)[] = [];
  #isAlive = true;

  constructor() {
    this.#worker.on('message', (signed: Uint8Array) => this.#waiting.shift()?.(signed));
    this.#worker.on('error', () => {});
    this.#worker.on('exit', () => {
      this.#isAlive = false;
      for (const resolve of this.#waiting.splice(0)) resolve();
    });
  }

  async check(records: Uint8Array[]): Promise<Uint8Array | undefined> {
    if (!this.#isAlive) return undefined;
    const lengths = records.map(({ length }) => length);
    const bytes = new Uint8Array(lengths.reduce((sum, length) => sum + length, 0));
    records.reduce((offset, record) => {
      bytes.set(record, offset);
      return offset + record.length;
    }, 0);
    this.#worker.postMessage({ bytes, lengths }, [bytes.buffer]);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  async end(): Promise<void> {
    await this.#worker.terminate();
  }
}
