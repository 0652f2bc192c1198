// A thread that answers each batch of records with one byte for each: 1 if it is well signed.
import { parentPort } from 'node:worker_threads';
import { native } from '../../../domain/crypto/native.ts';
import { isSigned } from '../../../domain/log/envelope.ts';

parentPort?.on('message', ({ bytes, lengths }: { bytes: Uint8Array; lengths: number[] }) => {
  let end = 0;
  const verdicts = Uint8Array.from(lengths, (length) => {
    end += length;
    return Number(isSigned(native, 'event', bytes.subarray(end - length, end)));
  });
  parentPort?.postMessage(verdicts);
});
