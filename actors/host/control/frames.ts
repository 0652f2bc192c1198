// What crosses a control socket: a 4-byte big-endian length, then msgpack. Only the folder's owner
// can connect, so the peer is trusted, but it may be of another version or cut off at any point.
import type { Socket } from 'node:net';
// This entry leaves out the package's streams and native add-on, which are slow to load.
import { Packr } from 'msgpackr/pack';
import { HushbusError } from '../../../domain/errors.ts';

export const controlVersion = 1;

/** Room for the largest secret, and for a listing of the most secrets. */
const maxFrameBytes = 32 * 2 ** 20;
const lengthBytes = 4;

export type ControlFrame =
  /** `reason` goes into any proposal that the request leads to. Earlier releases ignore it. */
  | {
      kind: 'request';
      version: number;
      command: string;
      args: unknown;
      timeoutMs: number;
      reason?: string;
    }
  /** `postponed`: the time is up, but the actor waits on, since data is still moving. */
  | { kind: 'progress'; text: string; postponed?: boolean }
  | { kind: 'result'; value: unknown }
  /** `code` is a FailureCode or `none`. Earlier releases may leave it out or empty. */
  | { kind: 'error'; message: string; usage: boolean; code?: string };

const packr = new Packr({ useRecords: false, mapsAsObjects: true });

/** Throws if the frame is over the limit. */
export function writeControlFrame(socket: Socket, frame: ControlFrame): void {
  const body = packr.pack(frame);
  if (body.length > maxFrameBytes) throw tooLarge(body.length);

  const length = Buffer.alloc(lengthBytes);
  length.writeUInt32BE(body.length);
  socket.write(Buffer.concat([length, body]));
}

/** Calls `take` with each frame. Anything else destroys the socket, with an error. `admits` is asked before a frame is gathered. */
export function readControlFrames(
  socket: Socket,
  take: (frame: ControlFrame) => void,
  admits = (_bytes: number) => true,
): void {
  let chunks: Buffer[] = [];
  let held = 0;
  let bodyBytes: number | undefined;

  socket.on('data', (chunk) => {
    chunks.push(chunk);
    held += chunk.length;
    try {
      while (held >= (bodyBytes ?? lengthBytes)) {
        const joined = Buffer.concat(chunks);
        const head = joined.subarray(0, bodyBytes ?? lengthBytes);
        chunks = [joined.subarray(head.length)];
        held -= head.length;

        if (bodyBytes === undefined) {
          bodyBytes = head.readUInt32BE();
          if (bodyBytes > maxFrameBytes) throw tooLarge(bodyBytes);
          if (!admits(bodyBytes)) return;
        } else {
          bodyBytes = undefined;
          take(frameOf(packr.unpack(head)));
        }
      }
    } catch (error) {
      socket.destroy(error instanceof HushbusError ? error : malformed());
    }
  });
}

/** By hand, since loading the schema library would slow every command. */
function frameOf(decoded: unknown): ControlFrame {
  const fields = Object.fromEntries<unknown>(Object.entries(decoded ?? {}));
  const { kind, version, command, args, timeoutMs, text, value, message, usage, code, postponed } =
    fields;

  if (kind === 'request' && typeof command === 'string' && typeof timeoutMs === 'number') {
    const reason = typeof fields.reason === 'string' ? fields.reason : undefined;
    return { kind, version: Number(version), command, args, timeoutMs, reason };
  }
  if (kind === 'progress' && typeof text === 'string')
    return { kind, text, postponed: postponed === true };
  if (kind === 'result') return { kind, value };
  if (kind === 'error' && typeof message === 'string')
    return {
      kind,
      message,
      usage: usage === true,
      code: typeof code === 'string' ? code : undefined,
    };
  throw malformed();
}

function malformed(): HushbusError {
  return new HushbusError('a control message is malformed');
}

function tooLarge(bytes: number): HushbusError {
  return new HushbusError(`a control message of ${bytes} bytes is over the limit of 32 MiB`);
}
