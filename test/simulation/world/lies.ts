// A liar is the real actor, with what it writes and what it encrypts changed on the way out.

import { decodeHeld } from '../../../actors/client/share-store.ts';
import { within } from '../../../actors/runtime/clock.ts';
import { polynomialThrough, randomShare, zeroShare } from '../../../domain/sharing/polynomial.ts';
import { groupAt } from '../../../domain/sharing/rounds/layout.ts';
import { contribute, finish } from '../../../domain/sharing/rounds/participant.ts';
import { shareService, signShareRequest } from '../../../domain/sharing/share-request.ts';

const contributing =
  (polynomial) =>
  (event, { actor, attempt }) => {
    if (event.type !== 'round.contributed') return event;
    const polynomials = attempt.secrets.map((_, place) =>
      polynomial(attempt, actor.world.random, groupAt(attempt, place)),
    );
    return finish(contribute(actor.world, attempt, polynomials));
  };

const complaining =
  (seedOf) =>
  (event, { attempt, seeds, actor }) => {
    if (event.type !== 'round.acknowledged' && event.type !== 'round.blinded') return event;
    const k = attempt.contributors.findIndex((name) => name !== actor.name);
    const seed = seedOf(seeds[k], actor.world.random);
    const { transcript } = event;
    return { type: 'round.complained', transcript, against: attempt.contributors[k], seed };
  };

const replacing = (type, change) => (event) => (event.type === type ? change(event) : event);

/** `write` changes an event, `spoils` picks a byte of a plaintext, `step` writes unprompted. */
export const lies = {
  'bad sub-share': {
    spoils: ({ attempt, context, actor }) =>
      attempt?.phase === 'contribute' && isSubShareForOther(context, actor) ? 0 : -1,
  },
  'bad blinded share': {
    spoils: ({ attempt, context, actor }) =>
      attempt?.phase === 'blind' && isSubShareForOther(context, actor) ? 0 : -1,
  },
  'bad released share': {
    spoils: ({ plaintext, actor }) =>
      decodeHeld(actor.world.disk.read('shares') ?? new Uint8Array())
        .map(({ bytes }) => plaintext.indexOf(bytes))
        .find((index) => index >= 0) ?? -1,
  },
  'alters a cell': {
    spoils: ({ plaintext, actor }) => (actor.world.random(1)[0] < 32 ? plaintext.length >> 1 : -1),
  },
  'wrong degree': {
    write: contributing(({ repairTarget, threshold }, random, group) =>
      polynomialThrough(repairTarget?.index ?? 0, zeroShare, threshold + 1, random, group),
    ),
  },
  /** Every sub-share fits the commitments, but the polynomial misses its one required point. */
  'wrong polynomial': {
    write: contributing(({ threshold }, random, group) =>
      polynomialThrough(0, randomShare(random, group), threshold, random, group),
    ),
  },
  'bad commitment': {
    write: replacing('round.contributed', (event) => ({
      ...event,
      commitments: Buffer.alloc(event.commitments.length, 0xff),
    })),
  },
  'bad ciphertext': {
    write: replacing('deal.requested', (event) => ({
      ...event,
      ciphertext: Buffer.alloc(event.ciphertext.length),
    })),
  },
  'bad key': {
    write: replacing('round.joined', (event) => ({
      ...event,
      keys: event.keys.map(({ length }) => Buffer.alloc(length, 0xff)),
    })),
  },
  'false proof of a share': {
    write: replacing('keys.proved', (event) => ({
      ...event,
      shares: event.shares.map(({ key, proved }) => ({
        key,
        proved: proved.map((byte, k) => (k === 70 ? byte ^ 1 : byte)),
      })),
    })),
  },
  'false complaint': { write: complaining((seed) => seed) },
  'complaint with a false seed': { write: complaining((_, random) => random(32)) },
  'withdraws at the last moment': {
    write: replacing('round.acknowledged', ({ transcript }) => ({
      type: 'round.withdrawn',
      transcript,
    })),
  },
  'leaves at the last moment': {
    write: replacing('round.acknowledged', () => ({ type: 'client.left' })),
  },
  'never acknowledges': { write: replacing('round.acknowledged', () => undefined) },
  /** With a key of its own, on recoveries that it did not open. Its name may be the reader's. */
  'asks for shares': {
    step({ actor, links, tried }) {
      const { requests, epoch, seats } = actor.state.sharing;
      for (const { id } of requests.values()) {
        if (tried.has(id)) continue;
        tried.add(id);
        const key = actor.world.crypto.ed25519(actor.world.random(32));
        for (const client of [...seats.keys()].filter((name) => name !== actor.name)) {
          const request = signShareRequest(key, { client, recoveries: [id], epoch });
          within(actor.world.clock, 5000, actor.stopping, (signal) =>
            links.ask(client, shareService, request, signal),
          ).catch(() => {});
        }
      }
    },
  },
  'cries timeout': {
    step: ({ attempt, actor }) =>
      attempt && !attempt.votes.includes(actor.name)
        ? { type: 'round.timed-out', transcript: attempt.transcript }
        : undefined,
  },
};

/** The parts of a `World` through which the machine tells whichever lie it is set to. */
export function makeLiar(machine, crypto, honestRandom) {
  const drawn = [];
  let seeds = [];
  const lie = () => lies[machine.lie] ?? {};
  const scene = (actor) => ({ actor, attempt: actor.state.sharing.attempt, seeds });

  function spoiled(bytes, associated) {
    const { actor } = machine;
    if (!lie().spoils || !actor) return bytes;
    const plaintext = Buffer.from(bytes);
    const context = Buffer.from(associated).toString('latin1');
    const index = lie().spoils({ ...scene(actor), plaintext, context });
    if (index >= 0) plaintext[index] ^= 1;
    return plaintext;
  }

  return {
    random(length) {
      drawn.push(honestRandom(length));
      if (drawn.length > 100) drawn.shift();
      return drawn.at(-1);
    },

    crypto: {
      ...crypto,
      aead(name, key) {
        const { seal, sealInPieces, open } = crypto.aead(name, key);
        return {
          open,
          seal: (nonce, bytes, associated) => seal(nonce, spoiled(bytes, associated), associated),
          sealInPieces: (nonce, bytes, associated) =>
            sealInPieces(nonce, spoiled(bytes, associated), associated),
        };
      },
    },

    behaviours(actor, links) {
      const write = actor.write.bind(actor);
      const tried = new Set();
      machine.links = links;
      let joined;
      actor.write = (event, signal) => {
        if (event.type === 'round.joined' && event !== joined) {
          [joined, seeds] = [event, drawn.slice(-event.keys.length)];
        }
        const told = lie().write ? lie().write(event, scene(actor)) : event;
        if (told) return write(told, signal);
        const { attempt } = scene(actor);
        return actor.until(() => scene(actor).attempt?.id !== attempt.id, actor.stopping);
      };
      return [
        {
          step: () => (actor.canSign ? lie().step?.({ ...scene(actor), links, tried }) : undefined),
        },
      ];
    },
  };
}

function isSubShareForOther(context, { name }) {
  return context.startsWith('hushbus/1/sub-shares/') && !context.endsWith(`/${name}`);
}
