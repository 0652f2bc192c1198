import { createHash } from 'node:crypto';
import { partBytes } from '../../../bus/parts.ts';
import { HushbusError } from '../../../domain/errors.ts';

export const fairWeather = { delayMs: 4, drop: 0, duplicate: 0, late: 0, garble: 0 };
const connectPatienceMs = 3000;

/** The server: one stored stream, or two while it lies, and the network around it. */
export class MemoryBus {
  /** The longest usual delay, and how likely a message is to be lost, doubled, held up or changed. */
  weather = fairWeather;
  stream = [];
  restarts = 0;
  /** The sequence of the first record that is still served. The invariants can see them all. */
  first = 1;
  /** While set, `names` are shown `stream`, and a write crosses over as often as `leak` says. */
  secondHistory;
  /** Names that cannot reach the server. */
  cutOff = new Set();
  /** By name, the bytes a millisecond that each slow link carries, in either direction. */
  slowLinks = new Map();
  /** When the last write that took a slow link arrives. */
  slowWritesUntil = 0;
  /** By name, the bytes of stored records that each has been sent. */
  bytesRead = new Map();
  /** The same, of live messages. */
  bytesHeard = new Map();
  /** By name, how often each has asked to read from a place that the stream does not have. */
  misses = new Map();
  connections = new Set();
  /** Called with each record once it is stored. */
  watchers = new Set();
  onTraffic = () => {};
  #trace = createHash('sha256');

  constructor(time, dice) {
    this.time = time;
    this.dice = dice;
  }

  /** A hash of all that was ever sent, and when. */
  get trace() {
    return this.#trace.copy().digest('hex');
  }

  get records() {
    return this.stream.map(({ record }) => record);
  }

  /** The `Bus` of one process. Its deliveries run on that process's clock, and die with it. */
  connect(name, clock, write) {
    const connection = new Connection(this, name, clock, write);
    this.connections.add(connection);
    return connection;
  }

  streamOf(name) {
    return this.secondHistory?.names.includes(name) ? this.secondHistory.stream : this.stream;
  }

  /** Returns a way to mend it. */
  partition(names) {
    const cut = { names };
    this.cutOff.add(cut);
    this.#disconnect(names);
    return () => {
      this.cutOff.delete(cut);
      this.#wakeReaders();
    };
  }

  isCutOff(name) {
    for (const { names } of this.cutOff) if (names.includes(name)) return true;
    return false;
  }

  /** The server restarts with only its first `length` records. */
  rewind(length) {
    this.stream = this.stream.slice(0, length);
    if (length < this.first) this.first = 1;
    this.restarts++;
    this.#disconnect();
  }

  /** The host drops the records before this sequence. */
  cut(sequence) {
    if (sequence <= this.stream.length) this.first = Math.max(this.first, sequence);
  }

  /** From now on these actors are shown a history of their own. Nothing tells them. */
  split(names, leak = 0) {
    this.secondHistory = { names, leak, stream: [...this.stream] };
  }

  /** Everyone is shown the first history again. */
  rejoin() {
    const names = this.secondHistory?.names ?? [];
    this.secondHistory = undefined;
    this.#disconnect(names);
  }

  /** Stores any bytes, as anyone with a login could. */
  store(record, stream = this.stream, restored = false) {
    this.note('stored', record);
    // A cursor from the second history is never found in the first, so a lie ends when it is over.
    const origin = `${restored} ${stream === this.stream}`;
    const digest = createHash('sha1').update(origin).update(record).digest('hex');
    stream.push({ record: Buffer.from(record), restored, digest });
    this.#wakeReaders();
    for (const watch of this.watchers) watch(record);
    return stream.length;
  }

  append(name, record) {
    const own = this.streamOf(name);
    if (!this.secondHistory) return void this.store(record);
    const { stream, leak } = this.secondHistory;
    if (!this.dice.chance(leak / 2)) this.store(record, own);
    if (this.dice.chance(leak)) this.store(record, own === stream ? this.stream : stream);
  }

  note(what, bytes) {
    this.onTraffic(bytes);
    this.#trace.update(`${this.time.now} ${what}`).update(bytes);
  }

  delay() {
    const { delayMs, late } = this.weather;
    return this.dice.between(1, this.dice.chance(late) ? 3000 : delayMs);
  }

  /** How many times a message arrives. */
  copies() {
    const { drop, duplicate } = this.weather;
    return this.dice.chance(drop) ? 0 : this.dice.chance(duplicate) ? 2 : 1;
  }

  #disconnect(names) {
    for (const each of this.connections) if (names?.includes(each.name) ?? true) each.break();
  }

  #wakeReaders() {
    for (const each of this.connections) each.wake();
  }
}

class Connection {
  maxMessageBytes = 1024 * 1024;
  listeners = new Map();
  /** Changes when the connection breaks. What was on its way is then lost. */
  session = 0;
  /** The session that `follow` has read to the end in. Until then, writes are refused. */
  following;
  /** The stream's length when `follow` last reached its end. */
  readTo = 0;
  #notices = new Set();
  #waiters = new Set();
  #lastWriteAt = 0;
  #lastLiveAt = new Map();
  /** Until when a record is coming down a slow link. */
  #readingUntil = Number.NEGATIVE_INFINITY;

  constructor(server, name, clock, write) {
    Object.assign(this, { server, name, clock, write });
  }

  get pace() {
    const { slowLinks, time } = this.server;
    if (slowLinks.size === 0) return undefined;
    return { delayMs: 0, quietMs: Math.max(0, time.now - this.#readingUntil) };
  }

  async append(record) {
    const { server } = this;
    const copies = server.copies();
    await this.#request(record, () => {
      for (let copy = 0; copy < copies; copy++) server.append(this.name, record);
    });
    // Whether the answer comes says nothing of whether the record was stored.
    if (server.dice.chance(copies === 0 ? 0.8 : server.weather.drop)) throw timedOut();
  }

  restore(record, after) {
    return this.#request(record, () => {
      const stream = this.server.streamOf(this.name);
      return stream.length === after ? this.server.store(record, stream, true) : undefined;
    });
  }

  async *follow(cursor, signal) {
    const { server, name } = this;
    await this.#until(() => !server.isCutOff(name), signal, connectPatienceMs);
    if (server.isCutOff(name)) throw unreachable();
    const { session } = this;
    const stream = () => server.streamOf(name);
    const isBroken = () => this.session !== session;

    let next = cursor?.sequence ?? 0;
    const isThere = cursor && next <= stream().length;
    if (isThere && cursor.digest === undefined) next = Math.max(next, server.first) - 1;
    else if (isThere && next < server.first) return yield { kind: 'cut', first: server.first };
    else if (cursor && (!isThere || stream()[next - 1]?.digest !== cursor.digest)) {
      next = 0;
      server.misses.set(name, (server.misses.get(name) ?? 0) + 1);
      yield { kind: 'rewound', sequence: stream().length };
    }
    for (;;) {
      if (next + 1 < server.first) return yield { kind: 'cut', first: server.first };
      const batch = stream().slice(next);
      await new Promise((resolve) => this.clock.after(server.delay(), resolve));
      for (const { record, digest, restored } of batch) {
        if (server.slowLinks.has(name)) await this.#download(record, isBroken, signal);
        if (isBroken() || signal.aborted) break;
        next++;
        server.bytesRead.set(name, (server.bytesRead.get(name) ?? 0) + record.length);
        const cursor = { sequence: next, digest, resumeAt: next };
        const backlog = stream().length - next;
        yield { kind: 'record', record, cursor, isRestored: restored, backlog };
      }
      signal.throwIfAborted();
      if (isBroken()) throw unreachable();
      if (server.slowLinks.has(name) && stream().length > next) continue;
      this.following = session;
      this.readTo = next;
      yield { kind: 'end', sequence: next, restoring: stream()[next - 1]?.restored ?? false };
      await this.#until(() => isBroken() || stream().length > next, signal);
    }
  }

  /** One sender's messages to one actor keep their order, unless the weather holds one up. */
  send(to, topic, message) {
    const { server } = this;
    const { dice } = server;
    if (message.length > this.maxMessageBytes) throw new Error('the message is too large');
    if (!server.connections.has(this) || server.isCutOff(this.name)) return;
    server.note(`${this.name} ${to} ${topic}`, message);

    for (const target of server.connections) {
      if (target.name !== to || server.isCutOff(to)) continue;
      for (let copies = server.copies(); copies > 0; copies--) {
        const { now } = server.time;
        const delay = server.delay();
        const at = Math.max(now + delay, this.#lastLiveAt.get(to) ?? 0);
        if (delay <= server.weather.delayMs) this.#lastLiveAt.set(to, at);
        const { session } = target;
        const bytes = Buffer.from(message);
        server.bytesHeard.set(to, (server.bytesHeard.get(to) ?? 0) + bytes.length);
        if (dice.chance(server.weather.garble)) bytes[dice.between(0, bytes.length - 1)] ^= 1;
        target.clock.after(at - now, () => {
          if (target.session !== session) return;
          for (const hear of target.listeners.get(topic) ?? []) hear(this.name, bytes);
        });
      }
    }
  }

  listen(topic, hear) {
    this.listeners.set(topic, (this.listeners.get(topic) ?? new Set()).add(hear));
    return () => this.listeners.get(topic).delete(hear);
  }

  onDisconnect(notice) {
    this.#notices.add(notice);
    return () => this.#notices.delete(notice);
  }

  async close() {
    this.server.connections.delete(this);
  }

  break() {
    this.session++;
    this.#lastWriteAt = 0;
    this.wake();
    for (const notice of this.#notices) this.clock.after(0, notice);
  }

  wake() {
    for (const check of this.#waiters) check();
  }

  #transferMs(record) {
    return Math.ceil(record.length / (this.server.slowLinks.get(this.name) ?? Infinity));
  }

  #download(record, isBroken, signal) {
    const ms = this.#transferMs(record);
    if (record.length > partBytes) this.#readingUntil = this.server.time.now + ms;
    return this.#until(isBroken, signal, ms);
  }

  /** Writes reach the server in order, even if their sender has died since. */
  #request(record, perform) {
    const { server, session } = this;
    const { time, restarts } = server;
    if (this.following !== session) return Promise.reject(unreachable());

    return new Promise((resolve, reject) =>
      this.write(() => {
        const startsAt = Math.max(this.#lastWriteAt, time.now + server.delay());
        this.#lastWriteAt = startsAt + this.#transferMs(record);
        if (
          this.#lastWriteAt > time.now + server.weather.delayMs &&
          server.slowLinks.has(this.name)
        )
          server.slowWritesUntil = Math.max(server.slowWritesUntil, this.#lastWriteAt);
        time.after(this.#lastWriteAt - time.now, () => {
          const arrives = this.session === session && server.restarts === restarts;
          const result = arrives ? perform() : undefined;
          this.clock.after(server.delay(), () =>
            this.session === session ? resolve(result) : reject(unreachable()),
          );
        });
      }),
    );
  }

  #until(holds, signal, ms) {
    if (holds()) return undefined;
    return new Promise((resolve) => {
      const end = () => {
        this.#waiters.delete(check);
        signal.removeEventListener('abort', end);
        cancel?.();
        resolve();
      };
      const check = () => (holds() || signal.aborted) && end();
      const cancel = ms && this.clock.after(ms, end);
      signal.addEventListener('abort', end);
      this.#waiters.add(check);
    });
  }
}

const unreachable = () => new HushbusError('cannot reach the bus');
const timedOut = () => new HushbusError('the bus did not answer');
