// A member has one chain of events, and so one writer. When its folder is copied to several machines
// that all run it, their events collide and their channels displace each other. This notices that,
// so that errors and `status` can name the cause. For a client it is theft: see theft-detector.ts.

import { sameBytes, toHex } from '../../domain/bytes.ts';
import type { Replay } from '../../domain/deployment/replay.ts';
import { bodySchema, contentOf, isSigned, signerOf } from '../../domain/log/envelope.ts';
import type { World } from './world.ts';

/** One is no proof: an event may still be on its way when its writer crashes and starts again. */
const signsNeeded = 2;
const rememberedMs = 10 * 60_000;

export class SharedFolders {
  /** For each member, when the last few records came that some second writer had signed. */
  readonly #signs = new Map<string, Map<string, number>>();

  constructor(
    private readonly world: World,
    private readonly replay: Replay,
  ) {}

  /** The members whose folders were lately in use on more than one machine. */
  get members(): string[] {
    const since = this.world.clock.wall() - rememberedMs;
    return [...this.#signs]
      .filter(([, signs]) => [...signs.values()].filter((at) => at > since).length >= signsNeeded)
      .map(([name]) => name);
  }

  /** An event in this actor's own chain that it did not write, while it was free to write. */
  noticeForeign(id: Uint8Array): void {
    this.#note(this.world.name, id, this.world.clock.wall());
  }

  /** Takes a record that is in no chain. True if a shared folder explains it. */
  noticeRefused(record: Uint8Array, id: Uint8Array): boolean {
    const { state } = this.replay;
    if (![...state.roster.values()].some(({ key }) => sameBytes(key, signerOf(record))))
      return false;
    const body = isSigned(this.world.crypto, 'event', record) && contentOf(bodySchema, record);
    const sender = body && state.roster.get(body.sender);
    if (!sender || !sameBytes(sender.key, signerOf(record))) return false;

    // Anyone can store an event of the log again, so only the latest number tells.
    const { sequence, head } = this.replay.chainOf(sender);
    const isRival = toHex(body.deployment) === state.deployment && body.sequence === sequence;
    if (isRival && sequence > 0 && !sameBytes(head, id)) this.#note(sender.name, id, body.time);
    return body.sequence <= sequence && this.members.includes(sender.name);
  }

  #note(name: string, id: Uint8Array, time: number): void {
    const at = Math.min(time, this.world.clock.wall());
    const signs = [...(this.#signs.get(name) ?? [])].filter(([other]) => other !== toHex(id));
    this.#signs.set(name, new Map([...signs, [toHex(id), at] as const].slice(-signsNeeded)));
  }
}

export function describeSharedFolder(name: string): string {
  return `The folder of ${name} is in use on more than one machine, and their requests collide. Give each machine a member of its own, or if you made no copy, run \`hushbus admit ${name}\`.`;
}
