// The real mix and user engines on a bus and a clock in memory. Time passes only in `run`.
import { Duplex, PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MixSessions } from '../../actors/mix/sessions.ts';
import { CascadeSocket } from '../../actors/transport/cascade/socket.ts';
import { CascadeStreams } from '../../actors/user/cascade-streams.ts';
import { decodeMessage } from '../../domain/cascade/messages.ts';
import { profiles } from '../../domain/cascade/settings.ts';
import { native } from '../../domain/crypto/native.ts';
import { seededRandom } from './random.ts';

export const somewhere = { host: 'example.test', port: 80 };

/**
 * Other options are settings. With a real `clock` and `dial`, only the bus is in memory. `builds`
 * gives the named actors another build's `MixSessions`, `CascadeStreams` and `native`.
 */
export function memoryCascade(options = {}) {
  const {
    mixCount = 3,
    seed = 1,
    maxMessageBytes = 2 ** 20,
    clock = virtualClock(),
    builds = {},
    ...rest
  } = options;
  const settings = { ...profiles.interactive, ...rest };
  const mixNames = Array.from({ length: mixCount }, (_, index) => `mix-${index + 1}`);
  const buildOf = (name) => builds[name] ?? { MixSessions, CascadeStreams, native };
  const listeners = new Map();
  const signerOf = (name) => native.ed25519(native.hash('sha256', Buffer.from(name)));
  const keys = new Map();
  const linkFreeAtMs = new Map();
  let lives = 0;

  const cascade = {
    clock,
    run: clock.run,
    until: clock.until,
    mixes: {},
    /** Every message that was sent, every event for the log, and every notice. */
    sent: [],
    events: [],
    notices: [],
    /** What the exit has dialled, each with the destination's end of the connection. */
    dialled: [],
    /** Plays the destination. By default it echoes. */
    serve: (socket) => socket.pipe(socket),
    /** Gives the messages to deliver in place of one that was sent. */
    intercept: ({ bytes }) => [bytes],
    /** An actor's link to the bus: its delay each way, and any `mbitPerSecond`. */
    linkOf: (_name) => ({ delayMs: 0.5 }),

    deliver: (from, to, bytes) => listeners.get(`${to}/cascade`)?.(from, bytes),
    mixKeys: () => mixNames.map((name) => ({ name, publicKey: keys.get(name) })),
    rotate: (name) => keys.set(name, cascade.mixes[name].keys.rotate()),
    kill: (name) => cascade.worlds[name].kill(),
    worlds: {},

    startMix(name) {
      const record = (event) => cascade.events.push({ sender: name, event });
      cascade.mixes[name] = new (buildOf(name).MixSessions)(
        cascade.world(name),
        settings,
        options.dial ?? dial,
        record,
      );
      cascade.rotate(name);
    },

    user(name, own = {}) {
      const user = new (buildOf(name).CascadeStreams)(
        cascade.world(name),
        { ...settings, ...own },
        cascade.mixKeys,
      );
      user.connect = (options = {}, destination = somewhere) => {
        const open = (signal) => user.open(destination, { ...options, signal });
        return watched(new CascadeSocket(clock, open, { allowHalfOpen: true }));
      };
      return user;
    },

    world(name) {
      const signer = signerOf(name);
      const arrivals = new Map();
      const notice = (text) => cascade.notices.push(`${name}: ${text}`);
      let alive = true;
      const send = (to, topic, bytes) => {
        if (!alive) return;
        const message = { from: name, to, bytes, atMs: clock.now() };
        cascade.sent.push(message);
        const crossedAtMs = cross(to, 'down', bytes, cross(name, 'up', bytes, clock.now()));
        // Like TCP, a link keeps its order whatever its delays.
        const atMs = Math.max(arrivals.get(to) ?? 0, Math.ceil(crossedAtMs));
        arrivals.set(to, atMs);
        for (const each of cascade.intercept(message)) {
          clock.after(atMs - clock.now(), () => listeners.get(`${to}/${topic}`)?.(name, each));
        }
      };
      const listen = (topic, hear) => {
        listeners.set(`${name}/${topic}`, (from, bytes) => alive && hear(from, bytes));
        return () => listeners.delete(`${name}/${topic}`);
      };
      cascade.worlds[name] = {
        name,
        deployment: 'test',
        mixes: mixNames,
        bus: { maxMessageBytes, send, listen, onDisconnect: () => () => {} },
        clock: {
          now: clock.now,
          wall: clock.now,
          after: (ms, run) => clock.after(ms, () => alive && run()),
        },
        random: seededRandom(`${seed}/${name}/${lives++}`),
        crypto: buildOf(name).native,
        signer: () => signer,
        member: (other) => ({ role: other.split('-')[0], key: signerOf(other).publicKey }),
        logger: { info: notice, warn: notice },
        kill: () => {
          alive = false;
        },
      };
      return cascade.worlds[name];
    },
  };

  /** When bytes that enter a link at `atMs` leave it. */
  function cross(name, way, bytes, atMs) {
    const { delayMs, mbitPerSecond } = cascade.linkOf(name);
    if (!mbitPerSecond) return atMs + delayMs;
    const startMs = Math.max(atMs, linkFreeAtMs.get(`${name}/${way}`) ?? 0);
    const endMs = startMs + bytes.length / (125 * mbitPerSecond);
    linkFreeAtMs.set(`${name}/${way}`, endMs);
    return endMs + delayMs;
  }

  async function dial(destination) {
    const [near, far] = socketPair();
    await cascade.serve(far, destination);
    cascade.dialled.push({ destination, socket: far });
    return near;
  }

  for (const name of mixNames) cascade.startMix(name);
  return cascade;
}

/** What a message in one part says, read as anyone on the bus could. */
export function overheard(bytes) {
  return decodeMessage([bytes.subarray(bytes[8] === 1 ? 73 : 9)]);
}

/** Adds `failure` and `sawEnd` to a socket, and `collect()`, after which `received()` works. */
export function watched(socket) {
  const chunks = [];
  socket.on('error', (error) => Object.assign(socket, { failure: error }));
  socket.on('end', () => Object.assign(socket, { sawEnd: true }));
  socket.collect = () => socket.on('data', (chunk) => chunks.push(chunk));
  socket.received = () => Buffer.concat(chunks);
  return socket;
}

function socketPair() {
  const [there, back] = [new PassThrough(), new PassThrough()];
  const near = Duplex.from({ readable: back, writable: there });
  return [near, watched(Duplex.from({ readable: there, writable: back }))];
}

function virtualClock() {
  let nowMs = 1_000_000;
  const timers = [];
  const clock = {
    now: () => nowMs,
    after(ms, run) {
      const timer = { atMs: nowMs + ms, run };
      timers.splice(timers.findLastIndex((other) => other.atMs <= timer.atMs) + 1, 0, timer);
      return () => Object.assign(timer, { run: undefined });
    },
    /** Whether `done` came true within this much time. */
    async run(ms, done = () => false) {
      const endMs = nowMs + ms;
      for (await nextTurn(); !done(); await nextTurn()) {
        if (!(timers[0]?.atMs <= endMs)) {
          nowMs = endMs;
          return false;
        }
        const timer = timers.shift();
        nowMs = timer.atMs;
        timer.run?.();
      }
      return true;
    },
    async until(done, ms = 30_000) {
      if (!(await clock.run(ms, done))) throw new Error(`not within ${ms} ms: ${done}`);
    },
  };
  return clock;
}
