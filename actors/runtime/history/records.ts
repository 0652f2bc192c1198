import { concat } from '../../../domain/bytes.ts';
import { frameHeadBytes, maxRecordBytes, readFrame } from '../../../domain/log/log-file.ts';
import { stretchBytes } from '../../../domain/snapshots/messages.ts';
import type { Fetcher } from './fetcher.ts';

/**
 * A client's records between two offsets, in batches. It ends early where the client has no more,
 * or where its bytes are no records. Nothing here vouches for them.
 */
export async function* recordsOf(
  fetcher: Fetcher,
  client: string,
  { from, to }: { from: number; to: number },
  signal: AbortSignal,
): AsyncGenerator<Uint8Array[]> {
  let rest: Uint8Array = new Uint8Array();
  for (let offset = from; offset < to && rest.length <= maxRecordBytes + frameHeadBytes; ) {
    const bytes = Math.min(stretchBytes, to - offset);
    const subject = { kind: 'records', offset, bytes } as const;
    const more = await fetcher.get(client, subject, { signal, maxBytes: bytes });
    if (!more?.length) return;
    offset += more.length;
    rest = concat([rest, more]);

    const records: Uint8Array[] = [];
    for (;;) {
      const found = readFrame((at, length) => rest.subarray(at, at + length), 0);
      if (found.kind !== 'record') break;
      records.push(found.record);
      rest = rest.subarray(frameHeadBytes + found.record.length);
    }
    yield records;
  }
}
