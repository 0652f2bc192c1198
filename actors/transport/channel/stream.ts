// Runs a `SecureChannel` over a Node stream, and gives its plaintext side as another.
import { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { concat, totalBytes } from '../../../domain/bytes.ts';
import { ChannelError } from '../../../domain/channel/alerts.ts';
import type { TlsRole } from '../../../domain/channel/algorithms.ts';
import type { SecureChannel } from '../../../domain/channel/secure-channel.ts';
import { messageOf } from '../../../domain/errors.ts';

interface FinishOptions {
  /** How long the handshake may take. The default is 10 seconds. */
  readonly timeoutMs?: number;
}

/**
 * Runs the handshake over `transport`, and gives the plaintext side. Ending that sends
 * close_notify and leaves the other direction open; destroying it looks like truncation to the
 * peer. Rejects with a `ChannelError`, having closed the transport.
 */
export function finishClient(
  channel: SecureChannel,
  transport: Duplex,
  options: FinishOptions = {},
): Promise<Duplex> {
  return new ChannelStream(channel, transport).handshake('client', options);
}

/** The server's side of `finishClient`. */
export function finishServer(
  channel: SecureChannel,
  transport: Duplex,
  options: FinishOptions = {},
): Promise<Duplex> {
  return new ChannelStream(channel, transport).handshake('server', options);
}

type Done = (error?: Error | null) => void;

const bufferBytes = 64 * 1024;
/** Below this, joining pieces is cheaper than a vectored write. */
const smallOutputBytes = 4096;
/** How long a peer has to read our alert. Closing at once could reset the connection first. */
const lingerMs = 1000;

class ChannelStream extends Duplex {
  readonly #channel: SecureChannel;
  readonly #transport: Duplex;
  #settle: Done | undefined;
  /** The write that waits for the transport. */
  #blocked: Done | undefined;
  /** The first failure. It is raised only once the authentic data before it has been read. */
  #fault: Error | undefined;
  #peerEnded = false;
  #released = false;

  constructor(channel: SecureChannel, transport: Duplex) {
    super({ highWaterMark: bufferBytes });
    this.#channel = channel;
    this.#transport = transport;
    this.once('end', () => this.#fault && this.#raise());
  }

  handshake(role: TlsRole, { timeoutMs = 10_000 }: FinishOptions): Promise<Duplex> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#fail(new ChannelError('TIMEOUT', `the handshake took over ${timeoutMs} ms`));
      }, timeoutMs);
      this.#settle = (error) => {
        clearTimeout(timer);
        this.#settle = undefined;
        if (error) reject(error);
        else resolve(this);
      };

      const transport = this.#transport;
      transport.allowHalfOpen = true;
      transport.on('data', (chunk: Uint8Array) => this.#receive(chunk));
      transport.on('drain', () => this.#unblock());
      transport.on('end', () => this.#attempt(() => this.#channel.endOfInput()));
      transport.on('error', (error) => this.#transportLost(error));
      transport.on('close', () => this.#transportLost());
      transport.resume();

      if (transport.destroyed || transport.readableEnded) this.#transportLost();
      else if (role === 'client') this.#attempt(() => transport.write(this.#channel.initClient()));
    });
  }

  override read(size?: number) {
    const data = super.read(size);
    // A reader that waits for more than will ever come must hear of the fault too.
    if (this.#fault && (this.readableLength === 0 || (size && !data))) this.#raise();
    return data;
  }

  override _read(): void {
    this.#transport.resume();
  }

  override _write(chunk: Uint8Array, _encoding: string, done: Done): void {
    this.#send(chunk, done);
  }

  /** Small writes that queued up share records. */
  override _writev(writes: { chunk: Uint8Array }[], done: Done): void {
    this.#send(concat(writes.map(({ chunk }) => chunk)), done);
  }

  override _final(done: Done): void {
    this.#blocked = done;
    if (this.#fault) return;
    const closeNotify = this.#channel.close();
    // A peer that has closed in both directions may not stay to hear ours.
    const settle = (error?: Error | null) => {
      if (error && !this.#peerEnded) this.#transportLost(error);
      else if (!this.#fault) this.#unblock();
    };
    if (this.#transport.writable) this.#transport.end(closeNotify, settle);
    else settle(new Error('it is closed'));
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#release();
    if (this.#blocked) this.#unblock(error ?? new ChannelError('CLOSED', 'it was destroyed'));
    done(error);
  }

  #receive(chunk: Uint8Array): void {
    if (this.#released) return;
    let fault: unknown;
    try {
      this.#channel.receive(chunk);
    } catch (error) {
      fault = error;
    }

    let wanted = true;
    for (const data of this.#channel.takeData()) wanted = this.push(data);
    if (fault) {
      this.#fail(fault);
      return;
    }

    if (this.#settle && this.#channel.ready) {
      // The last flight can share a packet with the caller's first write.
      setImmediate(() => this.#flush());
      this.#settle();
    } else {
      this.#flush();
    }

    if (this.#channel.ended && !this.#peerEnded) {
      this.#peerEnded = true;
      this.push(null);
    } else if (!wanted) {
      this.#transport.pause();
    }
  }

  #send(data: Uint8Array, done: Done): void {
    if (!this.#transport.writable) this.#fail(new ChannelError('CLOSED', 'the peer has gone'));
    if (!this.#fault) this.#attempt(() => this.#channel.send(data));
    // A small write waits a tick, to see whether close_notify can share its packet.
    if (data.length < smallOutputBytes)
      process.nextTick(() => this.#finishWrite(done, data.length));
    else this.#finishWrite(done);
  }

  /** Gives the transport what has been sealed, unless `_final` is about to. */
  #finishWrite(done: Done, waitingBytes?: number): void {
    const last = this.writableEnded && this.writableLength === waitingBytes;
    if (this.#fault) this.#failWrite(done);
    else if (last || this.#flush()) done();
    else this.#blocked = done;
  }

  /** Whether the transport has room for more. */
  #flush(): boolean {
    const pieces = this.#channel.takeOutputPieces();
    const transport = this.#transport;
    if (pieces.length === 0 || !transport.writable) return true;

    if (totalBytes(pieces) < smallOutputBytes || !(transport instanceof Socket))
      return transport.write(concat(pieces));
    transport.cork();
    for (const piece of pieces) transport.write(piece);
    transport.uncork();
    return !transport.writableNeedDrain;
  }

  #unblock(error?: Error): void {
    const done = this.#blocked;
    this.#blocked = undefined;
    done?.(error);
  }

  /** A failed write destroys the stream, so it waits for a reader that is still at work. */
  #failWrite(done: Done): void {
    if (this.readableFlowing === null || this.readableEnded) done(this.#fault);
    else this.#blocked = done;
  }

  /** After close_notify, losing the transport matters only if what we wrote may be lost. */
  #transportLost(error?: Error): void {
    if (this.#peerEnded) {
      if (this.writableEnded && this.writableLength === 0) this.#unblock();
      else if (error || this.#blocked) this.#fail(new ChannelError('CLOSED', 'the peer has gone'));
    } else if (error) {
      this.#fail(new ChannelError('TRUNCATED', `the connection was truncated: ${error.message}`));
    } else {
      this.#attempt(() => this.#channel.endOfInput());
    }
  }

  #attempt(action: () => void): void {
    if (this.#released) return;
    try {
      action();
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    if (this.#released) return;
    this.#fault = error instanceof Error ? error : new Error(messageOf(error));
    this.#release();

    if (this.#settle) {
      this.#settle(this.#fault);
      this.destroy();
      return;
    }
    // Not at once: the caller may not yet have been handed the stream.
    setImmediate(() => {
      const blocked = this.#blocked;
      this.#blocked = undefined;
      if (blocked) this.#failWrite(blocked);
      if (this.readableLength === 0) this.#raise();
    });
  }

  /** A reader that is owed a clean end gets that first. */
  #raise(): void {
    if (this.#peerEnded && !this.readableEnded) return;
    this.destroy(this.#fault);
  }

  /** Wipes the keys and lets go of the transport, after sending any alert that is due. */
  #release(): void {
    if (this.#released) return;
    this.#released = true;
    const transport = this.#transport;
    const alert = concat(this.#channel.takeOutputPieces());
    this.#channel.shutdown();

    if (alert.length === 0 || !transport.writable) {
      transport.destroy();
      return;
    }
    const timer = setTimeout(() => transport.destroy(), lingerMs).unref();
    transport.once('close', () => clearTimeout(timer));
    transport.end(alert).resume();
  }
}
