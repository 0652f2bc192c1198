import { fromHex, toHex } from '../../../domain/bytes.ts';
import { idOf } from '../../../domain/log/ids.ts';
import { pointBytesOf } from '../../../domain/sharing/group.ts';
import { encodeScalar, interpolate } from '../../../domain/sharing/polynomial.ts';
import { secretsSentBy } from '../../../domain/sharing/rounds/contributions.ts';
import { dealsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { pathTo } from './histories.ts';
import { releasedAt } from './revocation.ts';
import { changesAt, checkRightHolds } from './rights.ts';
import { sharesOn } from './secrets.ts';
import { Violation } from './violation.ts';

/**
 * No secret or key follows from the log, the live traffic and all that any t - 1 clients, with any others
 * who were not entitled to it, have ever held.
 *
 * That is checked one party at a time, which is stronger: each knows no share but its own. A party
 * knows what was ever sealed under a key that it has had, whether or not that reached it. Shares
 * that are right for one party can still be too few apart, so the polynomials are checked as well.
 */
export class Secrecy {
  #sim;
  /** By AEAD key: the parties that have had it, and what was sealed under it. */
  #keys = new Map();
  /** Every share that was on any client's disk, by its value in hex. */
  #shares = new Map();
  #seenFiles = new WeakSet();
  /** By machine, the keys of the recoveries that it asked for. */
  #requests = new Map();
  /** The secrets of each request in any history, by its key. */
  #recoveries = new Map();
  /** Each deal in any history, as its dealer and its secret's id. */
  #deals = new Set();
  /** The keys that a faulty member imported, on a polynomial of its choice. */
  #hostileKeys = new Set();
  /** After `check`, by member: the secrets of which it could read an honest share that is not its own. */
  held = new Map();
  #plaintexts = [];
  #inTheClear = [];

  constructor(sim) {
    this.#sim = sim;
  }

  /** A provider through which this party's keys, and what it seals, are noted. */
  watched(party, crypto) {
    return {
      ...crypto,
      aead: (name, key) => {
        const id = toHex(key);
        if (!this.#keys.has(id)) this.#keys.set(id, { holders: new Set(), sealed: [] });
        const { holders, sealed } = this.#keys.get(id);
        holders.add(party);

        const cipher = crypto.aead(name, key);
        const noting = (seal) => (nonce, bytes, associated) => {
          const context = Buffer.from(associated).toString('latin1');
          const { durable } = party.disk ? this.#sim.invariants.viewOf(party) : {};
          const wall = this.#sim.time.now + party.skewMs;
          sealed.push({ by: party, bytes: Buffer.from(bytes), context, durable, wall });
          return seal(nonce, bytes, associated);
        };
        return { ...cipher, seal: noting(cipher.seal), sealInPieces: noting(cipher.sealInPieces) };
      },
    };
  }

  /** Nobody in a run has a recipient's identity. It must be the one that operators named for this client. */
  noteBackup(machine, recipient) {
    const { recipients = [] } =
      pathTo(this.#sim.invariants.placeOf(machine))
        .flatMap(changesAt)
        .findLast(({ kind }) => kind === 'backup') ?? {};
    const isOwn = ({ client = machine.name }) => client === machine.name;
    if (recipients.find(isOwn)?.recipient === recipient) return;
    this.#sim.fail(new Violation('secrecy', `${machine.name} backs up to another recipient`));
  }

  watchRequests(machine, actor) {
    const write = actor.write.bind(actor);
    if (!this.#requests.has(machine)) this.#requests.set(machine, new Set());
    actor.write = (event, signal) => {
      if (isRequest(event)) this.#requests.get(machine).add(toHex(event.key));
      return write(event, signal);
    };
  }

  /** Under how many keys this party has sealed these bytes. */
  keysThatSealed(bytes, name) {
    const isIt = (message) => message.by.name === name && message.bytes.includes(bytes);
    return [...this.#keys.values()].filter(({ sealed }) => sealed.some(isIt)).length;
  }

  noteTraffic(bytes) {
    this.#inTheClear.push(bytes);
  }

  notePlaintext(bytes) {
    if (bytes.length >= 16) this.#plaintexts.push(Buffer.from(bytes));
  }

  noteDisk(machine) {
    const file = machine.disk.files.get('shares');
    if (!file || this.#seenFiles.has(file) || machine.isThief) return;
    this.#seenFiles.add(file);
    for (const { secret, version, share, bytes } of sharesOn(machine.disk)) {
      const value = toHex(bytes.subarray(0, 32));
      // Only a hostile importer makes a share zero, and then it is no secret.
      if (share.value === 0n && this.#hostileKeys.has(secret)) continue;
      const known = this.#shares.get(value);
      if (!known) this.#shares.set(value, { secret, version, share, holder: machine });
      else if (machine.isFaulty || machine.wasDamaged) continue;
      else if (known.holder !== machine || known.version !== version) {
        throw new Violation(
          'secrecy',
          `${machine.name} holds a share that is not new, or not its alone`,
        );
      }
    }
  }

  /** A zero among an honest contributor's coefficients would make fewer than t shares enough. */
  notePlace({ entry: { event, sender, position }, parent }) {
    for (const k of dealsIn(event).keys()) this.#deals.add(`${sender} ${idOf(position, k)}`);
    if (event?.type === 'key.imported') {
      this.#deals.add(`${sender} ${position}`);
      if (this.#sim.machine(sender).isFaulty) this.#hostileKeys.add(position);
    }
    if (isRequest(event)) this.#noteRequest(event, parent.state);
    const isContribution = ['round.contributing', 'round.contributed'].includes(event?.type);
    if (!isContribution || this.#isFaulty(sender)) return;

    const { kind, threshold, contributors, secrets } = parent.state.sharing.attempt;
    if (kind === 'deal' && this.#hostileKeys.has(secrets[0])) return;
    if (kind === 'generate' && contributors.length < threshold) {
      throw new Violation('secrecy', 'fewer than t clients made a key');
    }
    const points = [];
    const { attempt } = parent.state.sharing;
    for (let at = 0; at < event.commitments.length; ) {
      const place = secretsSentBy(attempt, sender) + Math.floor(points.length / threshold);
      const end = at + pointBytesOf(attempt.groups?.get(place));
      points.push(toHex(event.commitments.subarray(at, end)));
      at = end;
    }
    const free = points.filter((_, k) => kind !== 'renew' || k % threshold !== 0);
    if (free.some((point) => /^0+$/.test(point)) || new Set(free).size < free.length) {
      throw new Violation('secrecy', `${sender} contributed a polynomial that is not random`);
    }
  }

  check() {
    const shares = [...this.#shares].map(([value, held]) => ({ ...held, bytes: fromHex(value) }));
    const scalars = this.#scalars();
    const dealers = [...scalars, ...this.#plaintexts.map((bytes) => ({ bytes }))];
    const traffic = Buffer.concat(this.#inTheClear);
    if ([...shares, ...dealers].some(({ bytes }) => traffic.includes(bytes))) {
      throw new Violation('secrecy', 'a secret or a share crossed the bus in the clear');
    }

    this.#sim.invariants.keys.check(traffic);
    for (const { name, disk } of this.#sim.machines) {
      const files = [...disk.files.values()].map((file) => Buffer.from(file));
      if (!scalars.some(({ bytes }) => files.some((file) => file.includes(bytes)))) continue;
      throw new Violation('secrecy', `${name} has a whole key or scalar on its disk`);
    }

    for (const { holders, sealed } of this.#keys.values()) {
      for (const message of sealed) {
        if (dealers.some(({ bytes }) => message.bytes.includes(bytes))) {
          throw new Violation('secrecy', `${message.by.name} sent a whole secret`);
        }
        for (const share of shares.filter(({ bytes }) => message.bytes.includes(bytes))) {
          for (const party of holders) this.#checkKnows(party, share, message.by);
          this.#checkRelease(message, share, holders);
        }
      }
    }
  }

  /** Nobody is ever entitled to a share of a key. */
  #noteRequest({ key, secret, secrets = [secret] }, { sharing }) {
    if (secrets.some((id) => sharing.secrets.get(id).key)) {
      throw new Violation('secrecy', 'the log allows a recovery of a key');
    }
    this.#recoveries.set(toHex(key), [...(this.#recoveries.get(toHex(key)) ?? []), ...secrets]);
  }

  #checkKnows(party, { secret, holder }, sealer) {
    // A faulty client may give its own share to anyone, and whoever dealt a secret made its first.
    if (party.name === holder.name || this.#isFaulty(holder.name)) return;
    this.held.set(party.name, (this.held.get(party.name) ?? new Set()).add(secret));
    // A thief has its victim's name, and dealt only what it sealed itself.
    const isDealer = this.#deals.has(`${party.name} ${secret}`);
    if (isDealer && (!party.isThief || party === sealer)) return;
    const asked = [...(this.#requests.get(party) ?? [])];
    if (asked.some((key) => this.#recoveries.get(key)?.includes(secret))) return;
    throw new Violation('secrecy', `${party.name} can read a share of ${holder.name}`);
  }

  /** An honest client's share leaves it only once a release is durable in its own log. */
  #checkRelease({ by, context, durable, wall }, { secret, version, holder }, holders) {
    if (by !== holder || this.#isFaulty(by.name) || context.includes('/sub-shares/')) return;
    const isLogged = pathTo(durable).some(
      (place) =>
        place.entry.sender === by.name &&
        releasedAt(place).some((each) => each.secret === secret) &&
        place.state.sharing.secrets.get(secret).version === version,
    );
    if (!isLogged)
      throw new Violation('secrecy', `${by.name} released a share, and had not logged that`);
    this.#sim.invariants.revisions.checkRelease({ place: durable, wall }, by.name, secret);
    for (const { name } of holders) {
      if (name !== by.name) checkRightHolds({ place: durable, wall }, by.name, name, secret);
    }
  }

  /** The scalar of each secret in the first history, from its first t shares of any version. */
  #scalars() {
    const { secrets, seats, threshold } = this.#sim.state.sharing;
    return [...secrets.values()].flatMap(({ id, version, commitments, group }) => {
      const points = [...this.#shares.values()]
        .filter(
          (each) => each.secret === id && each.version === version && seats.has(each.holder.name),
        )
        .filter(({ holder }) => !holder.wasDamaged)
        .map(({ holder, share }) => [seats.get(holder.name).index, share]);
      const chosen = new Map([...new Map(points)].slice(0, threshold));
      if (this.#hostileKeys.has(id)) return [];
      if (chosen.size < threshold || commitments.length !== pointBytesOf(group) * threshold)
        return [];
      const { value, blinding } = interpolate(chosen, 0, group);
      if (blinding === 0n) throw new Violation('secrecy', 'a commitment does not hide its secret');
      return { bytes: encodeScalar(value) };
    });
  }

  #isFaulty(name) {
    return this.#sim.machines.some(
      (each) => each.name === name && each.isFaulty && each.role !== 'user',
    );
  }
}

function isRequest(event) {
  return /^recover(y|ies)\.requested$/.test(event?.type);
}
