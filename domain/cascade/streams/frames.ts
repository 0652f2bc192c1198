import { asBuffer } from '../../bytes.ts';
import { type Destination, decodeDestination, encodeDestination } from './destination.ts';
import { type Failure, failures } from './stream-error.ts';

/** What the two ends of a channel say about one of its streams. */
export type StreamFrame = { readonly stream: number } & (
  | { readonly kind: 'open'; readonly destination: Destination }
  | { readonly kind: 'opened' }
  | { readonly kind: 'data'; readonly bytes: Uint8Array }
  | { readonly kind: 'credit'; readonly count: number }
  | { readonly kind: 'end' }
  | { readonly kind: 'reset'; readonly failure: Failure }
);

/** A kind, a stream, and one number: the length of what follows, a credit or a failure. */
export const frameHeaderBytes = 9;

/** Kind 0 starts the padding. */
const kinds = ['padding', 'open', 'opened', 'data', 'credit', 'end', 'reset'] as const;

export function frameBytes(frame: StreamFrame): number {
  if (frame.kind === 'data') return frameHeaderBytes + frame.bytes.length;
  if (frame.kind === 'open') return frameHeaderBytes + encodeDestination(frame.destination).length;
  return frameHeaderBytes;
}

/** Fills `into` with the frames, which must fit, and then with padding. */
export function writeFrames(frames: readonly StreamFrame[], into: Buffer): void {
  let offset = 0;
  for (const frame of frames) {
    const size = frameBytes(frame);
    const body = offset + frameHeaderBytes;
    let value = size - frameHeaderBytes;
    if (frame.kind === 'data') into.set(frame.bytes, body);
    else if (frame.kind === 'open') into.write(encodeDestination(frame.destination), body);
    else if (frame.kind === 'credit') value = frame.count;
    else if (frame.kind === 'reset') value = failures.indexOf(frame.failure);

    into[offset] = kinds.indexOf(frame.kind);
    into.writeUInt32BE(frame.stream, offset + 1);
    into.writeUInt32BE(value, offset + 5);
    offset += size;
  }
  into.fill(0, offset);
}

/** Undefined if any frame is malformed. */
export function readFrames(source: Uint8Array): StreamFrame[] | undefined {
  const bytes = asBuffer(source);
  const frames: StreamFrame[] = [];
  for (let offset = 0; offset < bytes.length && bytes[offset] !== 0; ) {
    const frame = readFrame(bytes.subarray(offset));
    if (!frame) return undefined;
    frames.push(frame);
    offset += frameBytes(frame);
  }
  return frames;
}

function readFrame(bytes: Buffer): StreamFrame | undefined {
  if (bytes.length < frameHeaderBytes) return undefined;
  const kind = kinds[bytes.readUInt8(0)];
  const stream = bytes.readUInt32BE(1);
  const value = bytes.readUInt32BE(5);
  const body = bytes.subarray(frameHeaderBytes, frameHeaderBytes + value);

  switch (kind) {
    case 'open': {
      const text = body.length === value && value < 512 ? body.toString('latin1') : '';
      const destination = decodeDestination(text);
      const canonical = destination && encodeDestination(destination) === text;
      return canonical ? { kind, stream, destination } : undefined;
    }
    case 'data':
      return value > 0 && body.length === value ? { kind, stream, bytes: body } : undefined;
    case 'credit':
      return { kind, stream, count: value };
    case 'reset': {
      const failure = failures[value];
      return failure && { kind, stream, failure };
    }
    case 'opened':
    case 'end':
      return { kind, stream };
    default:
      return undefined;
  }
}
